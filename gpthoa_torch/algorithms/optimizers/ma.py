"""The mayfly algorithm (Zervoudakis and Tsafarakis, 2020), after its authors' MATLAB code.

Half of the population is male and half female. In that code each male sees the best point that
the males before it found in the same iteration; here all males move at once, synchronously.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import (
    Algorithm,
    Population,
    Search,
    concatenate,
    pick,
    ranking,
    replace,
)
from gpthoa_torch.checks import NonNegative, Share
from gpthoa_torch.kernels.poses import clamp


class Mayflies(NamedTuple):
    """A group of mayflies: their positions, costs, velocities and personal bests."""

    position: Tensor
    cost: Tensor
    velocity: Tensor
    best: Tensor  # each one's own best point; only males use it
    best_cost: Tensor


class Swarm(NamedTuple):
    """The algorithm's state: all `Mayflies`, males first, and the global best point, `goal`.

    Only males and children can set the global best.
    """

    position: Tensor
    cost: Tensor
    velocity: Tensor
    best: Tensor
    best_cost: Tensor
    goal: Tensor
    goal_cost: Tensor


def newborn(points: Population) -> Mayflies:
    """Mayflies at rest at the evaluated `points`, each being its own personal best."""
    return Mayflies(*points, torch.zeros_like(points.position), *points)


def halves(flies: Mayflies) -> tuple[Mayflies, Mayflies]:
    """The mayflies split into the males, who are the first half, and the females."""
    middle = (flies.cost.shape[1] + 1) // 2
    return Mayflies(*(part[:, :middle] for part in flies)), Mayflies(
        *(part[:, middle:] for part in flies)
    )


def fittest(points: Population) -> Population:
    """Each run's point of least cost, as a population of one."""
    return pick(points, points.cost.argmin(dim=1, keepdim=True))


@dataclass(frozen=True)
class MA(Algorithm[Swarm]):
    """The mayfly algorithm: swarm moves for males and females, then crossover and mutation."""

    inertia: NonNegative
    own_attraction: NonNegative  # a1
    goal_attraction: NonNegative  # a2
    mate_attraction: NonNegative  # a3
    visibility: NonNegative  # beta
    dance: NonNegative
    dance_damping: Share
    flight: NonNegative
    flight_damping: Share
    top_speed: NonNegative  # of the box's side
    mutant_share: Share
    mutation_rate: Share
    mutation_size: NonNegative  # of the box's side

    State = Swarm
    smallest_population = 4
    shaping = ("mutant_share", "mutation_rate")

    def start(self, search: Search) -> Swarm:
        flies = newborn(search.scatter(search.population // 2 * 2))
        males, _ = halves(flies)
        return Swarm(*flies, *fittest(Population(*males[:2])))

    def step(self, swarm: Swarm, search: Search) -> Swarm:
        (males, females), goal = halves(Mayflies(*swarm[:5])), Population(*swarm[5:])
        females = self.fly(females, self.courtship(females, males, search), search)
        males = self.fly(males, self.ambition(males, goal, search), search)
        young = search.evaluate(self.offspring(males, females, search))
        goal = fittest(concatenate(goal, Population(*males[:2]), young))
        survivors = []
        for adults, joining in zip((males, females), halves(newborn(young)), strict=True):
            everyone = concatenate(adults, joining)
            survivors.append(pick(everyone, ranking(everyone.cost)[:, : search.population // 2]))
        return Swarm(*concatenate(*survivors), *goal)

    def evaluations(self, population: int, iterations: int) -> int:
        adults = population // 2 * 2
        return adults + (adults + population // 4 * 2 + self.mutants(population)) * iterations

    def mutants(self, population: int) -> int:
        """How many mutated children each iteration makes."""
        return int(self.mutant_share * (population // 2) + 0.5)

    def attraction(self, offset: Tensor) -> Tensor:
        """The pull along an offset d, fading with distance: exp(-beta d^2) d by coordinate.

        The exponent stops at -60, to avoid slow subnormal numbers.
        """
        return (-self.visibility * (offset * offset)).clamp(min=-60).exp() * offset

    def wander(self, size: float, flies: Mayflies, search: Search) -> Tensor:
        """A random change of velocity for each mayfly, uniform within ±`size` by coordinate."""
        return size * (2 * search.random.uniform(*flies.position.shape[1:]) - 1)

    def courtship(self, females: Mayflies, males: Mayflies, search: Search) -> Tensor:
        """Each female's change of velocity: toward her mate if he is better, and else random.

        Her mate is the male of the same rank.
        """
        drawn = self.mate_attraction * self.attraction(males.position - females.position)
        flight = self.wander(
            self.flight * self.flight_damping ** (search.iteration - 1), females, search
        )
        return torch.where((females.cost > males.cost)[..., None], drawn, flight)

    def ambition(self, males: Mayflies, goal: Population, search: Search) -> Tensor:
        """Each male's change of velocity: toward his personal best and the global best.

        A male who is as good as the global best dances at random instead.
        """
        drawn = self.own_attraction * self.attraction(males.best - males.position)
        drawn += self.goal_attraction * self.attraction(goal.position - males.position)
        dance = self.wander(
            self.dance * self.dance_damping ** (search.iteration - 1), males, search
        )
        return torch.where((males.cost > goal.cost)[..., None], drawn, dance)

    def fly(self, flies: Mayflies, impulse: Tensor, search: Search) -> Mayflies:
        """Add `impulse` to the mayflies' velocity, move them, and update their personal bests."""
        limit = self.top_speed * search.span
        velocity = clamp(self.inertia * flies.velocity + impulse, -limit, limit)
        moved, best = search.evaluate(flies.position + velocity), Population(*flies[3:])
        return Mayflies(*moved, velocity, *replace(best, moved, moved.cost < best.cost))

    def offspring(self, males: Mayflies, females: Mayflies, search: Search) -> Tensor:
        """Two children from each of the better pairs, then mutated copies of a few children."""
        pairs, mutants = search.population // 4, self.mutants(search.population)
        x, y = (
            pick(Population(*sex[:2]), ranking(sex.cost)[:, :pairs]).position
            for sex in (males, females)
        )
        shift = search.random.uniform(pairs, search.dim) * (x - y)
        children = torch.cat([y + shift, x - shift], dim=1)
        copies = children.gather(
            1, search.random.integers(2 * pairs, mutants, 1).expand(-1, -1, search.dim)
        )
        changed = search.random.uniform(mutants, search.dim).argsort(dim=2, stable=True)[
            ..., : math.ceil(self.mutation_rate * search.dim)
        ]
        noise = (
            search.random.normal(*changed.shape[1:])
            * self.mutation_size
            * search.span.take(changed)
        )
        return torch.cat([children, copies.scatter_add(2, changed, noise)], dim=1)
