"""HOA with a good point set and a t-distributed perturbation: Sections 5.1 and 5.2."""

import itertools
import math
from dataclasses import dataclass
from typing import Annotated, Literal

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.hoa import HOA
from gpthoa_torch.algorithms.search import Expression, Population, Search, ranking
from gpthoa_torch.checks import NonNegative, Share, Within

Freedom = Annotated[float, Within(1, 1000)]


def good_points(count: int, dim: int, device: torch.device) -> Tensor:
    """The good point set: `(count, dim)` evenly spread points in the unit cube.

    Coordinate j of point k is frac(2 k cos(2 pi j / p)), for the least prime p >= 2 dim + 3.
    """
    prime = next(
        p for p in itertools.count(2 * dim + 3) if all(p % d for d in range(2, math.isqrt(p) + 1))
    )
    k, j = (torch.arange(1, n + 1, dtype=torch.float64, device=device) for n in (count, dim))
    return torch.outer(k, 2 * torch.cos(2 * math.pi * j / prime)) % 1


def relative(x: Tensor, late: Tensor, t: float, early: Tensor, rest: float) -> Tensor:
    """The perturbation of Eq. (15) as we read it: x + x * noise.

    The noise blends two t-distributed draws, `late` and `early`. `t` is the share of the search
    that is done, and `rest` is 1 - t.
    """
    return x + x * (t * late + rest * early)


def product(x: Tensor, late: Tensor, t: float, early: Tensor, rest: float) -> Tensor:
    """Another reading of the perturbation of Eq. (15): x * noise."""
    return x * (t * late + rest * early)


def additive(x: Tensor, late: Tensor, t: float, early: Tensor, rest: float) -> Tensor:
    """Another reading of the perturbation of Eq. (15): x + noise."""
    return x + (t * late + rest * early)


READINGS = {"relative": relative, "product": product, "additive": additive}


@dataclass(frozen=True)
class GPTHOA(HOA):
    """HOA that starts from a good point set, and tries a random perturbation after each move."""

    good_point_set: bool
    shuffle_points: bool
    perturb: bool
    perturbation: Literal["relative", "product", "additive"]
    early_freedom: Freedom
    late_freedom: Freedom
    metropolis: bool
    temperature: NonNegative
    cooling: Share

    def start(self, search: Search) -> Population:
        if not self.good_point_set:
            return search.scatter()
        points = good_points(search.population, search.dim, search.runs.device)
        points = points.expand(len(search.runs), -1, -1)
        if self.shuffle_points:
            # Among thousands of coordinates neighbours are nearly equal, and so are a sensor's x
            # and y. One order for all the points of a run keeps the set as even as it is.
            order = ranking(search.random.uniform(search.dim))
            points = points.take_along_dim(order[:, None], dim=2)
        return search.evaluate(search.in_box(points).to(search.problem.lower.dtype).contiguous())

    def step(self, hikers: Population, search: Search) -> Population:
        hikers = super().step(hikers, search)
        if self.perturb:
            hikers = self.accept(hikers, self.perturbed(hikers.position, search), search)
        return hikers

    def evaluations(self, population: int, iterations: int) -> int:
        return super().evaluations(population, iterations) + self.perturb * population * iterations

    def perturbed(self, x: Tensor, search: Search) -> Expression:
        """The points perturbed by Eq. (15): heavy-tailed noise early, nearly normal late."""
        t = search.progress
        late = search.random.deferred_student(self.late_freedom, search.population, search.dim)
        early = search.random.deferred_student(self.early_freedom, search.population, search.dim)
        return search.propose(READINGS[self.perturbation], x, late, t, early, 1 - t)

    def accept(self, hikers: Population, perturbed: Expression, search: Search) -> Population:
        """The hikers, each moved to its perturbed point if the Metropolis criterion accepts that.

        The test u <= exp(-increase in cost / T) is taken in logarithms, so that T may be 0.
        """
        temperature = self.metropolis * self.temperature * self.cooling ** (search.iteration - 1)
        allowance = -temperature * search.random.uniform(search.population).log()
        return search.attempt(hikers, perturbed, keep="no_worse", allowance=allowance)
