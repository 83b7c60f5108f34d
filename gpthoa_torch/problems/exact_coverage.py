"""Coverage as exact area, with a goal for movement. Layouts are float64 poses."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.goals.base import Demand
from gpthoa_torch.goals.coverage import COVERED, LeastCoverage
from gpthoa_torch.goals.harness import Harness, Ties, Tying
from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.kernels.poses import HEADING, PLACE, lengths
from gpthoa_torch.plans.matching import match_optimally
from gpthoa_torch.plans.routes import ways_on
from gpthoa_torch.settings import Goal
from gpthoa_torch.world.boundary import edges_of
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, kinds_of, types_of
from gpthoa_torch.world.footprints import sight_of
from gpthoa_torch.world.ground import Ground
from gpthoa_torch.world.headings import Headings

OUT_OF_REACH = 1e8  # the cost of missing the goal: more metres than any sensor can move
STRAIN_COST = 4.0  # mean radii: the square metres that a tie loses for each metre that it fails by


class Survey(NamedTuple):
    """All that one evaluation tells about layouts `(runs, members, sensors, 2)`."""

    cost: Tensor  # (runs, members): what ranks plans
    missing: Tensor  # (runs, members): uncovered square metres, weighted, and the ties' cost
    shortfall: Tensor  # (runs, members): the uncovered share, plain or weighted if that is more
    travel: Tensor  # (runs, members): metres moved in all; 0 without a coverage goal
    gradient: Tensor  # of the weighted area
    weight: Tensor | float  # of the heaviest ground at each sensor's free arcs
    gap: Tensor  # as in `AreaTerms`
    exposed: Tensor
    share: Tensor  # of the weighted area
    moved: Tensor  # (runs, members, sensors): each one's part of `travel`
    bend: Tensor  # where each one's way last bends, or starts

    @property
    def strained(self) -> Tensor:
        return self.cost >= 2 * OUT_OF_REACH

    def loss(self, price: Tensor) -> Tensor:
        """In square metres, at a price `(runs, 1)` for a metre of movement."""
        return self.missing + price * self.travel


def _landmarks(deck: Deck) -> Floats:
    """Points that no gradient may lead to: in priority zones, and in separate parts."""
    regions = [
        *deck.priority.values(),
        *([deck.outline] if shapely.get_num_geometries(deck.outline) > 1 else []),
    ]
    return shapely.get_coordinates(
        shapely.point_on_surface(shapely.get_parts(np.array(regions, object)))
    )


class ExactCoverage:
    def __init__(
        self,
        ground: Ground,
        headings: Headings | None,
        fleet: Fleet,
        goal: Goal,
        demands: Sequence[Demand],
        backend: Backend,
    ) -> None:
        deck, self.ground, self.fleet, self.goal = ground.deck, ground, fleet, goal
        self.headings, self.sight = headings, sight_of(deck, fleet)
        self.cover = backend.area(edges_of(deck.outline), fleet.radii, self.sight)
        self.zones = {
            weight: backend.area(edges_of(region), fleet.radii, self.sight)
            for weight, region in deck.priority.items()
        }
        self.area = deck.area
        self.weighted_area = self.area + sum(
            (weight - 1) * region.area for weight, region in deck.priority.items()
        )
        self.radii = torch.tensor(fleet.radii, device=backend.device)
        self.sizes = self.radii**2 * torch.tensor(fleet.angles / 360, device=backend.device)
        self.kinds = torch.tensor(kinds_of(fleet), device=backend.device)
        self.mean_radius, self.mixed = float(fleet.radii.mean()), len(types_of(fleet)) > 1
        self.reach = 2 * float(fleet.radii.max())  # sensors further apart do not overlap
        self.movable = int((~fleet.fixed).sum())
        self.landmarks = torch.tensor(_landmarks(deck), device=backend.device)
        self.limits_movement, self.ways, self.backend = goal.limits_movement, ways_on(deck), backend
        tying = [each for each in demands if isinstance(each, Tying)]
        self.harness = Harness(tying, deck, fleet) if tying else None
        self.demands = demands
        self.wanted = next((each for each in demands if isinstance(each, LeastCoverage)), None)
        self.may_miss = self.wanted.may_miss if self.wanted else COVERED

    @property
    def best_cost(self) -> float:
        """A cost that cannot be beaten: no move, enough coverage, or no disk wasted."""
        if self.goal.coverage is not None:
            return 0.0
        unreachable = 0 if self.zones else 1 - self.fleet.disk_area / self.fleet.depth / self.area
        return max(self.may_miss - COVERED / 2, unreachable + COVERED / 10)

    def survey(self, x: Tensor, start: Tensor, ties: Sequence[Ties]) -> Survey:
        layouts, batch = x.flatten(0, 1), x.shape[:2]
        area, gradient, gap, exposed, share = (
            part.unflatten(0, batch) for part in self.cover(layouts)
        )
        missing = (self.area - area).clamp_(min=0)
        cost = shortfall = missing / self.area
        weight: Tensor | float = 1.0
        if self.zones:
            weight = torch.ones_like(exposed)[..., None]
            for own, kernel in self.zones.items():
                inside, pull, _, arcs, terms = (
                    part.unflatten(0, batch) for part in kernel(layouts)
                )
                area, gradient = area + (own - 1) * inside, gradient + (own - 1) * pull
                share = share + (own - 1) * terms
                weight = weight.maximum((arcs[..., None] > 1e-9) * own)
            missing = (self.weighted_area - area).clamp_(min=0)
            shortfall = shortfall.maximum(missing / self.weighted_area)
            cost = shortfall if self.wanted else missing / self.weighted_area
        travel, moved, bend = torch.zeros_like(cost), torch.zeros_like(exposed), start
        if self.goal.coverage is not None:
            start, places = start[..., PLACE], x[..., PLACE]
            bend, before = self.ways.last_legs(start, self.ground.home_of(start), places)
            moved = (before + lengths(places - bend))[..., 0]
            travel = moved.sum(dim=2)
            # The margin is for rounding: the saved layout is measured again, in another order.
            met = shortfall <= self.may_miss - COVERED / 10
            cost = torch.where(met, travel / len(self.radii), OUT_OF_REACH * (1 + shortfall))
        if self.harness:
            strain = STRAIN_COST * self.mean_radius * self.harness.strain(x, ties)
            total = strain.sum(dim=2)
            missing, share = missing + total, share - strain
            cost = torch.where(total > 0, OUT_OF_REACH * (2 + missing / self.weighted_area), cost)
        return Survey(
            cost, missing, shortfall, travel, gradient, weight, gap, exposed, share, moved, bend
        )

    def allowed(self, x: Tensor, start: Tensor) -> tuple[Tensor, list[Ties]]:
        """Layouts near `x` on allowed ground that meet the demands. May overwrite `x`."""
        x = self.settled(x, start)
        return (
            self.harness.tighten(x, partial(self.settled, start=start)) if self.harness else (x, [])
        )

    def settled(self, x: Tensor, start: Tensor) -> Tensor:
        """The same, but for the ties between sensors. A heading is free, and is not wrapped."""
        if not self.headings:
            return self._placed(x, start)
        places = self._placed(x[..., PLACE].contiguous(), start[..., PLACE])
        return torch.cat([places, self.headings.held(x[..., HEADING:])], dim=-1)

    def _placed(self, x: Tensor, start: Tensor) -> Tensor:
        if not self.limits_movement:
            return self.ground.confine(x)
        at_home = lengths(x - start) == 0
        if not self.ways.straight:
            at_home |= lengths(x - self.ground.home_of(start)) == 0
        if self.goal.max_move is None:  # The cap confines as it goes.
            x = self.ground.confine(x)
        for demand in self.demands:
            x = demand.enforce(x, start)
        return torch.where(at_home, self.ground.home_of(start), x)

    def rematched(self, start: Tensor, x: Tensor) -> Tensor:
        matched = match_optimally(
            start.cpu().numpy(), x.cpu().numpy(), self.fleet, self.goal.max_move, self.ways
        )
        return torch.tensor(matched, device=x.device)

    def coverage(self, layouts: Floats) -> dict[str, Floats]:
        """The exact share of the site that is covered and, if it has priorities, of its weight."""
        x = torch.tensor(layouts, device=self.radii.device)
        area = self.cover(x).area
        shares = {"cr_exact": area / self.area}
        if self.zones:
            shares["cr_exact_weighted"] = (
                sum(((own - 1) * kernel(x).area for own, kernel in self.zones.items()), area)
                / self.weighted_area
            )
        return {
            key: share.clamp(min=0).masked_fill(share > 1 - 1e-12, 1).cpu().numpy()
            for key, share in shares.items()
        }

    def coverage_by(self, layout: Floats, chosen: NDArray[np.bool_]) -> float:
        """The exact share of the site that some of one layout's sensors cover."""
        if chosen.sum() < self.fleet.depth:
            return 0.0
        sight = self.sight and self.sight._replace(angles=self.sight.angles[chosen])
        layout = layout if sight and sight.directional else layout[:, PLACE]
        cover = self.backend.area(
            edges_of(self.ground.deck.outline), self.fleet.radii[chosen], sight
        )
        area = cover(torch.tensor(layout[None, chosen], device=self.radii.device)).area
        return min(max(area.item() / self.area, 0.0), 1.0)
