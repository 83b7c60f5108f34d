"""A reconstruction of the synergistic swarm optimization algorithm (Alzoubi et al., 2024).

Neither the article nor its code was available. A summary names six terms of the velocity and gives
the inertia's decay. The terms here are their plain meaning, and every constant is our choice.
Results from this reconstruction say nothing certain about the published SSOA.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Population, Search, replace, take
from gpthoa_torch.checks import NonNegative
from gpthoa_torch.kernels.poses import clamp


class Particles(NamedTuple):
    """The state of SSOA: positions, velocities, personal bests and the decaying inertia weight."""

    position: Tensor
    velocity: Tensor
    best: Tensor
    best_cost: Tensor
    inertia: Tensor  # (runs, 1, 1)


@dataclass(frozen=True)
class SSOA(Algorithm[Particles]):
    """A particle swarm with extra pulls: to a better peer, to neighbours, and from the centre."""

    inertia: NonNegative
    inertia_decay: NonNegative  # k
    personal: NonNegative
    social: NonNegative
    attraction: NonNegative
    neighbourhood: NonNegative
    diversity: NonNegative
    top_speed: NonNegative  # of the box's side

    State = Particles
    smallest_population = 3
    shaping = ("inertia_decay",)

    def start(self, search: Search) -> Particles:
        x, cost = search.scatter()
        return Particles(x, torch.zeros_like(x), x, cost, self.inertia * x.new_ones(len(x), 1, 1))

    def step(self, swarm: Particles, search: Search) -> Particles:
        velocity = swarm.inertia * swarm.velocity
        for weight, offset in self.pulls(swarm, search):
            velocity += weight * search.random.uniform(search.population, search.dim) * offset
        limit = self.top_speed * search.span
        velocity = clamp(velocity, -limit, limit)
        moved = search.evaluate(swarm.position + velocity, swarm.best_cost)
        best = Population(swarm.best, swarm.best_cost)
        inertia = swarm.inertia * (1 - math.exp(-self.inertia_decay * search.iteration))
        return Particles(
            moved.position, velocity, *replace(best, moved, moved.cost < best.cost), inertia
        )

    def pulls(self, swarm: Particles, search: Search) -> list[tuple[float, Tensor]]:
        """The five terms of the velocity besides inertia, each as a weight and an offset."""
        x = swarm.position
        peer = search.random.integers(search.population, search.population)
        peer_is_better = (take(swarm.best_cost, peer) < swarm.best_cost)[..., None]
        return [
            (self.personal, swarm.best - x),
            (self.social, search.leader.position - x),
            (self.attraction, (take(swarm.best, peer) - x) * peer_is_better),
            (self.neighbourhood, (x.roll(1, dims=1) + x.roll(-1, dims=1)) / 2 - x),
            (
                self.diversity * (1 - search.progress),
                x - x.cumsum(dim=1)[:, -1:] / search.population,
            ),
        ]
