"""The coverage of a site by exact area, under any list of goals. Layouts are float64 poses.

Tensors are `(runs, members, ...)`. With goals, the projections run on the host.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import HEADING, PLACE
from gpthoa_torch.plans.matching import match_optimally
from gpthoa_torch.plans.requirement import Attainment
from gpthoa_torch.plans.task import COVERED
from gpthoa_torch.problems.placement import LayoutProblem, Placement
from gpthoa_torch.problems.projector import projector_of
from gpthoa_torch.problems.ranking import objective_and_miss, ranked_cost

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host.projection import Listed, Projector
    from gpthoa_torch.kernels.jit.routines import Routine

CEILING = 1e8  # above every objective: more metres than any sensor can move
PENALTY = 4.0  # mean radii: the square metres that a layout loses for each metre of violation


class Totals(NamedTuple):
    """What is measured of each layout as a whole."""

    area: Tensor
    weighted_area: Tensor
    travel: Tensor  # metres moved in all; 0 unless movement has a price
    penalty: Tensor  # square metres, for the violations of goals


class SensorTerms(NamedTuple):
    """What is measured of each sensor. The first three are as in `AreaTerms`."""

    gap: Tensor
    exposed: Tensor
    share: Tensor  # of the weighted area, less the sensor's penalty
    moved: Tensor  # its part of the travel


class Evaluation(NamedTuple):
    """All that measuring layouts `(runs, members, sensors, axes)` tells about them."""

    totals: Totals
    terms: SensorTerms
    gradient: Tensor  # of the weighted area
    weight: Tensor | None  # of the heaviest ground at each sensor's free arcs, if there are zones
    bend: Tensor | None  # where each sensor's route last bends or starts, if movement has a price


class Score(NamedTuple):
    """How good layouts are, by their `Totals`."""

    cost: Tensor  # what ranks plans
    uncovered: Tensor  # weighted square metres, and the penalty
    attained: Attainment


class ExactCoverage(LayoutProblem):
    """Minimizes the uncovered share of the area, or a goal's own objective, under the goals."""

    def __init__(self, placement: Placement) -> None:
        super().__init__(placement)
        self.area, self.requirements = placement.area, placement.requirements
        self.mean_radius = float(self.fleet.radii.mean())
        self.penalty = PENALTY * self.mean_radius
        self._nothing = torch.zeros((), dtype=torch.float64, device=self.backend.device)
        self.first_price = max((each.first_price() for each in self.requirements), default=0.0)

    @cached_property
    def projector(self) -> Projector:
        return projector_of(self.placement)

    @cached_property
    def last_leg(self) -> Routine | None:
        """The routine that measures moves, if movement has a price."""
        return self.placement.routes.last_leg if self.first_price else None

    @cached_property
    def unbeatable(self) -> float:
        """The uncovered share at which no ground is left, or no disk is wasted."""
        unreachable = 1 - self.fleet.disk_area / self.placement.task.least_depth / self.area.total
        return max(COVERED / 2, (0 if self.area.in_zones else unreachable) + COVERED / 10)

    @cached_property
    def good_enough(self) -> float:
        """The cost at which a run may stop: the unbeatable one, unless a goal says otherwise."""
        cost = self.unbeatable
        for each in self.requirements:
            cost = each.good_enough(cost)
        return cost

    def cost(self, x: Tensor) -> Tensor:
        """The cost of points as they are. Where movement counts, the fleet must have positions."""
        poses, given = x.double().unflatten(-1, (-1, self.axes)), self.placement.ground.given
        if given is None and self.placement.limits_movement:
            raise ValueError("The moves from a random drop depend on the run; use `evaluate`.")
        start = poses[:, :1] if given is None else given.expand(len(x), 1, -1, -1)
        origins = self.origins(start)
        _, listed = self.project(poses.clone(), origins)
        return self.score(self.evaluate(poses, origins, listed).totals).cost.to(x.dtype)

    def origins(self, start: Tensor) -> Tensor:
        """Each sensor's start, home and entry onto the ground, as `(runs, sensors, 6)`."""
        if not self.requirements:  # Nothing then reads more than the start.
            return start[:, 0, :, PLACE].repeat(1, 1, 3)
        return self.placement.origins(start)

    def settle(self, x: Tensor, origins: Tensor) -> Tensor:
        """Put each sensor on allowed ground, then apply each goal's projection. May overwrite `x`.

        A free heading is left as it is, and not wrapped, so that momentum can carry it round.
        """
        if self.requirements:
            return self.backend.on_host(self.projector.settled, x, origins)
        ground, headings = self.placement.ground, self.placement.headings
        if not headings:
            return ground.confine(x)
        places = ground.confine(x[..., PLACE].contiguous())
        return torch.cat([places, headings.held(x[..., HEADING:])], dim=-1)

    def project(self, x: Tensor, origins: Tensor) -> tuple[Tensor, Listed | None]:
        """Settle the sensors, and make the goals' constraints hold. Also returns those."""
        x = self.settle(x, origins)
        if not (self.requirements and self.projector.checking):
            return x, None
        listed = self.projector.new_lists(x.shape[0] * x.shape[1])
        return self.backend.on_host(partial(self.projector.tightened, listed), x, origins), listed

    def evaluate(self, x: Tensor, origins: Tensor, listed: Listed | None) -> Evaluation:
        """Measure layouts, given the constraints that `project` listed for them."""
        terms = self.area.terms(x)
        share, moved, bend = terms.share, self._nothing.expand_as(terms.share), None
        travel = penalty = self._nothing.expand_as(terms.area)
        if self.last_leg:
            measure = partial(host.last_legs.measure_moves, self.last_leg)
            legs = self.backend.on_host(measure, x, origins)
            moved, bend = legs[..., -1], legs[..., PLACE]
            travel = moved.sum(dim=2)
        if listed is not None:
            metres = self.backend.on_host(partial(self.projector.violations, listed), x, origins)
            share, penalty = share - self.penalty * metres, self.penalty * metres.sum(dim=2)
        return Evaluation(
            Totals(terms.plain.area, terms.area, travel, penalty),
            SensorTerms(terms.plain.gap, terms.plain.exposed, share, moved),
            terms.gradient,
            terms.weight,
            bend,
        )

    def score(self, totals: Totals) -> Score:
        """Rank layouts by what was measured of them."""
        uncovered = (self.area.weighted_total - totals.weighted_area).clamp_(min=0)
        objective = shortfall = uncovered / self.area.weighted_total
        if self.area.in_zones:
            shortfall = shortfall.maximum((self.area.total - totals.area) / self.area.total)
        attained = Attainment(shortfall, totals.travel / len(self.fleet), totals.penalty > 0)
        if not self.requirements:
            return Score(objective, uncovered, attained)
        uncovered = uncovered + totals.penalty
        violation = attained.violates * uncovered / self.area.weighted_total
        return Score(self._ranked(objective, attained, violation), uncovered, attained)

    def _ranked(self, objective: Tensor, attained: Attainment, violation: Tensor) -> Tensor:
        """The cost: a sensor's violation is graver than a miss by the layout as a whole."""
        objective, worst_miss = objective_and_miss(self.requirements, objective, attained)
        return ranked_cost(objective, [worst_miss, violation], CEILING)

    def repriced(self, price: Tensor, attained: Attainment, gain: Any) -> Tensor:
        """The price of movement for the next iteration, as the goals steer it."""
        for each in self.requirements:
            price = each.repriced(price, attained, gain)
        return price

    def rematched(self, start: Tensor, x: Tensor) -> Tensor:
        """Layouts `(runs, sensors, axes)` with their places dealt out for the least movement."""

        def match(starts: Floats, layouts: Floats) -> Floats:
            limit, routes = self.placement.task.move_limit, self.placement.routes
            return match_optimally(starts, layouts, self.fleet, limit, routes)

        return self.backend.on_host(match, start, x)
