"""Tables that compare algorithms with each other, and with what the paper prints."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.comparison import paper_results
from gpthoa_torch.reporting.figures.style import display_name
from gpthoa_torch.reporting.report.tables import Table, mean_and_spread, number
from gpthoa_torch.results import Outcome, by_case

SIGNIFICANCE = 0.05


def scores_of(case: Sequence[Outcome], key: str) -> Floats:
    """`(outcomes, runs)`: the figure `key` on one case, negated if need be so that lower is better.

    A run that misses a requirement, or has no finite figure, is put behind all the others.
    """
    scores = (
        np.array([each.figures[key] for each in case]) * (-1.0) ** METRICS[key].higher_is_better
    )
    is_met = np.array([each.figures.get("goal_met", np.ones(each.runs)) for each in case]) > 0
    finite = scores[np.isfinite(scores)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    gap = 2 * (high - low) or 1.0
    return np.nan_to_num(scores, True, high + gap, high + gap, low - gap) + gap * ~is_met


def ranks(
    outcomes: Sequence[Outcome], key: str, name: str, printed: dict[str, float] | None = None
) -> Table:
    """A table of the algorithms' Friedman mean ranks by the metric `key`.

    The test's blocks are the cases' means, as in the paper, or the runs if there is one case.
    `printed` adds a column of the paper's ranks.
    """
    from gpthoa_torch.reporting.comparison.rank_tests import friedman

    cases = by_case(outcomes)
    scores = np.array([scores_of(case, key) for case in cases])
    blocks, over = (scores.mean(axis=2), "cases") if len(cases) > 1 else (scores[0].T, "runs")
    mean_ranks, p = friedman(blocks)
    rows = []
    for outcome, rank in zip(cases[0], mean_ranks, strict=True):
        theirs = [f"{printed[outcome.algorithm]:.2f}"] if printed else []
        rows.append([display_name(outcome.algorithm), f"{rank:.2f}", *theirs])
    caption = (
        f"Friedman's mean rank by {METRICS[key].label} over {len(blocks)} {over}; 1 is best"
        + ("" if np.isnan(p) else f"; p = {p:.2g}")
    )
    return Table(name, caption, ["Algorithm", "Mean rank", *(["Paper"] if printed else [])], rows)


def marked_tests(first: Floats, others: Sequence[Floats]) -> list[str]:
    """Table cells such as "0.003 (+)" that compare the scores `first` with each of `others`.

    The number is Wilcoxon's p with Holm's correction. The mark says that `first` is significantly
    lower (+), significantly higher (-) or neither (=).
    """
    from gpthoa_torch.reporting.comparison.rank_tests import holm, wilcoxon

    p_values, wins = zip(*(wilcoxon(first, other) for other in others), strict=True)
    return [
        f"{p:.2g} ({'=' if p >= SIGNIFICANCE else '+' if win else '-'})"
        for p, win in zip(holm(p_values), wins, strict=True)
    ]


def pairwise(outcomes: Sequence[Outcome], key: str, name: str) -> Table:
    """A table of Wilcoxon tests of the first algorithm against each other one, in each case."""
    cases = by_case(outcomes)
    rows = []
    for case in cases:
        first, *others = scores_of(case, key)
        rows.append([case[0].subject.name, *marked_tests(first, others)])
    names = [display_name(outcome.algorithm) for outcome in cases[0]]
    caption = (
        f"Wilcoxon's signed-rank test of {names[0]} against each other algorithm by "
        f"{METRICS[key].label}, paired by run: "
        f"p with Holm's correction in each case. At {SIGNIFICANCE}, {names[0]} is better (+), "
        f"worse (-) or not told apart (=)"
    )
    header = ["Case", *names[1:]]
    if len(cases) == 1:
        header = ["Against", "p"]
        rows = [list(pair) for pair in zip(names[1:], rows[0][1:], strict=True)]
    return Table(name, caption, header, rows)


def beside_tables_5_and_6(outcomes: Sequence[Outcome]) -> Table:
    """A table of our coverage metrics above the paper's, each as mean ± standard deviation."""
    rows, keys = [], paper_results.COVERAGE_KEYS
    for outcome in outcomes:
        name = outcome.algorithm
        ours = outcome.figures | {"amd": outcome.figures.get("amd_paper", outcome.figures["amd"])}
        rows.append([name, "ours", *(mean_and_spread(key, ours[key]) for key in keys)])
        scales = [METRICS[key].scale for key in keys]
        printed = np.multiply([paper_results.TABLE_5[name], paper_results.TABLE_6[name]], scales)
        rows.append([name, "paper", *(f"{mean:.4g} ± {spread:.4g}" for mean, spread in printed.T)])
    rule = "under this job's relocation, which may not be the paper's"
    if "amd_paper" in outcomes[0].figures:
        rule = "matched as in the paper"
    header = ["Algorithm", "Source", *(METRICS[key].label for key in keys)]
    caption = f"Beside the paper's Tables 5 and 6. Our AMD is {rule}"
    return Table("paper", caption, header, rows, labels=2)


