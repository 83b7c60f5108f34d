"""The reports of coverage and CEC2022 studies, as lists of headings, tables and pictures."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from gpthoa_torch.metrics.catalogue import METRICS, RADIO_FIGURES
from gpthoa_torch.reporting.comparison import paper_results, paper_tables, statistics
from gpthoa_torch.reporting.comparison.statistics import Cases
from gpthoa_torch.reporting.figures import charts, layouts
from gpthoa_torch.reporting.figures.charts import Panel
from gpthoa_torch.reporting.figures.look import display_name
from gpthoa_torch.reporting.objective import Objective
from gpthoa_torch.reporting.report import tables
from gpthoa_torch.reporting.report.page import Block, Heading, Note, Picture
from gpthoa_torch.results import Outcome, by_case

PAPER_METRICS = paper_results.COVERAGE_KEYS
PAPER_OUTCOMES = 48  # in one dimension of CEC2022: 12 functions by 4 algorithms
BANDS = "the median of the runs, in a band between the quartiles"
PROBABILISTIC = (
    "Sensing is probabilistic: CR counts the cells that reach the threshold, while exact CR and OR "
    "are of the full disks."
)
MOST_PANELS, MOST_MAPPED_CASES, MOST_MAPS = 12, 6, 30
CE_OVER_ONE = (
    "CE is over 1 in some runs. It divides the covered cells' area by the footprints' true area, "
    "and a cell counts whole when its centre is covered. A smaller site.cell shrinks the excess."
)
RECONSTRUCTION = (
    "SSOA is a reconstruction from a summary of the method, and not its authors' algorithm."
)


def summary(outcomes: Sequence[Outcome]) -> list[Block]:
    """The report's "Results" section: tables of coverage, moves and the radio network.

    The paper's results and a comparison of the matching methods are added where they apply.
    """
    any_misses = any(np.any(each.figures.get("goal_met", 1) == 0) for each in outcomes)
    keys = [
        *["goal_met"] * (any_misses and len(outcomes) > 1),
        *outcomes[0].own_keys,
        "cr",
        "cr_exact",
        "cr_delivered",
        *PAPER_METRICS[1:],
        "evaluations",
        "seconds",
        "cpu_seconds",
    ]
    task, caption = outcomes[0].subject.task, "Moves and failures"
    unasked = () if task and task.has_radio else RADIO_FIGURES
    # The plan of a real fleet has its one figure of coverage, and these are for a closer look.
    is_real = bool(task and task.fleet.positions is not None and len(outcomes) == 1)
    keys = [
        key
        for key in keys
        if key not in unasked and not (key == "cr" and is_real and task and not task.fleet.sensing)
    ]
    blocks: list[Block] = [Heading("Results"), tables.summary(outcomes, keys, headline=not is_real)]
    keys = [key for key, metric in METRICS.items() if metric.detail and key not in unasked]
    keys += ["cr_targets", "targets_missed"] if task and len(task.deck.targets) else []
    if not unasked:
        caption = f"Moves, failures and the network, at {outcomes[0].plan(0).radio_words}"
    blocks.append(
        tables.summary(
            outcomes, keys, "details", caption, headline=len(outcomes) == 1 and not is_real
        )
    )
    if (fleet := outcomes[0].subject.fleet) and fleet.sensing:
        blocks.append(Note(PROBABILISTIC, headline=True))
    if printed := [outcome for outcome in outcomes if paper_results.in_table_5(outcome)]:
        blocks.append(paper_tables.beside_tables_5_and_6(printed))
    if any(key in outcomes[0].figures for key in ("amd_paper", "amd_gap")):
        keys = ["amd_paper", "amd_identity", "amd_gpthoa", "amd_optimal", "amd_gap"]
        caption = "AMD under each way of matching sensors to positions"
        blocks.append(tables.summary(outcomes, keys, "relocation", caption, headline=True))
    return (
        blocks
        + _reconstruction_note(outcomes)
        + efficiency_note(outcomes)
        + _unmatched_note(outcomes)
    )


def efficiency_note(outcomes: Sequence[Outcome]) -> list[Block]:
    """A note on why CE passes 1, if it does in any run."""
    is_over = any(np.any(each.figures.get("ce", 0) > 1) for each in outcomes)
    return [Note(CE_OVER_ONE, headline=True)] if is_over else []


def _unmatched_note(outcomes: Sequence[Outcome]) -> list[Block]:
    """A note on the runs whose matching was given up for a fitness or a constraint."""
    counts = {
        display_name(each.algorithm): count
        for each in outcomes
        if (task := each.subject.task)
        and task.own.steering
        and "amd_optimal" in each.figures
        and "amd_gpthoa" not in each.figures
        and (count := (each.figures["amd"] > each.figures["amd_optimal"] + 1e-6).sum())
    }
    words = (
        "AMD includes runs whose sensors were not matched to the places, since that would have "
        "harmed the fitness or a constraint: "
        f"{', '.join(f'{count} of {name}' for name, count in counts.items())}. "
        "amd_optimal in details.csv matches them all."
    )
    return [Note(words, headline=True)] if counts else []


def _reconstruction_note(outcomes: Sequence[Outcome]) -> list[Block]:
    """A note that `ssoa` is a reconstruction if it is among the outcomes, and else no block."""
    has_ssoa = any(outcome.algorithm == "ssoa" for outcome in outcomes)
    return [Note(RECONSTRUCTION)] if has_ssoa else []


def coverage(
    outcomes: Sequence[Outcome], objective: Objective, plan: tuple[Outcome, int] | None
) -> list[Block]:
    """The report of a coverage study: results, layouts, convergence, spread and rank tests.

    `plan` is the outcome and run that was chosen as the job's plan, if any.
    """
    cases, blocks, own = by_case(outcomes), summary(outcomes), outcomes[0].own_keys
    main = next(key for key in (*own, "cr") if key in ("fitness", "cr_targets", "cr"))
    if len(cases) > 1:
        blocks[1:1] = against_sensors(outcomes, own)
        panels = [Panel(case[0].subject.name, main, case) for case in cases]
    else:
        panels = [Panel("", key, outcomes) for key in (*own, *PAPER_METRICS)]
    blocks += pictures(cases, objective, plan)
    blocks += [
        Heading("Convergence"),
        Picture("convergence", f"The leader: {BANDS}", partial(charts.convergence, panels)),
    ]
    if len(cases[0]) > 1:
        coverages = [panel for panel in panels if panel.key == main]
        draw = partial(charts.convergence, coverages, by_evaluations=True)
        blocks.append(
            Picture("evaluations", f"{METRICS[main].label} against the evaluations spent", draw)
        )
    return blocks + spread(cases, objective, own) + statistics.section(cases, objective)


def file_name(stem: str, case: str | None) -> str:
    """The name of a table's or a figure's file, with that of its case if there are several."""
    return (
        stem if case is None else re.sub(r"[^\w.]+", "_", f"{stem}_{case}", flags=re.ASCII)[-120:]
    )


def against_sensors(outcomes: Sequence[Outcome], own: Sequence[str]) -> list[Block]:
    """The figure of the paper's metrics, the user's `own` and the time against the fleet's size."""
    keys = [*own, *PAPER_METRICS, "amd_paper", "seconds"]
    panels = [Panel("", key, outcomes) for key in keys if key in outcomes[0].figures]
    caption = "Against the number of sensors: the mean of the runs, and its 95% interval"
    return [Picture("sensors", caption, partial(charts.trends, panels, "sensors", "Sensors"))]


