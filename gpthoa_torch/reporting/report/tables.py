"""Tables of results, as plain cells that the console, HTML and LaTeX can each lay out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.figures.look import case_name, display_name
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


def number(key: str, value: float, spec: str | None = None) -> str:
    """A value of the metric `key` as text, in its unit and its format or `spec`. NaN is empty."""
    metric = METRICS[key]
    return "" if np.isnan(value) else format(value * metric.scale, spec or metric.format)


def even_format(key: str, outcomes: Sequence[Outcome]) -> str:
    """The format that gives a column of the metric `key` the same decimals in every row."""
    spec = METRICS[key].format
    means = np.array([np.abs(each.figures[key]).mean() for each in outcomes if key in each.figures])
    if not spec.endswith("g") or not len(sizes := means[np.isfinite(means) & (means > 0)]):
        return spec
    digits, power = int(spec[1:-1]), int(np.floor(np.log10(sizes.max())))
    is_plain = -3 <= power < 7 and sizes.max() < 1000 * sizes.min()
    return f".{max(digits - 1 - max(power, 0), 0)}f" if is_plain else ".3e"


def mean_and_spread(key: str, values: Floats, spec: str | None = None) -> str:
    """The runs' values of the metric `key` as the text "mean ± standard deviation".

    The mean stands alone for a single run, and for evaluations, seconds and `goal_met`.
    """
    is_alone = key in ("evaluations", "seconds", "cpu_seconds", "goal_met")
    if len(values) < 2 or is_alone or not np.isfinite(values).all():
        return number(key, values.mean(), spec)
    return f"{number(key, values.mean(), spec)} ± {number(key, values.std(ddof=1), spec)}"


def cells_of(outcomes: Sequence[Outcome], keys: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """The heading of each metric that any outcome has, and each outcome's mean and spread of it."""
    specs = {
        key: even_format(key, outcomes)
        for key in keys
        if not all(np.isnan(each.figures.get(key, np.nan)).all() for each in outcomes)
    }
    rows = [
        [
            mean_and_spread(key, each.figures[key], spec) if key in each.figures else ""
            for key, spec in specs.items()
        ]
        for each in outcomes
    ]
    return [METRICS[key].label for key in specs], rows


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
    headings, cells = cells_of(outcomes, keys)
    several = len(by_case(outcomes)) > 1
    runs = max(outcome.runs for outcome in outcomes)
    rows = [
        [case_name(outcome.subject.name)] * several + [display_name(outcome.algorithm), *own]
        for outcome, own in zip(outcomes, cells, strict=True)
    ]
    measure = f"Mean ± standard deviation of {runs} runs" if runs > 1 else "One run"
    header = ["Case"] * several + ["Algorithm", *headings]
    caption = f"{caption}. {measure}" if caption else measure
    return Table(name, caption, header, rows, 1 + several, headline=headline)