def _errors(outcome: Outcome) -> tuple[Floats, Floats | None]:
    """A CEC2022 outcome's errors above the optimum: ours for each run, and the paper's.

    The paper's are its best, mean and worst, or None if its Table 2 does not apply.
    """
    optimum = float(outcome.subject.factors["optimum"])
    printed = paper_results.in_table_2(outcome)
    return outcome.figures["best"] - optimum, np.subtract(printed, optimum) if printed else None


def function_errors(outcomes: Sequence[Outcome], name: str) -> Table:
    """A table of the final errors on the CEC2022 functions of one dimension.

    It follows the paper's Table 2 with each optimum subtracted, and shows the paper's errors where
    they apply.
    """
    printed = any(map(paper_results.in_table_2, outcomes))
    rows: list[list[str]] = []
    best = set()
    for case in by_case(outcomes):
        least = min(_errors(outcome)[0].mean() for outcome in case)
        for outcome in case:
            errors, theirs = _errors(outcome)
            if len(case) > 1 and errors.mean() == least:
                best.add((len(rows), 4))
            spread = errors.std(ddof=1) if len(errors) > 1 else np.nan
            optimum = float(outcome.subject.factors["optimum"])
            ours = (optimum, errors.min(), errors.mean(), errors.max(), spread)
            beside = (
                [np.nan] * 4 if theirs is None else [*theirs, round(errors.mean() / theirs[1], 2)]
            )
            rows.append(
                [
                    outcome.subject.name,
                    display_name(outcome.algorithm),
                    *(number("best", value) for value in ours),
                    number("evaluations", outcome.figures["evaluations"].mean()),
                    *(number("best", value) for value in beside * printed),
                ]
            )
    header = ["Case", "Algorithm", "F*", "Best", "Mean", "Worst", "Std", "Evaluations"]
    header += ["Paper best", "Paper mean", "Paper worst", "Ours / paper"] * printed
    caption = f"Final errors above the optimum, F - F*, of {outcomes[0].runs} runs"
    return Table(name, caption, header, rows, 2, frozenset(best), headline=True)


def agreement(outcomes: Sequence[Outcome]) -> Table:
    """A table that counts, by algorithm, how often our mean CEC2022 error is near the paper's.

    It compares errors, since raw values are mostly the function's offset and would nearly always
    agree.
    """
    ratios = defaultdict(list)
    for outcome in outcomes:
        errors, theirs = _errors(outcome)
        if theirs is not None:
            ratios[display_name(outcome.algorithm)].append(errors.mean() / theirs[1])
    rows = []
    for name, listed in ratios.items():
        own = np.array(listed)
        classes = (abs(own - 1) <= 0.1, own < 0.9, own > 1.1, (own >= 0.5) & (own <= 2))
        rows.append([name, *(str(each.sum()) for each in classes), f"{np.median(own):.2f}"])
    counted = ["Within 10%", "Smaller", "Larger", "Within a factor of 2"]
    header = ["Algorithm", *counted, "Median ratio"]
    caption = "Our mean errors against those of the paper's Table 2, which prints three digits of F"
    return Table("agreement", caption, header, rows, headline=True)
