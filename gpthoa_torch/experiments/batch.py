"""A batch of runs under way: its engines, and the history of its leaders."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import torch

from gpthoa_torch.algorithms.engine import Arrays, part_of
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.experiments.entry import Entry, batches
from gpthoa_torch.experiments.warm_up import rehearsals
from gpthoa_torch.kernels.machine.first_compile import on_every_core
from gpthoa_torch.results import Outcome, by_setting

ALBUM = (0, 1, 4, 16, 64)  # the samples whose layout is kept for TensorBoard, beside the last
MAX_PENDING = 32
SECONDS_AT_A_TIME = 0.25
MOST_GROWTH = 3  # of the iterations taken at a time, since the first ones tell little


def section(arrays: Arrays, name: str) -> Arrays:
    """The arrays whose keys start with `name/`, without that prefix."""
    return {
        key.removeprefix(f"{name}/"): value
        for key, value in arrays.items()
        if key.startswith(f"{name}/")
    }


def named(name: str, arrays: Arrays) -> Arrays:
    """The arrays with `name/` put before their keys."""
    return {f"{name}/{key}": value for key, value in arrays.items()}


def as_outcomes(entry: Entry, rows: range, record: Arrays) -> list[Outcome]:
    """Turn a batch's stored record into an outcome for each setting that has runs in it."""
    groups, runs, outcomes = (
        [section(record, name) for name in ("figure", "point", "curve")],
        entry.budget.runs,
        [],
    )
    for k in range(rows.start // runs, (rows.stop - 1) // runs + 1):
        own, variation = (
            slice(max(k * runs - rows.start, 0), (k + 1) * runs - rows.start),
            entry.variations[k],
        )
        figures, points, curves = (
            {key: values[own] for key, values in group.items()} for group in groups
        )
        if figures and entry.algorithm.target(entry.problem) is not None:  # It may stop early.
            figures["stopped_at"] = np.array([*map(entry.iteration_after, figures["evaluations"])])
        # A picture takes longer than a short run, so settings get none.
        album = (
            {}
            if variation.changes
            else {int(step): x for step, x in section(record, "album").items()}
        )
        outcomes.append(
            Outcome(
                entry.case.subject,
                entry.label,
                figures,
                points,
                record["steps"],
                curves,
                album,
                entry.standard_budget(variation),
                variation.changes,
                variation.number,
            )
        )
    return outcomes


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
    """Some runs of an entry that advance together, and the curves of their leaders.

    Leaders are sampled `every` so many iterations, and stay on the device until `flush`.
    `record` holds all that is known so far, as the arrays that are stored.
    """

    def __init__(self, entry: Entry, rows: range, every: int) -> None:
        self.entry, self.rows, self.every, budget = entry, rows, every, entry.budget
        self.runs = [row % budget.runs for row in rows]
        self.pool = entry.pool(rows)
        self._stride = 1
        self.record: Arrays = {
            "steps": np.zeros(0, np.int64),
            "seconds": np.array(0.0),
            "backend": np.array(entry.problem.backend.name),
            "device": np.array(entry.problem.lower.device.type),
        }
        self._pending: list[tuple[int, Population, np.ndarray]] = []

    def advance(self) -> None:
        """Go on for about `SECONDS_AT_A_TIME`, or one iteration if that takes longer."""
        began, now = time.perf_counter(), self.pool.standing.iteration
        end = now + min(self._stride, MAX_PENDING * self.every)
        stops = [now, *range(now + self.every - now % self.every, end, self.every), end]
        with self._timed():
            standings = self.pool.advance(*(later - earlier for earlier, later in pairwise(stops)))
        growth = min(SECONDS_AT_A_TIME / (time.perf_counter() - began + 1e-9), MOST_GROWTH)
        self._stride = max(1, int((end - now) * growth))
        for each in standings:
            if each.iteration % self.every == 0 and not each.finished:
                self._pending.append((each.iteration, each.leader, each.evaluations))
        if len(self._pending) >= MAX_PENDING:
            self.flush()

    def flush(self) -> None:
        """Measure the sampled leaders that are waiting, and add them to the curves."""
        device = self.entry.problem.backend.device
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
        while not self.pool.standing.finished:
            self.advance()
        self.flush()
        leader, step = self.pool.standing.leader, self.pool.standing.iteration
        figures, points = self.entry.case.assess(leader, self.runs, self.entry.label)
        figures["evaluations"] = self.pool.standing.evaluations
        self._extend(
            (step,),
            {key: figures[key][:, None] for key in self.entry.case.curves if key in figures},
        )
        figures["seconds"] = np.full(len(self.runs), self.record["seconds"] / len(self.runs))
        self.record[f"album/{step}"] = leader.position[0].cpu().numpy()
        return self.record | named("figure", figures) | named("point", points)

    def snapshot(self) -> Arrays:
        self.flush()
        return self.record | named("engine", self.pool.snapshot())

    def restore(self, arrays: Arrays) -> None:
        self.pool.restore(section(arrays, "engine"))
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


def solve(entries: Sequence[Entry], every: int) -> list[Outcome]:
    """Run the entries of one algorithm in memory, and return an outcome for each setting."""
    parts = []
    for entry in entries:
        for rows in batches(entry.rows, entry.batch_size()):
            with on_every_core(rehearsals(entry)):
                parts += as_outcomes(entry, rows, Batch(entry, rows, every).finish())
    return by_setting(parts)
