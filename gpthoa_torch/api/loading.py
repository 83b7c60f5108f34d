"""`load`: the results in a job's or a sweep's folder, as columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.errors import DamagedFile, InputError
from gpthoa_torch.files.jobs.curves import RunCurves, figures_in
from gpthoa_torch.files.jobs.documents import JOB, SWEEP
from gpthoa_torch.files.jobs.stored_runs import KEYS, read_rows, stored_runs
from gpthoa_torch.files.jobs.sweep_jobs import read_jobs, swept_columns
from gpthoa_torch.files.writing import as_typed

Columns = dict[str, NDArray[Any]]
TEXT = ("case", "algorithm", "method", "sensor", "product")  # even where they look like numbers


@dataclass(frozen=True)
class Results:
    """What `load` returns: three tables, each a dict of columns that `pandas.DataFrame` takes.

    A missing number is NaN. In a sweep, each table starts with "job" and the swept keys.

    Attributes:
        runs: A row for each run: the columns of `results.csv` and `details.csv`.
        curves: A row for each run and logged iteration, as in `curves.csv` but never thinned.
        layouts: A row for each run and sensor, as in `layouts.csv`.

    Example:
        >>> Results({}, {}, {})["runs"]
        {}
    """

    runs: Columns
    curves: Columns
    layouts: Columns

    def __getitem__(self, name: str) -> Columns:
        return vars(self)[name]


def _column(key: str, cells: Sequence[str]) -> NDArray[Any]:
    if key not in TEXT:
        with suppress(ValueError, OverflowError):
            return np.array([*map(int, cells)], np.int64)
        with suppress(ValueError):
            return np.array([float(each or "nan") for each in cells])
        if {each.lower() for each in cells} <= {"true", "false"}:
            return np.array([each.lower() == "true" for each in cells])
    return np.array([*map(as_typed, cells)], object)


def _columns(rows: Sequence[Mapping[str, str]]) -> Columns:
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: _column(key, [row.get(key, "") for row in rows]) for key in keys}


def _curve_columns(runs: Sequence[RunCurves]) -> Columns:
    samples = [run.columns() for run in runs]
    lengths = [len(each["iteration"]) for each in samples]
    labels = _columns([run.labels for run in runs])
    return {key: column.repeat(lengths) for key, column in labels.items()} | {
        key: np.concatenate(
            [each.get(key, np.full(len(each["iteration"]), np.nan)) for each in samples]
        )
        for key in (["iteration", *figures_in(runs)] if runs else ())
    }


def load(folder: str | PathLike[str]) -> Results:
    """Read the finished runs of a job or a sweep, from this release or any earlier one.

    Args:
        folder: The folder that the command printed.

    Returns:
        Its runs, curves and layouts.

    Example:
        >>> try:
        ...     print(load("my_study").runs["cr"].mean())
        ... except InputError as error:
        ...     print(error)
        folder: my_study holds no job or sweep
    """
    path = Path(folder).expanduser()
    if not ((path / SWEEP).exists() or (path / JOB).exists()):
        raise InputError(f"folder: {path} holds no job or sweep")
    runs, curves, layouts = list[dict[str, str]](), list[RunCurves](), list[dict[str, str]]()
    try:
        if (path / SWEEP).exists():
            jobs = read_jobs(path)
            parts = [
                (labels, job.folder, job.runs)
                for job, labels in zip(jobs, swept_columns(jobs), strict=True)
                if job.folder and job.runs
            ]
        else:
            parts = [({}, path, stored_runs(path))]
        for labels, place, stored in parts:
            sensors = read_rows(place / "layouts.csv")
            sizes = Counter(tuple(map(row.get, KEYS)) for row in sensors)
            for run in stored:
                if size := sizes[tuple(map(run.cells.get, KEYS))]:  # Format 4 brought the column.
                    run.cells.setdefault("sensors", str(size))
            runs += [labels | run.cells for run in stored]
            curves += [run.curves(labels) for run in stored if run.record]
            layouts += [labels | row for row in sensors]
    except DamagedFile as error:
        raise InputError(str(error)) from None
    return Results(_columns(runs), _curve_columns(curves), _columns(layouts))
