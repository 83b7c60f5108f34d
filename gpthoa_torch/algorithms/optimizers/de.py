"""Differential evolution, DE/rand/1/bin (Storn and Price, 1997)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Expression, Operand, Population, Rows, Search
from gpthoa_torch.checks import Positive, Share


def binomial(
    parent: Tensor, mutant: Tensor, u: Tensor, rate: float, j: Tensor, forced: Tensor
) -> Tensor:
    """Coordinate `j` comes from the mutant with the chance `rate`, and always if it is forced.

    The forced one is the whole part of `forced`, a uniform number below the dimension.
    """
    return torch.where((u <= rate) | ((j <= forced) & (forced < j + 1)), mutant, parent)


def crossover(parent: Tensor, mutant: Operand, rate: float | Tensor, search: Search) -> Expression:
    """Binomial crossover. One random coordinate always comes from the mutant."""
    _, members, dim = parent.shape
    u = search.random.deferred_uniform(members, dim)
    forced = search.random.uniform(members, 1).mul_(dim)
    if "coordinates" not in search.tables:
        search.tables["coordinates"] = torch.arange(dim, device=parent.device).to(parent)[
            None, None
        ]
    return search.propose(binomial, parent, mutant, u, rate, search.tables["coordinates"], forced)


def donors(search: Search) -> Tensor:
    """Three members for each, `(runs, 3, members)`, that differ from it and from each other.

    Each is drawn from one member fewer than the last. If it meets an earlier one, it takes the
    place that has dropped out: a shuffle by Fisher and Yates, stopped after three steps.
    """
    size = search.population
    if "members" not in search.tables:
        search.tables["members"] = torch.arange(size, device=search.runs.device)
        search.tables["choices"] = (size - 1 - search.tables["members"][:3, None]).to(search.span)
    drawn = (search.random.uniform(3, size) * search.tables["choices"]).long()
    for k in (2, 1):
        later = drawn[:, k:]
        later.masked_fill_(later == drawn[:, k - 1 : k], size - 1 - k)
    return drawn.masked_fill_(drawn == search.tables["members"], size - 1)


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
        a, b, c = (Rows(x, donor) for donor in donors(search).unbind(1))
        return search.propose(mutant, a, b, c, self.scale)
