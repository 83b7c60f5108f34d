"""`goal.min_spacing`: the least distance between two sensors, unless both are fixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.goals.harness import Ties, Tying
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, radio_ranges


@dataclass(frozen=True, eq=False)
class MinSpacing(Tying):
    spacing: float
    fixed: NDArray[np.bool_]

    key = "goal.min_spacing"

    @property
    def lasting(self) -> bool:
        return False

    @property
    def asked(self) -> str:
        return f"Sensors at least {self.spacing:g} m apart"

    def closest(self, layout: Floats) -> float:
        found = KDTree(layout).query(layout[~self.fixed], 2)[0]
        return float(found[:, 1].min(initial=math.inf))

    def reached(self, plan: Plan, figures: Mapping[str, float]) -> str:
        return f"the closest are {self.closest(plan.layout):.3f} m apart"

    def met(self, plan: Plan, figures: Mapping[str, float]) -> bool:
        return self.closest(plan.layout) >= self.spacing

    def ties(self, points: Floats) -> Ties:
        from gpthoa_torch.kernels.host.distance_constraints import CROWD, crowd

        crowd(
            points,
            self.fixed,
            self.spacing,
            *(ties := Ties.none(len(points), CROWD * len(self.fixed))),
        )
        return ties


def check_spacing(spacing: float, deck: Deck, fleet: Fleet, connected: bool) -> None:
    """Refuse what cannot fit, by Oler's bound for a convex set and by the area of disks."""
    hull, movable = deck.allowed.convex_hull, int((~fleet.fixed).sum())
    oler = 2 / math.sqrt(3) * hull.area / spacing**2 + hull.length / (2 * spacing) + 1
    most = int(
        min(oler, 1.01 * deck.allowed.buffer(spacing / 2).area / (math.pi * spacing**2 / 4)) + 1e-9
    )
    if movable > most:
        raise InputError(
            f"goal.min_spacing: at most {most:,} sensors fit on the site {spacing:g} m apart, not "
            f"{movable:,}"
        )
    shortest = radio_ranges(fleet)[~fleet.fixed].min(initial=math.inf)
    if connected and len(fleet) > 1 and not len(deck.gateways) and spacing > shortest:
        raise InputError(
            f"goal.min_spacing: {spacing:g} m is past the radio range of {shortest:g} m, so "
            "goal.connected cannot hold"
        )
