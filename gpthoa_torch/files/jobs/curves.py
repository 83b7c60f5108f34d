"""`curves.csv`: a row for each run and logged iteration, up to a limit on its size."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.files.writing import write_csv

MOST_ROWS = 500_000
FIRST = ("evaluations", "cr", "ce", "or", "amd")  # of the columns of figures


class RunCurves(NamedTuple):
    """How one run's leader went."""

    labels: Mapping[str, Any]  # the columns that name the run
    steps: NDArray[np.int64]
    curves: Mapping[str, NDArray[Any]]  # by figure, each as long as `steps`
    stopped_at: float = math.nan  # the last iteration, of a run that may stop before its batch

    def columns(self, every: int = 1) -> dict[str, NDArray[Any]]:
        """Its iterations and figures at every so many samples, and then its final ones."""
        last = self.steps[-1] if math.isnan(self.stopped_at) else int(self.stopped_at)
        kept = np.flatnonzero(self.steps[:-1] < last)[::every]
        return {"iteration": np.append(self.steps[kept], last)} | {
            key: values[np.append(kept, -1)] for key, values in self.curves.items()
        }


def figures_in(runs: Sequence[RunCurves]) -> list[str]:
    """The names of the curves that any of the runs has, in the order of the columns."""
    found = {key for run in runs for key in run.curves}
    return [key for key in FIRST if key in found] + sorted(found - {*FIRST})


def _rows(runs: Sequence[RunCurves], every: int) -> Iterator[Sequence[Any]]:
    keys = ["iteration", *figures_in(runs)]
    yield [*runs[0].labels, *keys]
    for run in runs:
        columns, labels = run.columns(every), tuple(run.labels.values())
        blank = np.full(len(columns["iteration"]), np.nan)
        cells = (_cells(columns.get(key, blank)) for key in keys)
        yield from (labels + row for row in zip(*cells, strict=True))


def _cells(values: NDArray[Any]) -> list[Any]:
    is_nan = np.isnan(values)
    return (np.where(is_nan, "", values.astype(object)) if is_nan.any() else values).tolist()


def write_curves(folder: Path, runs: Sequence[RunCurves]) -> str | None:
    """Write the file, and return a notice if it had to leave samples out."""
    if not runs:
        return None
    room = max(MOST_ROWS // len(runs) - 1, 1)  # in a run, before its final row
    every = 1
    if sum(len(run.steps) for run in runs) > MOST_ROWS:
        every = -(-(max(len(run.steps) for run in runs) - 1) // room) or 1
    write_csv(folder / "curves.csv", _rows(runs, every))
    return (
        f"curves.csv has one logged iteration in {every}, to keep near {MOST_ROWS:,} rows; "
        "load() gives them all"
        if every > 1
        else None
    )
