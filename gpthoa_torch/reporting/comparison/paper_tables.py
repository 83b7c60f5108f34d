"""Tables that set our results beside those that the paper prints."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.comparison import paper_results
from gpthoa_torch.reporting.figures.look import display_name
from gpthoa_torch.reporting.report.tables import Table, mean_and_spread, number
from gpthoa_torch.results import Outcome, by_case


def beside_tables_5_and_6(outcomes: Sequence[Outcome]) -> Table:
    """A table of our coverage metrics above the paper's, each as mean ± standard deviation."""
    rows, keys = [], paper_results.COVERAGE_KEYS
    for outcome in outcomes:
        name = outcome.algorithm
        ours = outcome.figures | {"amd": outcome.figures.get("amd_paper", outcome.figures["amd"])}
        rows.append(
            [display_name(name), "ours", *(mean_and_spread(key, ours[key]) for key in keys)]
        )
        scales = [METRICS[key].scale for key in keys]
        printed = np.multiply([paper_results.TABLE_5[name], paper_results.TABLE_6[name]], scales)
        cells = map("{0:.{2}f} ± {1:.{3}f}".format, *printed, (2, 2, 2, 1), (2, 3, 2, 2))
        rows.append([display_name(name), "paper", *cells])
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
            ours = (errors.min(), errors.mean(), errors.max(), spread)
            beside = [""] * 4
            if theirs is not None:
                beside = [*(f"{each:.2e}" for each in theirs), f"{errors.mean() / theirs[1]:.2f}"]
            rows.append(
                [
                    outcome.subject.name,
                    display_name(outcome.algorithm),
                    f"{optimum:g}",
                    *(number("best", value, ".3e") for value in ours),
                    number("evaluations", outcome.figures["evaluations"].mean()),
                    *beside * printed,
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
