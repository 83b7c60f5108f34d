"""Convergence bands, box plots and trends, as grids of panels with one legend."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.style import INK, PAGE_WIDTH, display_name, line_styles
from gpthoa_torch.results import Outcome

ERROR_FLOOR = 1e-8  # as in the CEC2022 rules


class Panel(NamedTuple):
    """What one panel of a chart shows: the metric `key` of some outcomes, under a title."""

    title: str
    key: str
    outcomes: Sequence[Outcome]


def grid(count: int, legend: dict[str, dict[str, Any]]) -> tuple[mpl.Figure, list[mpl.Axes]]:
    """A new figure and its `count` empty axes, with a legend of the given line styles below.

    Margins are fixed in inches, since a layout engine would draw everything twice.
    """
    columns = min(count, 2 if count in (2, 4) else 3)
    rows = -(-count // columns)
    keys_in_row = 6 if max(map(len, legend), default=0) < 12 else 4
    foot = 0.2 * -(-len(legend) // keys_in_row) + 0.1
    height = rows * (3.8 if count == 1 else 2.6) + foot
    figure = mpl.Figure(figsize=(PAGE_WIDTH, height))
    bottom, top = (foot + 0.5) / height, 1 - 0.3 / height
    between = 0.36 if columns == 3 else 0.24
    figure.subplots_adjust(0.09, bottom, 0.98, top, wspace=between, hspace=0.45)
    if legend:
        keys = [mpl.Line2D([], [], label=label, **style) for label, style in legend.items()]
        figure.legend(
            handles=keys, loc="lower center", ncols=keys_in_row, frameon=False, handlelength=3
        )
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in panels:
        axes.grid(axis="y", color="#e4e4e4", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def log_scale(axes: mpl.Axes) -> None:
    """Make the y axis logarithmic, with plain numbers, as powers of ten overflow the margins."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(mpl.LogFormatter())


def _chart(
    panels: Sequence[Panel],
    draw: Callable[[mpl.Axes, Panel, dict[str, dict[str, Any]]], None],
    numbered: bool = False,
) -> mpl.Figure:
    """A figure in which `draw` fills each panel, with one legend of the algorithms.

    With `numbered`, the legend counts the algorithms from 1, to match the ticks of a box plot.
    """
    styles = line_styles([outcome.algorithm for panel in panels for outcome in panel.outcomes])
    labels = [f"{k} " * numbered + display_name(name) for k, name in enumerate(styles, 1)]
    figure, places = grid(len(panels), dict(zip(labels, styles.values(), strict=True)))
    for axes, panel in zip(places, panels, strict=True):
        if panel.key == "best":
            log_scale(axes)
        draw(axes, panel, styles)
        axes.set_ylabel("Error, F - F*" if panel.key == "best" else METRICS[panel.key].label)
        if panel.title:
            axes.set_title(panel.title, fontsize=10, y=1.0)
    return figure


def _final_values(outcomes: Sequence[Outcome], key: str) -> list[Floats]:
    return [_plotted_values(outcome, key, outcome.figures[key]) for outcome in outcomes]


def _plotted_values(outcome: Outcome, key: str, values: Floats) -> Floats:
    """Values of the metric `key` in the unit plotted; for `best`, the error above the optimum."""
    if key == "best":
        return np.maximum(values - float(outcome.subject.factors["optimum"]), ERROR_FLOOR)
    return values * METRICS[key].scale


def convergence(panels: Sequence[Panel], by_evaluations: bool = False) -> mpl.Figure:
    """A figure of convergence curves: the median of the runs, in a band between the quartiles.

    The x axis counts iterations, or evaluations with `by_evaluations`.
    """

    def draw(axes: mpl.Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
        for outcome in reversed(panel.outcomes):
            values = _plotted_values(outcome, panel.key, outcome.curves[panel.key])
            known = ~np.isnan(values).any(axis=0)
            x = outcome.steps[known]
            if by_evaluations:
                x = outcome.curves["evaluations"].max(axis=0)[known] / 1000
            low, middle, high = np.percentile(values[:, known], [25, 50, 75], axis=0)
            style = styles[outcome.algorithm]
            axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
            axes.plot(x, middle, markevery=[-1], **style)
        axes.set_xlabel("Evaluations (thousands)" if by_evaluations else "Iteration")
        axes.xaxis.set_major_locator(mpl.MaxNLocator(5, integer=not by_evaluations))

    return _chart(panels, draw)


def boxes(panels: Sequence[Panel]) -> mpl.Figure:
    """A figure of box plots of the runs' final values, with a box for each algorithm."""
    numbered = len(panels[0].outcomes) > 7  # too many names to fit under the boxes

    def draw(axes: mpl.Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
        parts = axes.boxplot(
            _final_values(panel.outcomes, panel.key),
            patch_artist=True,
            widths=0.6,
            showcaps=False,
            medianprops={"color": INK},
            flierprops={"markersize": 3},
        )
        for box, outcome in zip(parts["boxes"], panel.outcomes, strict=True):
            colour = styles[outcome.algorithm]["color"]
            box.set(facecolor=(colour, 0.6), edgecolor=colour)
        names = [outcome.algorithm for outcome in panel.outcomes]
        if not numbered:
            axes.set_xticks(
                range(1, len(names) + 1), names, rotation=30 * (len(names) > 3), fontsize=8
            )

    return _chart(panels, draw, numbered)


def trends(panels: Sequence[Panel], factor: str, label: str) -> mpl.Figure:
    """A figure of the runs' mean and standard deviation against a factor, such as fleet size.

    `factor` is a key of each case's `factors`, and `label` names it on the x axis.
    """

    def draw(axes: mpl.Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
        ordered = sorted(panel.outcomes, key=lambda outcome: outcome.subject.factors[factor])
        for name, style in reversed(styles.items()):
            own = [outcome for outcome in ordered if outcome.algorithm == name]
            values = np.array(_final_values(own, panel.key))
            spread = values.std(axis=1, ddof=1) if values.shape[1] > 1 else None
            x = [float(outcome.subject.factors[factor]) for outcome in own]
            axes.errorbar(x, values.mean(axis=1), spread, elinewidth=0.8, **style)
        axes.set_xlabel(label)
        axes.xaxis.set_major_locator(mpl.MaxNLocator(8, integer=True))

    return _chart(panels, draw)
