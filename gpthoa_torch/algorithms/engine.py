"""Advance a batch of independent runs, and save or restore all that they depend on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from gpthoa_torch.algorithms.search import Algorithm, Population, Search
from gpthoa_torch.problems.base import Problem

Arrays = dict[str, NDArray[Any]]


class Engine:
    def __init__(
        self,
        algorithm: Algorithm[Any],
        problem: Problem,
        seed: int,
        runs: Sequence[int],
        population: int,
        iterations: int,
    ) -> None:
        self.algorithm = algorithm
        self.search = Search(
            problem, seed, torch.tensor(runs, device=problem.backend.device), population, iterations
        )
        self.state: Any = None

    @property
    def finished(self) -> bool:
        return self.state is not None and self.search.iteration >= self.search.iterations

    @property
    def leader(self) -> Population:
        """The best point so far of each run, `(runs, dim)`, and its cost, `(runs,)`."""
        return Population(*(part[:, 0] for part in self.search.leader))

    @property
    def evaluations(self) -> NDArray[np.int64]:
        return np.full(len(self.search.runs), self.search.evaluations)

    @torch.no_grad()
    def advance(self) -> None:
        """The start if there was none yet, else one iteration."""
        if self.state is None:
            self.state = self.algorithm.start(self.search)
        else:
            self.search.begin(self.search.iteration + 1)
            self.state = self.algorithm.step(self.state, self.search)

    def snapshot(self) -> Arrays:
        search = self.search
        arrays = {
            "iteration": np.array(search.iteration),
            "evaluations": np.array(search.evaluations),
        }
        for group, tensors in {"state": self.state, "leader": search.leader}.items():
            arrays |= {
                f"{group}.{name}": value.cpu().numpy() for name, value in tensors._asdict().items()
            }
        return arrays

    def restore(self, arrays: Arrays) -> None:
        search = self.search

        def rebuilt(group: str, kind: Any) -> Any:
            return kind(
                *(
                    torch.tensor(arrays[f"{group}.{name}"], device=search.runs.device)
                    for name in kind._fields
                )
            )

        self.state, search.leader = (
            rebuilt("state", self.algorithm.State),
            rebuilt("leader", Population),
        )
        search.evaluations = int(arrays["evaluations"])
        search.begin(int(arrays["iteration"]))
