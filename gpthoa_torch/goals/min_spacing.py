"""`goal.min_spacing`: the least distance between two sensors, unless both are fixed."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.host.distance_constraints import put_constraint, squared_distance
from gpthoa_torch.kernels.host.projection import Listing
from gpthoa_torch.kernels.host.signatures import LISTING
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement
from gpthoa_torch.world.sight import radio_ranges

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


class MinSpacing(Requirement):
    """Sensors that are near each other are kept apart."""

    key = "goal.min_spacing"
    ignored_by_bounds = "spacing"

    def check(self) -> None:
        task, fleet = self.task, self.task.fleet
        if task.as_given or fleet.fixed.all():
            return
        self._check_room()
        shortest = radio_ranges(fleet)[~fleet.fixed].min()
        needs_links = task.needs_radio and len(fleet) > 1 and not len(task.deck.gateways)
        if needs_links and self.value > shortest:
            raise InputError(
                f"goal.min_spacing: {self.value:g} m is past the radio range of {shortest:g} m, so "
                "goal.connected cannot hold"
            )

    def _check_room(self) -> None:
        """Refuse a fleet that cannot fit, by Oler's bound for a convex set and by disks' areas."""
        deck = self.task.deck
        spacing, ground = self.value, deck.mounts.whole if deck.mounts else deck.allowed
        hull, movable = ground.convex_hull, int((~self.task.fleet.fixed).sum())
        perimeter = hull.length * (1 if hull.area else 2)  # Mounts may all lie on one line.
        by_oler = 2 / math.sqrt(3) * hull.area / spacing**2 + perimeter / (2 * spacing) + 1
        by_area = POLYGON_ERROR * ground.buffer(spacing / 2).area / (math.pi * spacing**2 / 4)
        most = int(min(by_oler, by_area) + 1e-6)
        if movable > most:
            raise InputError(
                f"goal.min_spacing: at most {most:,} sensors fit on the site {spacing:g} m apart, "
                f"not {movable:,}"
            )

    @property
    def asked(self) -> str:
        return f"Sensors at least {self.value:g} m apart"

    def _gaps(self, plan: Plan) -> Floats:
        """The distance from each movable sensor to the nearest other."""
        return KDTree(plan.layout).query(plan.layout[~plan.fleet.fixed], 2)[0][:, 1]

    def reached(self, plan: Plan, figures: Figures) -> str:
        return f"the closest are {self._gaps(plan).min(initial=math.inf):.3f} m apart"

    def faults(self, plan: Plan, figures: Figures) -> tuple[int, int]:
        return int((self._gaps(plan) < self.task.spacing).sum()), 0

    def met(self, plan: Plan, figures: Figures) -> bool:
        return not any(self.faults(plan, figures))

    def constraints(self) -> Listing:
        fixed = self.task.fleet.fixed
        routine = Routine(LISTING, _list_near_pairs, Spacing(self.task.spacing, fixed))
        return Listing(routine, MOST_NEIGHBOURS * len(fixed), lasting=False)
