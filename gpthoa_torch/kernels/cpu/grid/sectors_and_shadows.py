"""The sectors and shadows of one layout, as the sides that bound them in each column.

A side is three numbers: its slope, and what to add to `slope * dx` for a lower and for an upper
bound. One of those two is infinite, so painting need not ask which kind of side it has.
"""

import math

import numpy as np
from numba import float32, float64, int32, int64, uint64

from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    fabs,
    floor,
    full,
    load,
    maximum,
    minimum,
    store,
    where,
)
from gpthoa_torch.kernels.lookup.philox_constants import LANES
from gpthoa_torch.kernels.lookup.touching import FLOAT32_ROUNDING, ON_WALL
from gpthoa_torch.kernels.lookup.wall_index import CLEARANCE, LEAST_DX, WallIndex
from gpthoa_torch.kernels.poses import HEADING, X, Y

SIDES = 6  # numbers in a wedge. A shadow adds its wall's side, and the x from which that is taken.
SHADOW = SIDES + 4


@inline
def _direction(revolutions: Vector) -> tuple[Vector, Vector]:
    """The cosine and sine of angles given in revolutions, by Taylor's series for half the angle."""
    half = (revolutions - floor(revolutions + 0.5)) * math.pi
    square = half * half
    cosine, sine = full(float32(1)), full(float32(1))
    for k in range(12, 0, -2):
        cosine = 1 - cosine * square * (1 / (k * (k - 1)))
        sine = 1 - sine * square * (1 / (k * (k + 1)))
    sine *= half
    return cosine * cosine - sine * sine, 2 * sine * cosine


@inline
def _store_sides(x: Vector, y: Vector, sign: Vector, back: Vector, out: Array, at: int) -> None:
    """Store the sides along the directions (x, y) of 16 wedges, in three rows of `out`.

    A wedge lies to the left of its side if `sign` is positive, and else to the right. `back` moves
    the side inward by so many cells.
    """
    x = where(fabs(x) < LEAST_DX, LEAST_DX, x)
    stride = out.shape[1]
    store(out, at, y / x)
    store(out, at + stride, where(sign * x > 0, back, -np.inf))
    store(out, at + 2 * stride, where(sign * x > 0, np.inf, 0 - back))


@inline
def aim_sectors(layout: Array, optics: Array, wedges: Array) -> None:
    """Fill `wedges`, `(SIDES, sensors)`, with the two sides of each sensor's sector at its heading.

    A sector wider than half a circle is not convex, so its blind wedge is stored instead. The rows
    of `optics` are the two of `openings`, and the revolutions in a metre of arc.
    """
    stride = wedges.shape[1]
    for sensor in range(uint64(len(layout))):
        wedges[0, sensor] = layout[sensor, HEADING]
    for at in range(0, stride, LANES):
        x, y = _direction(load(wedges, at) * load(optics, 2 * stride + at))
        cosine, sine = load(optics, at), load(optics, stride + at)
        sign = where(cosine >= 0, full(float32(1)), -1)
        back = where(cosine >= 0, full(float32(0)), CLEARANCE)
        _store_sides(x * cosine + y * sine, y * cosine - x * sine, sign, back, wedges, at)
        _store_sides(
            x * cosine - y * sine, y * cosine + x * sine, 0 - sign, back, wedges, 3 * stride + at
        )


@inline
def _put_side(slope: float, lower: bool, rise: float, shadows: Array, at: int, k: int) -> None:
    """Store a side of shadow `at` in rows k to k + 2, as a `lower` bound or else an upper one.

    An index selects the row, since a branch would be mispredicted half the time.
    """
    shadows[k, at], shadows[k + 1, at], shadows[k + 2, at] = slope, -np.inf, np.inf
    shadows[uint64(k + 2 - lower), at] = rise


