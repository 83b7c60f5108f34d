"""A batch of runs under way: its engine, and the history of its leaders."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from gpthoa_torch.algorithms.engine import Arrays, Engine
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.experiments.task import Task
from gpthoa_torch.reporting.outcome import Outcome, join

ALBUM = (0, 1, 4, 16, 64)  # the samples whose layout is kept for TensorBoard, beside the last
MAX_PENDING = 32


def section(arrays: Arrays, name: str) -> Arrays:
    return {
        key.removeprefix(f"{name}/"): value
        for key, value in arrays.items()
        if key.startswith(f"{name}/")
    }


def named(name: str, arrays: Arrays) -> Arrays:
    return {f"{name}/{key}": value for key, value in arrays.items()}


def as_outcome(task: Task, record: Arrays) -> Outcome:
    album = {int(step): layout for step, layout in section(record, "album").items()}
    return Outcome(
        task.case.subject,
        task.label,
        section(record, "figure"),
        section(record, "point"),
        record["steps"],
        section(record, "curve"),
        album,
        task.standard_budget,
    )


class Batch:
    """Leaders are sampled `every` so many iterations, and stay on the device until `flush`.

    `record` holds all that is known so far, as the arrays that are stored.
    """

    def __init__(self, task: Task, runs: range, every: int) -> None:
        self.task, self.runs, self.every = task, runs, every
        self.engine = Engine(
            task.algorithm,
            task.case.problem,
            task.effort.seed,
            runs,
            task.effort.population,
            task.iterations,
        )
        self.record: Arrays = {
            "steps": np.zeros(0, np.int64),
            "seconds": np.array(0.0),
            "backend": np.array(task.case.problem.backend.name),
        }
        self._pending: list[tuple[int, Population, np.ndarray]] = []

    def advance(self) -> None:
        with self._timed(), torch.inference_mode():  # a fifth off the cost of each small operation
            self.engine.advance()
        iteration = self.engine.search.iteration
        if iteration % self.every == 0 and not self.engine.finished:
            self._pending.append((iteration, self.engine.leader, self.engine.evaluations))
            if len(self._pending) == MAX_PENDING:
                self.flush()

    def flush(self) -> None:
        device = self.task.case.problem.backend.device
        if device != "cpu":
            with self._timed():
                torch.cuda.synchronize(device)
        if not self._pending:
            return
        steps, leaders, evaluations = zip(*self._pending, strict=True)
        self._pending.clear()
        stacked = Population(*(torch.stack(part, dim=1) for part in zip(*leaders, strict=True)))
        samples = [step // self.every for step in steps]
        self._extend(
            steps,
            self.task.case.trace(stacked, self.runs, samples)
            | {"evaluations": np.stack(evaluations, axis=1)},
        )
        for step, sample, leader in zip(steps, samples, leaders, strict=True):
            if sample in ALBUM:
                self.record[f"album/{step}"] = leader.position[0].cpu().numpy()

    def finish(self) -> Arrays:
        """Run to the end. The curves close with the final figures."""
        while not self.engine.finished:
            self.advance()
        self.flush()
        leader, step = self.engine.leader, self.engine.search.iteration
        figures, points = self.task.case.assess(leader, self.runs, self.task.label)
        figures["evaluations"] = self.engine.evaluations
        self._extend(
            (step,),
            {
                key: figures[key][:, None]
                for key in ("cr", "cr_weighted", "ce", "or", "amd", "best", "evaluations")
                if key in figures
            },
        )
        figures["seconds"] = np.full(len(self.runs), self.record["seconds"] / len(self.runs))
        self.record[f"album/{step}"] = leader.position[0].cpu().numpy()
        return self.record | named("figure", figures) | named("point", points)

    def snapshot(self) -> Arrays:
        self.flush()
        return self.record | named("engine", self.engine.snapshot())

    def restore(self, arrays: Arrays) -> None:
        self.engine.restore(section(arrays, "engine"))
        self.record = {key: value for key, value in arrays.items() if not key.startswith("engine/")}

    def _extend(self, steps: tuple[int, ...], curves: Arrays) -> None:
        self.record["steps"] = np.append(self.record["steps"], steps)
        for key, values in named("curve", curves).items():
            self.record[key] = (
                np.hstack([self.record[key], values]) if key in self.record else values
            )

    @contextmanager
    def _timed(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.record["seconds"] = self.record["seconds"] + (time.perf_counter() - began)


def solve(task: Task, every: int) -> Outcome:
    """Every run of a task, with nothing written."""
    return join([as_outcome(task, Batch(task, runs, every).finish()) for runs in task.batches()])


def warm_up(task: Task) -> None:
    """Take one small step, so that compiling and loading kernels is not timed as search."""
    engine = Engine(
        task.algorithm, task.case.problem, 0, range(1), task.algorithm.smallest_population, 1
    )
    while not engine.finished:
        engine.advance()
