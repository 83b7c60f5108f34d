"""Advance a batch of independent runs, and save or restore all that they depend on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Population, Search
from gpthoa_torch.algorithms.variations import merge_per_run
from gpthoa_torch.errors import InputError
from gpthoa_torch.problems.base import Problem

Arrays = dict[str, NDArray[Any]]

CHECK_EVERY = 5  # iterations between two looks at whether runs are finished


def part_of(snapshot: Arrays, rows: slice) -> Arrays:
    """The snapshot of some consecutive runs, from that of them all."""
    active = snapshot["active"]
    own = (rows.start <= active) & (active < rows.stop)
    return {
        key: values[own if key.startswith("state.") else rows]
        for key, values in snapshot.items()
        if key not in ("iteration", "active")
    } | {"iteration": snapshot["iteration"], "active": active[own] - rows.start}


class Engine:
    """Drives one algorithm for a batch of runs. A run that is finished early leaves the batch."""

    def __init__(
        self,
        algorithm: Algorithm[Any] | Sequence[Algorithm[Any]],
        problem: Problem,
        seed: int,
        runs: Sequence[int],
        population: int,
        iterations: int,
    ) -> None:
        """`algorithm` is the same for all runs, or a list with each run's own setting."""
        self._own = [algorithm] * len(runs) if isinstance(algorithm, Algorithm) else algorithm
        problem = self._own[0].problem_to_search(problem)
        self.algorithm, self.target = merge_per_run(self._own), self._own[0].target(problem)
        self.runs = torch.tensor(runs, device=problem.backend.device)
        self.search = Search(problem, seed, self.runs, population, iterations)
        self.iterations = iterations
        self.state: Any = None
        self._active = np.arange(len(runs))
        # Of every run, as they stood when a run last left the batch.
        self._leaders, self._spent = self.search.leader, np.zeros(len(runs), np.int64)

    @property
    def finished(self) -> bool:
        return self.state is not None and (
            self.search.iteration >= self.search.iterations or not len(self._active)
        )

    @property
    def iteration(self) -> int:
        return -1 if self.state is None else self.search.iteration

    @property
    def leader(self) -> Population:
        """The best point so far of each run, `(runs, dim)`, and its cost, `(runs,)`."""
        return Population(*(part[:, 0] for part in self._all_leaders()))

    @property
    def evaluations(self) -> NDArray[np.int64]:
        spent = self._spent.copy()
        spent[self._active] = self.search.evaluations
        return spent

    def advance(self, iterations: int = 1) -> None:
        """Take so many steps, or those that are left. The start counts as one."""
        with torch.inference_mode():  # a fifth off the cost of each small operation
            for _ in range(iterations):
                if not self.finished:
                    self._step()

    def _step(self) -> None:
        if self.state is None:
            self.state = self.algorithm.start(self.search)
        else:
            self.search.begin(self.search.iteration + 1)
            self.state = self.algorithm.step(self.state, self.search)
        if self.search.iteration <= 1:  # A wrong shape shows in the start or the first step.
            self._check_state()
        if self.search.iteration % CHECK_EVERY == CHECK_EVERY - 1:
            self._drop_finished_runs()

    def _drop_finished_runs(self) -> None:
        """Let the runs that have reached the target, or have stalled, leave the batch."""
        done = self.algorithm.runs_that_stalled(self.state)
        if self.target is not None:
            reached = self.search.leader.cost[:, 0] <= self.target
            done = reached if done is None else done | reached
        if done is not None:
            self._keep(np.flatnonzero(~done.cpu().numpy()))

    def _check_state(self) -> None:
        """Refuse a state that does not keep to the protocol, naming the method that made it."""
        state, kind, runs = self.state, self.algorithm.State, len(self._active)
        fault = None
        if not isinstance(state, kind):
            fault = f"must return a {kind.__name__}, got {type(state).__name__}"
        elif not all(isinstance(part, Tensor) and part.shape[:1] == (runs,) for part in state):
            fault = f"must return tensors with the {runs} runs on their first axis"
        elif kind is Population and (
            state.cost.ndim != 2 or state.position.shape != (*state.cost.shape, self.search.dim)
        ):
            fault = (
                f"must return positions of shape ({runs}, members, {self.search.dim}) and a cost "
                f"for each member, got {tuple(state.position.shape)} and {tuple(state.cost.shape)}"
            )
        if fault:
            method = "step" if self.search.iteration else "start"
            raise InputError(f"algorithm: {type(self.algorithm).__name__}.{method} {fault}")

    def snapshot(self) -> Arrays:
        """All that `restore` needs to go on from here, as arrays that can be stored."""
        arrays = {
            "iteration": np.array(self.search.iteration),
            "evaluations": self.evaluations,
            "active": self._active,
        }
        for group, tensors in {"state": self.state, "leader": self._all_leaders()}.items():
            arrays |= {
                f"{group}.{name}": value.cpu().numpy() for name, value in tensors._asdict().items()
            }
        return arrays

    def restore(self, arrays: Arrays) -> None:
        def rebuilt(group: str, kind: Any) -> Any:
            return kind(
                *(
                    torch.tensor(arrays[f"{group}.{name}"], device=self.runs.device)
                    for name in kind._fields
                )
            )

        self.state = rebuilt("state", self.algorithm.State)
        self._leaders = rebuilt("leader", Population)
        self._spent = arrays["evaluations"]
        self.search.evaluations = int(arrays["evaluations"].max())
        self._activate(arrays["active"])
        self.search.begin(int(arrays["iteration"]))

    def _all_leaders(self) -> Population:
        if len(self._active) == len(self.runs):
            return self.search.leader
        rows = torch.tensor(self._active, device=self.runs.device)
        return Population(
            *(
                old.index_copy(0, rows, new)
                for old, new in zip(self._leaders, self.search.leader, strict=True)
            )
        )

    def _keep(self, rows: NDArray[np.int64]) -> None:
        """Go on with these of the active runs alone."""
        if len(rows) < len(self._active):
            self._leaders, self._spent = self._all_leaders(), self.evaluations
            self.state = type(self.state)(*(part[rows] for part in self.state))
            self._activate(self._active[rows])

    def _activate(self, active: NDArray[np.int64]) -> None:
        self._active = active
        self.search.keep_runs(self.runs[active])
        self.algorithm = merge_per_run([self._own[run] for run in active] or self._own)
        self.search.tables.clear()
        self.search.leader = Population(*(part[active] for part in self._leaders))