@inline
def _candidates(layout: Array, first: int, stop: int, walls: WallIndex, pairs: Array) -> int:
    """List in `pairs` each sensor from `first` to `stop` with each wall that may be in its range.

    Sensors go in the first row and walls in the second. Returns the number of pairs.
    """
    count = 0
    for sensor in range(uint64(first), uint64(stop)):
        x, y = layout[sensor, X] + walls.margin, layout[sensor, Y] + walls.margin
        column = int64(minimum(maximum(x * walls.per_metre, 0), walls.columns - 1))
        row = int64(minimum(maximum(y * walls.per_metre, 0), walls.rows - 1))
        own = uint64(column * walls.rows + row)
        start, end = int64(walls.starts[own]), int64(walls.starts[own + uint64(1)])
        while True:  # Once even for an empty list, so that the branch is predicted.
            store(pairs, count, full(int32(sensor)))
            store(pairs, pairs.shape[1] + count, load(walls.listed, start))
            count += min(end - start, LANES)
            start += LANES
            if start >= end:
                break
    return count


@inline
def _ends(layout: Array, table: Array, sensor: int, wall: int) -> tuple[float, ...]:
    """The two ends of a wall as offsets from a sensor, in metres: ax, ay, bx, by."""
    x, y = float64(layout[sensor, X]), float64(layout[sensor, Y])
    return table[wall, 0] - x, table[wall, 1] - y, table[wall, 2] - x, table[wall, 3] - y


@inline
def cast_shadows(
    layout: Array,
    first: int,
    stop: int,
    scene: PackedScene,
    walls: WallIndex,
    pairs: Array,
    shadows: Array,
) -> None:
    """Fill `shadows`, `(SHADOW, n)`, with the sides of what walls hide from some sensors.

    There is a shadow for each sensor from `first` to `stop` and each wall in its range. The first
    row of `pairs` then has each shadow's sensor, in order, and ends with -1.
    """
    table = walls.table
    count = uint64(0)
    per_cell = 1 / scene.cell
    for k in range(uint64(_candidates(layout, first, stop, walls, pairs))):
        sensor = uint64(pairs[0, k])
        wall = uint64(pairs[1, k])
        ax, ay, bx, by = _ends(layout, table, sensor, wall)
        along_x, along_y = table[wall, 4], table[wall, 5]
        away = (ax * by - ay * bx) * table[wall, 6]
        radius = scene.radii[sensor] * scene.cell
        past = maximum(maximum(ax * along_x + ay * along_y, -bx * along_x - by * along_y), 0)
        pairs[0, count], pairs[1, count] = sensor, wall
        rounding = FLOAT32_ROUNDING * (fabs(layout[sensor, X]) + fabs(layout[sensor, Y]))
        count += uint64(
            (fabs(away) > ON_WALL + rounding) & (away * away + past * past < radius * radius)
        )
    pairs[0, count] = -1
    for k in range(count):
        wall = uint64(pairs[1, k])
        ax, ay, bx, by = _ends(layout, table, uint64(pairs[0, k]), wall)
        along_x, along_y = table[wall, 4], table[wall, 5]
        side = ax * by - ay * bx
        ax, bx = LEAST_DX if fabs(ax) < LEAST_DX else ax, LEAST_DX if fabs(bx) < LEAST_DX else bx
        away = side * table[wall, 6] * per_cell + math.copysign(CLEARANCE, side)
        _put_side(float32(ay) / float32(ax), side * ax > 0, 0.0, shadows, k, 0)
        _put_side(float32(by) / float32(bx), side * bx < 0, 0.0, shadows, k, 3)
        _put_side(table[wall, 7], side * along_x < 0, -along_x * away, shadows, k, SIDES)
        shadows[SIDES + 3, k] = along_y * away


@inline
def wedge_span(sides: Array, at: int, dx: Vector) -> tuple[Vector, Vector]:
    """The lowest and highest y inside wedge `at`, in columns `dx` from its apex, as offsets."""
    one, other = sides[0, at] * dx, sides[3, at] * dx
    return (
        maximum(one + sides[1, at], other + sides[4, at]),
        minimum(one + sides[2, at], other + sides[5, at]),
    )


@inline
def shadow_span(shadows: Array, at: int, dx: Vector) -> tuple[Vector, Vector]:
    """The lowest and highest y inside shadow `at`, in columns `dx` from its sensor, as offsets."""
    low, high = wedge_span(shadows, at, dx)
    wall = shadows[SIDES, at] * (dx - shadows[SIDES + 3, at])
    return maximum(wall + shadows[SIDES + 1, at], low), minimum(wall + shadows[SIDES + 2, at], high)
