"""Tables of results, as plain cells that the console, HTML and LaTeX can each lay out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.figures.style import display_name
from gpthoa_torch.results import Outcome, by_case


@dataclass(frozen=True)
class Table:
    """A block of a report that is a table of text cells, saved as `tables/<name>.tex` too."""

    name: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # how many columns on the left hold names, not numbers
    best: frozenset[tuple[int, int]] = frozenset()  # the (row, column) of cells in bold
    headline: bool = False  # also printed when the job ends

    def opens_group(self, row: int) -> bool:
        """Whether `row` starts a new group of rows, and so gets a horizontal rule above it.

        Rows are grouped by their first cell, in tables with several columns of names.
        """
        grouped = self.labels > 1 and len({row[0] for row in self.rows}) < len(self.rows)
        return grouped and row > 0 and self.rows[row][0] != self.rows[row - 1][0]


def number(key: str, value: float) -> str:
    """A value of the metric `key` as text, in that metric's unit and precision. NaN is empty."""
    metric = METRICS[key]
    return "" if np.isnan(value) else format(value * metric.scale, metric.format)


def mean_and_spread(key: str, values: Floats) -> str:
    """The runs' values of the metric `key` as the text "mean ± standard deviation".

    The mean stands alone for a single run, and for evaluations, seconds and `goal_met`.
    """
    if len(values) < 2 or key in ("evaluations", "seconds", "goal_met") or np.isnan(values).any():
        return number(key, values.mean())
    return f"{number(key, values.mean())} ± {number(key, values.std(ddof=1))}"


def summary(
    outcomes: Sequence[Outcome],
    keys: Sequence[str],
    name: str = "summary",
    caption: str = "",
    headline: bool = False,
) -> Table:
    """A table with a row for each outcome, and the mean ± standard deviation of each metric.

    Metrics in `keys` that no outcome has get no column.
    """
    shown = [
        key
        for key in keys
        if not all(np.isnan(each.figures.get(key, np.nan)).all() for each in outcomes)
    ]
    several = len(by_case(outcomes)) > 1
    runs = max(outcome.runs for outcome in outcomes)
    rows = []
    for outcome in outcomes:
        figures = outcome.figures
        cells = [mean_and_spread(key, figures[key]) if key in figures else "" for key in shown]
        rows.append([outcome.subject.name] * several + [display_name(outcome.algorithm), *cells])
    measure = f"Mean ± standard deviation of {runs} runs" if runs > 1 else "One run"
    header = ["Case"] * several + ["Algorithm"] + [METRICS[key].label for key in shown]
    caption = f"{caption}. {measure}" if caption else measure
    return Table(name, caption, header, rows, 1 + several, headline=headline)
