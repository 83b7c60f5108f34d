"""GPTHOA guided by virtual forces: Section 5.4 and Algorithm 1."""

import math
from dataclasses import dataclass
from typing import Annotated

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.gpthoa import GPTHOA
from gpthoa_torch.algorithms.search import (
    Population,
    Search,
    overwrite,
    pick,
    put,
    ranking,
)
from gpthoa_torch.checks import NonNegative, Share, Within
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.kernels.poses import both_axes
from gpthoa_torch.problems.base import Problem, Pushable

Range = Annotated[float, Within(0, 100)]
Weight = Annotated[float, Within(0, 10**6)]


def stride(force: Tensor) -> Tensor:
    """The factor exp(-1 / |F|) / |F| that turns a force into a move of bounded length, Eq. (16).

    `force` and the result are `(..., sensors, axes)`.
    """
    x, y, *turning = (force * force).unbind(-1)
    # Below |F| = 1/60 the move is under 1e-26 m; stopping there avoids slow subnormal numbers.
    inverse = sum(turning, x + y).rsqrt().clamp(max=60)
    size = inverse * torch.exp(-inverse)
    return size[..., None].expand_as(force) if turning else both_axes(size)


def displaced(x: Tensor, force: Tensor, stride: Tensor, step: float) -> Tensor:
    """The positions after the virtual forces move them by at most `step`, Eq. (16)."""
    return x + force * (stride * step)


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
        before = pick(hikers, weakest)
        law = ForceLaw(
            self.spacing, self.reach, self.margin, self.repulsion, self.attraction, self.boundary
        )
        force = search.problem.forces(before.position, law)
        step = self.step_length(search.progress)
        x = search.compute(
            displaced, before.position, force.flatten(2), stride(force).flatten(2), step
        )
        after = search.evaluate(x, None if self.keep_push else before.cost)
        if not self.keep_push:
            after = overwrite(before, after, after.cost < before.cost)
        return put(hikers, weakest, after)
