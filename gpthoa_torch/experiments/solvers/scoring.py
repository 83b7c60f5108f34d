"""Measure a layout as it is given, in the same way as a search's result."""

from dataclasses import dataclass

import numpy as np
import torch

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.algorithms.worker_pool import WorkerPool
from gpthoa_torch.experiments.cases import CoverageCase
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.settings import Budget

ONE_RUN = Budget(1, 0, 1, 0, None, "auto", "auto", None)


@dataclass
class _AsGiven:
    """The `Runs` that are finished as they begin, and so have nothing to save."""

    leader: Population
    evaluations = np.ones(1, np.int64)
    finished, iteration, iterations = True, 0, 0

    def advance(self, iterations: int = 1) -> None:
        pass

    def snapshot(self) -> Arrays:
        return {"iteration": np.array(0), "active": np.arange(1)}

    def restore(self, arrays: Arrays) -> None:
        pass


@dataclass(frozen=True)
class ScoringSolver(Solver):
    """One run that leaves every sensor where it stands."""

    case: CoverageCase
    label: str = "as_given"
    budget: Budget = ONE_RUN

    def start(self, rows: range) -> WorkerPool:
        poses = self.case.placement.drop(0, torch.tensor([0], device=self.case.backend.device))
        leader = Population(poses.flatten(1), poses.new_zeros(1))
        return WorkerPool(lambda _: _AsGiven(leader), 1)

    def batch_size(self) -> int:
        return 1
