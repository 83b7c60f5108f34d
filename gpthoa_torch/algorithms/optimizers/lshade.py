"""L-SHADE (Tanabe and Fukunaga, 2014): DE that learns F and CR and shrinks its population.

It starts from the job's population, not the authors' 18 D. Their size falls linearly with the
evaluations spent, which is geometrically with the iterations; that form is used here. As their
code intends, the archive holds beaten parents, and a cell whose CR is terminal stays so.
"""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.de import crossover
from gpthoa_torch.algorithms.search import (
    Algorithm,
    Population,
    Search,
    pick,
    ranking,
    replace,
    take,
)
from gpthoa_torch.checks import Count, Positive, Share, Within

TERMINAL = -1.0


class Shade(NamedTuple):
    """L-SHADE's state: the population, an archive of beaten parents, and memories of F and CR."""

    position: Tensor  # from best to worst
    cost: Tensor
    archive: Tensor  # (runs, capacity, dim)
    archived: Tensor  # (runs, 1): how much of it is filled
    scales: Tensor  # (runs, cells): M_F
    rates: Tensor  # (runs, cells): M_CR
    next_cell: Tensor  # (runs, 1)


def lehmer_mean(values: Tensor, weights: Tensor) -> Tensor:
    """Each run's weighted Lehmer mean, sum(w v²) / sum(w v), as `(runs, 1)`; NaN for 0 / 0."""
    return (weights * values * values).sum(1, keepdim=True) / (weights * values).sum(
        1, keepdim=True
    )


def index_avoiding(u: Tensor, size: int | Tensor, *taken: Tensor) -> Tensor:
    """Turn uniform numbers `u` into indices below `size`, avoiding the distinct ones `taken`."""
    index = (u * (size - len(taken))).long()
    ordered: list[Tensor] = []
    for each in taken:  # an insertion sort, since there are two at most
        for k, other in enumerate(ordered):
            ordered[k], each = other.minimum(each), other.maximum(each)
        ordered.append(each)
    for used in ordered:
        index = index + (index >= used)
    return index


@dataclass(frozen=True)
class LSHADE(Algorithm[Shade]):
    """Success-history adaptive differential evolution, with a shrinking population."""

    memory_cells: Count
    first_memory: Share
    spread: Positive
    elite_share: Share
    archive_rate: Annotated[float, Within(0, 100)]

    State = Shade
    smallest_population = 4
    shaping = ("elite_share", "archive_rate")

    def start(self, search: Search) -> Shade:
        members = search.scatter()
        x, cost = pick(members, ranking(members.cost))
        memory = self.first_memory * x.new_ones(len(x), self.memory_cells)
        zero = search.runs.new_zeros(len(x), 1)
        return Shade(
            x,
            cost,
            x.new_zeros(len(x), self.capacity(search.population), search.dim),
            zero,
            memory,
            memory,
            zero,
        )

    def step(self, state: Shade, search: Search) -> Shade:
        parents = Population(state.position, state.cost)
        scale, rate = self.sample_controls(state, search)
        trials = search.evaluate(
            crossover(
                parents.position, self.mutants(state, scale, search), rate[..., None], search
            ),
            parents.cost,
        )
        gain = (parents.cost - trials.cost).nan_to_num(0, 1e30).clamp(0, 1e30)
        state = self.learn(self.store(state, gain > 0, search), scale, rate, gain)
        members = replace(parents, trials, trials.cost <= parents.cost)
        size = self.size(search.population, search.progress)
        x, cost = pick(members, ranking(members.cost)[:, :size])
        room = self.capacity(size)
        return state._replace(
            position=x,
            cost=cost,
            archive=state.archive[:, :room],
            archived=state.archived.clamp(max=room),
        )

    def evaluations(self, population: int, iterations: int) -> int:
        """The evaluations of a whole run, allowing for the population's shrinking.

        Each member past the last four counts until the size schedule drops it.
        """
        least = self.smallest_population
        ends = (
            math.log((k - 0.5) / population, least / population)
            for k in range(least + 1, population + 1)
        )
        return population + least * iterations + sum(math.ceil(end * iterations) for end in ends)

    def size(self, population: int, progress: float) -> int:
        """The population size once the share `progress` of the search is done."""
        return int(population * (self.smallest_population / population) ** progress + 0.5)

    def capacity(self, size: int) -> int:
        """How many beaten parents the archive may hold, for a population of `size`."""
        return max(1, int(self.archive_rate * size))

    def sample_controls(self, state: Shade, search: Search) -> tuple[Tensor, Tensor]:
        """Each member's scale F and crossover rate CR, drawn around a random cell of the memory.

        F is from the positive part of a Cauchy distribution, and CR from a normal one.
        """
        size = state.cost.shape[1]
        cell = search.random.integers(self.memory_cells, size)
        centre, mean = take(state.scales, cell), take(state.rates, cell)
        lowest = torch.atan(-centre / self.spread)
        scale = centre + self.spread * torch.tan(
            lowest + search.random.uniform(size) * (math.pi / 2 - lowest)
        )
        rate = (mean + self.spread * search.random.normal(size)).clamp(0, 1)
        return scale.abs().clamp(max=1), rate * (mean != TERMINAL)

    def mutants(self, state: Shade, scale: Tensor, search: Search) -> Tensor:
        """Each member's current-to-pbest/1 mutant.

        A coordinate that would leave the box goes halfway from its parent to the bound.
        """
        x, size = state.position, state.cost.shape[1]
        elite = search.random.integers(max(2, int(self.elite_share * size + 0.5)), size)
        own = torch.arange(size, device=x.device)
        a = index_avoiding(search.random.uniform(size), size, own)
        b = index_avoiding(search.random.uniform(size), size + state.archived, own, a)
        v = x + scale[..., None] * (
            take(x, elite) - x + take(x, a) - take(torch.cat([x, state.archive], dim=1), b)
        )
        wall = v.clamp_min(search.problem.lower).clamp_max_(search.problem.upper)
        return torch.where(wall == v, v, (wall + x) / 2)

    def store(self, state: Shade, beaten: Tensor, search: Search) -> Shade:
        """The state with the `beaten` parents archived, over random entries if it is full."""
        room, size = state.archive.shape[1], beaten.shape[1]
        slot = state.archived + beaten.cumsum(dim=1) - 1
        slot = torch.where(slot < room, slot, search.random.integers(room, size)).clamp(min=0)
        parent = (room + torch.arange(size, device=slot.device)) * beaten
        source = (
            torch.arange(room, device=slot.device)
            .repeat(len(slot), 1)
            .scatter_reduce(1, slot, parent, "amax")
        )
        archived = (state.archived + beaten.sum(dim=1, keepdim=True)).clamp(max=room)
        return state._replace(
            archive=take(torch.cat([state.archive, state.position], dim=1), source),
            archived=archived,
        )

    def learn(self, state: Shade, scale: Tensor, rate: Tensor, gain: Tensor) -> Shade:
        """The state with the F and CR of any successful trials stored in the next memory cell.

        The cell gets their Lehmer means, weighted by each trial's `gain` in cost.
        """
        success, cell = (gain > 0).any(dim=1, keepdim=True), state.next_cell
        here = success & (torch.arange(self.memory_cells, device=cell.device) == cell)
        weights = gain / gain.amax(dim=1, keepdim=True)
        return state._replace(
            scales=torch.where(here, lehmer_mean(scale, weights), state.scales),
            rates=torch.where(
                here & (state.rates != TERMINAL),
                lehmer_mean(rate, weights).nan_to_num(TERMINAL),
                state.rates,
            ),
            next_cell=(cell + success) % self.memory_cells,
        )
