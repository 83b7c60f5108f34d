"""A batch of runs under way: its engines, and the history of its leaders."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import torch

from gpthoa_torch.algorithms.engine import Arrays, part_of
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.experiments.solvers.base import Solver, batches
from gpthoa_torch.kernels.machine.first_compile import on_every_core, seconds_compiling
from gpthoa_torch.results import Outcome, by_setting

ALBUM = (0, 1, 4, 16, 64)  # the samples whose layout is kept for TensorBoard, beside the last
CLOCKS = ("seconds", "cpu_seconds")  # of a batch's search: wall time, and that of all its cores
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


def as_outcomes(solver: Solver, rows: range, record: Arrays) -> list[Outcome]:
    """Turn a batch's stored record into an outcome for each setting that has runs in it."""
    groups = [section(record, name) for name in ("figure", "point", "curve")]
    album = {int(step): x for step, x in section(record, "album").items()}
    case, runs, outcomes = solver.case, solver.budget.runs, []
    for k in range(rows.start // runs, (rows.stop - 1) // runs + 1):
        own = slice(max(k * runs - rows.start, 0), (k + 1) * runs - rows.start)
        figures, points, curves = (
            {key: values[own] for key, values in group.items()} for group in groups
        )
        outcome = Outcome(
            case.subject, solver.label, figures, points, record["steps"], curves, album
        )
        outcomes.append(case.with_plans(solver.described(outcome, k)))
    return outcomes


def checkpoint_part(checkpoint: Arrays, runs: range, part: range) -> Arrays:
    """The checkpoint of some of a batch's runs."""
    rows = slice(part.start - runs.start, part.stop - runs.start)
    curves = {key: values[rows] for key, values in section(checkpoint, "curve").items()}
    return (
        checkpoint
        | named("curve", curves)
        | named("engine", part_of(section(checkpoint, "engine"), rows))
        | {key: checkpoint[key] * len(part) / len(runs) for key in CLOCKS if key in checkpoint}
    )


class Batch:
    """Some runs of a solver that advance together, and the curves of their leaders.

    Leaders are sampled `every` so many iterations, and stay on the device until `flush`.
    `record` holds all that is known so far, as the arrays that are stored.
    """

    def __init__(self, solver: Solver, rows: range, every: int) -> None:
        self.solver, self.rows, self.every, budget = solver, rows, every, solver.budget
        self.runs = [row % budget.runs for row in rows]
        self.pool = solver.start(rows)
        self._stride = 1
        self.record: Arrays = {
            "steps": np.zeros(0, np.int64),
            **dict.fromkeys(CLOCKS, np.array(0.0)),
            "backend": np.array(solver.case.backend.name),
            "device": np.array(torch.device(solver.case.backend.device).type),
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
        device = self.solver.case.backend.device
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
            self.solver.case.trace(stacked, self.runs, samples)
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
        figures, points = self.solver.case.assess(leader, self.runs, self.solver.label)
        figures["evaluations"] = self.pool.standing.evaluations
        self._extend(
            (step,),
            {key: figures[key][:, None] for key in self.solver.case.curves if key in figures},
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
        self.record.setdefault("cpu_seconds", np.array(np.nan))  # Format 4 brought it.

    def _extend(self, steps: tuple[int, ...], curves: Arrays) -> None:
        before = len(self.record["steps"])
        self.record["steps"] = np.append(self.record["steps"], steps)
        for key, values in named("curve", curves).items():
            if before:  # An earlier release's checkpoint may lack a curve.
                earlier = self.record.get(key, np.full((len(values), before), np.nan))
                values = np.hstack([earlier, values])
            self.record[key] = values

    @contextmanager
    def _timed(self) -> Iterator[None]:
        def clocks() -> tuple[float, float]:
            wall = time.perf_counter() - seconds_compiling()
            return wall, time.process_time() + self.pool.workers_seconds

        began = clocks()
        yield
        for key, start, stop in zip(CLOCKS, began, clocks(), strict=True):
            self.record[key] = self.record[key] + (stop - start)


def solve(solvers: Sequence[Solver], every: int) -> list[Outcome]:
    """Run the solvers of one algorithm in memory, and return an outcome for each setting."""
    parts = []
    for solver in solvers:
        for rows in batches(solver.rows, solver.batch_size()):
            with on_every_core(solver.rehearsals()):
                parts += as_outcomes(solver, rows, Batch(solver, rows, every).finish())
    return by_setting(parts)
