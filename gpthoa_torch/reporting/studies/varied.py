"""The report on many settings, from `vary` or a sweep. It stays short however many there are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpthoa_torch.reporting.comparison import statistics
from gpthoa_torch.reporting.comparison.statistics import Cases, best_first
from gpthoa_torch.reporting.figures.look import case_name, display_name
from gpthoa_torch.reporting.figures.sensitivity import SettingResult, sensitivity
from gpthoa_torch.reporting.objective import Objective
from gpthoa_torch.reporting.report.page import Block, Heading, Note
from gpthoa_torch.reporting.report.tables import Table, cells_of
from gpthoa_torch.reporting.studies import sections
from gpthoa_torch.results import Outcome, by_case

RANKED, COMPARED = 15, 6  # settings of each case
PRINTED_ROWS = 60  # of all the rankings; with more, only each case's best goes to the console
PICKED = (
    "The first of these was picked as the best on the same runs that test it, which flatters it. "
    "Confirm it with another seed."
)


def report(outcomes: Sequence[Outcome], objective: Objective) -> list[Block]:
    """The report of a job with `vary`."""
    cases, own = by_case(outcomes), outcomes[0].own_keys
    names = list(dict.fromkeys(name for outcome in outcomes for name in outcome.setting))
    points = [
        SettingResult(
            {"case": case_name(each.subject.name)} if len(cases) > 1 else {},
            each.name,
            {key: str(value) for key, value in each.setting.items()},
            each.figures,
        )
        for each in outcomes
    ]
    plots = sensitivity(points, names, objective.key_in(outcomes[0].figures), own=own)
    return settings_report(cases, objective, own, plots)


def settings_report(
    cases: Cases, objective: Objective, own: Sequence[str], plots: Sequence[Block]
) -> list[Block]:
    """Each case's settings ranked, then `plots`, then the best few in pictures and tests.

    `own` are the user's own figures. Nothing is pooled over the cases.
    """
    orders = [best_first(case, objective) for case in cases]
    keys = ["goal_met", objective.key_in(cases[0][0].figures), *own, *sections.PAPER_METRICS]
    keys += ["cost", "evaluations", "seconds", "cpu_seconds"]
    is_short = sum(min(len(each), RANKED) for each in orders) <= PRINTED_ROWS
    blocks: list[Block] = [Heading("Settings")]
    if any(len(order) > 1 for order in orders):
        blocks += [_ranking(order, keys, len(cases) > 1, is_short) for order in orders]
    few = compared(orders, objective)
    tests = statistics.section(few, objective) if few else []
    return [
        *blocks,
        *sections.efficiency_note([each for case in cases for each in case]),
        *plots,
        *(sections.pictures(few, objective) if few else []),
        *(sections.spread(few, objective, own) if few else []),
        *(replace(each, headline=False) if isinstance(each, Table) else each for each in tests),
        *([Note(PICKED)] if tests else []),
        Heading("The best setting"),
        _best(orders, keys, statistics.label_of(objective, cases)),
    ]


def _rows(
    outcomes: Sequence[Outcome], keys: Sequence[str]
) -> tuple[list[str], list[list[str]], int]:
    """A header, a row for each outcome, and how many columns name its algorithm and setting."""
    names = list(dict.fromkeys(name for outcome in outcomes for name in outcome.setting))
    headings, cells = cells_of(outcomes, keys)
    rows = [
        [display_name(each.name), *(str(each.setting.get(name, "")) for name in names), *figures]
        for each, figures in zip(outcomes, cells, strict=True)
    ]
    return ["Algorithm", *names, *headings], rows, 1 + len(names)


def _ranking(
    order: Sequence[Outcome], keys: Sequence[str], is_named: bool, is_printed: bool
) -> Table:
    ranks = [*range(len(order))] if len(order) <= RANKED else [*range(RANKED - 1), len(order) - 1]
    header, rows, labels = _rows([order[k] for k in ranks], keys)
    case = order[0].subject.name
    which = "The" if len(order) <= RANKED else f"The best {RANKED - 1} and the worst of"
    caption = (
        f"{case_name(case)}: "
        * is_named
        + f"{which} {len(order):,} settings, from the best down, as mean ± standard deviation of "
        f"{_runs(order)}. All are in results.csv"
    )
    rows = [[str(rank + 1), *row] for rank, row in zip(ranks, rows, strict=True)]
    name = sections.file_name("settings", case if is_named else None)
    return Table(name, caption, ["Rank", *header], rows, 1 + labels, headline=is_printed)


def _runs(outcomes: Sequence[Outcome]) -> str:
    counts = sorted({each.runs for each in outcomes})
    return f"{counts[0]}{f' to {counts[-1]}' * (len(counts) > 1)} run{'s' * (counts[-1] > 1)}"


def _best(orders: Cases, keys: Sequence[str], by: str) -> Table:
    best = [order[0] for order in orders]
    header, rows, labels = _rows(best, keys)
    rows = [[case_name(each.subject.name), *row] for each, row in zip(best, rows, strict=True)]
    caption = f"The best setting for each case by {by}: mean ± standard deviation of {_runs(best)}"
    return Table("summary", caption, ["Case", *header], rows, 1 + labels, headline=True)


def compared(cases: Cases, objective: Objective) -> list[list[Outcome]]:
    """The best few settings by mean rank, among those that have the same runs in every case."""
    orders = [best_first(case, objective) for case in cases]
    places = [{each.algorithm: k for k, each in enumerate(order)} for order in orders]
    shared = [name for name in places[0] if all(name in each for each in places)]
    shared.sort(key=lambda name: sum(each[name] for each in places))

    def of(name: str) -> list[Outcome]:
        return [order[each[name]] for order, each in zip(orders, places, strict=True)]

    def is_paired(one: Outcome, other: Outcome) -> bool:
        return one.runs == other.runs and np.array_equal(
            one.points.get("draw", ()), other.points.get("draw", ())
        )

    paired = [name for name in shared if all(map(is_paired, of(name), of(shared[0])))]
    return [[*case] for case in zip(*map(of, paired[:COMPARED]), strict=True)]
