"""Tables that compare algorithms or settings with each other, all by one objective."""

from collections.abc import Sequence

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.figures.look import case_name, display_name
from gpthoa_torch.reporting.objective import Objective
from gpthoa_torch.reporting.report.page import Block, Heading, Note
from gpthoa_torch.reporting.report.tables import Table
from gpthoa_torch.results import Outcome

Cases = Sequence[Sequence[Outcome]]  # each with every algorithm, in one order

SIGNIFICANCE = 0.05
COVERAGE_DECIMALS = 10  # so that layouts which cover everything tie


def merit(outcome: Outcome, objective: Objective) -> Floats:
    """Each run's value of the objective."""
    values = outcome.figures.get(objective.key_in(outcome.figures), np.full(outcome.runs, np.nan))
    return values.round(COVERAGE_DECIMALS) if objective.name.startswith("cr") else values


def label_of(objective: Objective, cases: Cases) -> str:
    """The objective's name, as it applies to these cases."""
    keys = {objective.key_in(case[0].figures) for case in cases}
    if len(keys) > 1:
        return f"{METRICS[objective.name].label}, weighted where there are priorities"
    return METRICS[keys.pop()].label


def ranked_by(objective: Objective, cases: Cases) -> str:
    """What `scores_of` ranks these cases' runs by, in words."""
    misses = any(np.any(each.figures.get("goal_met", 1) == 0) for case in cases for each in case)
    return "the goal being met and then " * misses + label_of(objective, cases)


def scores_of(case: Sequence[Outcome], objective: Objective) -> list[Floats]:
    """Each outcome's merits on one case, negated if need be so that lower is better.

    A run that misses a requirement, or has no finite figure, is put behind all the others.
    """
    sign = (-1.0) ** METRICS[objective.name].higher_is_better
    scores = np.concatenate([sign * merit(each, objective) for each in case])
    missed = (
        np.concatenate([each.figures.get("goal_met", np.ones(each.runs)) for each in case]) == 0
    )
    finite = scores[np.isfinite(scores)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    gap = 2 * (high - low) or 1.0
    scores = np.nan_to_num(scores, True, high + gap, high + gap, low - gap) + gap * missed
    return np.split(scores, np.cumsum([each.runs for each in case[:-1]], dtype=int))


def best_first(case: Sequence[Outcome], objective: Objective) -> list[Outcome]:
    """A case's outcomes by the share of runs that meet the goal, the objective, and movement."""
    scores = scores_of(case, objective)

    def rank(k: int) -> tuple[float, ...]:
        figures = case[k].figures
        missed = np.mean(figures.get("goal_met", 1) == 0)
        return float(missed), scores[k].mean(), float(np.mean(figures.get("amd", 0)))

    return [case[k] for k in sorted(range(len(case)), key=rank)]


def p_text(p: float) -> str:
    return "<0.0001" if p < 0.0001 else f"{p:.4f}"


def friedman_ranks(
    cases: Cases, objective: Objective, over: str = "cases"
) -> tuple[Floats, int, str]:
    """The algorithms' mean ranks, the number of blocks, and a caption for them.

    The test's blocks are the cases' means, as in the paper, or the runs if there is one case.
    """
    from gpthoa_torch.reporting.comparison.rank_tests import friedman

    scores = [scores_of(case, objective) for case in cases]
    blocks = np.array([[each.mean() for each in case] for case in scores])
    if len(cases) == 1:
        blocks, over = np.transpose(scores[0]), "runs"
    mean_ranks, p = friedman(blocks)
    caption = f"Friedman's mean rank by {ranked_by(objective, cases)} over {len(blocks)} {over}"
    test = "" if np.isnan(p) else f"; p = {p_text(p)}".replace("= <", "< ")
    return mean_ranks, len(blocks), f"{caption}; 1 is best{test}"


def ranks(
    cases: Cases, objective: Objective, name: str, printed: dict[str, float] | None = None
) -> Table:
    """A table of Friedman's mean ranks. `printed` adds a column of the paper's."""
    mean_ranks, _, caption = friedman_ranks(cases, objective)
    rows = []
    for outcome, rank in zip(cases[0], mean_ranks, strict=True):
        theirs = [f"{printed[outcome.algorithm]:.2f}"] if printed else []
        rows.append([display_name(outcome.algorithm), f"{rank:.2f}", *theirs])
    return Table(name, caption, ["Algorithm", "Mean rank", *(["Paper"] if printed else [])], rows)


def marked_tests(first: Floats, others: Sequence[Floats]) -> list[str]:
    """Table cells such as "0.0030 (+)" that compare the scores `first` with each of `others`.

    The number is Wilcoxon's p with Holm's correction. The mark says that `first` is significantly
    lower (+), significantly higher (-) or neither (=).
    """
    from gpthoa_torch.reporting.comparison.rank_tests import holm, wilcoxon

    p_values, wins = zip(*(wilcoxon(first, other) for other in others), strict=True)
    return [
        f"{p_text(p)} ({'=' if p >= SIGNIFICANCE else '+' if win else '-'})"
        for p, win in zip(holm(p_values), wins, strict=True)
    ]


def too_few_runs(runs: int, tests: int) -> list[Block]:
    """A note if `runs` is too few for any of `tests` Wilcoxon tests to be significant.

    The least p of a signed-rank test is 2 / 2^runs, and Holm's correction multiplies it by `tests`.
    """
    enough = int(np.floor(np.log2(2 * tests / SIGNIFICANCE))) + 1
    words = f"With runs={runs}, none of these tests can reach {SIGNIFICANCE}; that takes {enough}."
    return [Note(words, headline=True)] if runs < enough else []


def pairwise(
    cases: Cases, objective: Objective, name: str, is_headline: bool = True
) -> list[Block]:
    """Wilcoxon tests of the first algorithm against each other one, with wins, ties and losses."""
    first, *others = (display_name(outcome.algorithm) for outcome in cases[0])
    scores = (scores_of(case, objective) for case in cases)
    cells = [marked_tests(own, theirs) for own, *theirs in scores]
    tally = [
        "/".join(str(sum(cell[-2] == mark for cell in column)) for mark in "+=-")
        for column in zip(*cells, strict=True)
    ]
    caption = (
        f"Wilcoxon's signed-rank test of {first} against each other one by "
        f"{ranked_by(objective, cases)}, paired by run: p with Holm's correction in each case. At "
        f"{SIGNIFICANCE}, {first} wins (+), ties (=) or loses (-)"
    )
    names = [case_name(case[0].subject.name) for case in cases] if len(cases) > 1 else ["p"]
    grid = [["Against", *others], *([each, *own] for each, own in zip(names, cells, strict=True))]
    grid.append(["Wins/ties/losses", *tally])
    if len(cases) <= len(others) + 1:  # The longer side goes down the page.
        grid = [[*row] for row in zip(*grid, strict=True)]
    table = Table(name, caption, grid[0], grid[1:], headline=is_headline)
    return [table, *too_few_runs(cases[0][0].runs, len(others))]


def section(cases: Cases, objective: Objective) -> list[Block]:
    """The report's "Statistics", if there is more than one algorithm."""
    if len(cases[0]) < 2:
        return []
    if not all(objective.name in each.figures for case in cases for each in case):
        return [Note(f"No tests, as these runs have no {objective.name}.", headline=True)]
    tests = pairwise(cases, objective, "wilcoxon")
    return [Heading("Statistics"), ranks(cases, objective, "friedman"), *tests]
