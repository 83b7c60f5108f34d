"""Solve tasks into a job's folder, with progress, TensorBoard and checkpoints.

A batch of runs is kept under `data/`: as a checkpoint while it runs, and as its record once it is
done. Every other file is made from those, so resuming a job is just running it again.
"""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.errors import Stopped
from gpthoa_torch.experiments.batch import Batch, as_outcome, warm_up
from gpthoa_torch.experiments.memory import MemoryGauge
from gpthoa_torch.experiments.task import Task
from gpthoa_torch.files.arrays import load_arrays, save_arrays
from gpthoa_torch.files.storage import write_csv
from gpthoa_torch.process import Stopper
from gpthoa_torch.reporting import records
from gpthoa_torch.reporting.board import Board
from gpthoa_torch.reporting.console import progress_bar, say
from gpthoa_torch.reporting.outcome import Outcome, join
from gpthoa_torch.settings import Settings, flatten

FLUSH_SECONDS = 0.5


def _batches(task: Task, data: Path) -> Iterator[range]:
    """The task's batches, but those already on disk keep their size, whatever machine made them."""
    names = (re.match(r"runs_(\d+)-(\d+)\.", path.name) for path in data.glob("runs_*.npz"))
    stored = {int(name[1]): int(name[2]) for name in names if name}
    start = 0
    for runs in task.batches():
        while start < runs.stop:
            stop = (
                stored[start] + 1
                if start in stored
                else min([runs.stop, *(first for first in stored if first > start)])
            )
            yield range(start, stop)
            start = stop


class Job:
    def __init__(self, settings: Settings, folder: Path, stopper: Stopper) -> None:
        self.settings, self.folder, self.stopper = settings, folder, stopper
        self.outcomes: list[Outcome] = []

    def solve(self, task: Task) -> Outcome:
        place = Path(task.case.subject.name, task.label)
        data, parts = self.folder / "data" / place, list[Outcome]()
        board = (
            Board(self.folder / "tensorboard" / place, self._hyperparameters(task))
            if self.settings.log.tensorboard
            else None
        )

        def watch(batch: Batch) -> None:
            runs, done = batch.runs, batch.engine.search.progress
            show_progress((runs.start + done * len(runs)) / task.effort.runs)
            # The curves are means over all runs, so they can be drawn once the last batch is on.
            if board and runs.stop == task.effort.runs and len(batch.record["steps"]):
                board.update(
                    join([*parts, as_outcome(task, batch.record)]), batch.record["steps"][-1]
                )

        with progress_bar(place.as_posix(), self.settings.log.progress) as show_progress:
            for runs in _batches(task, data):
                done = data / f"runs_{runs.start}-{runs.stop - 1}.npz"
                checkpoint = done.with_suffix(".checkpoint.npz")
                if not done.exists():
                    save_arrays(done, self._run(task, runs, checkpoint, watch))
                parts.append(as_outcome(task, load_arrays(done)))
                checkpoint.unlink(missing_ok=True)
        outcome = join(parts)
        if board:
            board.update(outcome, outcome.steps[-1])
        self.outcomes.append(outcome)
        # A resumed job must not cut the table back while it goes over what is done.
        if len(self.outcomes) >= len(list(self.folder.glob("data/*/*"))):
            write_csv(self.folder / "results.csv", records.result_rows(self.outcomes))
        return outcome

    def write_tables(self) -> None:
        if self.outcomes:
            write_csv(self.folder / "results.csv", records.result_rows(self.outcomes))
        if self.outcomes and self.outcomes[0].subject.site:
            write_csv(self.folder / "details.csv", records.detail_rows(self.outcomes))
            write_csv(self.folder / "layouts.csv", records.layout_rows(self.outcomes))

    def _run(
        self, task: Task, runs: range, checkpoint: Path, watch: Callable[[Batch], None]
    ) -> Arrays:
        warm_up(task)
        gauge = (
            MemoryGauge(task.case.problem.backend.device)
            if self.settings.study == "scaling"
            else None
        )
        batch = Batch(task, runs, self.settings.log.every)
        if checkpoint.exists():
            batch.restore(load_arrays(checkpoint))
            if (before := str(batch.record["backend"])) != task.case.problem.backend.name:
                say(
                    f"These runs began on the {before} back end, which rounds differently from "
                    f"this one"
                )
        flushed = saved = time.monotonic()
        while not batch.engine.finished:
            batch.advance()
            if time.monotonic() - flushed > FLUSH_SECONDS:
                batch.flush()
                watch(batch)
                self.stopper.look()
                flushed = time.monotonic()
            stop = self.stopper.signal
            if stop or time.monotonic() - saved > self.settings.checkpoint_seconds:
                save_arrays(checkpoint, batch.snapshot())
                saved = time.monotonic()
            if stop:
                raise Stopped(self.folder, stop)
        memory = gauge.figures(len(runs)) if gauge else {}
        return batch.finish() | memory

    def _hyperparameters(self, task: Task) -> Mapping[str, Any]:
        """Under the names of the config's keys, so that whatever a sweep varies is there."""
        shared = (
            "runs",
            "seed",
            "population",
            "evaluations",
            "site",
            "sensors",
            "sensing",
            "goal",
            "relocation",
        )
        values = {
            key: value
            for key, value in (asdict(self.settings) | asdict(task.effort)).items()
            if key in shared
        }
        values |= {"iterations": task.iterations, "params": {task.label: vars(task.algorithm)}}
        named = {"case": task.case.subject.name, "algorithm": task.label, **flatten(values)}
        return {key: value for key, value in named.items() if value not in (None, ())}
