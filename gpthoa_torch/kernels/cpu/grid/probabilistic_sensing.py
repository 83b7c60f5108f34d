"""Probabilistic sensing: multiply up each cell's chance of a miss, then set the bits."""

from numba import float32, int32

from gpthoa_torch.kernels.cpu.grid.bit_planes import Packed, clear
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    bits,
    ceil,
    counting,
    floor,
    full,
    load,
    lowest_bit,
    maximum,
    sqrt,
    store,
    where,
)
from gpthoa_torch.kernels.jit.simd_math import expm1
from gpthoa_torch.kernels.lookup.bit_masks import WORD
from gpthoa_torch.kernels.lookup.philox_constants import LANES


@inline
def extent(centre: float, radius: float, size: int) -> tuple[int, int]:
    """The half-open range of the cells `0 ... size - 1` within `radius` of `centre`."""
    return max(int(ceil(centre - radius)), 0), min(int(floor(centre + radius)) + 1, size)


@inline
def miss_everything(scene: Packed, left: int, right: int, miss: Array) -> None:
    for column in range(left, right):
        for row in range(0, scene.rows, LANES):
            store(miss, column * miss.shape[1] + row, full(float32(1)))


@inline
def _chance_of_miss(distance: Vector, certain: float, decay: float) -> Vector:
    odds = expm1(maximum(distance - certain, 0) * decay)
    return odds / (odds + 1)


@inline
def mark_sensed(
    scene: Packed, fading: Array, left: int, right: int, miss: Array, plane: Array
) -> None:
    stride, threshold = miss.shape[1], fading[2]
    for word in range(len(plane)):
        for column in range(left, right):
            for row in range(0, min(WORD, scene.rows - word * WORD), LANES):
                sensed = bits(load(miss, column * stride + word * WORD + row) <= 1 - threshold)
                plane[word, column] |= sensed << row


@inline
def fade_run(
    run: int,
    column: int,
    word: int,
    x: float,
    y: float,
    radius: float,
    scene: Packed,
    fading: Array,
    miss: Array,
) -> None:
    """Count in one sensor's chances at the cells whose bits are set in `run`."""
    dx = float32(column) - x
    while run:
        bit = lowest_bit(run)
        seen = ((int32((run >> bit) & 0xFFFF) >> counting(int32(0))) & 1) != 0
        run &= ~(0xFFFF << bit)
        row = word * WORD + bit
        if row >= scene.rows:
            break
        dy, at = counting(float32(row)) - y, column * miss.shape[1] + row
        chance = _chance_of_miss(
            sqrt(dy * dy + dx * dx), fading[0] * radius, fading[1] * scene.cell
        )
        store(miss, at, load(miss, at) * where(seen, chance, 1))


@inline
def paint_fading(
    layout: Array, scene: Packed, fading: Array, left: int, right: int, miss: Array, plane: Array
) -> None:
    """`miss` is `(columns, rows + 64 or more)`, and `fading` holds the fields of the model.

    Only the columns from `left` to `right` are worked out.
    """
    certain, decay = fading[0], fading[1] * scene.cell
    stride = miss.shape[1]
    clear(plane, left, right)
    right = min(right, scene.columns)
    miss_everything(scene, left, right, miss)
    for sensor in range(len(scene.radii)):
        x = float32(layout[sensor, 0] / scene.cell - 0.5)
        y = float32(layout[sensor, 1] / scene.cell - 0.5)
        radius = scene.radii[sensor]
        (first, stop), (low, high) = extent(x, radius, right), extent(y, radius, scene.rows)
        for row in range(low, high, LANES):
            dy = counting(float32(row)) - y
            for column in range(max(first, left), stop):
                dx = float32(column) - x
                distance = sqrt(dy * dy + dx * dx)
                chance = _chance_of_miss(distance, certain * radius, decay)
                at = column * stride + row
                store(miss, at, load(miss, at) * where(distance <= radius, chance, 1))
    mark_sensed(scene, fading, left, right, miss, plane)
