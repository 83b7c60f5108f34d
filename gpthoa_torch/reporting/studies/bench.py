"""The report of `experiment=bench`: ranks, tests, effect sizes, curves and the test of bias."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.comparison.statistics import (
    SIGNIFICANCE,
    Cases,
    friedman_ranks,
    label_of,
    merit,
    p_text,
    pairwise,
    scores_of,
    too_few_runs,
)
from gpthoa_torch.reporting.figures import charts, mpl
from gpthoa_torch.reporting.figures.look import case_name, display_name
from gpthoa_torch.reporting.figures.style import line_styles
from gpthoa_torch.reporting.objective import Objective
from gpthoa_torch.reporting.report.page import Block, Heading, Note, Picture
from gpthoa_torch.reporting.report.tables import (
    Table,
    even_format,
    mean_and_spread,
    number,
    summary,
)
from gpthoa_torch.reporting.studies import sections
from gpthoa_torch.results import Outcome, by_case

MAX_COLOURED_LINES = 6  # in one figure
BIAS_RATIO = 10  # how many times the error must grow with the shift
FORCES = "the grid coverage of one layout; its virtual forces come besides, and are not counted"
EVALUATIONS = {
    "area_ascent": "the exact area of one layout, with its gradient",
    "vf_gpthoa": FORCES,
    "vfa": FORCES,
    "lloyd": "the grid coverage of one layout; its power diagram comes besides, and is not counted",
}
TIME = (
    "A run's time is the wall-clock time of its batch's search, divided by the runs in the batch. "
    "It leaves out compiling, measuring and matching. Only the total is measured: along a curve it "
    "is shared out in proportion to the evaluations spent. Other work on the machine adds to it."
)


def report(
    outcomes: Sequence[Outcome], kinds: Mapping[str, str], objective: Objective
) -> list[Block]:
    """The report of a bench, from the outcomes on its scenes and on the spheres that test bias.

    `kinds` maps the name of each algorithm or variant compared to the algorithm that it runs.
    """
    sited = [outcome for outcome in outcomes if outcome.subject.deck]
    scenes, own = by_case(sited), outcomes[0].own_keys
    table, order = ranking(scenes, objective)
    meanings = [
        f"For {display_name(label)} it is {EVALUATIONS[kind]}."
        for label, kind in kinds.items()
        if kind in EVALUATIONS
    ]
    return [
        Heading("Ranking"),
        table,
        Note(
            "An evaluation is the coverage of one layout on the grid. Each algorithm takes as many "
            "whole iterations as the budget pays for, and may stop once nothing is left to gain. "
            + " ".join(meanings)
            + " Equal evaluations are not equal work, so read the times too."
        ),
        Heading("Scenes"),
        _means(scenes, order, objective),
        summary(sited, [*own, *sections.PAPER_METRICS, "seconds", "cpu_seconds"]),
        *sections.efficiency_note(sited),
        *(_tests(scenes, order, objective) if len(order) > 1 else []),
        *sections.spread(scenes, objective, own),
        *sections.pictures(scenes, objective),
        Heading("Against evaluations"),
        *_pictures(scenes, order, "evaluations"),
        Heading("Against time"),
        Note(TIME),
        *_pictures(scenes, order, "time"),
        Heading("Bias toward the centre"),
        *shift_test([outcome for outcome in outcomes if not outcome.subject.deck], list(kinds)),
    ]


def ranking(scenes: Cases, objective: Objective) -> tuple[Table, list[int]]:
    """A table of Friedman's ranks over the scenes, and the algorithms' indices, best first."""
    from gpthoa_torch.reporting.comparison.rank_tests import holm, rank_tests

    ranks, blocks, caption = friedman_ranks(scenes, objective, "scenes")
    tests = ["", *map(p_text, holm(rank_tests(ranks, blocks)))]
    means = np.mean([[merit(each, objective).mean() for each in scene] for scene in scenes], axis=0)
    order = np.lexsort([np.array([*map(objective.cost, means)]), ranks]).tolist()
    spec, spent = even_format(objective.name, scenes[0]), ("evaluations", "seconds", "cpu_seconds")
    rows = []
    for k in order:
        row = [display_name(scenes[0][k].algorithm), f"{ranks[k]:.2f}", tests[k]]
        row.append(number(objective.name, means[k], spec))
        for key in spent:
            values = [np.mean(scene[k].figures.get(key, np.nan)) for scene in scenes]
            row.append(number(key, float(np.mean(values))))
        rows.append(row)
    caption += f". Holm's p is for the difference from {display_name(scenes[0][0].algorithm)}"
    labels = [METRICS[key].label for key in (objective.name, *spent)]
    header = ["Algorithm", "Mean rank", "Holm's p", *labels]
    return Table("ranking", caption, header, rows, headline=True), order


def _by_scene(
    name: str,
    caption: str,
    scenes: Cases,
    order: Sequence[int],
    cells: Sequence[Sequence[str]],
    best: frozenset[tuple[int, int]] = frozenset(),
) -> Table:
    """A table of `cells[scene][algorithm]`, with a row for each algorithm index in `order`."""
    rows = [[display_name(scenes[0][k].algorithm), *(own[k] for own in cells)] for k in order]
    header = ["Algorithm", *(case_name(scene[0].subject.name) for scene in scenes)]
    return Table(name, caption, header, rows, best=best)


def _means(scenes: Cases, order: Sequence[int], objective: Objective) -> Table:
    """A table of each algorithm's objective in each scene, with the best mean in bold."""
    key, merits = objective.name, [[merit(each, objective) for each in own] for own in scenes]
    costs = np.array([[objective.cost(own[k].mean()) for own in merits] for k in order])
    best = frozenset((row, k + 1) for row, k in np.argwhere(costs == costs.min(axis=0)).tolist())
    spec = (
        ".3f" if key == "cr_exact" else even_format(key, [each for own in scenes for each in own])
    )
    cells = [[mean_and_spread(key, values, spec) for values in own] for own in merits]
    caption = (
        f"{label_of(objective, scenes)}: mean ± standard deviation of {scenes[0][0].runs} runs"
    )
    return _by_scene("means", caption, scenes, order, cells, best)


