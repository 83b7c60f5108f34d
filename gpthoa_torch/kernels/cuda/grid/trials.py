"""`TrialKernels` on a GPU: the host code that allocates and launches.

A trial is scored in full, whatever its bar: one launch is worth more than a probe would save.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.cuda.fused_elementwise import Packing
from gpthoa_torch.kernels.cuda.grid import trial_kernels
from gpthoa_torch.kernels.cuda.grid.disks import Grid
from gpthoa_torch.kernels.cuda.launching import Launch
from gpthoa_torch.kernels.equations.formulas import MOST_PATTERNS, Formula
from gpthoa_torch.kernels.equations.operands import Rows, take
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.kernels.portable.batching import rows_at_once
from gpthoa_torch.kernels.trials import RULES, Enclosure, KeptPlanes, Trials, without_hazards

# With more (sensor, column) pairs or words, one program for a whole layout would leave most of a
# GPU idle, and the plain kernels, which share a layout among many programs, are used.
MOST_FOR_A_PROGRAM = 2**15


def can_fuse(grid: Grid) -> bool:
    """Whether a scene has plain disks, and is small enough for one program to score a layout."""
    return grid.scene.fading is None and max(len(grid.disks.owner), grid.size) <= MOST_FOR_A_PROGRAM


def _indices(members: Tensor) -> tuple[Tensor, int]:
    """Indices, `(runs, k)`, with each run's side by side in memory, and the stride between runs."""
    pitch, step = members.stride()
    return (members, pitch) if step == 1 else (members.contiguous(), members.shape[1])


class _Bound(NamedTuple):
    packing: Packing
    attempt: Launch
    follow: Launch
    scores: Tensor
    at_once: int  # trials in a launch


class FusedTrials:
    """`TrialKernels` in Triton for a scene of disks. A cost is `scale` times the covered weight."""

    def __init__(self, grid: Grid, enclosure: Enclosure, scale: float) -> None:
        self.grid, self.shaped = grid, len(enclosure.rasters) > 0
        tensor = partial(torch.tensor, device=grid.site.device)
        boxes = tensor(np.stack([enclosure.lower, enclosure.upper], axis=2))
        self.enclosure: tuple[Any, ...] = (boxes, *[0] * 6)  # Each tensor takes a launch time.
        if self.shaped:
            tables = map(tensor, (enclosure.rasters, enclosure.disks, enclosure.pieces))
            self.enclosure = (
                boxes,
                float(enclosure.per_metre),
                *tables,
                *enclosure.rasters.shape[1:],
            )
        pairs, words = len(grid.disks.owner), grid.extent(1)[1]
        self.disks = (grid.radii, grid.pair_table, *grid.shape[:4], pairs, words)
        self.dim = 2 * len(grid.radii)
        self.scoring = (
            grid.masks,
            grid.weights,
            float(scale),
            len(grid.weights),
            self.dim,
            grid.size,
        )
        self._bound: dict[tuple[Any, ...], _Bound] = {}
        # Room for so many trials' layouts and bit planes.
        self._scratch: tuple[int, Tensor, Tensor] = (0, grid.radii, grid.site)
        self._recalled = self._scratch  # likewise, for the layouts that are pushed
        self._recall = Launch(trial_kernels.recall)
        self._leader = (grid.radii, grid.radii)  # the last that it made, which is contiguous

    def _bind(self, trials: Trials, formula: Formula, keeps_planes: bool) -> _Bound:
        """The launches of all trials like these, and their memory, which each call uses anew."""
        position, (runs, count, dim) = trials.position, formula.shape
        packing, chosen = Packing(formula), trials.members is not None
        at_once = min(rows_at_once(position.device, self.grid.size), runs * count)
        if at_once > self._scratch[0]:
            planes = self.grid.site.new_empty(at_once, self.grid.size)
            self._scratch = (at_once, position.new_empty(at_once, dim), planes)
        attempt = Launch(
            trial_kernels.attempt,
            STEPS=packing.steps,
            RULE=RULES[trials.keep],
            CHOSEN=chosen,
            ALLOWANCES=isinstance(trials.allowance, Tensor),
            KEEPS_PLANES=keeps_planes,
            SHAPED=self.shaped,
        )
        follow = Launch(trial_kernels.follow_best, CHOSEN=chosen)
        return _Bound(packing, attempt, follow, position.new_empty(runs, count), at_once)

    def attempt(self, trials: Trials, leader: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        """Hold the trials, and return the position and cost of each run's leader after them."""
        formula, position, allowance = without_hazards(trials), trials.position, trials.allowance
        kept = trials.planes and trials.planes.of(position)
        kind = (formula.pattern, trials.keep, trials.members is None, type(allowance), not kept)
        if kind not in self._bound:
            if len(self._bound) >= MOST_PATTERNS:
                self._bound.clear()
            self._bound[kind] = self._bind(trials, formula, bool(kept))
        packing, attempt, follow, scores, at_once = self._bound[kind]
        (runs, count, dim), population = formula.shape, position.shape[1]
        members = 0 if trials.members is None else _indices(trials.members)
        for first in range(0, runs * count, at_once):
            attempt(
                min(at_once, runs * count - first),
                *(scores, *packing(formula, scores), first, count, population),
                *(position, trials.cost, members, allowance, kept or 0, *self._scratch[1:]),
                *(self.enclosure, self.disks, *self.scoring),
            )
        best, least = position.new_empty(runs, 1, dim), position.new_empty(runs, 1)
        if leader[0] is not self._leader[0] or leader[1] is not self._leader[1]:
            leader = leader[0].contiguous(), leader[1].contiguous()
        follow(runs, best, least, *leader, scores, count, population, position, members, dim)
        self._leader = best, least
        return self._leader

    def forces(
        self, points: Rows, runs: Tensor | None, law: ForceLaw, planes: KeptPlanes
    ) -> Tensor:
        """The virtual forces on some members, from their kept planes where those still hold."""
        grid, position, (batch, count) = self.grid, points.values.contiguous(), points.members.shape
        kept = planes.reserve(position, grid.size)
        if kept is None or runs is not None:
            layouts = take(*points) if runs is None else take(*points)[runs]
            return grid.forces(layouts.view(-1, self.dim // 2, 2), law)
        if self._recalled[0] != batch * count:
            layouts = position.new_empty(batch * count, self.dim // 2, 2)
            self._recalled = (batch * count, layouts, grid.site.new_empty(batch * count, grid.size))
        _, layouts, sensed = self._recalled
        population = (position.shape[1], position, _indices(points.members))
        self._recall(
            batch * count,
            layouts,
            sensed,
            count,
            *population,
            kept,
            self.disks,
            self.dim,
            grid.size,
        )
        return grid.forces_in(layouts, sensed, law, grid.table_of(law))
