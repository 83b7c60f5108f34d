"""`goal.min_spacing`: the least distance between two sensors, unless both are fixed."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.goals.base import BaseGoal, Context, Figures
from gpthoa_torch.kernels.host.distance_constraints import put_constraint, squared_distance
from gpthoa_torch.kernels.host.projection import Listing
from gpthoa_torch.kernels.host.signatures import LISTING
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.fleet import radio_ranges

NEAR = 1.3  # spacings: a pair this close may be pushed together as others are pushed apart
MOST_NEIGHBOURS = 10  # constraints for each sensor
FEW = 48  # sensors; up to here, looking at every pair is quicker than sorting them
POLYGON_ERROR = 1.01  # a buffered polygon has a little less area than the true offset


class Spacing(NamedTuple):
    """The least distance, and which sensors cannot move."""

    metres: float
    fixed: Array


def _list_near_pairs(spacing: Spacing, points: Array, out: Array) -> int:
    """List the pairs that are within the spacing, or nearly. A large fleet is swept along x."""
    fixed, near, count = spacing.fixed, NEAR * spacing.metres, 0
    swept = len(fixed) > FEW
    order = np.argsort(points[: len(fixed), X]) if swept else np.arange(len(fixed))
    for place, a in enumerate(order):
        most = count + MOST_NEIGHBOURS
        for later in range(place + 1, len(order)):
            b = order[later]
            if swept and points[b, X] - points[a, X] > near:
                break
            squared = squared_distance(points, a, b)
            if squared >= near**2 or (fixed[a] and fixed[b]):
                continue
            if count < most:
                put_constraint(out, count, a, b, -spacing.metres)
                count += 1
            elif squared < spacing.metres**2:  # A full list must still show a violation.
                put_constraint(out, most - 1, a, b, -spacing.metres)
                break
    return count


class MinSpacing(BaseGoal):
    """Sensors that are near each other are kept apart."""

    key = "goal.min_spacing"

    def __init__(self, value: float, context: Context) -> None:
        super().__init__(value, context)
        self._check_room()
        deck, fleet = context.deck, context.fleet
        shortest = radio_ranges(fleet)[~fleet.fixed].min(initial=math.inf)
        needs_links = context.keys.connected and len(fleet) > 1 and not len(deck.gateways)
        if needs_links and value > shortest:
            raise InputError(
                f"goal.min_spacing: {value:g} m is past the radio range of {shortest:g} m, so "
                "goal.connected cannot hold"
            )

    def _check_room(self) -> None:
        """Refuse a fleet that cannot fit, by Oler's bound for a convex set and by disks' areas."""
        deck = self.context.deck
        spacing, ground = self.value, deck.mounts.whole if deck.mounts else deck.allowed
        hull, movable = ground.convex_hull, int((~self.context.fleet.fixed).sum())
        perimeter = hull.length * (1 if hull.area else 2)  # Mounts may all lie on one line.
        by_oler = 2 / math.sqrt(3) * hull.area / spacing**2 + perimeter / (2 * spacing) + 1
        by_area = POLYGON_ERROR * ground.buffer(spacing / 2).area / (math.pi * spacing**2 / 4)
        most = int(min(by_oler, by_area) + 1e-9)
        if movable > most:
            raise InputError(
                f"goal.min_spacing: at most {most:,} sensors fit on the site {spacing:g} m apart, "
                f"not {movable:,}"
            )

    @staticmethod
    def is_asked(value: float) -> bool:
        return value > 0

    @property
    def asked(self) -> str:
        return f"Sensors at least {self.value:g} m apart"

    def _closest(self, layout: Floats) -> float:
        """The least distance from a movable sensor to any other."""
        if self.context.fleet.fixed.all():
            return math.inf
        found = KDTree(layout).query(layout[~self.context.fleet.fixed], 2)[0]
        return float(found[:, 1].min(initial=math.inf))

    def reached(self, plan: Plan, figures: Figures) -> str:
        return f"the closest are {self._closest(plan.layout):.3f} m apart"

    def met(self, plan: Plan, figures: Figures) -> bool:
        return self._closest(plan.layout) >= self.value

    def constraints(self) -> Listing:
        fixed = self.context.fleet.fixed
        routine = Routine(LISTING, _list_near_pairs, Spacing(self.value, fixed))
        return Listing(routine, MOST_NEIGHBOURS * len(fixed), lasting=False)
