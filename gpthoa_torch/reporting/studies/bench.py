"""The report of `experiment=bench`: ranks, tests, effect sizes, curves and the test of bias."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.comparison.tables import SIGNIFICANCE, marked_tests, scores_of
from gpthoa_torch.reporting.figures import charts, mpl
from gpthoa_torch.reporting.figures.style import display_name, line_styles
from gpthoa_torch.reporting.report.page import Block, Heading, Note, Picture
from gpthoa_torch.reporting.report.tables import Table, mean_and_spread, number, summary
from gpthoa_torch.results import Outcome, by_case

Scenes = Sequence[Sequence[Outcome]]  # each with every algorithm, in one order

MAX_COLOURED_LINES = 6  # in one figure
BIAS_RATIO = 10  # how many times the error must grow with the shift
COVERAGE_DECIMALS = 10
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


def report(outcomes: Sequence[Outcome], kinds: Mapping[str, str]) -> list[Block]:
    """The report of a bench, from the outcomes on its scenes and on the spheres that test bias.

    `kinds` maps the name of each algorithm or variant compared to the algorithm that it runs.
    """
    scenes = by_case([outcome for outcome in outcomes if outcome.subject.deck])
    table, order = ranking(scenes)
    meanings = [
        f"For {label} it is {EVALUATIONS[kind]}."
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
        _means(scenes, order),
        *(
            [summary([each for scene in scenes for each in scene], own, "own")]
            if (own := outcomes[0].own_keys)
            else []
        ),
        *(_tests(scenes, order) if len(order) > 1 else []),
        Heading("Against evaluations"),
        *_pictures(scenes, order, "evaluations"),
        Heading("Against time"),
        Note(TIME),
        *_pictures(scenes, order, "time"),
        Heading("Bias toward the centre"),
        *shift_test([outcome for outcome in outcomes if not outcome.subject.deck], list(kinds)),
    ]


def _key(scenes: Scenes) -> tuple[str, str]:
    """The metric in whose unit the algorithms are compared, and its name in a sentence."""
    return ("fitness", "fitness") if "fitness" in scenes[0][0].figures else ("cr", "exact coverage")


def merit(outcome: Outcome) -> Floats:
    """Each run's fitness or else its exact coverage, weighted if the scene has priorities.

    The coverage is rounded, so that layouts which cover everything tie.
    """
    figures = outcome.figures
    covered = figures.get("cr_exact_weighted", figures["cr_exact"]).round(COVERAGE_DECIMALS)
    return figures.get("fitness", covered)


def _scores(scene: Sequence[Outcome]) -> Floats:
    """`scores_of` the runs' merits."""
    return scores_of(
        [replace(each, figures=each.figures | {"cr": merit(each)}) for each in scene], "cr"
    )


def ranking(scenes: Scenes) -> tuple[Table, list[int]]:
    """A table of Friedman's ranks over the scenes, and the algorithms' indices, best first."""
    from gpthoa_torch.reporting.comparison.rank_tests import friedman, holm, rank_tests

    means = np.array([[merit(outcome).mean() for outcome in scene] for scene in scenes])
    unit, name = _key(scenes)
    ranks, p = friedman(np.array([_scores(scene).mean(axis=1) for scene in scenes]))
    tests = ["", *(f"{each:.2g}" for each in holm(rank_tests(ranks, len(scenes))))]
    order = np.lexsort([-means.mean(axis=0), ranks]).tolist()
    rows = []
    for k in order:
        row = [display_name(scenes[0][k].algorithm), f"{ranks[k]:.2f}", tests[k]]
        row.append(number(unit, means[:, k].mean()))
        for key in ("evaluations", "seconds"):
            row.append(number(key, float(np.mean([scene[k].figures[key] for scene in scenes]))))
        rows.append(row)
    caption = (
        f"Friedman's mean rank by {name} over {len(scenes)} scene{'s' * (len(scenes) > 1)}"
        + ("" if np.isnan(p) else f" (p = {p:.2g})")
        + f"; 1 is best. Holm's p is for the difference from the rank of {scenes[0][0].algorithm}"
    )
    header = [
        "Algorithm",
        "Mean rank",
        "Holm's p",
        METRICS["cr_exact" if unit == "cr" else unit].label,
        "Evaluations",
        "Seconds a run",
    ]
    return Table("ranking", caption, header, rows, headline=True), order


