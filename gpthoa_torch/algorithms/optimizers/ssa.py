"""The sparrow search algorithm (Xue and Shen, 2020), as its most widely copied code has it.

Producers shrink toward the origin, so results depend on where the box lies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import (
    Algorithm,
    Expression,
    Population,
    Search,
    concatenate,
    overwrite,
    pick,
    put,
    ranking,
    take,
)
from gpthoa_torch.checks import Count, Share


class Flock(NamedTuple):
    """The state of the sparrow search: each bird's current point and its personal best."""

    position: Tensor  # each bird's working point, and its cost
    cost: Tensor
    memory: Tensor  # each bird's best point, and its cost
    memory_cost: Tensor


def foraging(p: Tensor, safe: Tensor, shrinking: Tensor, q: Tensor) -> Tensor:
    return torch.where(safe, p * shrinking, p + q)


def fleeing(
    p: Tensor, best: Tensor, worst: Tensor, is_behind: Tensor, n: Tensor, k: Tensor
) -> Tensor:
    """A scout's new point: near the `best` if it is behind that, and else away from the `worst`."""
    return torch.where(is_behind, best + n * (p - best).abs(), p + k * (p - worst).abs())


def signed_distance(p: Tensor, best: Tensor, u: Tensor) -> Tensor:
    """A follower's distance from the best point, by coordinate, with a random sign."""
    distance = (p - best).abs()
    return torch.where(u < 0.5, -distance, distance)


def starving(p: Tensor, worst: Tensor, rank: Tensor, q: Tensor) -> Tensor:
    """The new point of a hungry follower of rank k, for a normal Q: Q exp((worst - p) / k^2)."""
    return q * ((worst - p) / rank**2).exp()


@dataclass(frozen=True)
class SSA(Algorithm[Flock]):
    """The sparrow search algorithm: producers forage, the others follow, and random scouts flee."""

    producer_share: Share
    safety: Share
    scouts: Count

    State = Flock
    smallest_population = 2
    shaping = ("producer_share",)

    def start(self, search: Search) -> Flock:
        birds = search.scatter()
        return Flock(*birds, *birds)

    def step(self, flock: Flock, search: Search) -> Flock:
        order = ranking(flock.memory_cost)
        memory, worst = pick(Population(*flock[2:]), order), take(flock.position, order[:, -1:])
        count = min(
            max(1, int(self.producer_share * search.population + 0.5)), search.population - 1
        )

        producers = search.evaluate(self.forage(memory.position[:, :count], search))
        others = order[:, count:]
        best_other = others.gather(1, take(flock.cost, others).argmin(dim=1, keepdim=True))
        so_far = concatenate(producers, pick(Population(*flock[:2]), best_other))
        best = take(so_far.position, so_far.cost.argmin(dim=1, keepdim=True))
        followers = search.evaluate(self.follow(memory.position[:, count:], best, worst, search))

        scouts = ranking(search.random.uniform(search.population))[:, : self.scouts]
        alarmed = search.evaluate(self.flee(pick(memory, scouts), memory, worst, search))
        working = put(concatenate(producers, followers), scouts, alarmed)
        return Flock(*working, *overwrite(memory, working, working.cost < memory.cost))

    def evaluations(self, population: int, iterations: int) -> int:
        return population + (population + min(self.scouts, population)) * iterations

    def forage(self, p: Tensor, search: Search) -> Expression:
        """The producers' new points: p exp(-k / (rho T)) while it is safe, and else p + Q.

        p is a bird's best point, k its rank, T the number of iterations, rho uniform and Q normal.
        """
        count = p.shape[1]
        rank = torch.arange(1, count + 1, device=p.device)[:, None]
        safe = search.random.uniform(1, 1) < self.safety
        shrinking = torch.exp(-rank / (search.random.uniform(count, 1) * search.iterations))
        return search.propose(foraging, p, safe, shrinking, search.random.normal(count, 1))

    def follow(self, p: Tensor, best: Tensor, worst: Tensor, search: Search) -> Tensor:
        """The followers' new points: the better ones gather at `best`, and the rest fly off."""
        first = search.population - p.shape[1] + 1
        fed = max(0, search.population // 2 + 1 - first)
        u = search.random.deferred_uniform(fed, search.dim)
        gathered = best + search.compute(signed_distance, p[:, :fed], best, u).mean(2, keepdim=True)
        rank = torch.arange(first + fed, search.population + 1, device=p.device, dtype=p.dtype)[
            :, None
        ]
        hungry = search.compute(
            starving, p[:, fed:], worst, rank, search.random.normal(len(rank), 1)
        )
        return torch.cat([gathered, hungry], dim=1)

    def flee(
        self, scouts: Population, memory: Population, worst: Tensor, search: Search
    ) -> Expression:
        """The scouts' new points: near the flock's best, or away from it if already there.

        `memory` has the birds' personal bests, from best to worst.
        """
        p, g, count = scouts.position, memory.position[:, :1], scouts.cost.shape[1]
        n = search.random.normal(count, search.dim)
        k = 2 * search.random.uniform(count) - 1
        gap = (scouts.cost - memory.cost[:, -1:]).double() + 1e-50
        k, is_behind = (k / gap).to(p.dtype).nan_to_num(), scouts.cost > memory.cost[:, :1]
        return search.propose(fleeing, p, g, worst, is_behind[..., None], n, k[..., None])
