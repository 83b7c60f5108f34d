"""A real-coded genetic algorithm, with the best of parents and children surviving.

Binary tournaments, simulated binary crossover (Deb and Agrawal, 1995) and polynomial mutation (Deb
and Goyal, 1996). Each pair of parents has one child.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import (
    Algorithm,
    Population,
    Search,
    concatenate,
    pick,
    ranking,
    take,
)
from gpthoa_torch.checks import NonNegative, Share


def _root(u: Tensor, index: float) -> Tensor:
    """u ** (1 / (index + 1)), which shapes crossover and mutation by their distribution index."""
    return (u.log() * (1 / (index + 1))).exp()


@dataclass(frozen=True)
class GA(Algorithm[Population]):
    """An elitist genetic algorithm on real vectors, whose population is kept sorted by cost."""

    crossover_rate: Share
    mixed_share: Share
    crossover_index: NonNegative
    mutations: NonNegative
    mutation_index: NonNegative

    smallest_population = 2
    shaping = ()

    def start(self, search: Search) -> Population:
        first = search.scatter()
        return pick(first, ranking(first.cost))

    def step(self, parents: Population, search: Search) -> Population:
        """One generation. The parents are sorted by cost, so the lower index wins a tournament."""
        members = search.population
        winners = search.random.integers(members, 2, 2, members).amin(dim=1)
        mother, father = (take(parents.position, each) for each in winners.unbind(1))
        children = search.evaluate(self.mutated(self.crossed(mother, father, search), search))
        both = concatenate(children, parents)
        return pick(both, ranking(both.cost)[:, :members])

    def crossed(self, a: Tensor, b: Tensor, search: Search) -> Tensor:
        """One child of each pair of parents `a` and `b`, by simulated binary crossover."""
        u, side, mixed = search.random.uniform(3, *a.shape[1:]).unbind(1)
        mated = search.random.uniform(a.shape[1], 1) < self.crossover_rate
        spread = _root(torch.where(u <= 0.5, 2 * u, 1 / (2 - 2 * u)), self.crossover_index)
        child = (a + b + torch.where(side < 0.5, spread, -spread) * (a - b)) / 2
        return torch.where(mated & (mixed < self.mixed_share), child, a)

    def mutated(self, x: Tensor, search: Search) -> Tensor:
        """The points after polynomial mutation of, on average, `mutations` coordinates each."""
        u, chosen = search.random.uniform(2, *x.shape[1:]).unbind(1)
        size = 1 - _root(2 * u.minimum(1 - u), self.mutation_index)
        return x + size.copysign(u - 0.5) * search.span * (chosen < self.mutations / search.dim)
