"""`reuse`: copy into a job the finished runs of earlier folders that have its own runs' recipes."""

import json
from collections import Counter, defaultdict
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.errors import DamagedFile
from gpthoa_torch.experiments.batch import section
from gpthoa_torch.experiments.checkpoint_store import CheckpointStore
from gpthoa_torch.experiments.recipes import METHOD, Recipes
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.files.jobs.arrays import RECORD, load_arrays, save_arrays

DAMAGED = "their earlier record is damaged"
MOST_REASONS = 8
MOST_COMPARED = 500  # earlier recipes, in search of the nearest


class StoredRun(NamedTuple):
    record: Path
    row: int
    folder: str  # of `reuse`


class Shelf(NamedTuple):
    """The finished runs under some folders: by recipe, and then by number."""

    runs: dict[str, dict[int, StoredRun]]
    unknown: int  # how many records are damaged, or have no recipes


@cache  # Every job of a sweep looks at the same folders.
def _shelf(folders: tuple[str, ...], asker: Path) -> Shelf:
    runs, unknown = defaultdict[str, dict[int, StoredRun]](dict), 0
    for folder in folders:
        for path in sorted(Path(folder).rglob("runs_*.npz")):
            if not RECORD.fullmatch(path.name):
                continue
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                    texts = stored["recipes"].astype(str).tolist()
                    rows = zip(stored["row/recipe"], stored["row/run"].tolist(), strict=True)
                for row, (recipe, run) in enumerate(rows):
                    runs[texts[recipe]].setdefault(run, StoredRun(path, row, folder))
            except Exception:  # Damage can surface in zipfile, zlib, ast or numpy.
                unknown += 1
    return Shelf(dict(runs), unknown)


def _part(record: Arrays, rows: slice) -> Arrays:
    """The record of some of a batch's rows."""
    by_row = ("figure/", "point/", "curve/")
    return {
        key: values[rows] if key.startswith(by_row) else values
        for key, values in record.items()
        if not (rows.start and key.startswith("album/"))  # The pictures are of its first row.
    }


class Reuse:
    """Supplies a job's solvers with earlier runs, and keeps the account of it."""

    def __init__(self, recipes: Recipes, asker: Path) -> None:
        """`asker` is the folder of the job or of its sweep."""
        self.recipes, self.folders = recipes, recipes.settings.reuse or ()
        self.shelf = _shelf(self.folders, asker)
        self.taken, self.runs = Counter[str](), 0
        self.left = defaultdict[str, Counter[str]](Counter)  # by reason, and then by label

    def supply(self, solver: Solver, store: CheckpointStore) -> None:
        """Store the earlier runs for those of the solver's rows that are not yet begun."""
        if not self.folders:
            return
        begun, runs = {row for batch in store.batches() for row in batch}, solver.budget.runs
        found = []
        for setting in range(len(solver.rows) // runs):
            recipe = self.recipes.of(solver, setting)
            earlier = self.shelf.runs.get(recipe, {})
            wanted = [row for row in solver.rows[setting * runs :][:runs] if row not in begun]
            found += [(row, earlier[row % runs]) for row in wanted if row % runs in earlier]
            if lacking := sum(row % runs not in earlier for row in wanted):
                self.left[self._why_not(recipe)][solver.label] += lacking

        def stretch(numbered: tuple[int, tuple[int, StoredRun]]) -> tuple[Path, int, int]:
            """The same along rows that follow each other both here and in one record."""
            place, (row, run) = numbered
            return run.record, row - place, run.row - place

        for _, group in groupby(enumerate(found), stretch):
            (row, first), *others = (each for _, each in group)
            rows = range(row, row + 1 + len(others))
            try:
                part = _part(load_arrays(first.record), slice(first.row, first.row + len(rows)))
            except (DamagedFile, OSError):
                self.left[DAMAGED][solver.label] += len(rows)
                continue
            part |= self.recipes.of_batch(solver, rows) | {"reused_from": np.array(first.folder)}
            save_arrays(store.record(rows), part)

    def count(self, record: Arrays) -> None:
        """Enter one of the job's finished batches in the account."""
        runs = len(next(iter(section(record, "figure").values())))
        self.runs += runs
        if "reused_from" in record:
            self.taken[str(record["reused_from"])] += runs

    def _why_not(self, text: str) -> str:
        """Why runs of this recipe must be computed, from the nearest recipe that there is."""
        if text in self.shelf.runs:
            return "there are not that many earlier runs"
        recipe = json.loads(text)
        alike = [each for each in self.shelf.runs if json.dumps(recipe[METHOD]) in each]
        if not alike:
            unknown = "; some are damaged, or of an earlier release or of changed code"
            return "no earlier run is of this algorithm" + unknown * bool(self.shelf.unknown)
        differences = (
            [key for key in recipe | other if recipe.get(key) != other.get(key)]
            for other in map(json.loads, alike[:MOST_COMPARED])
        )
        return f"the earlier runs differ in {' and '.join(min(differences, key=len)[:3])}"

    def account(self) -> list[str]:
        """What was taken, and why the rest was not, in sentences."""
        if not (self.folders or self.taken):
            return []
        sources = f", from {' and '.join(self.taken)}" * bool(self.taken)
        lines = [f"Reused {self.taken.total():,} of {self.runs:,} runs{sources}."]
        for reason, labels in [*self.left.items()][:MOST_REASONS]:
            lines.append(f"Computed {labels.total():,} of {', '.join(labels)}: {reason}.")
        return lines
