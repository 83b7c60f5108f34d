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
    Expression,
    Population,
    Search,
    concatenate,
    pick,
    ranking,
    replace,
    take,
)
from gpthoa_torch.checks import NonNegative, Share


class Mayflies(NamedTuple):
    """A group of mayflies: their positions, costs, velocities and personal bests."""

    position: Tensor
    cost: Tensor
    velocity: Tensor
    best: Tensor  # each male's own best point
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


def halves(flies: Mayflies) -> tuple[Mayflies, Mayflies]:
    """The mayflies split into the males, who are the first half, and the females."""
    middle = (flies.cost.shape[1] + 1) // 2
    males, females = (
        [part[:, own] for part in flies] for own in (slice(middle), slice(middle, None))
    )
    return Mayflies(*males), Mayflies(*females)


def survivors(males: Mayflies, females: Mayflies, young: Population) -> Mayflies:
    """The best of each sex, males first, after half of the young have joined it at rest."""
    cost, adults = torch.cat([males.cost, young.cost, females.cost], dim=1), males.cost.shape[1]
    middle = adults + (young.cost.shape[1] + 1) // 2
    # Adults go before the young of equal cost.
    sisters = torch.arange(middle, cost.shape[1], device=cost.device).roll(adults)
    best_males = ranking(cost[:, :middle])[:, :adults]
    best_females = sisters[ranking(cost[:, sisters])[:, :adults]]
    chosen, still = (
        torch.cat([best_males, best_females], dim=1),
        torch.zeros_like(young.position[:, :1]),
    )
    position, velocity = (
        take(torch.cat(parts, dim=1), chosen)
        for parts in (
            (males.position, young.position, females.position),
            (males.velocity, still.expand_as(young.position), females.velocity),
        )
    )
    best = pick(concatenate(Population(*males[3:]), young), best_males)
    return Mayflies(position, take(cost, chosen), velocity, *best)


def fittest(points: Population) -> Population:
    """Each run's point of least cost, as a population of one."""
    return pick(points, points.cost.argmin(dim=1, keepdim=True))


def attraction(x: Tensor, to: Tensor, strength: float, visibility: float) -> Tensor:
    """The pull along the offset d from `x`, fading with distance: a exp(-beta d^2) d by coordinate.

    The exponent stops at -60, to avoid slow subnormal numbers.
    """
    offset = to - x
    return strength * ((-visibility * (offset * offset)).clamp(min=-60).exp() * offset)


def drawn_or_wandering(behind: Tensor, drawn: Tensor, size: float, u: Tensor) -> Tensor:
    """A change of velocity: `drawn` for those who are `behind`, and else uniform within ±`size`."""
    return torch.where(behind, drawn, size * (2 * u - 1))


def accelerated(velocity: Tensor, inertia: float, impulse: Tensor, limit: Tensor) -> Tensor:
    return (inertia * velocity + impulse).clamp(-limit, limit)


def added(a: Tensor, b: Tensor) -> Tensor:
    return a + b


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
        flies = search.scatter(search.population // 2 * 2)
        males = Population(*(part[:, : search.population // 2].clone() for part in flies))
        return Swarm(*flies, torch.zeros_like(flies.position), *males, *fittest(males))

    def step(self, swarm: Swarm, search: Search) -> Swarm:
        (males, females), goal = halves(Mayflies(*swarm[:5])), Population(*swarm[5:])
        females = self.fly(females, self.courtship(females, males, search), search)
        males = self.fly(males, self.ambition(males, goal, search), search)
        best = replace(Population(*males[3:]), Population(*males[:2]), males.cost < males.best_cost)
        males = Mayflies(*males[:3], *best)
        # A child's cost matters only if it beats an adult.
        bar = torch.maximum(males.cost, females.cost).amax(dim=1, keepdim=True)
        children = self.offspring(males, females, search)
        young = search.evaluate(children, bar.expand(children.shape[:2]))
        goal = fittest(concatenate(goal, fittest(Population(*males[:2])), fittest(young)))
        return Swarm(*survivors(males, females, young), *goal)

    def evaluations(self, population: int, iterations: int) -> int:
        adults = population // 2 * 2
        return adults + (adults + population // 4 * 2 + self.mutants(population)) * iterations

    def mutants(self, population: int) -> int:
        """How many mutated children each iteration makes."""
        return int(self.mutant_share * (population // 2) + 0.5)

    def impulse(
        self, behind: Tensor, drawn: Expression, wandering: float, search: Search
    ) -> Expression:
        """Each mayfly's change of velocity: `drawn` if it is `behind`, and else random."""
        u = search.random.deferred_uniform(behind.shape[1], search.dim)
        return search.propose(drawn_or_wandering, behind[..., None], drawn, wandering, u)

    def courtship(self, females: Mayflies, males: Mayflies, search: Search) -> Expression:
        """Each female's change of velocity: toward her mate if he is better, and else random.

        Her mate is the male of the same rank.
        """
        drawn = search.propose(
            attraction, females.position, males.position, self.mate_attraction, self.visibility
        )
        flight = self.flight * self.flight_damping ** (search.iteration - 1)
        return self.impulse(females.cost > males.cost, drawn, flight, search)

    def ambition(self, males: Mayflies, goal: Population, search: Search) -> Expression:
        """Each male's change of velocity: toward his personal best and the global best.

        A male who is as good as the global best dances at random instead.
        """
        x, beta = males.position, self.visibility
        to_own = search.propose(attraction, x, males.best, self.own_attraction, beta)
        to_goal = search.propose(attraction, x, goal.position, self.goal_attraction, beta)
        dance = self.dance * self.dance_damping ** (search.iteration - 1)
        drawn = search.propose(added, to_own, to_goal)
        return self.impulse(males.cost > goal.cost, drawn, dance, search)

    def fly(self, flies: Mayflies, impulse: Expression, search: Search) -> Mayflies:
        """Add `impulse` to the mayflies' velocity, and move them."""
        limit = self.top_speed * search.span
        velocity = search.compute(accelerated, flies.velocity, self.inertia, impulse, limit)
        moved = search.evaluate(search.propose(added, flies.position, velocity))
        return Mayflies(*moved, velocity, *flies[3:])

    def offspring(self, males: Mayflies, females: Mayflies, search: Search) -> Tensor:
        """Two children from each of the better pairs, then mutated copies of a few children."""
        pairs, mutants = search.population // 4, self.mutants(search.population)
        x, y = (take(sex.position, ranking(sex.cost)[:, :pairs]) for sex in (males, females))
        shift = search.random.uniform(pairs, search.dim) * (x - y)
        children = torch.cat([y + shift, x - shift], dim=1)
        copies = take(children, search.random.integers(2 * pairs, mutants))
        keys = search.random.uniform(mutants, search.dim)
        changed = keys.topk(math.ceil(self.mutation_rate * search.dim), largest=False).indices
        noise = (
            search.random.normal(*changed.shape[1:])
            * self.mutation_size
            * search.span.take(changed)
        )
        return torch.cat([children, copies.scatter_add(2, changed, noise)], dim=1)
