"""The cells that a layout of disks senses, as a routine that is compiled once for all uses."""

from typing import NamedTuple

import numpy as np
from numba import types

from gpthoa_torch.kernels.cpu.grid.bit_planes import (
    PackedScene,
    paint,
)
from gpthoa_torch.kernels.cpu.grid.probabilistic_sensing import paint_probabilistic
from gpthoa_torch.kernels.jit.compiling import Array, allocating
from gpthoa_torch.kernels.jit.routines import Routine, Signature
from gpthoa_torch.kernels.lookup.bit_masks import WORD
from gpthoa_torch.kernels.lookup.sensing_table import ProbabilisticSensing

_FLOATS = types.float32[:, ::1]

# Sets in a bit plane the cells that a layout senses, in the columns from `first` to `stop`.
# It takes the layout, scratch from `new_scratch` and `new_misses`, `first`, `stop` and the plane.
SENSING = Signature(
    types.void,
    _FLOATS,
    types.float32[::1],
    _FLOATS,
    types.int64,
    types.int64,
    types.int64[:, ::1],
    allocates=False,
)
sense = SENSING.call


class _FadingScene(NamedTuple):
    scene: PackedScene
    sensing: ProbabilisticSensing


def _in_disks(
    scene: PackedScene,
    layout: Array,
    scratch: Array,
    miss: Array,
    first: int,
    stop: int,
    plane: Array,
) -> None:
    paint(layout, scene, scratch, first, stop, plane, None)


def _by_chance(
    data: _FadingScene,
    layout: Array,
    scratch: Array,
    miss: Array,
    first: int,
    stop: int,
    plane: Array,
) -> None:
    paint_probabilistic(layout, data.scene, data.sensing, first, stop, miss, plane)


def sensing(scene: PackedScene, fading: ProbabilisticSensing | None) -> Routine:
    """The `SENSING` routine for plain disks, or for probabilistic sensing if `fading` is given."""
    if fading is None:
        return Routine(SENSING, _in_disks, scene)
    return Routine(SENSING, _by_chance, _FadingScene(scene, fading))


@allocating
def new_misses(scene: PackedScene, fades: bool) -> Array:
    """Allocate a thread's room for each cell's chance of a miss, which plain disks do not need."""
    return np.zeros((scene.columns if fades else 0, scene.rows + WORD + 1), np.float32)
