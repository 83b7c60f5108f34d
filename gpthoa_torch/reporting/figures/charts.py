"""Convergence bands, box plots and trends, as grids of panels with one legend."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.look import (
    FONT_SIZE,
    case_name,
    display_name,
    page_width,
    room_for_a_row,
)
from gpthoa_torch.reporting.figures.style import INK, line_styles
from gpthoa_torch.results import Outcome

ERROR_FLOOR = 1e-8  # as in the CEC2022 rules
LEAST_PANEL = 2.2  # inches across, with its margins
LOG_AXIS_RATIO = 20  # values that span a greater ratio get a logarithmic axis


class Panel(NamedTuple):
    """What one panel of a chart shows: the metric `key` of some outcomes, under a title."""

    title: str
    key: str
    outcomes: Sequence[Outcome]


def grid(count: int, legend: dict[str, dict[str, Any]]) -> tuple[mpl.Figure, list[mpl.Axes]]:
    """A new figure and its `count` empty axes, with a legend of the given line styles.

    The legend takes a free place of the grid if it fits there, and else goes below. Margins are
    fixed in inches, since a layout engine would draw everything twice.
    """
    width, em = page_width(), mpl.rcParams["font.size"] / FONT_SIZE
    columns = max(1, min(count, 2 if count in (2, 4) else 3, int(width / (LEAST_PANEL * em))))
    rows = -(-count // columns)
    left, right, above, below, line = (em * each for each in (0.7, 0.12, 0.28, 0.52, 0.19))
    across = width / columns - left - right
    tall = min(0.85 * across, 3.0 if count == 1 else 1.9, room_for_a_row(rows, above + below))
    key_width = em * (0.65 + 0.072 * max(map(len, legend), default=0))
    is_inside = (
        rows * columns > count and key_width < width / columns and line * len(legend) < tall + below
    )
    keys_in_row = 1 if is_inside else max(1, min(int(width / key_width), len(legend)))
    foot = 0 if is_inside or not legend else line * -(-len(legend) // keys_in_row) + 0.1
    height = rows * (above + tall + below) + foot
    figure = mpl.Figure(figsize=(width, height))

    def box(k: int) -> tuple[float, float, float, float]:
        bottom = height - (k // columns + 1) * (above + tall + below) + below
        return k % columns / columns + left / width, bottom / height, across / width, tall / height

    if legend:
        keys = [
            mpl.Line2D(
                [], [], label=label.replace("$", r"\$") if label.count("$") % 2 else label, **style
            )
            for label, style in legend.items()
        ]
        x, y, _, up = box(count)
        place = {"loc": "upper left", "bbox_to_anchor": (x - 0.6 * left / width, y + up)}
        figure.legend(
            handles=keys,
            ncols=keys_in_row,
            frameon=False,
            handlelength=3.2,
            columnspacing=1.2,
            **(place if is_inside else {"loc": "lower center"}),
        )
    panels = [figure.add_axes(box(k)) for k in range(count)]
    for axes in panels:
        axes.grid(axis="y")
        axes.set_axisbelow(True)
    return figure, panels


def log_scale(axes: mpl.Axes) -> None:
    """Make the y axis logarithmic, with plain numbers, as powers of ten overflow the margins."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(mpl.LogFormatter())


def spans_decades(values: Sequence[float] | Floats) -> bool:
    """Whether these values suit a logarithmic axis."""
    return bool(0 < LOG_AXIS_RATIO * np.nanmin(values) < np.nanmax(values))


def marks(series: int) -> tuple[float, float]:
    """A `markevery` that spreads markers along a curve, and staggers those of several series."""
    return 0.04 + 0.05 * series % 0.22, 0.22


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
        is_error = panel.key == "best" and "optimum" in panel.outcomes[0].subject.factors
        if is_error:
            log_scale(axes)
        draw(axes, panel, styles)
        axes.set_ylabel("Error, F - F*" if is_error else METRICS[panel.key].label)
        if panel.title:
            axes.set_title(case_name(panel.title), y=1.0, parse_math=False)
    return figure


def _final_values(outcomes: Sequence[Outcome], key: str) -> list[Floats]:
    return [_plotted_values(outcome, key, outcome.figures[key]) for outcome in outcomes]


def _plotted_values(outcome: Outcome, key: str, values: Floats) -> Floats:
    """Values of the metric `key` in the unit plotted; for `best`, the error above the optimum."""
    if key == "best" and "optimum" in outcome.subject.factors:
        return np.maximum(values - float(outcome.subject.factors["optimum"]), ERROR_FLOOR)
    return values * METRICS[key].scale


