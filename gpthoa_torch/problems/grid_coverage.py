"""The paper's problem: the coverage of a site, counted on a grid of points."""

import copy
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import torch
from torch import Tensor

from gpthoa_torch.kernels.equations.operands import Rows, take
from gpthoa_torch.kernels.interface import Floats, ForceLaw, GridKernels
from gpthoa_torch.kernels.per_run import ALL, PerRun, for_each_value
from gpthoa_torch.kernels.trials import KeptPlanes
from gpthoa_torch.problems.grid_metrics import GridMetrics
from gpthoa_torch.problems.layouts import PoseBatch
from gpthoa_torch.problems.placement import LayoutProblem, Placement
from gpthoa_torch.world.footprints import scene_of

if TYPE_CHECKING:
    from gpthoa_torch.world.covered_targets import CoveredTargets


class GridCoverage(LayoutProblem):
    """Minimizes minus the coverage rate, in float32. It takes no account of goals.

    Under `cover=targets`, those take the place of the grid's points.
    """

    starts_of_runs: Callable[[], Tensor]

    def __init__(self, placement: Placement) -> None:
        super().__init__(placement)
        self.scene = scene_of(self.deck, self.fleet)
        self.metrics = GridMetrics(placement, self.scene, self.backend)
        self.grid: GridKernels | CoveredTargets
        if placement.task.cover == "targets":
            self.grid, self.weight = placement.targets, placement.targets.total
            self.host_work = "its targets are counted on the CPU"
            return
        self.grid, self.weight = self.metrics.weighted, self.metrics.weight
        if self.backend.trials and not placement.task.is_ranked and self.scene.depths is None:
            enclosure = placement.ground.enclosure()
            self.fused = self.backend.trials(self.grid, enclosure, -100 / self.weight)

    def for_runs(self, seed: int, runs: Tensor) -> Self:
        own = copy.copy(self)
        own.starts_of_runs = cache(lambda: self.placement.drop(seed, runs)[:, None])
        return own

    @property
    def starts(self) -> Tensor:
        """`(runs, 1, sensors, axes)`: where the sensors start, in a problem that is `for_runs`."""
        return self.starts_of_runs()

    def batch_of(self, x: Tensor) -> PoseBatch:
        """The poses that points `(runs, members, dim)` stand for."""
        poses = x.float().unflatten(-1, (-1, self.axes))
        return PoseBatch(self.placement, self.metrics, poses, self.starts)

    def final_layouts(self, x: Tensor) -> Floats:
        """The float64 layouts that each run's point, `(runs, dim)`, stands for."""
        return self.placement.layouts(x)

    @property
    def is_the_papers(self) -> bool:
        """Whether this is the bridge and the fleet for which the paper prints its figures."""
        deck = (self.deck.length, self.deck.width, self.deck.cell) == (200, 40, 1)
        plain = self.deck.rectangle and self.fleet.positions is None and not self.fleet.sensing
        plain &= self.scene.sight is None and not self.placement.task.is_ranked
        plain &= self.placement.task.cover == "area"
        return deck and plain and sorted(self.fleet.radii) == [6] * 20 + [8] * 20 + [10] * 20

    def cost(self, x: Tensor) -> Tensor:
        """Minus the coverage rate of Eq. (3), weighted by any priorities, in percent."""
        covered = self.grid.covered(x.reshape(-1, len(self.fleet), self.axes))
        return covered.view(x.shape[:-1]) * (-100 / self.weight)

    def cost_under(self, x: Tensor, bar: Tensor) -> Tensor:
        needed = (bar * (-self.weight / 100)).reshape(-1)
        covered = self.grid.covered(x.reshape(-1, len(self.fleet), self.axes), needed)
        return covered.view(x.shape[:-1]) * (-100 / self.weight)

    def forces(self, x: Tensor | Rows, law: ForceLaw, planes: KeptPlanes | None = None) -> Tensor:
        """The virtual forces, `(runs, members, sensors, axes)`, on each of the points."""
        members = (x.members if isinstance(x, Rows) else x).shape[1]

        def push(rows: Any, spacing: float, reach: float) -> Tensor:
            """The forces in the runs `rows`, which have the same spacing and reach."""
            weights = [
                torch.from_numpy(each.values)
                .to(self.lower.device, non_blocking=True)[rows]
                .repeat_interleave(members)
                if isinstance(each, PerRun)
                else each
                for each in law[2:]
            ]
            own = ForceLaw(spacing, reach, *weights)
            if self.fused and planes and isinstance(x, Rows):
                force = self.fused.forces(x, None if rows is ALL else rows, own, planes)
            else:
                points = x if isinstance(x, Tensor) else take(*x)
                points = points if rows is ALL else points[rows]
                force = self.grid.forces(points.reshape(-1, len(self.fleet), self.axes), own)
            return force.view(-1, members, len(self.fleet), self.axes)

        return for_each_value(push, law[:2], self.backend.device)
