"""The Hiking Optimization Algorithm (Oladejo, Ekwe and Mirjalili, 2024): Section 4."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Population, Search
from gpthoa_torch.checks import Count, NonNegative, Within


def hike(position: Tensor, leader: Tensor, speed: Tensor, sweep: Tensor, r: Tensor) -> Tensor:
    """The hikers' new positions, by Eq. (12), after a step at the velocity of Eq. (11)."""
    velocity = speed + r * (leader - sweep * position)
    return position + velocity


@dataclass(frozen=True)
class HOA(Algorithm[Population]):
    """The Hiking Optimization Algorithm: hikers follow the best point over random slopes."""

    follow: bool
    greedy: bool
    ranges: Literal["code", "text"]
    max_angle: Annotated[int, Within(0, 89)]
    max_sweep: Count | None
    top_speed: NonNegative
    slowdown: NonNegative
    best_slope: float

    shaping: ClassVar[tuple[str, ...]] = ()

    def start(self, search: Search) -> Population:
        return search.scatter()

    def step(self, hikers: Population, search: Search) -> Population:
        return self.follow_leader(hikers, search) if self.follow else hikers

    def evaluations(self, population: int, iterations: int) -> int:
        return population * (1 + self.follow * iterations)

    def walking_speed(self, slope: Tensor) -> Tensor:
        """Tobler's hiking function, Eq. (9)."""
        return self.top_speed * torch.exp(-self.slowdown * (slope - self.best_slope).abs())

    def terrain(self, search: Search) -> tuple[Tensor, Tensor]:
        """Each hiker's speed on a random slope, Eq. (10), and its random sweep factor.

        Both are `(runs, hikers, 1)`.
        """
        u, v = search.random.uniform(2, search.population, 1).unbind(1)
        if self.ranges == "text":
            return self.walking_speed(torch.deg2rad(u * self.max_angle).tan()), 1 + v * (
                (self.max_sweep or 3) - 1
            )
        # HOA's authors draw whole numbers, and take the angle as radians.
        if "speeds" not in search.tables:
            angles = torch.arange(self.max_angle + 1, dtype=u.dtype, device=u.device)
            search.tables["speeds"] = self.walking_speed(
                angles.tan()[:, None].expand(len(u), -1, 1)
            )
        return search.tables["speeds"].gather(1, (u * (self.max_angle + 1)).long()), (
            v * (self.max_sweep or 2)
        ).ceil_()

    def follow_leader(self, hikers: Population, search: Search) -> Population:
        """The hikers after a step toward the leader. With `greedy`, only gains are kept."""
        speed, sweep = self.terrain(search)
        r = search.random.deferred_uniform(search.population, search.dim)
        x = search.propose(hike, hikers.position, search.leader.position, speed, sweep, r)
        return search.attempt(hikers, x, keep="better" if self.greedy else "all")
