"""Coverage as exact area, with a goal for movement. Layouts are float64 `(..., sensors, 2)`."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.problems.boundary import edges_of
from gpthoa_torch.problems.fleet import Fleet
from gpthoa_torch.problems.ground import Ground
from gpthoa_torch.problems.relocation import match_optimally
from gpthoa_torch.problems.site import Site
from gpthoa_torch.settings import Goal

# A site counts as covered when this share or less is left, which rounding may account for.
COVERED = 1e-9
OUT_OF_REACH = 1e8  # the cost of missing the goal: more metres than any sensor can move


def lengths(vectors: Tensor) -> Tensor:
    """From `(..., 2)` to `(..., 1)`."""
    x, y = (vectors * vectors).split(1, dim=-1)
    return (x + y).sqrt_()


class Survey(NamedTuple):
    """All that one evaluation tells about layouts `(runs, members, sensors, 2)`."""

    cost: Tensor  # (runs, members): what ranks plans
    missing: Tensor  # (runs, members): uncovered square metres, weighted
    shortfall: Tensor  # (runs, members): the uncovered share that the goal is judged by
    travel: Tensor  # (runs, members): metres moved in all; 0 without a coverage goal
    gradient: Tensor  # of the weighted area
    weight: Tensor | float  # of the ground at each sensor's free arcs
    gap: Tensor  # as in `Cover`
    exposed: Tensor


class Planning:
    """`enough` asks for a coverage as `goal.coverage` does, but with no regard to movement."""

    def __init__(
        self,
        site: Site,
        fleet: Fleet,
        goal: Goal,
        enough: float | None,
        backend: Backend,
        ground: Ground,
    ) -> None:
        self.site, self.fleet, self.goal, self.ground = site, fleet, goal, ground
        self.cover = backend.area(edges_of(site._outline), fleet.radii)
        self.area = site.area
        self.radii = torch.tensor(fleet.radii, device=backend.device)
        self.mean_radius, self.mixed = float(fleet.radii.mean()), len(fleet._types()) > 1
        self.limits_movement = goal != Goal()
        self.wanted = goal.coverage or enough
        self.may_miss = max(1 - (self.wanted or 1), COVERED)

    @property
    def best_cost(self) -> float:
        """A cost that cannot be beaten: no move, enough coverage, or no disk wasted."""
        if self.goal.coverage is not None:
            return 0.0
        unreachable = 1 - self.fleet.disk_area / self.area
        return max(self.may_miss - COVERED / 2, unreachable + COVERED / 10)

    def survey(self, x: Tensor, start: Tensor) -> Survey:
        cover = self.cover(x.flatten(0, 1))
        area, gradient, gap, exposed = (part.unflatten(0, x.shape[:2]) for part in cover)
        missing = (self.area - area).clamp_(min=0)
        cost = shortfall = missing / self.area
        travel = torch.zeros_like(cost)
        if self.goal.coverage is not None:
            travel = lengths(x - start).sum(dim=(2, 3))
            # The margin is for rounding: the saved layout is measured again, in another order.
            cost = torch.where(
                shortfall <= self.may_miss - COVERED / 10,
                travel / len(self.radii),
                OUT_OF_REACH * (1 + shortfall),
            )
        return Survey(cost, missing, shortfall, travel, gradient, 1.0, gap, exposed)

    def allowed(self, x: Tensor, start: Tensor) -> Tensor:
        """The nearest layouts on allowed ground and within the cap on moves. May overwrite `x`."""
        x = self.ground.confine(x)
        if self.goal.max_move is None:
            return x
        move = x - start
        return self.ground.confine(
            start
            + move
            * (self.goal.max_move * (1 - 1e-9) / lengths(move).clamp(min=1e-300)).clamp(max=1)
        )

    def rematched(self, start: Tensor, x: Tensor) -> Tensor:
        matched = match_optimally(
            start.cpu().numpy(), x.cpu().numpy(), self.fleet, self.goal.max_move
        )
        return torch.tensor(matched, device=x.device)

    def coverage(self, layouts: np.ndarray) -> np.ndarray:
        """The exact share of the site that is covered."""
        share = (
            self.cover(torch.tensor(layouts, device=self.radii.device)).area.cpu().numpy()
            / self.area
        )
        return np.where(share > 1 - 1e-12, 1, share.clip(min=0))

    def meets_goal(self, coverage: np.ndarray, longest_move: np.ndarray) -> np.ndarray:
        covers = self.wanted is None or coverage >= 1 - self.may_miss
        return np.logical_and(
            covers, longest_move <= (np.inf if self.goal.max_move is None else self.goal.max_move)
        )
