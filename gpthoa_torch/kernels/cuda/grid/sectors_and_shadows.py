"""Footprints painted into bit planes, with one thread for each (sensor, column) pair."""

import math

import triton
import triton.language as tl

from gpthoa_torch.kernels import poses
from gpthoa_torch.kernels.cuda.grid.bit_planes import WORD, chord, first_cell, rows_between
from gpthoa_torch.kernels.cuda.grid.probabilistic_sensing import ROWS, evidence_at
from gpthoa_torch.kernels.lookup import touching, wall_index

LEAST_DX, CLEARANCE = tl.constexpr(wall_index.LEAST_DX), tl.constexpr(wall_index.CLEARANCE)
ON_WALL, FLOAT32_ROUNDING = tl.constexpr(touching.ON_WALL), tl.constexpr(touching.FLOAT32_ROUNDING)
INFINITY = tl.constexpr(math.inf)
X, Y, HEADING = tl.constexpr(poses.X), tl.constexpr(poses.Y), tl.constexpr(poses.HEADING)


@triton.jit
def _clip(low: tl.tensor, high: tl.tensor, level: tl.tensor, lower: tl.tensor) -> tuple:
    """Narrow the range from `low` to `high` by `level`, as a `lower` bound or else an upper one."""
    return (
        tl.where(lower, tl.maximum(low, level), low),
        tl.where(lower, high, tl.minimum(high, level)),
    )


@triton.jit
def _between(
    ax: tl.tensor, ay: tl.tensor, bx: tl.tensor, by: tl.tensor, sign: tl.tensor, dx: tl.tensor
) -> tuple:
    """The range of y, in columns `dx` from a sensor, inside the wedge from direction a to b.

    The wedge opens counterclockwise if `sign` is positive, and else clockwise.
    """
    ax, ay, bx, by = ax.to(tl.float32), ay.to(tl.float32), bx.to(tl.float32), by.to(tl.float32)
    ax, bx = (
        tl.where(tl.abs(ax) < LEAST_DX, LEAST_DX, ax),
        tl.where(tl.abs(bx) < LEAST_DX, LEAST_DX, bx),
    )
    high = tl.full(dx.shape, INFINITY, tl.float32)
    low, high = _clip(-high, high, ay / ax * dx, sign * ax > 0)
    return _clip(low, high, by / bx * dx, sign * bx < 0)


@triton.jit
def _sector(
    heading: tl.tensor, cosine: tl.tensor, sine: tl.tensor, dx: tl.tensor, centre: tl.tensor
) -> tl.tensor:
    """The cells of one word that lie in a sensor's field of view, at any range, as bits.

    The column is `dx` from the sensor, which is level with row `centre` of the word. `cosine` and
    `sine` are of half the field of view.
    """
    x, y = tl.cos(heading), tl.sin(heading)
    narrow = cosine >= 0
    low, high = _between(
        x * cosine + y * sine,
        y * cosine - x * sine,
        x * cosine - y * sine,
        y * cosine + x * sine,
        tl.where(narrow, 1.0, -1.0),
        dx,
    )
    back = tl.where(narrow, 0.0, CLEARANCE)
    wedge = rows_between(centre + (low + back), centre + (high - back))
    return tl.where(narrow, wedge, tl.where(sine > 0, ~wedge, -1))


@triton.jit
def _shadow(
    wall: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    per_cell: tl.tensor,
    dx: tl.tensor,
    centre: tl.tensor,
) -> tl.tensor:
    """The cells of one word that a wall hides from a sensor at `x`, `y` metres, as bits.

    `wall` points at a row of `WallIndex.table`. The column is `dx` cells from the sensor, which is
    level with row `centre` of the word.
    """
    ax, ay = tl.load(wall) - x, tl.load(wall + 1) - y
    bx, by = tl.load(wall + 2) - x, tl.load(wall + 3) - y
    side = ax * by - ay * bx
    sign = tl.where(side > 0, 1.0, -1.0)
    along_x, along_y = tl.load(wall + 4).to(tl.float32), tl.load(wall + 5).to(tl.float32)
    metres = (side * tl.load(wall + 6)).to(tl.float32)
    away = metres * per_cell + sign * CLEARANCE
    level = tl.load(wall + 7).to(tl.float32) * (dx - along_y * away) - along_x * away
    low, high = _between(ax, ay, bx, by, sign, dx)
    low, high = _clip(low, high, level, sign * along_x < 0)
    rounding = (tl.abs(x.to(tl.float32)) + tl.abs(y.to(tl.float32))) * FLOAT32_ROUNDING
    return tl.where(
        tl.abs(metres) <= rounding + ON_WALL, 0, rows_between(centre + low, centre + high)
    )


