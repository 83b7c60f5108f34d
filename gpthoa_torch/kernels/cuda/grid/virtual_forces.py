"""The three virtual forces in one launch. A program takes a block of one layout's sensors."""

import triton
import triton.language as tl

from gpthoa_torch.kernels.cuda.grid.bit_planes import WORD, chord, first_cell, popcount
from gpthoa_torch.kernels.lookup import bit_masks

# Bit b of a row's index is set in exactly the rows of INDEX_BITS[b].
INDEX_BITS = tl.constexpr(
    tuple(sum(1 << row for row in range(bit_masks.WORD) if row >> b & 1) for b in range(6))
)
SENSORS = tl.constexpr(16)  # in a block
ACROSS = tl.constexpr(32)  # neighbours or columns taken at once


@triton.jit
def _repulsion(
    points: tl.tensor,
    radii: tl.tensor,
    order: tl.tensor,
    rank: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    radius: tl.tensor,
    first: tl.tensor,
    stop: tl.tensor,
    spacing: tl.tensor,
    WINDOW: tl.constexpr,
    SORTED: tl.constexpr,
) -> tuple:
    """The x and y of the unweighted push on each sensor from those of ranks `first` to `stop`.

    `radius` is in cells, and `spacing` in metres for each cell.
    """
    along, across = tl.zeros([SENSORS], tl.float32), tl.zeros([SENSORS], tl.float32)
    for start in range(0, WINDOW, ACROSS):
        step = start + tl.arange(0, ACROSS)[None, :]
        there = first[:, None] + step
        other = tl.where(there < stop[:, None], there, 0)
        if SORTED:
            other = tl.load(order + other)
        dx = x[:, None] - tl.load(points + 2 * other)
        dy = y[:, None] - tl.load(points + 2 * other + 1)
        distance = tl.sqrt(dx * dx + dy * dy)
        push = tl.maximum(spacing * (radius[:, None] + tl.load(radii + other)) - distance, 0.0)
        side = tl.minimum(tl.maximum(rank[:, None] - there, -1), 1).to(tl.float32)
        push = tl.where(there < stop[:, None], push, 0.0) / tl.where(distance == 0, 1.0, distance)
        along += tl.sum(push * tl.where(distance == 0, side, dx), axis=1)
        across += tl.sum(push * dy, axis=1)
    return along, across


@triton.jit
def _attraction(
    plane: tl.tensor,
    site: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    reach: tl.tensor,
    columns: tl.tensor,
    rows: tl.tensor,
    stride: tl.tensor,
    SPAN: tl.constexpr,
    WORDS: tl.constexpr,
) -> tuple:
    """The x and y of the summed offsets from each sensor to the uncovered cells within `reach`.

    Lengths are in cells. The rows in a word are summed by one popcount for each bit of the row's
    index.
    """
    x, y = x[:, None], y[:, None]
    reach = reach[:, None]
    along, across = tl.zeros([SENSORS], tl.float32), tl.zeros([SENSORS], tl.float32)
    for step in range(WORDS):
        word = first_cell(y, reach, rows) // WORD + step
        for start in range(0, SPAN, ACROSS):
            column = first_cell(x, reach, columns) + start + tl.arange(0, ACROSS)[None, :]
            inside = (column < columns) & (word * WORD < rows)
            at = word * stride + column
            holes = tl.load(site + at, mask=inside, other=0) & ~tl.load(
                plane + at, mask=inside, other=0
            )
            holes &= chord(x, y, reach, column, word)
            found = popcount(holes).to(tl.float32)
            offsets = found * (word * WORD - y)
            for digit in tl.static_range(6):
                offsets += (popcount(holes & INDEX_BITS[digit]) << digit).to(tl.float32)
            along += tl.sum(found * (column - x), axis=1)
            across += tl.sum(offsets, axis=1)
    return along, across