def _tests(scenes: Cases, order: Sequence[int], objective: Objective) -> list[Block]:
    """Tables of Wilcoxon tests and A12 effect sizes: the first algorithm against the others."""
    from gpthoa_torch.reporting.comparison.rank_tests import a12

    first, others = display_name(scenes[0][0].algorithm), [k for k in order if k]
    scores = [scores_of(scene, objective) for scene in scenes]
    effects = _by_scene(
        "effects",
        f"Vargha and Delaney's A12: the chance that a run of {first} "
        "does better than a run of the other, with ties as half. 0.5 is no effect; above 0.71 or "
        "below 0.29 is large",
        scenes,
        others,
        [[f"{a12(own[0], other):.2f}" for other in own] for own in scores],
    )
    ordered = [[scene[k] for k in (0, *others)] for scene in scenes]
    return [*pairwise(ordered, objective, "tests", is_headline=False), effects]


def shift_test(spheres: Sequence[Outcome], names: Sequence[str]) -> list[Block]:
    """The report's test of centre bias: is an algorithm worse when the optimum is off centre?

    `spheres` has the outcomes on a centred sphere function, then on a shifted one. Algorithms in
    `names` that have none are listed as skipped.
    """
    from gpthoa_torch.reporting.comparison.rank_tests import holm, wilcoxon

    skipped = [name for name in names if all(each.algorithm != name for each in spheres)]
    text = (
        f"Skipped in the test of bias, as they cannot solve a plain function: {', '.join(skipped)}."
    )
    notes: list[Block] = [Note(text, headline=True)] if skipped else []
    if not spheres:
        return notes
    pairs = list(zip(*by_case(spheres), strict=True))
    errors = np.array([[outcome.figures["best"] for outcome in pair] for pair in pairs])
    floored = np.maximum(errors, charts.ERROR_FLOOR)
    p_values = holm([wilcoxon(*own)[0] for own in floored])
    rows = []
    for (outcome, _), raw, (centred, shifted), p in zip(
        pairs, np.median(errors, axis=2), np.median(floored, axis=2), p_values, strict=True
    ):
        suspect = "biased" if p < SIGNIFICANCE else "unclear"
        verdict = suspect if shifted > BIAS_RATIO * centred else "no bias seen"
        rows.append(
            [display_name(outcome.algorithm), *(f"{x:.2e}" for x in raw), p_text(p), verdict]
        )
    factors = spheres[-1].subject.factors
    caption = (
        f"Median error on a {factors['dim']}-dimensional sphere in [-{factors['bound']:g}, "
        f"{factors['bound']:g}]. Biased: the shift makes it over {BIAS_RATIO} times as large, and "
        f"Wilcoxon's p is below {SIGNIFICANCE}; unclear: as large, but p is not. Errors below "
        f"{charts.ERROR_FLOOR:g} count as equal"
    )
    header = ["Algorithm", "Optimum at 0", f"At {factors['at']:g}", "Holm's p", "Verdict"]
    table = Table("shift", caption, header, rows, headline=True)
    return [table, *too_few_runs(spheres[0].runs, len(pairs)), *notes]


def _pictures(scenes: Cases, order: Sequence[int], axis: str) -> list[Block]:
    """Pictures of coverage against `axis`, "evaluations" or "time", for a few algorithms each."""
    what = "fitness" if "fitness" in scenes[0][0].figures else "coverage, on the grid,"
    groups = np.array_split(order, -(-len(order) // MAX_COLOURED_LINES))
    return [
        Picture(
            f"coverage_by_{axis}_{k}",
            f"Median {what} of the runs' best layouts"
            + f". Part {k} of {len(groups)} of the ranking; the rest are grey" * (len(groups) > 1),
            partial(_plot, scenes, group.tolist(), axis),
        )
        for k, group in enumerate(groups, 1)
    ]


def _plot(scenes: Cases, chosen: Sequence[int], axis: str) -> mpl.Figure:
    """A figure of median coverage curves by scene, with the algorithms not `chosen` in grey."""
    names = [outcome.algorithm for outcome in scenes[0]]
    styles = line_styles(names)
    legend = {display_name(names[k]): styles[names[k]] for k in chosen}
    figure, panels = charts.grid(len(scenes), legend)
    for axes, scene in zip(panels, scenes, strict=True):
        key = next(each for each in ("fitness", "cr_weighted", "cr") if each in scene[0].curves)
        for k, outcome in enumerate(scene):
            spent = outcome.curves["evaluations"].mean(axis=0)
            seconds = outcome.figures["seconds"].mean() * spent / spent[-1]
            x = seconds if axis == "time" else spent / 1000
            y = METRICS[key].scale * np.median(outcome.curves[key], axis=0)
            if k in chosen:
                axes.plot(
                    x,
                    y,
                    markevery=charts.marks(k) if len(x) > 1 else None,
                    **styles[outcome.algorithm],
                )
            else:
                axes.plot(x, y, color="#d4d4d4", linewidth=0.7, zorder=1)
        if axis == "time":
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            low, high = axes.get_xlim()
            axes.set_xlim(min(low, high / 30), high)  # room for a power of ten
            axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.set_xlabel("Seconds a run" if axis == "time" else "Evaluations (thousands)")
        axes.set_ylabel(METRICS[key].label)
        axes.set_title(case_name(scene[0].subject.name), y=1.0)
    return figure
