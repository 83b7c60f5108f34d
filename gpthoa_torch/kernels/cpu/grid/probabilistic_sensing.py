"""Probabilistic sensing: multiply each cell's chances of a miss, then set the bits of those sensed.

`miss` holds each cell's product of 1 - p over the sensors so far.
"""

import math

from numba import float32, int32

from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene, clear
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    bits,
    ceil,
    counting,
    floor,
    full,
    gather,
    load,
    lowest_bit,
    minimum,
    store,
    to_int32,
    where,
)
from gpthoa_torch.kernels.lookup.bit_masks import WORD
from gpthoa_torch.kernels.lookup.philox_constants import LANES
from gpthoa_torch.kernels.lookup.sensing_table import SLACK, ProbabilisticSensing
from gpthoa_torch.kernels.poses import X, Y

Row = tuple[int, float, float]  # a sensor's: its start in the table, its rings, and those per d²


@inline
def extent(centre: float, radius: float, size: int) -> tuple[int, int]:
    """The half-open range of the cells `0 ... size - 1` within `radius` of `centre`."""
    return max(int(ceil(centre - radius)), 0), min(int(floor(centre + radius)) + 1, size)


@inline
def reset_misses(scene: PackedScene, left: int, right: int, miss: Array) -> None:
    """Set the chance of a miss to 1 for every cell in the columns from `left` to `right`."""
    for column in range(left, right):
        for row in range(0, scene.rows, LANES):
            store(miss, column * miss.shape[1] + row, full(float32(1)))


@inline
def _row_of(sensor: int, scene: PackedScene, sensing: ProbabilisticSensing) -> Row:
    rings, radius = float32(sensing.misses.shape[1] - 1), scene.radii[sensor]
    return sensing.firsts[sensor], rings, rings * float32(1 - SLACK) / (radius * radius)


@inline
def _chance_of_miss(squared: Vector, row: Row, misses: Array) -> Vector:
    """The chance that a sensor misses the points at these squared distances, in cells."""
    first, rings, per_squared = row
    return gather(misses, to_int32(minimum(squared * per_squared, rings)) + first)


@inline
def mark_sensed(
    scene: PackedScene,
    sensing: ProbabilisticSensing,
    left: int,
    right: int,
    miss: Array,
    plane: Array,
) -> None:
    """Set in a bit plane the cells whose chance of detection, 1 - `miss`, reaches the threshold."""
    stride = miss.shape[1]
    for word in range(len(plane)):
        for column in range(left, right):
            for row in range(0, min(WORD, scene.rows - word * WORD), LANES):
                sensed = bits(load(miss, column * stride + word * WORD + row) <= sensing.bearable)
                plane[word, column] |= sensed << row


@inline
def multiply_misses(
    run: int,
    column: int,
    word: int,
    x: float,
    y: float,
    sensor: int,
    scene: PackedScene,
    sensing: ProbabilisticSensing,
    miss: Array,
) -> None:
    """Multiply `miss` by one sensor's chance of missing each cell whose bit is set in `run`.

    `run` is one word of one column of the sensor's footprint. x and y are in cells.
    """
    dx, own = float32(column) - x, _row_of(sensor, scene, sensing)
    while run:
        bit = lowest_bit(run)
        seen = ((int32((run >> bit) & 0xFFFF) >> counting(int32(0))) & 1) != 0
        run &= ~(0xFFFF << bit)
        row = word * WORD + bit
        if row >= scene.rows:
            break
        dy = counting(float32(row)) - y
        at = column * miss.shape[1] + row
        chance = _chance_of_miss(dy * dy + dx * dx, own, sensing.misses)
        store(miss, at, load(miss, at) * where(seen, chance, 1))


@inline
def paint_probabilistic(
    layout: Array,
    scene: PackedScene,
    sensing: ProbabilisticSensing,
    left: int,
    right: int,
    miss: Array,
    plane: Array,
) -> None:
    """Set in a bit plane the cells that a layout's disks sense under probabilistic sensing.

    Only the columns from `left` to `right` are worked out. `miss` is scratch space of
    `(columns, rows + 64 or more)`.
    """
    stride = miss.shape[1]
    clear(plane, left, right)
    right = min(right, scene.columns)
    reset_misses(scene, left, right, miss)
    for sensor in range(len(scene.radii)):
        x = float32(layout[sensor, X] / scene.cell - 0.5)
        y = float32(layout[sensor, Y] / scene.cell - 0.5)
        radius, own = scene.radii[sensor], _row_of(sensor, scene, sensing)
        low, high = extent(y, radius, scene.rows)
        for row in range(low, high, LANES):
            nearest = max(row - y, 0.0)  # A disk's last rows are short.
            half_chord = math.sqrt(max(radius * radius * (1 + 8 * SLACK) - nearest * nearest, 0.0))
            first, stop = extent(x, half_chord, right)
            dy = counting(float32(row)) - y
            for column in range(max(first, left), stop):
                dx = float32(column) - x
                chance = _chance_of_miss(dy * dy + dx * dx, own, sensing.misses)
                at = column * stride + row
                store(miss, at, load(miss, at) * chance)
    mark_sensed(scene, sensing, left, right, miss, plane)
