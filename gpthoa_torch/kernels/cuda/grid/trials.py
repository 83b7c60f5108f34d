"""`TrialKernels` on a GPU: the host code that allocates and launches.

A trial is scored in full, whatever its bar: one launch is worth more than a probe would save.
"""

from functools import partial
from typing import Any

import torch
import triton
from torch import Tensor

from gpthoa_torch.kernels.cuda import fused_elementwise
from gpthoa_torch.kernels.cuda.grid import trial_kernels
from gpthoa_torch.kernels.cuda.grid.disks import Grid
from gpthoa_torch.kernels.cuda.launching import launch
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
    members = fused_elementwise.side_by_side(members)
    return members, members.stride(0)


class FusedTrials:
    """`TrialKernels` in Triton for a scene of disks. A cost is `scale` times the covered weight."""

    def __init__(self, grid: Grid, enclosure: Enclosure, scale: float) -> None:
        self.grid, self.scale, self.shaped = grid, scale, len(enclosure.rasters) > 0
        tensor = partial(torch.tensor, device=grid.site.device)
        self.enclosure = (
            *(each if isinstance(each, float) else tensor(each) for each in enclosure),
            *enclosure.rasters.shape[1:],
        )
        self.disks = (grid.radii, grid.disks.owner, grid.disks.offset, *grid.shape[:4])
        self.sizes: dict[str, Any] = {
            "DIM": 2 * len(grid.radii),
            "SIZE": grid.size,
            "PAIRS": len(grid.disks.owner),
            "WORDS": grid.extent(1)[1],
        }

    def attempt(self, trials: Trials, leader: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        """Hold the trials, and return the position and cost of each run's leader after them."""
        grid, position, (runs, count, dim) = self.grid, trials.position, trials.proposal.shape
        scores = position.new_empty(runs, count)
        steps, proposal = fused_elementwise.pack(without_hazards(trials), scores)
        chosen = trials.members is not None
        members = _indices(scores if trials.members is None else trials.members)
        kept = trials.planes and trials.planes.of(position)
        at_once = min(rows_at_once(position.device, grid.size), runs * count)
        scratch = position.new_empty(at_once, dim), grid.site.new_empty(at_once, grid.size)
        for first in range(0, runs * count, at_once):
            launch(
                trial_kernels.attempt,
                min(at_once, runs * count - first),
                scores,
                *proposal,
                first,
                count,
                position.shape[1],
                position,
                trials.cost,
                members,
                trials.allowance,
                kept or scratch,
                *scratch,
                self.enclosure,
                self.disks,
                grid.masks,
                grid.weights,
                self.scale,
                STEPS=steps,
                RULE=RULES[trials.keep],
                CHOSEN=chosen,
                ALLOWANCES=isinstance(trials.allowance, Tensor),
                KEEPS_PLANES=bool(kept),
                SHAPED=self.shaped,
                KINDS=len(grid.weights),
                **self.sizes,
            )
        best, least = position.new_empty(runs, 1, dim), position.new_empty(runs, 1)
        launch(
            trial_kernels.follow_best,
            runs,
            best,
            least,
            *(part.contiguous() for part in leader),
            scores,
            count,
            position.shape[1],
            position,
            members,
            CHOSEN=chosen,
            ROOM=max(triton.next_power_of_2(count), trial_kernels.BLOCK.value),
            DIM=dim,
        )
        return best, least

    def forces(
        self, points: Rows, runs: Tensor | None, law: ForceLaw, planes: KeptPlanes
    ) -> Tensor:
        """The virtual forces on some members, from their kept planes where those still hold."""
        position, (batch, count) = points.values.contiguous(), points.members.shape
        kept = planes.reserve(position, self.grid.size)
        if kept is None or runs is not None:
            layouts = take(*points) if runs is None else take(*points)[runs]
            return self.grid.forces(layouts.view(-1, len(self.grid.radii), 2), law)
        layouts = position.new_empty(batch * count, len(self.grid.radii), 2)
        sensed = self.grid.site.new_empty(batch * count, self.grid.size)
        population = (position.shape[1], position, _indices(points.members))
        launch(
            trial_kernels.recall,
            len(layouts),
            layouts,
            sensed,
            count,
            *population,
            kept,
            self.disks,
            **self.sizes,
        )
        return self.grid.forces(layouts, law, sensed)