def _by_scene(
    name: str,
    caption: str,
    scenes: Scenes,
    order: Sequence[int],
    cells: Sequence[Sequence[str]],
    best: frozenset[tuple[int, int]] = frozenset(),
) -> Table:
    """A table of `cells[scene][algorithm]`, with a row for each algorithm index in `order`."""
    rows = [[display_name(scenes[0][k].algorithm), *(own[k] for own in cells)] for k in order]
    header = ["Algorithm", *(scene[0].subject.name for scene in scenes)]
    return Table(name, caption, header, rows, best=best)


def _means(scenes: Scenes, order: Sequence[int]) -> Table:
    """A table of each algorithm's exact coverage in each scene, with the best mean in bold."""
    means = np.array([[merit(scene[k]).mean() for scene in scenes] for k in order])
    best = frozenset((row, k + 1) for row, k in np.argwhere(means == means.max(axis=0)).tolist())
    unit = _key(scenes)[0]
    cells = [[mean_and_spread(unit, merit(outcome)) for outcome in scene] for scene in scenes]
    what = (
        "Exact coverage (%), weighted where a scene has priorities" if unit == "cr" else "Fitness"
    )
    caption = f"{what}: mean ± standard deviation of {scenes[0][0].runs} runs"
    return _by_scene("means", caption, scenes, order, cells, best)


def _tests(scenes: Scenes, order: Sequence[int]) -> list[Block]:
    """Tables of Wilcoxon tests and A12 effect sizes: the first algorithm against the others."""
    from gpthoa_torch.reporting.comparison.rank_tests import a12

    first = scenes[0][0]
    others = [k for k in order if k]
    scores = [[*_scores(scene)] for scene in scenes]
    tests = _by_scene(
        "tests",
        f"Wilcoxon's signed-rank test of {first.algorithm} against each other algorithm, paired by "
        f"run: p with Holm's correction in each scene. At {SIGNIFICANCE}, {first.algorithm} is "
        "better (+), worse (-) or not told apart (=)",
        scenes,
        others,
        [["", *marked_tests(own[0], own[1:])] for own in scores],
    )
    effects = _by_scene(
        "effects",
        f"Vargha and Delaney's A12: the chance that a run of {first.algorithm} does better than a "
        "run of the other, with ties as half. 0.5 is no effect; above 0.71 or below 0.29 is large",
        scenes,
        others,
        [[f"{a12(own[0], other):.2f}" for other in own] for own in scores],
    )
    return [tests, *_too_few_runs_note(first.runs, len(others)), effects]


def _too_few_runs_note(runs: int, tests: int) -> list[Block]:
    """A note if `runs` is too few for any of `tests` Wilcoxon tests to be significant.

    The least p of a signed-rank test is 2 / 2^runs, and Holm's correction multiplies it by `tests`.
    """
    if tests * 0.5 ** (runs - 1) < SIGNIFICANCE:
        return []
    return [Note(f"With runs={runs}, none of these tests can reach {SIGNIFICANCE}.")]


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
        rows.append([display_name(outcome.algorithm), *(f"{x:.3g}" for x in (*raw, p)), verdict])
    factors = spheres[-1].subject.factors
    caption = (
        f"Median error on a {factors['dim']}-dimensional sphere in [-{factors['bound']:g}, "
        f"{factors['bound']:g}]. Biased: the shift makes it over {BIAS_RATIO} times as large, and "
        f"Wilcoxon's p is below {SIGNIFICANCE}; unclear: as large, but p is not. Errors below "
        f"{charts.ERROR_FLOOR:g} count as equal"
    )
    header = ["Algorithm", "Optimum at 0", f"At {factors['at']:g}", "Holm's p", "Verdict"]
    table = Table("shift", caption, header, rows, headline=True)
    return [table, *_too_few_runs_note(spheres[0].runs, len(pairs)), *notes]


def _pictures(scenes: Scenes, order: Sequence[int], axis: str) -> list[Block]:
    """Pictures of coverage against `axis`, "evaluations" or "time", for a few algorithms each."""
    what = "coverage, on the grid," if _key(scenes)[0] == "cr" else "fitness"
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


def _plot(scenes: Scenes, chosen: Sequence[int], axis: str) -> mpl.Figure:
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
                axes.plot(x, y, markevery=[-1], **styles[outcome.algorithm])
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
        axes.set_title(scene[0].subject.name, fontsize=10, y=1.0)
    return figure
