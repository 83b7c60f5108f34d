"""The ground that is still to be covered, once the fixed sensors have been allowed for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.footprints import covered_by, shapes_of
from gpthoa_torch.world.shapes import polygons_in
from gpthoa_torch.world.sight import standing_views
from gpthoa_torch.world.zones import split_by_depth

QUARTER = 128  # sides to a quarter circle of a fixed footprint, which adds 0.001% to its area


class Region(NamedTuple):
    """Ground of one weight, each point of which needs the same number of further sensors."""

    shape: shapely.Geometry
    weight: float
    need: int


class Demand(NamedTuple):
    """A site as regions that ask for cover. The rest of its `total` is covered already."""

    regions: list[Region]
    total: float  # the site's area, weighted as the regions are
    is_weighted: bool

    @property
    def usual_price(self) -> float:
        """The flat price at which the regions together are just paid in full."""
        weight = sum(each.weight * each.shape.area for each in self.regions)
        return weight / sum(each.need * each.shape.area for each in self.regions)

    def unpaid_at(self, price: float) -> float:
        """The weighted area that no sensor is paid for, if all ground has this one price."""
        paid = (each.shape.area * min(each.weight, each.need * price) for each in self.regions)
        return self.total - sum(paid)

    @property
    def flat_prices(self) -> Floats:
        """The prices at which some region is just paid in full. The best flat price is one."""
        return np.unique([0.0, *(each.weight / each.need for each in self.regions)])


def demands_of(task: Task) -> list[Demand]:
    """What the fixed sensors leave: of the plain area and, with priorities, of the weighted."""
    deck, fleet, seen = task.deck, task.fleet, []
    if fleet.fixed.any():
        shapes = shapes_of(deck, standing_views(deck, fleet)[fleet.fixed], QUARTER)
        shapes = shapes[~shapely.is_empty(shapes)]
        deepest = max([fleet.depth, *deck.depths])
        seen = [covered_by(shapes, count + 1) for count in range(min(deepest, len(shapes)))]
    return [_left(deck, seen, fleet.depth, each) for each in sorted({False, bool(deck.priority)})]


def _left(deck: Deck, seen: Sequence[Any], usual_depth: int, weighted: bool) -> Demand:
    """The demand of a deck, given the ground that is `seen` at least once, twice and so on."""
    zones = [*deck.priority.items()] if weighted else []
    plain = deck.outline - shapely.union_all([zone for _, zone in zones]) if zones else deck.outline
    regions, total = [], 0.0
    for weight, ground in [(1.0, polygons_in(plain)), *zones]:
        total += weight * ground.area
        for depth, zone in split_by_depth(ground, deck.depths, usual_depth).items():
            for count, by_more in enumerate(seen[:depth]):
                regions.append(Region(polygons_in(zone - by_more), weight, depth - count))
                zone = polygons_in(zone & by_more)
            if len(seen) < depth:
                regions.append(Region(zone, weight, depth - len(seen)))
    return Demand([each for each in regions if each.shape.area], total, weighted)
