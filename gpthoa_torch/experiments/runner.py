"""Solve solvers into a job's folder, with progress, TensorBoard and checkpoints.

A batch of runs is kept under `data/`: as a checkpoint while it runs, and as its record once it is
done. Every other file is made from those, so resuming a job is just running it again.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.errors import Stopped
from gpthoa_torch.experiments.batch import Batch, as_outcomes, named, section
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.checkpoint_store import CheckpointStore
from gpthoa_torch.experiments.memory import MemoryGauge
from gpthoa_torch.experiments.recipes import Recipes
from gpthoa_torch.experiments.reuse import Reuse
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.files.jobs.arrays import load_arrays, save_arrays
from gpthoa_torch.files.jobs.curves import write_curves
from gpthoa_torch.files.jobs.migration import ADDED_FIGURES
from gpthoa_torch.files.writing import write_csv
from gpthoa_torch.kernels.machine.devices import is_out_of_memory
from gpthoa_torch.process import GRACE, WorkerSlot
from gpthoa_torch.reporting import csv_rows
from gpthoa_torch.reporting.progress.console import progress_bar, say
from gpthoa_torch.reporting.progress.tensorboard import TensorBoardLog, keys_that_matter
from gpthoa_torch.results import Outcome, by_case, by_setting, join
from gpthoa_torch.settings import Settings, flatten

FLUSH_SECONDS = 0.5


class JobRunner:
    """Runs a job's solvers into its folder, skipping the batches that are already there."""

    def __init__(
        self, settings: Settings, folder: Path, slot: WorkerSlot, given: Sequence[str]
    ) -> None:
        """`given` are the keys that the user has set."""
        self.settings, self.folder, self.stopper = settings, folder, slot.stopper
        self.recipes = Recipes(settings)
        self.reuse = Reuse(self.recipes, slot.sweep or folder)
        self.outcomes: list[Outcome] = []
        self.cases: dict[str, Case] = {}  # by name
        # Solvers that were given the CPU on purpose are kept apart, by their note.
        self.machines: dict[str | None, list[str]] = defaultdict(list)
        self.keys, self.solvers = keys_that_matter(settings, given), 0

    def solve(self, solver: Solver) -> list[Outcome]:
        store, parts = CheckpointStore(self.folder / "data" / solver.place), list[Outcome]()
        boards: dict[int, TensorBoardLog] = {}

        def draw(outcome: Outcome, until: int) -> None:
            if self.settings.log.tensorboard:
                if outcome.number not in boards:
                    name = (
                        outcome.algorithm
                        if len(outcome.algorithm) < 200
                        else f"{outcome.name}.{outcome.number}"
                    )
                    folder = self.folder / "tensorboard" / outcome.subject.name / name
                    boards[outcome.number] = TensorBoardLog(
                        folder, self._hyperparameters(solver, outcome)
                    )
                boards[outcome.number].update(outcome, until)

        def watch(batch: Batch) -> None:
            rows, done = batch.rows, batch.pool.standing.iteration / max(solver.iterations, 1)
            show_progress((rows.start + done * len(rows)) / len(solver.rows))
            # The curves are means over all runs, so they can be drawn once the last batch is on.
            if (
                len(solver.rows) == solver.budget.runs
                and rows.stop == len(solver.rows)
                and len(batch.record["steps"])
            ):
                whole = join([*parts, *as_outcomes(solver, rows, batch.record)])
                draw(whole, batch.record["steps"][-1])

        self.reuse.supply(solver, store)
        with progress_bar(
            solver.place.as_posix().removeprefix("bridge/"), self.settings.log.progress
        ) as show_progress:
            left, size = solver.rows, solver.batch_size()
            while left:
                runs = store.next_batch(left, size)
                try:
                    if not store.record(runs).exists():
                        record = self._run(solver, runs, store.checkpoint(runs), watch)
                        with self.stopper.saving():
                            save_arrays(store.record(runs), record)
                except RuntimeError as error:  # Another program may have taken the memory.
                    if not is_out_of_memory(error) or len(runs) == 1 or solver.budget.batch:
                        raise
                    size = len(runs) // 2
                    continue
                record = load_arrays(store.record(runs))
                self._note_machine(solver, record)
                self.reuse.count(record)
                if any(f"figure/{key}" not in record for key in ADDED_FIGURES):
                    record |= named(
                        "figure",
                        solver.case.completed(section(record, "figure"), section(record, "point")),
                    )
                parts += as_outcomes(solver, runs, record)
                store.checkpoint(runs).unlink(missing_ok=True)
                left = left[len(runs) :]
        outcomes = by_setting(parts)
        for outcome in outcomes:
            draw(outcome, outcome.steps[-1])
        self.cases.setdefault(solver.case.subject.name, solver.case)
        self._add(outcomes)
        return outcomes

    def prove(self) -> None:
        """Give the outcomes their bounds. It comes last, so that stopping it loses no result."""
        asked = self.settings.bound
        if any(case.is_bounded(asked) for case in self.cases.values()):
            self.outcomes = [each for case in by_case(self.outcomes) for each in self._proved(case)]
            self._write_details()

    def _proved(self, outcomes: list[Outcome]) -> list[Outcome]:
        def on_progress(share: float) -> None:
            show_progress(share)
            self.stopper.poll()
            if self.stopper.signal:
                raise Stopped(self.folder, self.stopper.signal)

        name, asked = outcomes[0].subject.name, self.settings.bound
        is_shown = self.settings.log.progress and self.cases[name].is_bounded(asked)
        with progress_bar(f"{name}/bounds".removeprefix("bridge/"), is_shown) as show_progress:
            return self.cases[name].proved(
                outcomes, asked, self.folder / "bounds" / name, on_progress
            )

    def _add(self, outcomes: list[Outcome]) -> None:
        """Keep a solver's outcomes, in the order of their settings, and renew `results.csv`."""
        first, at = outcomes[0], len(self.outcomes)
        while (
            at
            and self.outcomes[at - 1].subject is first.subject
            and self.outcomes[at - 1].name == first.name
        ):
            at -= 1
        self.outcomes[at:] = sorted([*self.outcomes[at:], *outcomes], key=lambda each: each.number)
        self.solvers += 1
        # A resumed job must not cut the table back while it goes over what is done.
        if self.solvers >= len(list(self.folder.glob("data/*/*"))):
            write_csv(self.folder / "results.csv", csv_rows.result_rows(self.outcomes))

    def write_tables(self) -> None:
        if self.outcomes:
            write_csv(self.folder / "results.csv", csv_rows.result_rows(self.outcomes))
            if thinned := write_curves(self.folder, csv_rows.curves_of(self.outcomes)):
                say(thinned)
        if sited := [outcome for outcome in self.outcomes if outcome.subject.deck]:
            self._write_details()
            write_csv(self.folder / "layouts.csv", csv_rows.layout_rows(sited))

    def _write_details(self) -> None:
        sited = [outcome for outcome in self.outcomes if outcome.subject.deck]
        write_csv(self.folder / "details.csv", csv_rows.detail_rows(sited))

    def _run(
        self, solver: Solver, runs: range, checkpoint: Path, watch: Callable[[Batch], None]
    ) -> Arrays:
        solver.warm_up()
        gauge = (
            MemoryGauge(solver.case.backend.device) if self.settings.study == "scaling" else None
        )
        batch = Batch(solver, runs, self.settings.log.every)
        self._note_machine(solver, batch.record)
        batch.record |= (recipes := self.recipes.of_batch(solver, runs))
        if checkpoint.exists():
            batch.restore(load_arrays(checkpoint))
            self._note_machine(solver, batch.record)
            began_with = batch.record.pop("recipes", np.zeros(0, bytes)).tolist()
            if set(recipes["recipes"].tolist()) <= set(began_with):  # Else no recipe repeats it.
                batch.record |= recipes
        flushed = saved = time.monotonic()
        while not batch.pool.standing.finished:
            began = time.monotonic()
            batch.advance()
            if time.monotonic() - flushed > FLUSH_SECONDS:
                batch.flush()
                watch(batch)
                self.stopper.poll()
                flushed = time.monotonic()
            stop, unsaved = self.stopper.signal, time.monotonic() - saved
            # A stop waits neither for a slow iteration nor for the final figures.
            at_risk = unsaved if batch.pool.standing.finished else time.monotonic() - began
            if stop or unsaved > self.settings.checkpoint_seconds or at_risk > GRACE / 2:
                with self.stopper.saving():
                    save_arrays(checkpoint, batch.snapshot())
                saved = time.monotonic()
            if stop:
                raise Stopped(self.folder, stop)
        memory = gauge.figures(len(runs)) if gauge else {}
        began, record = time.perf_counter(), batch.finish()
        after = record["figure/seconds"] * 0 + (time.perf_counter() - began) / len(runs)
        record["figure/cpu_seconds"] = np.full(len(runs), record["cpu_seconds"] / len(runs))
        return record | memory | ({"figure/seconds_after": after} if gauge else {})

    def _note_machine(self, solver: Solver, record: Arrays) -> None:
        """Warn when the batches of one job have run on different back ends or devices."""
        backend = str(record["backend"])
        # Format 1 does not name the device; only the torch back end leaves it open.
        device = record.get("device", "cuda" if backend == "triton" else "cpu")
        machines = self.machines[solver.note]
        if (machine := f"{backend} on {device}") not in machines:
            machines.append(machine)
            if len(machines) > 1:
                say(
                    f"This job has run with {' and with '.join(machines)}, which round "
                    f"differently, so its digits may differ from those of a job run on one"
                )

    def _hyperparameters(self, solver: Solver, outcome: Outcome) -> Mapping[str, Any]:
        """What sets an outcome apart from others, for TensorBoard's HParams."""
        subject, budget = outcome.subject, solver.budget
        constants = {**solver.method_of(0)[1], **outcome.setting}
        standard, bench = CONSTANTS.get(solver.label, {}), self.settings.bench
        return {
            **self.keys,
            **flatten(bench.catalogue.get(subject.name, {}) if bench else {}),
            **{"case": subject.name, "algorithm": solver.label, "iterations": solver.iterations},
            **{key: getattr(budget, key) for key in ("population", "runs", "seed", "evaluations")},
            "sensors": subject.fleet and len(subject.fleet),
            **{
                key: value
                for name, value in constants.items()
                for key in [f"params.{solver.label}.{name}"]
                if key in self.keys or name in outcome.setting or standard.get(name) != value
            },
        }
