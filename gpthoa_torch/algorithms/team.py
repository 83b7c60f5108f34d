"""A batch as several engines, each with a few runs, which threads take in turn.

A few runs stay in one core's cache, and the threads meet once in several iterations.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from gpthoa_torch.algorithms.engine import Arrays, Engine, part_of
from gpthoa_torch.algorithms.search import Algorithm, Population
from gpthoa_torch.kernels.threads import in_threads
from gpthoa_torch.problems.base import Problem

# Coordinates in one engine's population. With fewer, Python's share of a step grows.
FEWEST, MOST = 2**14, 2**17


def split(runs: range, parts: int) -> list[range]:
    """The runs, in so many parts of even length."""
    return [runs[len(runs) * k // parts : len(runs) * (k + 1) // parts] for k in range(parts)]


class Team:
    """Does what one `Engine` of all the runs would, with the same snapshots."""

    def __init__(
        self,
        algorithms: Sequence[Algorithm[Any]],
        problem: Problem,
        seed: int,
        runs: Sequence[int],
        population: int,
        iterations: int,
    ) -> None:
        count, coordinates = 1, len(runs) * population * len(problem.lower)
        if problem.thread_safe and problem.lower.is_cpu:
            threads = max(1, min(torch.get_num_threads(), coordinates // FEWEST))
            count = min(threads * -(-coordinates // (threads * MOST)), len(runs))
        self.rows = [slice(part.start, part.stop) for part in split(range(len(runs)), count)]
        self.engines = [
            Engine(algorithms[rows], problem, seed, runs[rows], population, iterations)
            for rows in self.rows
        ]

    @property
    def finished(self) -> bool:
        return all(engine.finished for engine in self.engines)

    @property
    def iteration(self) -> int:
        """-1 before the start."""
        return max(-1 if each.state is None else each.search.iteration for each in self.engines)

    @property
    def leader(self) -> Population:
        return Population(
            *map(torch.cat, zip(*(each.leader for each in self.engines), strict=True))
        )

    @property
    def evaluations(self) -> NDArray[np.int64]:
        return np.concatenate([engine.evaluations for engine in self.engines])

    def advance(self, iterations: int = 1) -> None:
        in_threads(
            [partial(each.advance, iterations) for each in self.engines if not each.finished]
        )

    def snapshot(self) -> Arrays:
        parts = [engine.snapshot() for engine in self.engines]
        for part, rows in zip(parts, self.rows, strict=True):
            part["active"] = part["active"] + rows.start
        return {
            key: np.array(self.iteration)
            if key == "iteration"
            else np.concatenate([part[key] for part in parts])
            for key in parts[0]
        }

    def restore(self, arrays: Arrays) -> None:
        for engine, rows in zip(self.engines, self.rows, strict=True):
            engine.restore(part_of(arrays, rows))
