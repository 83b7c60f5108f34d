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
from gpthoa_torch.world.footprints import clear_share, turn_to_see

SPARE = 0.002  # of a camera's angle is turned past what just shows a target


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

    @property
    def lasting(self) -> bool:
        return not len(self.deck.opaque)

    def ties(self, points: Floats) -> Ties:
        """Each target takes the sensors that are nearest to seeing it.

        Behind a wall, a sensor is tied so short that it must come to the target's side.
        """
        targets, fleet, depth = self.deck.targets, self.fleet, self.fleet.depth
        ties, poses = Ties.none(len(points), depth * len(targets)), points[:, : len(fleet)]
        taken = np.zeros(poses.shape[:2])
        for k, target in enumerate(targets):
            apart, clear = distances(poses, target), clear_share(target, poses, self.deck.opaque)
            reach = np.where(clear < 1, np.minimum(0.9 * clear * apart, fleet.radii), fleet.radii)
            turn = np.abs(turn_to_see(fleet, poses, target)) * fleet.radii
            short = np.where(turn > 0, np.maximum(apart - reach, 0) + turn, apart - reach)
            # A camera that watches another target is the last to be asked to turn away.
            score = np.where(fleet.fixed & (short > 0), 1e9, short + 1e6 * taken * (turn > 0))
            chosen, own = (
                score.argsort(axis=1, kind="stable")[:, :depth],
                slice(k * depth, (k + 1) * depth),
            )
            np.put_along_axis(taken, chosen, 1, axis=1)
            ties.ends[:, own, 0], ties.ends[:, own, 1] = points.shape[1] - len(targets) + k, chosen
            ties.limits[:, own] = np.take_along_axis(reach, chosen, axis=1)
        return ties

    def turns(self, points: Floats, ties: Ties) -> Floats | None:
        if points.shape[2] == 2:
            return None
        fleet, rows = self.fleet, np.arange(len(points))[:, None]
        turns = np.zeros((len(points), len(fleet)))
        for target, chosen in zip(
            self.deck.targets,
            np.split(ties.ends[..., 1], len(self.deck.targets), axis=1),
            strict=True,
        ):
            turn = turn_to_see(fleet, points[:, : len(fleet)], target)
            turn += np.sign(turn) * SPARE * np.radians(fleet.angles)
            turns[rows, chosen] = np.where(turn, turn * fleet.radii, turns)[rows, chosen]
        return turns
