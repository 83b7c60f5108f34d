"""Routines that put one sensor on allowed ground, as `world.ground` does for tensors."""

import math
from typing import NamedTuple

from gpthoa_torch.kernels.host.signatures import CONFINEMENT, call_confinement
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X, Y


class Bounds(NamedTuple):
    """The corners of each sensor's box, `(sensors, 2)`. A fixed sensor's box is a point."""

    lower: Array
    upper: Array


class Polygon(NamedTuple):
    """The boxes, and the `InscribedDisks` of a polygon: for each raster cell, a disk inside it."""

    bounds: Bounds
    fixed: Array
    cells_per_metre: float
    raster: Array
    disks: Array


class Pieces(NamedTuple):
    """For each sensor, the routine of its piece of ground, and its number within that piece."""

    routines: Array
    numbers: Array


@inline
def _clamped(bounds: Bounds, sensor: int, x: float, y: float) -> tuple[float, float]:
    return (
        min(max(x, bounds.lower[sensor, X]), bounds.upper[sensor, X]),
        min(max(y, bounds.lower[sensor, Y]), bounds.upper[sensor, Y]),
    )


def _into_box(bounds: Bounds, sensor: int, x: float, y: float) -> tuple[float, float]:
    return _clamped(bounds, sensor, x, y)


def _into_polygon(ground: Polygon, sensor: int, x: float, y: float) -> tuple[float, float]:
    x, y = _clamped(ground.bounds, sensor, x, y)
    if ground.fixed[sensor]:
        return x, y
    columns, rows = ground.raster.shape
    column = int(min(max(0.0, x * ground.cells_per_metre), columns - 1))
    row = int(min(max(0.0, y * ground.cells_per_metre), rows - 1))
    disk = ground.raster[column, row]
    dx, dy = x - ground.disks[disk, X], y - ground.disks[disk, Y]
    excess = max(1 - ground.disks[disk, 2] / math.sqrt(dx * dx + dy * dy), 0.0)
    return x - dx * excess, y - dy * excess


def _into_own_piece(pieces: Pieces, sensor: int, x: float, y: float) -> tuple[float, float]:
    return call_confinement(pieces.routines[sensor], (pieces.numbers[sensor], x, y))


def to_box(lower: Floats, upper: Floats) -> Routine:
    """The confinement of each sensor to its own box."""
    return Routine(CONFINEMENT, _into_box, Bounds(lower, upper))


def to_polygon(polygon: Polygon) -> Routine:
    """The confinement of the movable sensors to a polygon."""
    return Routine(CONFINEMENT, _into_polygon, polygon)


def to_pieces(pieces: Pieces) -> Routine:
    """The confinement of each sensor to its own piece of ground."""
    return Routine(CONFINEMENT, _into_own_piece, pieces)
