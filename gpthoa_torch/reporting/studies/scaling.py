"""The report of `experiment=scaling`: log-log plots, and the exponents fitted to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gpthoa_torch.reporting.figures import charts, mpl
from gpthoa_torch.reporting.figures.look import display_name
from gpthoa_torch.reporting.figures.style import line_styles
from gpthoa_torch.reporting.report.page import Block, Heading, Picture
from gpthoa_torch.reporting.report.tables import Table
from gpthoa_torch.results import Outcome

AXES = {
    "sensors": "Sensors",
    "square": "Sensors on a square",
    "population": "Population",
    "runs": "Runs",
    "cell": "Cell (m)",
}
Measures = dict[str, Callable[[Outcome], float]]
# Under a budget of evaluations, algorithms take different numbers of iterations.
BY_ITERATION: Measures = {
    "Time an iteration (ms)": lambda outcome: (
        1000 * outcome.figures["seconds"].sum() / max(outcome.steps[-1], 1)
    )
}
WHOLE: Measures = {"Time of the search (ms)": lambda each: 1000 * each.figures["seconds"].sum()}
OTHERS: Measures = {
    "Memory added (MB)": lambda outcome: outcome.figures["added_mb"].max(),
    "Exact CR (%)": lambda outcome: 100 * outcome.figures["cr_exact"].mean(),
    "After the search (ms)": lambda outcome: (
        1000 * np.sum(outcome.figures.get("seconds_after", np.nan))
    ),
}
FITTED = {"Time": 0, "Memory": 1, "After the search": 3}  # their places among the measures


def exponent(x: Sequence[float], y: Sequence[float]) -> float:
    """The exponent k of a power law y ~ x^k, fitted by least squares to the logarithms.

    It is NaN unless at least two values of y are positive.
    """
    points = np.log([pair for pair in zip(x, y, strict=True) if pair[1] > 0])
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[0]) if len(points) > 1 else np.nan


def _series(
    outcomes: Sequence[Outcome], name: str, measures: Measures
) -> tuple[list[float], list[list[float]]]:
    """The problem sizes at which algorithm `name` ran, and each measure at those sizes."""
    own = [outcome for outcome in outcomes if outcome.algorithm == name]
    sizes = [float(outcome.subject.factors["value"]) for outcome in own]
    return sizes, [[measure(outcome) for outcome in own] for measure in measures.values()]


def report(outcomes: Sequence[Outcome], by_iteration: bool) -> list[Block]:
    """The report of a scaling study: a plot and a table for each size varied, and exponents."""
    blocks: list[Block] = []
    fits = []
    shown = (BY_ITERATION if by_iteration else WHOLE) | OTHERS
    *first, last = shown.values()
    *titles, last_title = shown
    for axis, label in AXES.items():
        own = [outcome for outcome in outcomes if outcome.subject.factors["axis"] == axis]
        if not own:
            continue
        for name in dict.fromkeys(outcome.algorithm for outcome in own):
            x, measures = _series(own, name, shown)
            slopes = [f"{exponent(x, measures[k]):.2f}" for k in FITTED.values()]
            fits.append([label, display_name(name), *slopes])
        rows = [
            [
                f"{outcome.subject.factors['value']:g}",
                display_name(outcome.algorithm),
                *(f"{measure(outcome):.2f}" for measure in first),
                f"{outcome.figures['peak_mb'].max():.0f}",
                f"{last(outcome):.2f}",
            ]
            for outcome in own
        ]
        caption = "Times are for all runs together; the dashes are the fit"
        header = [label, "Algorithm", *titles, "Peak memory (MB)", last_title]
        blocks += [
            Heading(label),
            Picture(f"scaling_{axis}", caption, partial(_plot, own, label, shown)),
            Table(f"scaling_{axis}", f"Against {label.lower()}", header, rows, 2, headline=True),
        ]
    caption = "Fitted exponents: the slopes of the log-log plots"
    table = Table("exponents", caption, ["Size", "Algorithm", *FITTED], fits, 2, headline=True)
    return [*blocks, Heading("Exponents"), table]


def _plot(outcomes: Sequence[Outcome], label: str, shown: Measures) -> mpl.Figure:
    """A figure of each measure against the size named `label`, with fitted power laws."""
    styles = line_styles([outcome.algorithm for outcome in outcomes])
    legend = {display_name(name): style for name, style in styles.items()}
    figure, panels = charts.grid(len(shown), legend)
    for name, style in styles.items():
        x, measures = _series(outcomes, name, shown)
        for axes, y in zip(panels, measures, strict=True):
            axes.plot(x, y, **style)
        for axes, y in ((panels[k], measures[k]) for k in FITTED.values()):
            if min(y) > 0 and np.isfinite(slope := exponent(x, y)):
                fit = np.exp(np.log(y).mean() + slope * (np.log(x) - np.log(x).mean()))
                axes.plot(
                    x, fit, "--", color=style["color"], linewidth=0.8, label=f"slope {slope:.2f}"
                )
                charts.log_scale(axes)
                axes.legend(frameon=False, fontsize=8)
    for axes, title in zip(panels, shown, strict=True):
        axes.set(xscale="log", xlabel=label, ylabel=title)
        axes.set_xticks(x, [f"{value:g}" for value in x])
        axes.set_xticks([], minor=True)
    return figure
