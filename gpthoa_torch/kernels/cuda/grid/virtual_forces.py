"""The three virtual forces in one launch, with a thread for each sensor."""

import triton
import triton.language as tl

from gpthoa_torch.kernels.cuda.grid.bit_planes import WORD, chord, first_cell, popcount
from gpthoa_torch.kernels.lookup import bit_masks

# Bit b of a row's index is set in exactly the rows of INDEX_BITS[b].
INDEX_BITS = tl.constexpr(
    tuple(sum(1 << row for row in range(bit_masks.WORD) if row >> b & 1) for b in range(6))
)


@triton.jit
def _repulsion(
    fleet: tl.tuple,
    rank: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    radius: tl.tensor,
    first: tl.tensor,
    stop: tl.tensor,
    spacing: tl.tensor,
    window: tl.tensor,
    SORTED: tl.constexpr,
) -> tuple:
    """The x and y of the unweighted push on each sensor from those of ranks `first` to `stop`.

    There are at most `window` of them. `radius` is in cells, and `spacing` in metres for each cell.
    """
    points, radii, order = fleet
    along, across = tl.zeros_like(x), tl.zeros_like(x)
    for step in range(window):
        there, other = step, step
        if SORTED:
            there = first + step
            other = tl.load(order + there, mask=there < stop, other=0).to(tl.int32)
        dx = x - tl.load(points + 2 * other)
        dy = y - tl.load(points + 2 * other + 1)
        distance = tl.sqrt(dx * dx + dy * dy)
        push = tl.maximum(spacing * (radius + tl.load(radii + other)) - distance, 0.0)
        if SORTED:
            push = tl.where(there < stop, push, 0.0)
        side = tl.minimum(tl.maximum(rank - there, -1), 1).to(tl.float32)
        push /= tl.where(distance == 0, 1.0, distance)
        along += push * tl.where(distance == 0, side, dx)
        across += push * dy
    return along, across


@triton.jit
def _attraction(
    plane: tl.tensor,
    site: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    reach: tl.tensor,
    grid: tl.tuple,
    span: tl.tensor,
    words: tl.tensor,
) -> tuple:
    """The x and y of the summed offsets from each sensor to the uncovered cells within `reach`.

    Lengths are in cells. The rows in a word are summed by one popcount for each bit of the row's
    index.
    """
    columns, rows, stride = grid
    along, across = tl.zeros_like(x), tl.zeros_like(x)
    leftmost, lowest = first_cell(x, reach, columns), first_cell(y, reach, rows) // WORD
    for up in range(words):
        word = lowest + up
        for step in range(span):
            column = leftmost + step
            inside, at = (column < columns) & (word * WORD < rows), word * stride + column
            holes = tl.load(site + at, mask=inside, other=0)
            holes &= ~tl.load(plane + at, mask=inside, other=0) & chord(x, y, reach, column, word)
            found, indices = popcount(holes).to(tl.float32), tl.zeros_like(column)
            for digit in tl.static_range(6):
                indices += popcount(holes & INDEX_BITS[digit]) << digit
            along += found * (column - x)
            across += found * (word * WORD - y) + indices.to(tl.float32)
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
    total: tl.tensor,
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
    window: tl.tensor,
    bands: tl.tensor,
    span: tl.tensor,
    words: tl.tensor,
    law: tl.tensor,
    law_pitch: tl.tensor,
    SORTED: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Write to `out` the weighted sum of repulsion, attraction and boundary force on each sensor.

    The batch has `total` sensors, which are taken by layout and rank. `order` and `windows` come
    from `neighbour_windows`, `planes` holds the sensed cells, and `law` is a `force_table`. Unless
    `SORTED`, the first two are not read: each sensor feels all the others.
    """
    wanted = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    place = tl.minimum(wanted, total - 1)
    item, rank = (place // sensors).to(tl.int64), place % sensors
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

    push_x, push_y = tl.zeros_like(x), tl.zeros_like(x)
    for band in range(bands):
        first, stop = rank, rank
        if SORTED:
            first = tl.load(windows + band * total + place).to(tl.int32)
            stop = tl.load(windows + (bands + band) * total + place).to(tl.int32)
        along, across = _repulsion(
            (points, radii, order), rank, x, y, radius, first, stop, spacing * cell, window, SORTED
        )
        push_x += along
        push_y += across
    pull_x, pull_y = _attraction(
        planes + item * size,
        site,
        x * per_cell - 0.5,
        y * per_cell - 0.5,
        reach * radius,
        (columns, rows, stride),
        span,
        words,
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
    tl.store(force, repulsion * push_x + pull * pull_x + edge * normal_x, mask=wanted < total)
    tl.store(force + 1, repulsion * push_y + pull * pull_y + edge * normal_y, mask=wanted < total)
