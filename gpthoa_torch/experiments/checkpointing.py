"""Solve entries into a job's folder, with progress, TensorBoard and checkpoints.

A batch of runs is kept under `data/`: as a checkpoint while it runs, and as its record once it is
done. Every other file is made from those, so resuming a job is just running it again.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.errors import Stopped
from gpthoa_torch.experiments.batch import Batch, as_outcome, warm_up
from gpthoa_torch.experiments.entry import Entry
from gpthoa_torch.experiments.memory import MemoryGauge
from gpthoa_torch.experiments.shelf import Shelf
from gpthoa_torch.files.arrays import load_arrays, save_arrays
from gpthoa_torch.files.storage import write_csv
from gpthoa_torch.kernels.devices import is_out_of_memory
from gpthoa_torch.process import Stopper
from gpthoa_torch.reporting import records
from gpthoa_torch.reporting.board import Board
from gpthoa_torch.reporting.console import progress_bar, say
from gpthoa_torch.results import Outcome, join
from gpthoa_torch.settings import PRESENTATION, Settings, flatten

FLUSH_SECONDS = 0.5


class Store:
    def __init__(self, settings: Settings, folder: Path, stopper: Stopper) -> None:
        self.settings, self.folder, self.stopper = settings, folder, stopper
        self.outcomes: list[Outcome] = []
        self.machines: list[str] = []

    def solve(self, entry: Entry) -> Outcome:
        place = Path(entry.case.subject.name, entry.label)
        shelf, parts = Shelf(self.folder / "data" / place), list[Outcome]()
        board = (
            Board(self.folder / "tensorboard" / place, self._hyperparameters(entry))
            if self.settings.log.tensorboard
            else None
        )

        def watch(batch: Batch) -> None:
            runs, done = batch.runs, batch.engine.search.progress
            show_progress((runs.start + done * len(runs)) / entry.effort.runs)
            # The curves are means over all runs, so they can be drawn once the last batch is on.
            if board and runs.stop == entry.effort.runs and len(batch.record["steps"]):
                board.update(
                    join([*parts, as_outcome(entry, batch.record)]), batch.record["steps"][-1]
                )

        with progress_bar(place.as_posix(), self.settings.log.progress) as show_progress:
            left, size = range(entry.effort.runs), entry.batch_size()
            while left:
                runs = shelf.next_batch(left, size)
                try:
                    if not shelf.record(runs).exists():
                        record = self._run(entry, runs, shelf.checkpoint(runs), watch)
                        save_arrays(shelf.record(runs), record)
                except RuntimeError as error:  # Another program may have taken the memory.
                    if not is_out_of_memory(error) or len(runs) == 1 or entry.effort.batch:
                        raise
                    size = len(runs) // 2
                    continue
                record = load_arrays(shelf.record(runs))
                self._note_machine(record)
                parts.append(as_outcome(entry, record))
                shelf.checkpoint(runs).unlink(missing_ok=True)
                left = left[len(runs) :]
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
        if self.outcomes and self.outcomes[0].subject.deck:
            write_csv(self.folder / "details.csv", records.detail_rows(self.outcomes))
            write_csv(self.folder / "layouts.csv", records.layout_rows(self.outcomes))

    def _run(
        self, entry: Entry, runs: range, checkpoint: Path, watch: Callable[[Batch], None]
    ) -> Arrays:
        warm_up(entry)
        gauge = (
            MemoryGauge(entry.case.problem.backend.device)
            if self.settings.study == "scaling"
            else None
        )
        batch = Batch(entry, runs, self.settings.log.every)
        self._note_machine(batch.record)
        if checkpoint.exists():
            batch.restore(load_arrays(checkpoint))
            self._note_machine(batch.record)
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
        began, record = time.perf_counter(), batch.finish()
        after = record["figure/seconds"] * 0 + (time.perf_counter() - began) / len(runs)
        return record | memory | ({"figure/seconds_after": after} if gauge else {})

    def _note_machine(self, record: Arrays) -> None:
        backend = str(record["backend"])
        # Format 1 does not name the device; only the torch back end leaves it open.
        device = record.get("device", "cuda" if backend == "triton" else "cpu")
        if (machine := f"{backend} on {device}") not in self.machines:
            self.machines.append(machine)
            if len(self.machines) > 1:
                say(
                    f"This job has run with {' and with '.join(self.machines)}, which round "
                    f"differently, so its digits may differ from those of a job run on one"
                )

    def _hyperparameters(self, entry: Entry) -> Mapping[str, Any]:
        """Every key that can touch a result, so that whatever a sweep varies is there."""
        values = asdict(self.settings) | asdict(entry.effort)
        values |= {"iterations": entry.iterations, "params": {entry.label: vars(entry.algorithm)}}
        named = flatten(values) | {"case": entry.case.subject.name, "algorithm": entry.label}
        return {
            key: value
            for key, value in named.items()
            if value not in (None, ()) and not key.startswith(("variants.", *PRESENTATION))
        }