def convergence(panels: Sequence[Panel], by_evaluations: bool = False) -> mpl.Figure:
    """A figure of convergence curves: the median of the runs, in a band between the quartiles.

    The x axis counts iterations, or evaluations with `by_evaluations`.
    """

    def draw(axes: mpl.Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
        for k, outcome in reversed([*enumerate(panel.outcomes)]):
            values = _plotted_values(outcome, panel.key, outcome.curves[panel.key])
            known = np.flatnonzero(~np.isnan(values).any(axis=0))
            if panel.key in outcome.own_keys and panel.key != "cr_targets" and len(known) > 2:
                known = known[:-1]  # The last is after the matching, and would look like a gain.
            x = outcome.steps[known]
            if by_evaluations:
                x = outcome.curves["evaluations"].max(axis=0)[known] / 1000
            low, middle, high = np.percentile(values[:, known], [25, 50, 75], axis=0)
            style = styles[outcome.algorithm]
            axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
            axes.plot(x, middle, markevery=marks(k) if len(x) > 1 else None, **style)
        axes.set_xlabel("Evaluations (thousands)" if by_evaluations else "Iteration")
        axes.xaxis.set_major_locator(mpl.MaxNLocator(5, integer=not by_evaluations))

    return _chart(panels, draw)


def boxes(panels: Sequence[Panel]) -> mpl.Figure:
    """A figure of box plots of the runs' final values, with a box for each algorithm."""
    names = [*dict.fromkeys(each.algorithm for panel in panels for each in panel.outcomes)]
    numbered = len(names) > 3 or max(len(display_name(each)) for each in names) > 9  # to fit

    def draw(axes: mpl.Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
        parts = axes.boxplot(
            _final_values(panel.outcomes, panel.key),
            positions=[names.index(each.algorithm) + 1 for each in panel.outcomes],
            patch_artist=True,
            widths=0.6,
            showcaps=False,
            medianprops={"color": INK},
            flierprops={"markersize": 3},
        )
        for box, outcome in zip(parts["boxes"], panel.outcomes, strict=True):
            colour = styles[outcome.algorithm]["color"]
            box.set(facecolor=(colour, 0.6), edgecolor=colour)
        ticks = range(1, len(names) + 1)
        labels = map(str, ticks) if numbered else map(display_name, names)
        axes.set_xticks(ticks, [*labels], fontsize="x-small" if len(names) > 11 else "small")

    return _chart(panels, draw, numbered)


def _half_interval(values: Floats) -> float:
    """Half the width of Student's 95% interval for the mean; NaN for one value."""
    from scipy.special import stdtrit

    count = len(values)
    return (
        float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / count**0.5) if count > 1 else np.nan
    )


def trends(panels: Sequence[Panel], factor: str, label: str) -> mpl.Figure:
    """A figure of the runs' mean and its 95% interval against a factor, such as fleet size.

    `factor` is a key of each case's `factors`, and `label` names it on the x axis. An axis whose
    values span decades is logarithmic.
    """

    def draw(axes: mpl.Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
        ordered = sorted(panel.outcomes, key=lambda outcome: outcome.subject.factors[factor])
        for name, style in reversed(styles.items()):
            own = [outcome for outcome in ordered if outcome.algorithm == name]
            values = _final_values(own, panel.key)
            x = [float(outcome.subject.factors[factor]) for outcome in own]
            means, halves = ([*map(figure, values)] for figure in (np.mean, _half_interval))
            axes.errorbar(x, means, halves, elinewidth=0.8, capsize=1.5, **style)
        axes.set_xlabel(label)
        if spans_decades([each.mean() for each in _final_values(ordered, panel.key)]):
            log_scale(axes)
            if axes.get_ylim()[1] < 300 * axes.get_ylim()[0]:
                axes.yaxis.set_major_locator(mpl.LogLocator(subs=(1, 2, 5)))
            axes.tick_params(axis="y", which="minor", labelleft=False)
        sizes = sorted({float(outcome.subject.factors[factor]) for outcome in ordered})
        if spans_decades(sizes):
            axes.set_xscale("log")
            shown = sizes[:: -(-len(sizes) // 4)]
            axes.set_xticks(shown, [f"{each:,.0f}" for each in shown])
            axes.set_xticks(sizes, [""] * len(sizes), minor=True)
        else:
            axes.xaxis.set_major_locator(mpl.MaxNLocator(6, integer=True))

    figure = _chart(panels, draw)
    for letter, axes in zip(ascii_lowercase * (len(panels) > 1), figure.axes, strict=False):
        axes.set_title(f"({letter})", loc="left", y=1.0)
    return figure
