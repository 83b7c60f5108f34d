"""Tables that compare algorithms with each other, and with what the paper prints."""

from collections.abc import Sequence

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.reporting import paper
from gpthoa_torch.reporting.outcome import Outcome, by_case
from gpthoa_torch.reporting.style import METRICS, display_name
from gpthoa_torch.reporting.tables import Table, mean_and_spread, number

SIGNIFICANCE = 0.05


def _scores(outcome: Outcome, key: str) -> Floats:
    return outcome.figures[key] * (-1 if METRICS[key].higher_is_better else 1)


def ranks(
    outcomes: Sequence[Outcome], key: str, name: str, printed: dict[str, float] | None = None
) -> Table:
    """Friedman's ranks over the cases' means, as in the paper, or over the runs of a lone case."""
    from gpthoa_torch.reporting.statistics import friedman

    cases = by_case(outcomes)
    scores = np.array([[_scores(outcome, key) for outcome in case] for case in cases])
    blocks, over = (scores.mean(axis=2), "cases") if len(cases) > 1 else (scores[0].T, "runs")
    mean_ranks, p = friedman(blocks)
    rows = [
        [
            display_name(outcome.algorithm),
            f"{rank:.2f}",
            *([f"{printed[outcome.algorithm]:.2f}"] if printed else []),
        ]
        for outcome, rank in zip(cases[0], mean_ranks, strict=True)
    ]
    caption = (
        f"Friedman's mean rank by {METRICS[key].label} over {len(blocks)} {over}; 1 is best"
        + ("" if np.isnan(p) else f"; p = {p:.2g}")
    )
    return Table(name, caption, ["Algorithm", "Mean rank", *(["Paper"] if printed else [])], rows)


def pairwise(outcomes: Sequence[Outcome], key: str, name: str) -> Table:
    from gpthoa_torch.reporting.statistics import holm, wilcoxon

    cases, rows = by_case(outcomes), []
    for first, *others in cases:
        p_values, wins = zip(
            *(wilcoxon(_scores(first, key), _scores(other, key)) for other in others), strict=True
        )
        marks = [
            f"{p:.2g} ({'=' if p >= SIGNIFICANCE else '+' if win else '-'})"
            for p, win in zip(holm(p_values), wins, strict=True)
        ]
        rows.append([first.subject.name, *marks])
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
    rows = []
    for outcome in outcomes:
        printed = dict(
            zip(
                paper.COVERAGE_KEYS,
                zip(
                    paper.TABLE_5[outcome.algorithm], paper.TABLE_6[outcome.algorithm], strict=True
                ),
                strict=True,
            )
        )
        ours = outcome.figures | {"amd": outcome.figures.get("amd_paper", outcome.figures["amd"])}
        rows.append(
            [outcome.algorithm, "ours", *(mean_and_spread(key, ours[key]) for key in printed)]
        )
        rows.append(
            [
                outcome.algorithm,
                "paper",
                *(
                    " ± ".join(f"{value * METRICS[key].scale:.4g}" for value in pair)
                    for key, pair in printed.items()
                ),
            ]
        )
    rule = (
        "matched as in the paper"
        if "amd_paper" in outcomes[0].figures
        else "under this job's relocation, which may not be the paper's"
    )
    header = ["Algorithm", "Source", *(METRICS[key].label for key in paper.COVERAGE_KEYS)]
    return Table(
        "paper", f"Beside the paper's Tables 5 and 6. Our AMD is {rule}", header, rows, labels=2
    )


def function_values(outcomes: Sequence[Outcome], name: str) -> Table:
    """The paper's Table 2 for one dimension, with its printed values where they apply."""
    printed = any(map(paper.in_table_2, outcomes))
    rows: list[list[str]] = []
    best = set()
    for case in by_case(outcomes):
        least = min(outcome.figures["best"].mean() for outcome in case)
        for outcome in case:
            values, theirs = outcome.figures["best"], paper.in_table_2(outcome)
            if len(case) > 1 and values.mean() == least:
                best.add((len(rows), 3))
            ours = (
                values.min(),
                values.mean(),
                values.max(),
                values.std(ddof=1) if len(values) > 1 else np.nan,
            )
            rows.append(
                [
                    outcome.subject.name,
                    display_name(outcome.algorithm),
                    *(number("best", value) for value in ours),
                    number("evaluations", outcome.figures["evaluations"].mean()),
                ]
                + ([number("best", value) for value in theirs or [np.nan] * 3] if printed else [])
            )
    header = ["Case", "Algorithm", "Best", "Mean", "Worst", "Std", "Evaluations"] + [
        "Paper best",
        "Paper mean",
        "Paper worst",
    ] * printed
    return Table(
        name,
        f"Final values of {outcomes[0].runs} runs",
        header,
        rows,
        2,
        frozenset(best),
        headline=True,
    )
