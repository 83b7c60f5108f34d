"""Look up a row of a table for each sensor, by the raster cell that it stands in.

The cells are found first and the rows fetched after, so that many fetches are under way at once.
"""

import numpy as np
from numba import uint64

from gpthoa_torch.kernels.jit.compiling import Array, allocating, inline
from gpthoa_torch.kernels.jit.simd import Vector, maximum, minimum, to_int32
from gpthoa_torch.kernels.jit.simd_moves import array_at, copy_row
from gpthoa_torch.kernels.lookup.philox_constants import LANES


def for_look_up(table: Array) -> Array:
    """A table of three columns as `look_up` takes it: in float32, with a spare fourth."""
    return np.ascontiguousarray(np.pad(table, ((0, 0), (0, 1))), np.float32)


@allocating
def new_look_ups(sensors: int) -> tuple[Array, Array]:
    """Allocate room for the cells and the rows of so many sensors, and of 16 more."""
    return np.zeros(sensors + LANES, np.int32), np.zeros((sensors + LANES, 4), np.float32)


@inline
def cells_at(x: Vector, y: Vector, per_metre: float, columns: int, rows: int) -> Vector:
    """The flat index of each point's raster cell, or of the nearest. NaN gives the first."""
    column = to_int32(minimum(maximum(x * per_metre, 0.5), columns - 1))
    return column * rows + to_int32(minimum(maximum(y * per_metre, 0.5), rows - 1))


@inline
def look_up(raster: Array, table: Array, sensors: int, cells: Array, found: Array) -> None:
    """Write to `found` the row of `table` that the int32 `raster` names at each sensor's cell."""
    flat = array_at(raster.ctypes.data, (raster.size,), np.int32)
    for sensor in range(uint64(sensors)):
        copy_row(table, flat[uint64(cells[sensor])], found, sensor)
