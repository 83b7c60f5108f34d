"""A task with goals or a user's own functions, as one cost that any algorithm can minimize."""

from __future__ import annotations

from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.requirement import Attainment
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.layouts import Layouts, PoseBatch
from gpthoa_torch.problems.own_problem import own_figures, try_own_functions
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.problems.projector import projector_of
from gpthoa_torch.problems.ranking import objective_and_miss, ranked_at_any_scale

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host.projection import Projector

PERCENT = 100  # Costs are in the unit of the plain problem's, which temperatures are set for.


class RankedCoverage(GridCoverage):
    """Ranks layouts by violation, and then by the fitness, the mean move or the coverage.

    Points are float32, and costs float64. A rule that each sensor can meet on its own is met by
    its projection, as the edges are. All others only rank.
    """

    def __init__(self, placement: Placement) -> None:
        super().__init__(placement)
        self.task = task = placement.task
        self.steering = task.own._replace(metrics={})
        self.requirements = placement.requirements
        self._has_routines = any(each.has_routines for each in self.requirements)
        if self._has_routines:
            self.host_work = placement.host_work
        # Copies for other runs share it, and a search on the exact area never makes it.
        self._projector_once = cache(partial(projector_of, placement, tightens=False))
        if task.coverage and task.objective == "coverage":
            self.enough = PERCENT * max(each.good_enough(0) for each in self.requirements)

    @property
    def _projector(self) -> Projector | None:
        return self._projector_once() if self._has_routines else None

    @cached_property
    def _origins(self) -> Tensor:
        return self.placement.origins(self.starts)

    def confine(self, x: Tensor) -> Tensor:
        return self.batch_of(super().confine(x.float())).poses.flatten(2)

    def batch_of(self, x: Tensor) -> PoseBatch:
        batch = super().batch_of(x)
        if self._projector and self._projector.projects:
            batch.exact = self.backend.on_host(self._projector.settled, batch.exact, self._origins)
            batch.poses = batch.exact.float()
        return batch

    def final_layouts(self, x: Tensor) -> Floats:
        if x.dtype == torch.float64:  # It is from a search on the exact area, and settled.
            return super().final_layouts(x)
        return self.batch_of(x[:, None]).exact[:, 0].cpu().numpy()

    def cost(self, x: Tensor) -> Tensor:
        return self.cost_under(x, None)

    def cost_under(self, x: Tensor, bar: Tensor | None) -> Tensor:
        batch, task = self.batch_of(x), self.task
        layouts, own = Layouts(batch), own_figures(self.steering, batch)
        violation = own.get("violation", torch.zeros_like(x[..., 0], dtype=torch.float64))
        if self._projector:
            check = partial(
                self._projector.violations, self._projector.new_lists(violation.numel())
            )
            violation = violation + self.backend.on_host(check, batch.exact, self._origins).sum(
                dim=2
            )
        objective, miss = -own["fitness"] if "fitness" in own else None, None
        if task.coverage:
            moves = layouts.amd if task.objective == "movement" else torch.zeros_like(violation)
            # One that moves more than its bar has lost, whatever it covers.
            may_win = (
                moves <= bar
                if bar is not None and x.is_cpu and task.objective == "movement"
                else None
            )
            attained = Attainment(1 - self._covered(batch, may_win), moves, violation > 0)
            by_goals, miss = objective_and_miss(self.requirements, attained.shortfall, attained)
            objective = by_goals if objective is None else objective
        if objective is None:
            objective = -(layouts.cr_targets if task.cover == "targets" else layouts.cr_weighted)
        unit = 1 if task.objective == "movement" else PERCENT
        return ranked_at_any_scale(unit * objective, [miss, violation])

    def _covered(self, batch: PoseBatch, wanted: Tensor | None) -> Tensor:
        """The coverage that a goal counts, both plain and weighted. It is 0 where not `wanted`."""
        if self.task.cover == "targets":
            return Layouts(batch).cr_targets
        if self.fleet.sensing:
            return Layouts(batch).cr.minimum(Layouts(batch).cr_weighted)
        area = self.placement.area
        poses = batch.exact if wanted is None else batch.exact[wanted]
        terms = area.terms(poses)
        covered = (terms.plain.area / area.total).minimum(terms.area / area.weighted_total)
        return (
            covered
            if wanted is None
            else covered.new_zeros(wanted.shape).masked_scatter(wanted, covered)
        )


def problem_of(placement: Placement) -> GridCoverage:
    """The problem that an algorithm is given for a task. Any own functions are tried first."""
    problem = (RankedCoverage if placement.task.is_ranked else GridCoverage)(placement)
    try_own_functions(problem)
    return problem
