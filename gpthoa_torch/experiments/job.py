"""Solve tasks into a job's folder, with progress, TensorBoard and checkpoints."""

import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.experiments.batch import Batch, as_outcome, warm_up
from gpthoa_torch.experiments.task import Task
from gpthoa_torch.files.storage import save_arrays, write_csv
from gpthoa_torch.reporting import records
from gpthoa_torch.reporting.board import Board
from gpthoa_torch.reporting.console import progress_bar
from gpthoa_torch.reporting.outcome import Outcome, join
from gpthoa_torch.settings import Settings

FLUSH_SECONDS = 0.5


class Job:
    def __init__(self, settings: Settings, folder: Path) -> None:
        self.settings, self.folder = settings, folder
        self.outcomes: list[Outcome] = []

    def solve(self, task: Task) -> Outcome:
        place = Path(task.case.subject.name, task.label)
        board = (
            Board(self.folder / "tensorboard" / place, self._hyperparameters(task))
            if self.settings.log.tensorboard
            else None
        )
        parts: list[Outcome] = []

        def watch(batch: Batch) -> None:
            runs, done = batch.runs, batch.engine.search.progress
            show_progress((runs.start + done * len(runs)) / task.effort.runs)
            # The curves are means over all runs, so they can be drawn once the last batch is on.
            if board and runs.stop == task.effort.runs and len(batch.record["steps"]):
                board.update(
                    join([*parts, as_outcome(task, batch.record)]), batch.record["steps"][-1]
                )

        warm_up(task)
        with progress_bar(place.as_posix(), self.settings.log.progress) as show_progress:
            for runs in task.batches():
                record = self._run(Batch(task, runs, self.settings.log.every), watch)
                save_arrays(
                    self.folder / "data" / place / f"runs_{runs.start}-{runs.stop - 1}.npz", record
                )
                parts.append(as_outcome(task, record))
        outcome = join(parts)
        if board:
            board.update(outcome, outcome.steps[-1])
        self.outcomes.append(outcome)
        write_csv(self.folder / "results.csv", records.result_rows(self.outcomes))
        return outcome

    def write_tables(self) -> None:
        if self.outcomes and self.outcomes[0].subject.site:
            write_csv(self.folder / "details.csv", records.detail_rows(self.outcomes))
            write_csv(self.folder / "layouts.csv", records.layout_rows(self.outcomes))

    def _run(self, batch: Batch, watch: Callable[[Batch], None]) -> Arrays:
        flushed = time.monotonic()
        while not batch.engine.finished:
            batch.advance()
            if time.monotonic() - flushed > FLUSH_SECONDS:
                batch.flush()
                watch(batch)
                flushed = time.monotonic()
        return batch.finish()

    def _hyperparameters(self, task: Task) -> dict[str, Any]:
        subject, effort = task.case.subject, task.effort
        return {
            "case": subject.name,
            "algorithm": task.label,
            **subject.factors,
            **{key: getattr(effort, key) for key in ("runs", "seed", "population")},
            "iterations": task.iterations,
            **{f"params.{key}": value for key, value in asdict(task.algorithm).items()},  # type: ignore[call-overload]
        }
