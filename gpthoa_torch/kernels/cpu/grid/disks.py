"""`GridKernels` on the CPU: each thread takes whole layouts, and keeps its bit planes in cache.

Named tuples of arrays travel as plain tuples, whose types numba works out much faster. The loops
stand apart from the allocations, so that they count no references.
"""

from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.cpu.grid import early_rejection
from gpthoa_torch.kernels.cpu.grid.bit_planes import (
    PackedScene,
    new_scratch,
    pack,
    paint,
    weigh,
)
from gpthoa_torch.kernels.cpu.grid.glance import boxes_of
from gpthoa_torch.kernels.cpu.grid.rasters import for_look_up
from gpthoa_torch.kernels.cpu.grid.resultants import resultants
from gpthoa_torch.kernels.cpu.grid.sensing import sensing
from gpthoa_torch.kernels.interface import ForceLaw, Scene
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, kernel
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.jit.simd_moves import aligned_copy
from gpthoa_torch.kernels.lookup.neighbour_bins import neighbourhood

# Rough speeds in tiles for each microsecond, which decide whether threads are worth waking.
DISK_SPEED = 80
PROBABILISTIC_SPEED = 5
FORCES_COST = 3  # in evaluations of coverage


@kernel
def _cover(first: int, stop: int, layouts: Array, scorer: Array, needed: Array, out: Array) -> None:
    """Write to `out` what `Grid.covered` gives for the layouts `first` to `stop`."""
    judge = early_rejection.new_judge(scorer)
    for item in range(first, stop):
        out[item] = early_rejection.covered(judge, layouts[item], needed[item], judge.plane)


@kernel
def _overlap(first: int, stop: int, layouts: Array, packed: Array, out: Array) -> None:
    """Write to `out` the weight of cells in two disks or more, for layouts `first` to `stop`."""
    scene = PackedScene(*packed)
    scratch = new_scratch()
    once = np.empty_like(scene.masks[0])
    twice = np.empty_like(scene.masks[0])
    for item in range(first, stop):
        paint(layouts[item], scene, scratch, 0, scene.columns, once, twice)
        out[item] = weigh(twice, scene, 0, scene.columns, 0)


class Grid:
    """`GridKernels` in numba for a scene of plain disks, with or without probabilistic sensing."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.packed = scene, pack(scene)
        self.site = aligned_copy(np.bitwise_or.reduce(self.packed.masks))
        cell, nearest, lines = scene.border
        self.border = (cell, np.ascontiguousarray(nearest, np.int32), for_look_up(lines))
        self.near = cache(partial(neighbourhood, scene))
        # The rough time for one layout.
        self.microseconds = len(self.packed.owners) / (
            PROBABILISTIC_SPEED if scene.fading else DISK_SPEED
        )

    @cached_property
    def _sensing(self) -> Routine:
        return sensing(self.packed, self.scene.fading)

    @cached_property
    def scorer(self) -> tuple[Any, ...]:
        """The packed scene, the `SENSING` routine, whether it fades, the weight, and the boxes."""
        total_weight = float(self.scene.weights.sum(dtype=np.float64))
        fades, boxes = bool(self.scene.fading), tuple(boxes_of(self.scene))
        return tuple(self.packed), self._sensing.address, fades, total_weight, boxes

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        """The weight of the cells that each layout senses; maybe -inf if that is below `needed`."""
        out = np.empty(len(layouts), np.float32)
        least = np.zeros_like(out) if needed is None else as_array(needed)
        in_parallel(_cover, len(out), self.microseconds, as_array(layouts), self.scorer, least, out)
        return torch.from_numpy(out)

    def overlapped(self, layouts: Tensor) -> Tensor:
        """The weight of the cells that lie in two or more disks, for each layout."""
        out = np.empty(len(layouts), np.float32)
        arrays = (as_array(layouts), tuple(self.packed), out)
        in_parallel(_overlap, len(out), self.microseconds, *arrays)
        return torch.from_numpy(out)

    def forces(self, layouts: Tensor, law: ForceLaw, sensed: Tensor | None = None) -> Tensor:
        """The resultant virtual force on each sensor, in the shape of `layouts`.

        `sensed`, if given, holds bit planes of sensed cells to use in place of those that the disks
        paint.
        """
        points, only_run = layouts.float().contiguous()[None], np.zeros(1, np.int64)
        known = None if sensed is None else (points, sensed.contiguous())
        return self.forces_on(points, only_run, np.arange(len(layouts))[None], law, known)

    def forces_on(
        self,
        position: Tensor,
        runs: Array,
        members: Array,
        law: ForceLaw,
        known: tuple[Tensor, Tensor] | None,
    ) -> Tensor:
        """The forces on the `members`, `(all runs, k)`, of some `runs` of a population.

        `known` has a layout and its bit plane for each member, to use if the two layouts are equal.
        All tensors are contiguous.
        """
        out = np.empty((len(runs) * members.shape[1], len(self.scene.radii), 2), np.float32)
        addresses = (known[0].data_ptr(), known[1].data_ptr()) if known else (0, 0)
        near = self.near(law.spacing, law.reach)
        table = (
            np.column_stack(np.broadcast_arrays(*law[2:])).astype(np.float64)
            if Tensor in map(type, law)
            else np.array([law[2:]], np.float64)
        )
        in_parallel(
            resultants,
            len(out),
            FORCES_COST * self.microseconds,
            (position.data_ptr(), *addresses, *position.shape[:2]),
            runs,
            members,
            self.scorer,
            self.site,
            self.border,
            table,
            (*near[:2], *near.bands, *near[3:]),
            out,
        )
        return torch.from_numpy(out)


def as_array(values: Tensor) -> Array:
    """A CPU tensor as a contiguous float32 array, copied only if it must be."""
    return np.ascontiguousarray(values.numpy(), np.float32)
