"""A job's finished runs, read back from its tables and from the records under `data/`."""

import csv
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gpthoa_torch.errors import DamagedFile
from gpthoa_torch.files.jobs.arrays import RECORD, load_arrays
from gpthoa_torch.files.jobs.curves import RunCurves

Row = dict[str, str]
KEYS = ("case", "algorithm", "run")  # the columns that name a run
TELLING = ("cr", "amd", "best", "cost", "evaluations", "seconds")  # figures of every format


class StoredRun(NamedTuple):
    """One run: its cells in `results.csv` and `details.csv`, and its arrays if they are kept."""

    cells: Row
    record: Mapping[str, Any] | None
    row: int  # in that record

    def section(self, name: str) -> dict[str, Any]:
        """Its own part of the record's arrays whose keys start with `name/`."""
        return {
            key.removeprefix(f"{name}/"): values[self.row]
            for key, values in (self.record or {}).items()
            if key.startswith(f"{name}/")
        }

    def curves(self, labels: Mapping[str, Any]) -> RunCurves:
        """Its curves, named by `labels` and then by the job's own keys. It must have a record."""
        assert self.record
        names = {**labels, **{key: self.cells[key] for key in KEYS}}
        stopped_at = float(self.cells.get("stopped_at") or math.nan)
        return RunCurves(names, self.record["steps"], self.section("curve"), stopped_at)


def read_rows(path: Path) -> list[Row]:
    """The rows of one of a job's tables; none if it has no such table."""
    if not path.exists():
        return []
    try:
        with path.open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        if all(None not in (*row, *row.values()) and all(map(row.get, KEYS)) for row in rows):
            return rows
    except (ValueError, csv.Error):
        pass
    raise DamagedFile(f"{path}: is damaged; delete it and resume")


def run_rows(job: Path) -> list[Row]:
    """Each run's row of `results.csv`, with what `details.csv` adds to it."""

    def name(row: Row) -> tuple[str, ...]:
        return tuple(row[key] for key in KEYS)

    details = {name(row): row for row in read_rows(job / "details.csv")}
    return [row | details.get(name(row), {}) for row in read_rows(job / "results.csv")]


def _records(case: Path, method: str) -> Iterator[Mapping[str, Any]]:
    """The finished batches of one method, in the order of their rows."""
    places = [case / method, *case.glob(f"{method}.*")]
    for place in sorted(places, key=lambda each: int(each.suffix[1:] or 0)):
        names = filter(None, (RECORD.fullmatch(each.name) for each in place.glob("*.npz")))
        for name in sorted(names, key=lambda each: int(each[1])):
            yield load_arrays(place / name[0])


def stored_runs(job: Path) -> list[StoredRun]:
    """The runs of the job in a folder, in the order of its `results.csv`.

    An earlier release's records do not name their settings, so a run's is found by its figures.
    """
    rows = run_rows(job)
    waiting = defaultdict[tuple[Any, ...], deque[tuple[Mapping[str, Any], int]]](deque)
    for row in rows:
        row.setdefault("method", method_of(row))
    for case, method in dict.fromkeys((row["case"], method_of(row)) for row in rows):
        for record in _records(job / "data" / case, method):
            columns = [
                record[f"figure/{key}"].tolist() for key in TELLING if f"figure/{key}" in record
            ]
            for number, figures in enumerate(zip(*columns, strict=True)):
                known = (each for each in figures if not math.isnan(each))
                waiting[case, method, *known].append((record, number))
    runs = []
    for row in rows:
        try:
            known = (float(row[key]) for key in TELLING if row.get(key))
            found = waiting[row["case"], method_of(row), *known]
        except ValueError:
            raise DamagedFile(f"{job / 'results.csv'}: is damaged; delete it and resume") from None
        runs.append(StoredRun(row, *(found.popleft() if found else (None, 0))))
    return runs


def method_of(row: Row) -> str:
    """The name of a run's algorithm, without its varied constants."""
    return row["algorithm"].partition(" ")[0]
