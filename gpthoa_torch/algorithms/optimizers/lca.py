"""The liver cancer algorithm (Houssein et al., 2023), as its authors' code behaves.

That code's Levy flight, mutation and crossover cannot be reached, so they are not here. What is
left moves the agents in iteration t only with probability 5 / t, and keeps every move.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Population, Search
from gpthoa_torch.checks import NonNegative


def spread(x: Tensor, target: Tensor) -> Tensor:
    """The agents' new positions: x_i <- target_i - m in turn, where m is their mean at that moment.

    So m_(i+1) = q m_i + (target_i - x_i) / N with q = 1 - 1 / N, which a running sum solves.
    """
    agents = x.shape[1]
    powers = (1 - 1 / agents) ** torch.arange(agents + 1, device=x.device, dtype=torch.float64)[
        :, None
    ]
    gains = (target - x) / (agents * powers[1:]).to(x.dtype)
    first_mean = x.cumsum(dim=1)[:, -1:] / agents
    return target - powers[:-1].to(x.dtype) * (first_mean + gains.cumsum(dim=1) - gains)


@dataclass(frozen=True)
class LCA(Algorithm[Population]):
    """The liver cancer algorithm: agents jump relative to the leader, ever more rarely."""

    growth: NonNegative

    smallest_population = 2
    shaping = ()

    def start(self, search: Search) -> Population:
        return search.scatter()

    def step(self, agents: Population, search: Search) -> Population:
        growing = search.random.uniform(1, 1) * (search.iteration - 1) <= self.growth
        r1, r2 = search.random.uniform(2, search.population, 1).unbind(1)
        moved = spread(agents.position, search.leader.position - r1 * search.in_box(r2))
        return search.evaluate(torch.where(growing, moved, agents.position))