@triton.jit
def bin_of(value: tl.tensor, bins: tl.tensor) -> tl.tensor:
    """The integer part of `value`, clamped to an index from 0 to `bins - 1`."""
    return tl.minimum(tl.maximum(value, 0.0), bins - 1).to(tl.int32)


@triton.jit
def resultant(
    out: tl.tensor,
    layouts: tl.tensor,
    order: tl.tensor,
    windows: tl.tensor,
    planes: tl.tensor,
    site: tl.tensor,
    radii: tl.tensor,
    nearest: tl.tensor,
    lines: tl.tensor,
    sensors: tl.tensor,
    parts: tl.tensor,
    cell: tl.tensor,
    per_cell: tl.tensor,
    columns: tl.tensor,
    rows: tl.tensor,
    stride: tl.tensor,
    size: tl.tensor,
    per_raster: tl.tensor,
    raster_columns: tl.tensor,
    raster_rows: tl.tensor,
    spacing: tl.tensor,
    reach: tl.tensor,
    law: tl.tensor,
    law_pitch: tl.tensor,
    band_pitch: tl.tensor,
    SORTED: tl.constexpr,
    BANDS: tl.constexpr,
    WINDOW: tl.constexpr,
    SPAN: tl.constexpr,
    WORDS: tl.constexpr,
) -> None:
    """Write to `out` the weighted sum of repulsion, attraction and boundary force on each sensor.

    A program takes 16 sensors of consecutive ranks. `order` and `windows` come from
    `neighbour_windows`, `planes` holds the sensed cells, and `law` is a `force_table`. Unless
    `SORTED`, the first two are not read: each sensor feels all the others.
    """
    item = (tl.program_id(0) // parts).to(tl.int64)
    wanted = (tl.program_id(0) % parts) * SENSORS + tl.arange(0, SENSORS)
    rank = tl.minimum(wanted, sensors - 1)
    points = layouts + item * sensors * 2
    order = order + item * sensors
    sensor = rank
    if SORTED:
        sensor = tl.load(order + rank)
    x = tl.load(points + 2 * sensor)
    y = tl.load(points + 2 * sensor + 1)
    radius = tl.load(radii + sensor)

    law += item * law_pitch
    margin = tl.load(law).to(tl.float32)
    repulsion = tl.load(law + 1).to(tl.float32)
    attraction = tl.load(law + 2).to(tl.float32)
    boundary = tl.load(law + 3).to(tl.float32)

    push_x, push_y = tl.zeros([SENSORS], tl.float32), tl.zeros([SENSORS], tl.float32)
    for band in tl.static_range(BANDS):
        if SORTED:
            first = tl.load(windows + band * band_pitch + item * sensors + rank)
            stop = tl.load(windows + (BANDS + band) * band_pitch + item * sensors + rank)
        else:
            first, stop = rank * 0, rank * 0 + sensors
        along, across = _repulsion(
            points, radii, order, rank, x, y, radius, first, stop, spacing * cell, WINDOW, SORTED
        )
        push_x += along
        push_y += across
    pull_x, pull_y = _attraction(
        planes + item * size,
        site,
        x * per_cell - 0.5,
        y * per_cell - 0.5,
        reach * radius,
        columns,
        rows,
        stride,
        SPAN,
        WORDS,
    )
    pull = attraction * cell * cell / radius
    line = lines + 3 * tl.load(
        nearest
        + bin_of(x * per_raster, raster_columns) * raster_rows
        + bin_of(y * per_raster, raster_rows)
    )
    normal_x, normal_y = tl.load(line), tl.load(line + 1)
    depth = normal_x * x + normal_y * y + tl.load(line + 2)
    edge = boundary * tl.maximum(margin * radius * cell - depth, 0.0)

    force = out + (item * sensors + sensor) * 2
    tl.store(force, repulsion * push_x + pull * pull_x + edge * normal_x, mask=wanted < sensors)
    tl.store(force + 1, repulsion * push_y + pull * pull_y + edge * normal_y, mask=wanted < sensors)
