"""The grey wolf optimizer (Mirjalili, Mirjalili and Lewis, 2014), as its authors' code has it.

That code offers the wolves to the leaders one at a time, and drops a displaced leader without
demoting it. Running minima give the same leaders here. It never evaluates its last move; this does.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Expression, Population, Search, pick, replace
from gpthoa_torch.checks import NonNegative


class Pack(NamedTuple):
    """The state of the grey wolf optimizer: the wolves, and the three leaders that they follow."""

    position: Tensor  # (runs, wolves, dim)
    leaders: Tensor  # (runs, 3, dim): alpha, beta and delta
    leader_cost: Tensor  # (runs, 3)


def promote(wolves: Population, leaders: Tensor, leader_cost: Tensor) -> Pack:
    """The pack, with its leaders alpha, beta and delta updated from the newly evaluated wolves.

    A wolf replaces a leader that it beats, but only if it is worse than the leaders above that one.
    """
    if wolves.cost.is_cpu and not (wolves.cost < leader_cost.amax(dim=1, keepdim=True)).any():
        return Pack(wolves.position, leaders, leader_cost)  # Only the CPU can look without waiting.
    eligible, chosen = wolves.cost, []
    for post in range(3):
        line = torch.cat([leader_cost[:, post, None], eligible], dim=1)
        holder = line.cummin(dim=1).values[:, :-1]
        eligible = eligible.masked_fill(eligible <= holder, math.inf)
        chosen.append(line.argmin(dim=1))
    winners = torch.stack(chosen, dim=1)  # 0 for a leader that keeps its post
    members = (winners - 1).clamp(min=0)
    promoted = pick(wolves, members)
    return Pack(wolves.position, *replace(Population(leaders, leader_cost), promoted, winners > 0))


def near_leader(x: Tensor, leader: Tensor, a: float, r: Tensor, other: Tensor) -> Tensor:
    """A wolf's point near the leader L, for two uniform numbers: L - a (2 r - 1) |2 r' L - x|."""
    return leader - a * (2 * r - 1) * (2 * leader * other - x).abs()


def mean(alpha: Tensor, beta: Tensor, delta: Tensor) -> Tensor:
    return (alpha + beta + delta) / 3


@dataclass(frozen=True)
class GWO(Algorithm[Pack]):
    """The grey wolf optimizer: a wolf moves to the mean of three points, one near each leader."""

    first_spread: NonNegative  # a, which falls to 0

    State = Pack
    smallest_population = 3
    shaping = ()

    def start(self, search: Search) -> Pack:
        wolves = search.scatter()
        return promote(
            wolves,
            torch.zeros_like(wolves.position[:, :3]),
            torch.full_like(wolves.cost[:, :3], math.inf),
        )

    def step(self, pack: Pack, search: Search) -> Pack:
        a = self.first_spread * (1 - (search.iteration - 1) / search.iterations)
        alpha, beta, delta = (
            self.encircle(pack.position, leader, a, search)
            for leader in pack.leaders.split(1, dim=1)
        )
        # A wolf's cost matters only if it beats one of the leaders.
        bar = pack.leader_cost.amax(dim=1, keepdim=True).expand(-1, search.population)
        wolves = search.evaluate(search.propose(mean, alpha, beta, delta), bar)
        return promote(wolves, pack.leaders, pack.leader_cost)

    def encircle(self, x: Tensor, leader: Tensor, a: float, search: Search) -> Expression:
        """Each wolf's random point near the leader."""
        r, other = (search.random.deferred_uniform(search.population, search.dim) for _ in range(2))
        return search.propose(near_leader, x, leader, a, r, other)
