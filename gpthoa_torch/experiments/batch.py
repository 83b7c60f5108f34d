"""A batch of runs under way: its engine, and the history of its leaders."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from gpthoa_torch.algorithms.engine import Arrays, Engine, part_of
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.experiments.entry import Entry, split
from gpthoa_torch.results import Outcome, join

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


def as_outcome(entry: Entry, record: Arrays) -> Outcome:
    album = {int(step): layout for step, layout in section(record, "album").items()}
    return Outcome(
        entry.case.subject,
        entry.label,
        section(record, "figure"),
        section(record, "point"),
        record["steps"],
        section(record, "curve"),
        album,
        entry.standard_budget,
    )


def checkpoint_part(checkpoint: Arrays, runs: range, part: range) -> Arrays:
    """The checkpoint of some of a batch's runs."""
    rows = slice(part.start - runs.start, part.stop - runs.start)
    curves = {key: values[rows] for key, values in section(checkpoint, "curve").items()}
    return (
        checkpoint
        | named("curve", curves)
        | named("engine", part_of(section(checkpoint, "engine"), rows))
        | {"seconds": checkpoint["seconds"] * len(part) / len(runs)}
    )


class Batch:
    """Leaders are sampled `every` so many iterations, and stay on the device until `flush`.

    `record` holds all that is known so far, as the arrays that are stored.
    """

    def __init__(self, entry: Entry, runs: range, every: int) -> None:
        self.entry, self.runs, self.every = entry, runs, every
        self.engine = Engine(
            entry.algorithm,
            entry.case.problem,
            entry.effort.seed,
            runs,
            entry.effort.population,
            entry.iterations,
        )
        self.record: Arrays = {
            "steps": np.zeros(0, np.int64),
            "seconds": np.array(0.0),
            "backend": np.array(entry.case.problem.backend.name),
            "device": np.array(entry.case.problem.lower.device.type),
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
        device = self.entry.case.problem.backend.device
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
            self.entry.case.trace(stacked, self.runs, samples)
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
        figures, points = self.entry.case.assess(leader, self.runs, self.entry.label)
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


def solve(entry: Entry, every: int) -> Outcome:
    """Every run of an entry, with nothing written."""
    batches = split(range(entry.effort.runs), entry.batch_size())
    return join([as_outcome(entry, Batch(entry, runs, every).finish()) for runs in batches])


def warm_up(entry: Entry) -> None:
    """Take one small step, so that compiling and loading kernels is not timed as search."""
    engine = Engine(
        entry.algorithm, entry.case.problem, 0, range(1), entry.algorithm.smallest_population, 1
    )
    while not engine.finished:
        engine.advance()