def spread(cases: Cases, objective: Objective, own: Sequence[str]) -> list[Block]:
    """The report's box plots: of every main figure for one case, or of the objective in each."""
    if cases[0][0].runs < 2:
        return []
    if len(cases) == 1:
        keys = dict.fromkeys([*own, *PAPER_METRICS, objective.name.replace("cr_exact", "cr")])
        panels = [Panel("", key, cases[0]) for key in keys]
    else:
        shown = cases[:: -(-len(cases) // MOST_PANELS)]
        panels = [
            Panel(each[0].subject.name, objective.key_in(each[0].figures), each) for each in shown
        ]
    panels = [
        panel for panel in panels if all(panel.key in each.figures for each in panel.outcomes)
    ]
    picture = Picture("boxes", "The final figures of the runs", partial(charts.boxes, panels))
    return [Heading("Spread"), picture] if panels else []


def pictures(
    cases: Cases, objective: Objective, plan: tuple[Outcome, int] | None = None
) -> list[Block]:
    """The report's "Layouts" section: maps of one run before and after, and of the median runs.

    The first is drawn for a single case only. It shows `plan`, an outcome and its run, if given.
    Of many cases it draws the first and the last, and of many algorithms the best.
    """
    if not all("layout" in each.points and each.subject.fleet for case in cases for each in case):
        return []
    blocks: list[Block] = [Heading("Layouts")]
    if len(cases) == 1:
        shown = plan or (cases[0][0], layouts.median_run(cases[0][0], objective))
        caption = "The plan" if plan else "The run of median coverage"
        draw = partial(layouts.before_and_after, *shown)
        blocks.append(Picture("deck", f"{caption}, before and after", draw))
    cases = cases if len(cases) <= MOST_MAPPED_CASES else [cases[0], cases[-1]]
    firsts = [case[0].subject for case in cases]
    is_one_site = all(each.deck is firsts[0].deck for each in firsts)
    groups = [[case[0] for case in cases]] if len(cases[0]) == 1 and is_one_site else cases
    for group in groups if len(groups) > 1 or len(groups[0]) > 1 else ():
        name = file_name("layouts", group[0].subject.name if len(groups) > 1 else None)
        caption = "The runs of median coverage"
        if len(group) > (most := MOST_MAPS // len(groups)):
            most = min(most, 8) // 4 * 2
            group, caption = (
                statistics.best_first(group, objective)[:most],
                f"{caption}, of the best {most}",
            )
        blocks.append(
            Picture(name, caption, partial(layouts.side_by_side, group, len(cases) > 1, objective))
        )
    return blocks


def cec2022(outcomes: Sequence[Outcome], objective: Objective) -> list[Block]:
    """The report of a CEC2022 study: errors, rank tests, curves and box plots by dimension."""
    blocks = _reconstruction_note(outcomes)
    for dim in dict.fromkeys(int(outcome.subject.factors["dim"]) for outcome in outcomes):
        own = [outcome for outcome in outcomes if outcome.subject.factors["dim"] == dim]
        panels = [Panel(case[0].subject.name, "best", case) for case in by_case(own)]
        blocks += [
            Heading(f"{dim} dimensions"),
            paper_tables.function_errors(own, f"values_D{dim}"),
        ]
        if len(panels[0].outcomes) > 1:
            whole = len(own) == PAPER_OUTCOMES and all(map(paper_results.in_table_2, own))
            printed = paper_results.FRIEDMAN[dim] if whole else None
            printed = printed if objective.name == "best" else None
            blocks.append(statistics.ranks(by_case(own), objective, f"friedman_D{dim}", printed))
            blocks += statistics.pairwise(by_case(own), objective, f"wilcoxon_D{dim}", False)
        curves, boxes = partial(charts.convergence, panels), partial(charts.boxes, panels)
        blocks.append(Picture(f"convergence_D{dim}", f"The best value so far: {BANDS}", curves))
        blocks.append(Picture(f"boxes_D{dim}", "The final errors of the runs", boxes))
    if any(map(paper_results.in_table_2, outcomes)):
        blocks += [Heading("Against the paper"), paper_tables.agreement(outcomes)]
    return blocks
