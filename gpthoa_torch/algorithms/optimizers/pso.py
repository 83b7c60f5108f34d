"""Particle swarm (Kennedy and Eberhart, 1995) with an inertia weight and a global best.

The constants are Clerc and Kennedy's (2002). A particle that the bounds stop turns back.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Population, Search, replace
from gpthoa_torch.checks import NonNegative, Positive, Share


class Swarm(NamedTuple):
    """The state of a particle swarm: positions, velocities and each particle's personal best."""

    position: Tensor
    velocity: Tensor
    best_position: Tensor
    best_cost: Tensor


@dataclass(frozen=True)
class PSO(Algorithm[Swarm]):
    """Particle swarm optimization: particles are pulled to their own and the global best."""

    inertia: NonNegative
    personal: NonNegative
    social: NonNegative
    top_speed: Positive
    rebound: Share

    State = Swarm
    shaping = ()

    def start(self, search: Search) -> Swarm:
        first = search.scatter()
        u = search.random.uniform(search.population, search.dim)
        return Swarm(first.position, (2 * u - 1) * (self.top_speed * search.span), *first)

    def step(self, swarm: Swarm, search: Search) -> Swarm:
        x, best = swarm.position, Population(swarm.best_position, swarm.best_cost)
        own, shared = search.random.uniform(2, search.population, search.dim).unbind(1)
        velocity = (
            self.inertia * swarm.velocity
            + self.personal * own * (best.position - x)
            + self.social * shared * (search.leader.position - x)
        )
        limit = self.top_speed * search.span
        velocity = velocity.minimum(limit).maximum(-limit)
        aim = x + velocity
        outside = (aim < search.problem.lower) | (aim > search.problem.upper)
        moved = search.evaluate(aim, best.cost)
        velocity = torch.where(outside, -self.rebound * velocity, velocity)
        return Swarm(moved.position, velocity, *replace(best, moved, moved.cost < best.cost))