@triton.jit
def paint_footprints(
    out: tl.tensor,
    layouts: tl.tensor,
    radii: tl.tensor,
    openings: tl.tensor,
    pair_table: tl.tensor,
    walls: tl.tensor,
    starts: tl.tensor,
    listed: tl.tensor,
    margin: tl.tensor,
    per_bin: tl.tensor,
    bin_columns: tl.tensor,
    bin_rows: tl.tensor,
    sensors: tl.tensor,
    pairs: tl.tensor,
    parts: tl.tensor,
    per_cell: tl.tensor,
    columns: tl.tensor,
    rows: tl.tensor,
    stride: tl.tensor,
    size: tl.tensor,
    table: tl.tensor,
    firsts: tl.tensor,
    rings: tl.tensor,
    words: tl.tensor,
    depth: tl.tensor,
    AXES: tl.constexpr,
    PROBABILISTIC: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Paint each sensor's footprint, its disk cut to its sector and less its shadows, into `out`.

    Bit plane k gets the cells in more than k footprints. With `PROBABILISTIC`, `out` holds each
    cell's evidence instead.
    """
    item = (tl.program_id(0) // parts).to(tl.int64)
    pair = (tl.program_id(0) % parts) * BLOCK + tl.arange(0, BLOCK)
    sensor = tl.load(pair_table + 2 * pair, mask=pair < pairs, other=0)
    pose = layouts + (item * sensors + sensor) * AXES
    radius = tl.load(radii + sensor)
    east, north = tl.load(pose + X), tl.load(pose + Y)
    x, y = east * per_cell - 0.5, north * per_cell - 0.5
    offset = tl.load(pair_table + 2 * pair + 1, mask=pair < pairs, other=0).to(tl.int32)
    column = first_cell(x, radius, columns) + offset
    dx = column - x
    real = (pair < pairs) & (column < columns)

    own = tl.minimum(tl.maximum((east + margin) * per_bin, 0.0), bin_columns - 1).to(tl.int32)
    own *= bin_rows
    own += tl.minimum(tl.maximum((north + margin) * per_bin, 0.0), bin_rows - 1).to(tl.int32)
    first = tl.load(starts + own)
    count = tl.where(real, tl.load(starts + own + 1) - first, 0)
    longest = tl.max(count, axis=0)

    for step in range(words):
        word = first_cell(y, radius, rows) // WORD + step
        centre = y - word * WORD
        run = tl.where(real & (word * WORD < rows), chord(x, y, radius, column, word), 0)
        if AXES == 3:
            cosine, sine = tl.load(openings + sensor), tl.load(openings + sensors + sensor)
            run &= _sector(tl.load(pose + HEADING) * per_cell / radius, cosine, sine, dx, centre)
        k = 0
        while k < longest:
            wall = walls + 8 * tl.load(listed + first + k, mask=k < count, other=0)
            hidden = _shadow(wall, east.to(tl.float64), north.to(tl.float64), per_cell, dx, centre)
            run &= ~tl.where(k < count, hidden, 0)
            k += 1
        if PROBABILISTIC:
            for start in range(0, WORD, ROWS):
                bit = start + tl.arange(0, ROWS)[None, :]
                row = word[:, None] * WORD + bit
                dy = row - y[:, None]
                profile = table + tl.load(firsts + sensor)[:, None]
                share = evidence_at((dx * dx)[:, None] + dy * dy, radius[:, None], profile, rings)
                tl.atomic_add(
                    out + (item * columns + column[:, None]) * rows + row,
                    share.to(out.dtype.element_ty),
                    mask=((run[:, None] >> bit.to(tl.int64)) & 1 != 0) & (row < rows),
                    sem="relaxed",
                )
        else:
            for level in range(depth):
                at = out + (item * depth + level) * size + word * stride + column
                run &= tl.atomic_or(at, run, mask=run != 0, sem="relaxed")
