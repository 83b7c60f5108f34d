"""The coverage of a site by exact area, under any list of goals. Layouts are float64 poses.

Tensors are `(runs, members, ...)`. With goals, the projections run on the host.
"""

from __future__ import annotations

from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.goals.base import COVERED, Standing
from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import HEADING, PLACE
from gpthoa_torch.plans.matching import match_optimally
from gpthoa_torch.problems.placement import LayoutProblem, Placement
from gpthoa_torch.problems.projector import projector_of
from gpthoa_torch.problems.ranking import ranked_cost

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host.projection import Listed, Projector

CEILING = 1e8  # above every objective: more metres than any sensor can move
PENALTY = 4.0  # mean radii: the square metres that a layout loses for each metre of violation


class Evaluation(NamedTuple):
    """All that measuring layouts `(runs, members, sensors, axes)` tells about them."""

    cost: Tensor  # (runs, members): what ranks plans
    standing: Standing
    uncovered: Tensor  # (runs, members): weighted square metres, and the penalty for violations
    travel: Tensor  # (runs, members): metres moved in all; 0 unless movement has a price
    gradient: Tensor  # of the weighted area
    weight: Tensor | float  # of the heaviest ground at each sensor's free arcs
    gap: Tensor  # these three as in `AreaTerms`; the share is weighted, and less the penalty
    exposed: Tensor
    share: Tensor
    moved: Tensor  # (runs, members, sensors): each one's part of `travel`
    bend: Tensor  # where each one's route last bends, or starts

    def loss(self, price: Tensor) -> Tensor:
        """What a search descends, in square metres, at a price `(runs, 1)` for a metre moved."""
        return self.uncovered + price * self.travel


class ExactCoverage(LayoutProblem):
    """Minimizes the uncovered share of the area, or a goal's own objective, under the goals."""

    def __init__(self, placement: Placement) -> None:
        super().__init__(placement)
        self.area, self.goals = placement.area, placement.goals
        self.mean_radius = float(self.fleet.radii.mean())
        self.first_price = max((goal.first_price() for goal in self.goals), default=0.0)

    @cached_property
    def projector(self) -> Projector:
        return projector_of(self.placement)

    @property
    def good_enough(self) -> float:
        """The cost at which a run may stop: by default, no ground is left or no disk is wasted."""
        unreachable = 1 - self.fleet.disk_area / self.fleet.depth / self.area.total
        cost = max(COVERED / 2, (0 if self.area.in_zones else unreachable) + COVERED / 10)
        for goal in self.goals:
            cost = goal.good_enough(cost)
        return cost

    def cost(self, x: Tensor) -> Tensor:
        """The cost of points as they are. Where movement counts, the fleet must have positions."""
        poses, given = x.double().unflatten(-1, (-1, self.axes)), self.placement.ground.given
        if given is None and self.placement.limits_movement:
            raise ValueError("The moves from a random drop depend on the run; use `evaluate`.")
        start = poses[:, :1] if given is None else given.expand(len(x), 1, -1, -1)
        origins = self.origins(start)
        _, listed = self.project(poses.clone(), origins)
        return self.evaluate(poses, origins, listed).cost.to(x.dtype)

    def origins(self, start: Tensor) -> Tensor:
        """For starts `(runs, 1, sensors, axes)`, the origins that the goals' routines take."""
        places = start[:, 0, :, PLACE]
        if not self.goals:
            return places
        homes = self.placement.ground.home_of(places).expand_as(places)
        entries = self.backend.on_host(self.placement.routes.entries, places)
        return torch.cat([places, homes, entries], dim=-1)

    def settle(self, x: Tensor, origins: Tensor) -> Tensor:
        """Move each sensor onto allowed ground, and by the goals' projections. May overwrite `x`.

        A free heading is left as it is, and not wrapped, so that momentum can carry it round.
        """
        if self.goals:
            return self.backend.on_host(self.projector.settled, x, origins)
        ground, headings = self.placement.ground, self.placement.headings
        if not headings:
            return ground.confine(x)
        places = ground.confine(x[..., PLACE].contiguous())
        return torch.cat([places, headings.held(x[..., HEADING:])], dim=-1)

    def project(self, x: Tensor, origins: Tensor) -> tuple[Tensor, Listed | None]:
        """Settle the sensors, and make the goals' constraints hold. Also returns those."""
        x = self.settle(x, origins)
        if not (self.goals and self.projector.checking):
            return x, None
        listed = self.projector.new_lists(x.shape[0] * x.shape[1])
        return self.backend.on_host(partial(self.projector.tightened, listed), x, origins), listed

    def evaluate(self, x: Tensor, origins: Tensor, listed: Listed | None) -> Evaluation:
        """Measure layouts, given the constraints that `project` listed for them."""
        terms = self.area.terms(x)
        uncovered = (self.area.weighted_total - terms.area).clamp_(min=0)
        objective = shortfall = uncovered / self.area.weighted_total
        if self.area.in_zones:
            shortfall = shortfall.maximum((self.area.total - terms.plain.area) / self.area.total)
        moved, bend = torch.zeros_like(terms.share), origins[:, None, :, PLACE]
        if self.first_price:
            measure = partial(host.last_legs.measure_moves, self.placement.routes.last_leg)
            legs = self.backend.on_host(measure, x, origins)
            moved, bend = legs[..., -1].contiguous(), legs[..., PLACE]
        travel, share, violation = moved.sum(dim=2), terms.share, torch.zeros_like(uncovered)
        if listed is not None:
            metres = self.backend.on_host(partial(self.projector.violations, listed), x, origins)
            penalties = PENALTY * self.mean_radius * metres
            penalty = penalties.sum(dim=2)
            uncovered, share = uncovered + penalty, share - penalties
            violation = (penalty > 0) * uncovered / self.area.weighted_total
        standing = Standing(shortfall, travel / len(self.fleet), violation > 0)
        return Evaluation(
            self._ranked(objective, standing, violation),
            standing,
            uncovered,
            travel,
            terms.gradient,
            terms.weight,
            terms.plain.gap,
            terms.plain.exposed,
            share,
            moved,
            bend,
        )

    def _ranked(self, objective: Tensor, standing: Standing, violation: Tensor) -> Tensor:
        """The cost: a sensor's violation is graver than a miss by the layout as a whole."""
        if not self.goals:
            return objective
        for goal in self.goals:
            own = goal.objective(standing)
            objective = objective if own is None else own
        misses = [miss for goal in self.goals if (miss := goal.miss(standing)) is not None]
        worst_miss = reduce(torch.maximum, misses) if misses else None
        return ranked_cost(objective, [worst_miss, violation], CEILING)

    def repriced(self, price: Tensor, standing: Standing, gain: Any) -> Tensor:
        """The price of movement for the next iteration, as the goals steer it."""
        for goal in self.goals:
            price = goal.repriced(price, standing, gain)
        return price

    def rematched(self, start: Tensor, x: Tensor) -> Tensor:
        """Layouts `(runs, sensors, axes)` with their places dealt out for the least movement."""

        def match(starts: Floats, layouts: Floats) -> Floats:
            limit, routes = self.placement.move_limit, self.placement.routes
            return match_optimally(starts, layouts, self.fleet, limit, routes)

        return self.backend.on_host(match, start, x)
