"""Tables of results, as plain cells that the console, HTML and LaTeX can each lay out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.reporting.outcome import Outcome
from gpthoa_torch.reporting.style import METRICS


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # how many columns on the left hold names, not numbers


def number(key: str, value: float) -> str:
    metric = METRICS[key]
    return "" if np.isnan(value) else format(value * metric.scale, metric.format)


def mean_and_spread(key: str, values: Floats) -> str:
    if len(values) < 2 or key in ("evaluations", "seconds") or np.isnan(values).any():
        return number(key, values.mean())
    return f"{number(key, values.mean())} ± {number(key, values.std(ddof=1))}"


def summary(outcomes: Sequence[Outcome], keys: Sequence[str], name: str = "summary") -> Table:
    shown = [key for key in keys if any(key in outcome.figures for outcome in outcomes)]
    cases = len({outcome.subject.name for outcome in outcomes}) > 1
    rows = [
        [outcome.subject.name] * cases
        + [outcome.algorithm]
        + [
            mean_and_spread(key, outcome.figures[key]) if key in outcome.figures else ""
            for key in shown
        ]
        for outcome in outcomes
    ]
    runs = max(outcome.runs for outcome in outcomes)
    caption = f"Mean ± standard deviation of {runs} runs" if runs > 1 else "One run"
    return Table(
        name,
        caption,
        ["Case"] * cases + ["Algorithm"] + [METRICS[key].label for key in shown],
        rows,
        1 + cases,
    )
