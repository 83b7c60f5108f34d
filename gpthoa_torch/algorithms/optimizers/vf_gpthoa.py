"""GPTHOA guided by virtual forces: Section 5.4 and Algorithm 1."""

import math
from dataclasses import dataclass
from typing import Annotated

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.gpthoa import GPTHOA
from gpthoa_torch.algorithms.search import Lengths, Population, Rows, Search, ranking
from gpthoa_torch.checks import NonNegative, Share, Within
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.problems.base import Problem, Pushable

Range = Annotated[float, Within(0, 100)]
Weight = Annotated[float, Within(0, 10**6)]


def displaced(x: Tensor, force: Tensor, size: Tensor, step: float) -> Tensor:
    """The positions after a move of step * exp(-1 / |F|) along each force F, Eq. (16).

    `size` is |F|. Below 1/60 the move is under 1e-26 m; stopping there avoids dividing 0 by 0.
    """
    inverse = (1 / size).clamp(max=60)
    return x + force * (inverse * torch.exp(-inverse) * step)


@dataclass(frozen=True)
class VFGPTHOA(GPTHOA):
    """The paper's method: GPTHOA, with virtual forces that push the worst layouts each step."""

    forces: bool
    pushed_share: Share
    keep_push: bool
    max_step: NonNegative
    min_step: NonNegative
    repulsion: Weight
    attraction: Weight
    boundary: Weight
    spacing: Range
    reach: Range
    margin: Range

    shaping = ("pushed_share",)

    def step(self, hikers: Population, search: Search[Pushable]) -> Population:
        hikers = super().step(hikers, search)
        return self.push_weakest(hikers, search) if self.pushed(search.population) else hikers

    def evaluations(self, population: int, iterations: int) -> int:
        return super().evaluations(population, iterations) + self.pushed(population) * iterations

    def objection(self, problem: Problem) -> str | None:
        if not isinstance(problem, Pushable):
            return "its virtual forces need sensors on a site; use gpthoa"
        return super().objection(problem)

    def pushed(self, population: int) -> int:
        """How many hikers the virtual forces move in each iteration."""
        return self.forces * math.ceil(round(self.pushed_share * population, 9))

    def step_length(self, progress: float) -> float:
        """The longest move by a force, Eq. (17), which falls from `max_step` to `min_step`."""
        return self.max_step - (self.max_step - self.min_step) * progress * math.exp(progress - 1)

    def push_weakest(self, hikers: Population, search: Search[Pushable]) -> Population:
        """Step 5: the forces move every sensor of the hikers with the poorest coverage."""
        weakest = ranking(hikers.cost)[:, -self.pushed(search.population) :]
        x = Rows(hikers.position, weakest)
        law = ForceLaw(
            self.spacing, self.reach, self.margin, self.repulsion, self.attraction, self.boundary
        )
        forces = search.problem.forces(x, law, search.planes)
        force, axes = forces.flatten(2), forces.shape[-1]
        step = self.step_length(search.progress)
        moved = search.propose(displaced, x, force, Lengths(force, axes), step)
        return search.attempt(hikers, moved, "all" if self.keep_push else "better", members=weakest)
