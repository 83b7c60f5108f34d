"""The reports of `experiment=pareto` and `experiment=fewest`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.comparison import paper_results
from gpthoa_torch.reporting.figures import charts, layouts, mpl
from gpthoa_torch.reporting.figures.look import display_name
from gpthoa_torch.reporting.figures.style import HOLE, INK, line_styles, type_names
from gpthoa_torch.reporting.plan.bound_words import withheld_words
from gpthoa_torch.reporting.report import tables
from gpthoa_torch.reporting.report.page import Block, Heading, Note, Picture
from gpthoa_torch.results import Outcome

UNCOVERED_FLOOR = 1e-7  # the least share that is plotted, as a logarithmic axis has no zero


def pareto(outcomes: Sequence[Outcome]) -> list[Block]:
    """The report of a Pareto study: coverage against movement, as a plot, a table and maps."""
    caption = (
        "The least movement found for each coverage: the mean of the runs, and each run in grey"
    )
    if "amd_bound" in outcomes[0].figures:
        caption += ". The least possible is the mean of the runs' bounds"
    keys = [*outcomes[0].own_keys, "cr_exact", "amd", "amd_bound", "longest_move", "goal_met"]
    return [
        Heading("The front"),
        Picture("pareto", caption, partial(_front, outcomes)),
        tables.summary(outcomes, keys, "pareto", headline=True),
        Heading("Layouts"),
        Picture(
            "layouts",
            "Run 0 at each point, from the same start. Every run is in layouts.csv",
            partial(layouts.along_the_front, outcomes),
        ),
    ]


def _front(outcomes: Sequence[Outcome]) -> mpl.Figure:
    """A figure of the Pareto front: coverage, and the uncovered share, against the mean move."""
    styles = line_styles([outcome.algorithm for outcome in outcomes])
    printed: dict[str, Any] = {"color": "#D55E00", "marker": "o", "linestyle": ""}
    compare = outcomes[0].subject.papers_bridge
    proved: dict[str, Any] = {"color": INK, "marker": "|", "linestyle": "--", "linewidth": 1}
    bounds = {
        float(each.subject.factors["goal"]): bound
        for each in outcomes
        if np.isfinite(bound := np.mean(each.figures.get("amd_bound", np.nan)))
    }
    keys = {display_name(name): style for name, style in styles.items()}
    keys |= {"the least possible": proved} if bounds else {}
    keys |= {"the paper's VF-GPTHOA (on its grid)": printed} if compare else {}
    figure, (linear, magnified) = charts.grid(2, keys)
    for axes, scale in (
        (linear, lambda share: 100 * share),
        (magnified, lambda share: 100 * np.maximum(1 - share, UNCOVERED_FLOOR)),
    ):
        for name, style in styles.items():
            own = [outcome.figures for outcome in outcomes if outcome.algorithm == name]
            coverage, amd = (np.array([each[key] for each in own]) for key in ("cr_exact", "amd"))
            axes.plot(amd, scale(coverage), color="#bbbbbb", linewidth=0.5)
            axes.plot(amd.mean(axis=1), scale(coverage.mean(axis=1)), **style)
        axes.plot([*bounds.values()], scale(np.array([*bounds])), **proved)
        axes.set(xlabel=METRICS["amd"].label, xlim=(0, None))
    if compare:
        their_coverage, _, _, their_amd = paper_results.TABLE_5["vf_gpthoa"]
        linear.plot(their_amd, 100 * their_coverage, **printed)
        linear.set_xlim(0, 1.05 * max(their_amd, linear.get_xlim()[1]))
    linear.set_ylabel(METRICS["cr_exact"].label)
    magnified.set(ylabel="Uncovered (%)", yscale="log")
    return figure


def smallest(outcomes: Sequence[Outcome]) -> Outcome | None:
    """The outcome with the fewest sensors in which a run meets the goal, or None if none does."""
    enough = (outcome for outcome in outcomes if outcome.figures["goal_met"].any())
    return min(enough, key=lambda outcome: outcome.subject.factors["sensors"], default=None)


def fewest(outcomes: Sequence[Outcome], bound: int, goal: float) -> list[Block]:
    """The report of a search for the smallest fleet that reaches the coverage `goal`.

    `bound` is the size below which that is proved to be impossible.
    """
    ordered = sorted(outcomes, key=lambda outcome: outcome.subject.factors["sensors"])
    found = smallest(outcomes)
    floor = f"Fewer than {bound} cannot: that is proved to be impossible."
    if found and float(found.subject.factors["sensors"]) < bound:
        floor = f"Warning: {withheld_words('the least possible size')}."
    keys = [*outcomes[0].own_keys, "cr_exact", "goal_met", "evaluations"]
    blocks: list[Block] = [
        Heading("The smallest fleet found"),
        tables.summary(ordered, keys, "fewest", "The sizes tried", headline=True),
    ]
    if found is None or found.subject.fleet is None:
        return [*blocks, Note(f"No fleet that was tried covers {goal:.4%}. {floor}", headline=True)]
    fleet = found.subject.fleet
    mix = ", ".join(f"{count} of {name}" for name, count in Counter(type_names(fleet)).items())
    caption = "The mean and its 95% interval against the number of sensors. A run stops at the goal"
    return [
        *blocks,
        Note(f"{len(fleet)} sensors ({mix}) cover {goal:.4%} or more. {floor}", headline=True),
        Picture("sensors", caption, partial(_sizes, ordered, goal)),
    ]


def _sizes(outcomes: Sequence[Outcome], goal: float) -> mpl.Figure:
    """A figure of exact coverage against the number of sensors, with the goal as a dashed line."""
    figure = charts.trends([charts.Panel("", "cr_exact", outcomes)], "sensors", "Sensors")
    (axes,) = figure.axes
    axes.axhline(100 * goal, color=HOLE, linestyle="--", linewidth=0.8, label="goal")
    axes.legend(frameon=False, loc="lower right")
    return figure
