"""A batch as several engines, each with a few runs, shared out among the cores.

A few runs stay in one core's cache, and the cores meet only once in several iterations.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import NDArray

from gpthoa_torch.algorithms.engine import Arrays, Engine, part_of
from gpthoa_torch.algorithms.search import Algorithm, Population
from gpthoa_torch.kernels.machine.threads import serially
from gpthoa_torch.kernels.machine.worker_process import Worker, can_fork
from gpthoa_torch.problems.base import Problem

# Coordinates in one engine's population. With fewer, Python's share of a step grows.
FEWEST, MOST = 2**14, 2**17
WORTH_A_FORK = 0.5  # seconds of work that are left


def split(runs: range, parts: int) -> list[range]:
    """Divide a range of runs into so many consecutive parts of even length."""
    return [runs[len(runs) * k // parts : len(runs) * (k + 1) // parts] for k in range(parts)]


class Runs(Protocol):
    """Independent runs that advance together, as an `Engine` makes them do."""

    iterations: int  # the most that they take

    @property
    def iteration(self) -> int:
        """The last that was taken: 0 for the start, and -1 before it."""

    @property
    def finished(self) -> bool: ...

    @property
    def leader(self) -> Population: ...

    @property
    def evaluations(self) -> NDArray[np.int64]: ...

    def advance(self, iterations: int = 1) -> None: ...

    def snapshot(self) -> Arrays: ...

    def restore(self, arrays: Arrays) -> None: ...


class EngineStatus(NamedTuple):
    """How an engine stands, as arrays that can pass between processes."""

    finished: bool
    iteration: int  # -1 before the start
    leader: tuple[Any, Any]
    evaluations: NDArray[np.int64]


def _status(engine: Runs) -> EngineStatus:
    position, cost = (part.numpy() if part.is_cpu else part for part in engine.leader)
    return EngineStatus(engine.finished, engine.iteration, (position, cost), engine.evaluations)


class Standing(NamedTuple):
    """How a whole batch stands, from the status of each of its engines."""

    statuses: Sequence[EngineStatus]

    @property
    def finished(self) -> bool:
        return all(each.finished for each in self.statuses)

    @property
    def iteration(self) -> int:
        return max(each.iteration for each in self.statuses)

    @property
    def leader(self) -> Population:
        parts = zip(*(each.leader for each in self.statuses), strict=True)
        return Population(*(torch.cat([torch.as_tensor(each) for each in part]) for part in parts))

    @property
    def evaluations(self) -> NDArray[np.int64]:
        return np.concatenate([each.evaluations for each in self.statuses])


def _answer(engines: Sequence[Runs], legs: Sequence[int] | None) -> list[Any]:
    """Each engine's status after each leg of so many iterations or, for None, its snapshot."""
    if legs is None:
        return [engine.snapshot() for engine in engines]

    def after(engine: Runs, iterations: int) -> EngineStatus:
        engine.advance(iterations)
        return _status(engine)

    return [[after(engine, leg) for leg in legs] for engine in engines]


def _timed_answer(engines: Sequence[Runs], legs: Sequence[int] | None) -> tuple[list[Any], float]:
    """`_answer`, and the CPU seconds that it took."""
    began = time.process_time()
    return _answer(engines, legs), time.process_time() - began


class WorkerPool:
    """Advances a batch as one engine of all its runs would, but in parts and on every core."""

    def __init__(
        self, engine_of: Callable[[slice], Runs], runs: int, size: int = 0, forks: bool = True
    ) -> None:
        """`engine_of` makes the engine of some of the `runs`, each of `size` coordinates."""
        count, self.cores, coordinates = 1, 1, runs * size
        if forks and size:
            self.cores = (
                max(1, min(torch.get_num_threads(), coordinates // FEWEST, runs))
                if can_fork()
                else 1
            )
            # Without workers, the kernels share out one engine's layouts among threads.
            if self.cores == torch.get_num_threads() or self.cores > 1:
                count = min(self.cores * -(-coordinates // (self.cores * MOST)), runs)
        self.rows = [slice(part.start, part.stop) for part in split(range(runs), count)]
        self.engines = [engine_of(rows) for rows in self.rows]
        self.small = (
            coordinates < MOST // 2
        )  # Waking torch's threads would cost more than they save.
        self.workers: list[Worker] = []
        self.workers_seconds = 0.0  # of CPU time
        self.standing = Standing([_status(engine) for engine in self.engines])

    def advance(self, *legs: int) -> list[Standing]:
        """Take so many iterations for each leg, and return how the batch stood after each.

        The cores wait for each other only after the last.
        """
        began, started = time.perf_counter(), self.standing.iteration >= 0
        standings = [Standing(each) for each in zip(*self._ask(legs), strict=True)]
        self.standing = standings[-1]
        left = (self.engines[0].iterations - self.standing.iteration) / sum(legs)
        if self.cores > 1 and started and (time.perf_counter() - began) * left > WORTH_A_FORK:
            own, *others = (
                self.engines[part.start : part.stop]
                for part in split(range(len(self.engines)), self.cores)
            )
            with suppress(OSError):  # With no process to be had, this one does it all.
                self.workers = [Worker(partial(_timed_answer, engines)) for engines in others]
                self.engines = own
            self.cores = 1
        return standings

    def _ask(self, legs: Sequence[int] | None) -> list[Any]:
        for worker in self.workers:
            worker.ask(legs)
        with serially() if self.workers or self.small else nullcontext():
            answers = _answer(self.engines, legs)
        for worker in self.workers:
            theirs, seconds = worker.reply()
            answers += theirs
            self.workers_seconds += seconds
        return answers

    def snapshot(self) -> Arrays:
        parts = self._ask(None)
        for part, rows in zip(parts, self.rows, strict=True):
            part["active"] = part["active"] + rows.start
        return {
            key: np.array(self.standing.iteration)
            if key == "iteration"
            else np.concatenate([part[key] for part in parts])
            for key in parts[0]
        }

    def restore(self, arrays: Arrays) -> None:
        """Take up a snapshot of the whole batch. It must come before the first `advance`."""
        for engine, rows in zip(self.engines, self.rows, strict=True):
            engine.restore(part_of(arrays, rows))
        self.standing = Standing([_status(engine) for engine in self.engines])


def engine_pool(
    algorithms: Sequence[Algorithm[Any]],
    problem: Problem,
    seed: int,
    runs: Sequence[int],
    population: int,
    iterations: int,
) -> WorkerPool:
    """The pool that does what one `Engine` with these arguments would."""

    def engine_of(rows: slice) -> Engine:
        return Engine(algorithms[rows], problem, seed, runs[rows], population, iterations)

    forks = problem.pure and problem.lower.is_cpu
    return WorkerPool(engine_of, len(runs), population * len(problem.lower), forks)
