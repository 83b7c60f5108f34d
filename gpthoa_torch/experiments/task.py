"""One algorithm on one case: whether it can run, and how its runs are split into batches."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.limits import MAX_COORDINATES
from gpthoa_torch.settings import Effort

# Coordinates in one batch's population: about a cache's worth on the CPU, and 128 MB on a GPU.
CPU_BATCH, GPU_BATCH = 2**19, 2**25


@dataclass(frozen=True)
class Task:
    case: Case
    label: str
    algorithm: Algorithm[Any]
    effort: Effort

    def __post_init__(self) -> None:
        if reason := self.algorithm.objection(self.case.problem):
            raise InputError(f"algorithm: {self.label} cannot solve this: {reason}")
        population, least = self.effort.population, self.algorithm.smallest_population
        if population < least:
            raise InputError(f"population: {self.label} needs at least {least}, got {population}")
        if self.coordinates > MAX_COORDINATES:
            raise InputError(
                f"population: {population:,} makes {self.coordinates:,} coordinates a run; the "
                f"limit is {MAX_COORDINATES:,}"
            )

    @property
    def coordinates(self) -> int:
        return self.effort.population * len(self.case.problem.lower)

    @property
    def iterations(self) -> int:
        return self.effort.iterations

    def batches(self) -> list[range]:
        """The runs, in as few batches of even size as fit."""
        room = CPU_BATCH if self.case.problem.backend.device == "cpu" else GPU_BATCH
        runs = self.effort.runs
        count = -(-runs // (self.effort.batch or max(1, room // self.coordinates)))
        return [range(*ends) for ends in pairwise(runs * k // count for k in range(count + 1))]
