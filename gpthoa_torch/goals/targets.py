"""The site's targets: points that must be seen."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpthoa_torch.goals.harness import Ties, Tying
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.routes import distances
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Targets(Tying):
    deck: Deck
    fleet: Fleet

    key = "site.targets"
    binding = False  # They belong to the site, so every algorithm reports those that it misses.

    @property
    def asked(self) -> str:
        return f"See the {len(self.deck.targets)} targets"

    def reached(self, plan: Plan, figures: Mapping[str, float]) -> str:
        return f"{plan.missed_targets.sum()} missed"

    def met(self, plan: Plan, figures: Mapping[str, float]) -> bool:
        return not plan.missed_targets.any()

    def ties(self, points: Floats) -> Ties:
        """Each target takes the sensor that is nearest to seeing it."""
        targets, radii = self.deck.targets, self.fleet.radii
        ties = Ties.none(len(points), len(targets))
        for k, target in enumerate(targets):
            short = distances(points[:, : len(radii)], target) - radii
            chosen = np.where(self.fleet.fixed & (short > 0), np.inf, short).argmin(axis=1)
            ties.ends[:, k, 0], ties.ends[:, k, 1] = points.shape[1] - len(targets) + k, chosen
            ties.limits[:, k] = radii[chosen]
        return ties
