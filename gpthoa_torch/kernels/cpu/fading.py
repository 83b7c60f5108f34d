"""Probabilistic sensing: multiply up each cell's chance of a miss, then set the bits."""

from numba import float32

from gpthoa_torch.kernels.cpu.compiling import Array, inline
from gpthoa_torch.kernels.cpu.elementary import expm1
from gpthoa_torch.kernels.cpu.planes import Packed, clear
from gpthoa_torch.kernels.cpu.simd import (
    bits,
    ceil,
    counting,
    floor,
    full,
    load,
    maximum,
    sqrt,
    store,
    where,
)
from gpthoa_torch.kernels.layout import LANES, WORD


@inline
def extent(centre: float, radius: float, size: int) -> tuple[int, int]:
    """The half-open range of the cells `0 ... size - 1` within `radius` of `centre`."""
    return max(int(ceil(centre - radius)), 0), min(int(floor(centre + radius)) + 1, size)


@inline
def paint_fading(
    layout: Array, scene: Packed, fading: Array, left: int, right: int, miss: Array, plane: Array
) -> None:
    """`miss` is `(columns, rows + 64 or more)`, and `fading` holds the fields of `Fading`.

    Only the columns from `left` to `right` are worked out.
    """
    certain, decay, threshold = fading[0], fading[1] * scene.cell, fading[2]
    stride = miss.shape[1]
    clear(plane, left, right)
    right = min(right, scene.columns)
    for column in range(left, right):
        for row in range(0, scene.rows, LANES):
            store(miss, column * stride + row, full(float32(1)))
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
                odds = expm1(maximum(distance - certain * radius, 0) * decay)
                at = column * stride + row
                store(miss, at, load(miss, at) * where(distance <= radius, odds / (odds + 1), 1))
    for word in range(len(plane)):
        for column in range(left, right):
            for row in range(0, min(WORD, scene.rows - word * WORD), LANES):
                sensed = bits(load(miss, column * stride + word * WORD + row) <= 1 - threshold)
                plane[word, column] |= sensed << row
