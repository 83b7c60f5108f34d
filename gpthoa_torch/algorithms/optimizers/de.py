"""Differential evolution, DE/rand/1/bin (Storn and Price, 1997)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Expression, Operand, Population, Rows, Search
from gpthoa_torch.checks import Positive, Share


def index_avoiding(u: Tensor, size: int | Tensor, *taken: Tensor) -> Tensor:
    """Turn uniform numbers `u` into indices below `size`, avoiding the distinct ones `taken`."""
    index = (u * (size - len(taken))).long()
    ordered: list[Tensor] = []
    for each in taken:  # an insertion sort, since there are three at most
        for k, other in enumerate(ordered):
            ordered[k], each = other.minimum(each), other.maximum(each)
        ordered.append(each)
    for used in ordered:
        index = index + (index >= used)
    return index


def binomial(
    parent: Tensor, mutant: Tensor, u: Tensor, rate: float, j: Tensor, forced: Tensor
) -> Tensor:
    """Coordinate `j` comes from the mutant with the chance `rate`, and always if it is `forced`."""
    return torch.where((u <= rate) | (j == forced), mutant, parent)


def crossover(parent: Tensor, mutant: Operand, rate: float | Tensor, search: Search) -> Expression:
    """Binomial crossover. One random coordinate always comes from the mutant."""
    _, members, dim = parent.shape
    u = search.random.deferred_uniform(members, dim)
    forced = search.random.integers(dim, members, 1).to(parent.dtype)
    j = torch.arange(dim, dtype=parent.dtype, device=parent.device)
    return search.propose(binomial, parent, mutant, u, rate, j, forced)


def mutant(a: Tensor, b: Tensor, c: Tensor, scale: float) -> Tensor:
    """The DE/rand/1 mutant of three donors: a + F (b - c)."""
    return a + scale * (b - c)


@dataclass(frozen=True)
class DE(Algorithm[Population]):
    """Differential evolution: each member is replaced by its trial vector unless that is worse."""

    scale: Positive  # F
    crossover_rate: Share  # CR

    smallest_population = 4
    shaping = ()

    def start(self, search: Search) -> Population:
        return search.scatter()

    def step(self, parents: Population, search: Search) -> Population:
        mutants = self.mutants(parents.position, search)
        trials = crossover(parents.position, mutants, self.crossover_rate, search)
        return search.attempt(parents, trials, keep="no_worse")

    def mutants(self, x: Tensor, search: Search) -> Expression:
        """A mutant for each member, from three random donors that differ from it and each other."""
        members = [torch.arange(search.population, device=x.device)]
        for u in search.random.uniform(3, search.population).unbind(1):
            members.append(index_avoiding(u, search.population, *members))
        a, b, c = (Rows(x, member) for member in members[1:])
        return search.propose(mutant, a, b, c, self.scale)
