"""The reports of coverage and CEC2022 studies, as lists of headings, tables and pictures."""

from collections.abc import Sequence
from functools import partial

from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.comparison import paper_results
from gpthoa_torch.reporting.comparison import tables as comparison_tables
from gpthoa_torch.reporting.figures import charts, layouts
from gpthoa_torch.reporting.figures.charts import Panel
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
RECONSTRUCTION = (
    "ssoa is a reconstruction from a summary of the method, and not its authors' algorithm."
)


def summary(outcomes: Sequence[Outcome]) -> list[Block]:
    """The report's "Results" section: tables of coverage, moves and the radio network.

    The paper's results and a comparison of the matching methods are added where they apply.
    """
    keys = [
        *outcomes[0].own_keys,
        "cr",
        "cr_exact",
        "cr_delivered",
        *PAPER_METRICS[1:],
        "evaluations",
        "seconds",
    ]
    blocks: list[Block] = [Heading("Results"), tables.summary(outcomes, keys, headline=True)]
    keys = [key for key, metric in METRICS.items() if metric.detail]
    keys += ["targets_missed"] * bool((deck := outcomes[0].subject.deck) and len(deck.targets))
    caption = "Moves and radio network"
    blocks.append(tables.summary(outcomes, keys, "details", caption, headline=len(outcomes) == 1))
    if (fleet := outcomes[0].subject.fleet) and fleet.sensing:
        blocks.append(Note(PROBABILISTIC, headline=True))
    if printed := [outcome for outcome in outcomes if paper_results.in_table_5(outcome)]:
        blocks.append(comparison_tables.beside_tables_5_and_6(printed))
    if any(key in outcomes[0].figures for key in ("amd_paper", "amd_gap")):
        keys = ["amd_paper", "amd_identity", "amd_gpthoa", "amd_optimal", "amd_gap"]
        caption = "AMD under each way of matching sensors to positions"
        blocks.append(tables.summary(outcomes, keys, "relocation", caption, headline=True))
    return blocks + _reconstruction_note(outcomes)


def _reconstruction_note(outcomes: Sequence[Outcome]) -> list[Block]:
    """A note that `ssoa` is a reconstruction if it is among the outcomes, and else no block."""
    has_ssoa = any(outcome.algorithm == "ssoa" for outcome in outcomes)
    return [Note(RECONSTRUCTION)] if has_ssoa else []


def coverage(outcomes: Sequence[Outcome], plan: tuple[Outcome, int] | None) -> list[Block]:
    """The report of a coverage study: results, layouts, convergence, spread and rank tests.

    `plan` is the outcome and run that was chosen as the job's plan, if any.
    """
    cases = by_case(outcomes)
    blocks = summary(outcomes)
    several = len(cases) > 1
    compared = len(cases[0]) > 1
    own = outcomes[0].own_keys
    main = "fitness" if "fitness" in own else "cr"
    if several:
        keys = [
            *own,
            *PAPER_METRICS,
            *(key for key in ("amd_paper",) if key in outcomes[0].figures),
        ]
        by_metric = [Panel("", key, outcomes) for key in keys]
        draw = partial(charts.trends, by_metric, "sensors", "Sensors")
        caption = "Mean and standard deviation against the number of sensors"
        blocks.insert(1, Picture("sensors", caption, draw))
        panels = [Panel(case[0].subject.name, main, case) for case in cases]
    else:
        panels = [Panel("", key, outcomes) for key in (*own, *PAPER_METRICS)]
    blocks += pictures(cases, plan)
    blocks += [
        Heading("Convergence"),
        Picture("convergence", f"The leader: {BANDS}", partial(charts.convergence, panels)),
    ]
    if compared:
        coverages = [panel for panel in panels if panel.key == main]
        draw = partial(charts.convergence, coverages, by_evaluations=True)
        blocks.append(
            Picture("evaluations", f"{METRICS[main].label} against the evaluations spent", draw)
        )
    if outcomes[0].runs > 1:
        blocks += [
            Heading("Spread"),
            Picture("boxes", "The final figures of the runs", partial(charts.boxes, panels)),
        ]
    if compared:
        blocks += [
            Heading("Statistics"),
            comparison_tables.ranks(outcomes, main, "friedman"),
            comparison_tables.pairwise(outcomes, main, "wilcoxon"),
        ]
    return blocks


def pictures(cases: Sequence[Sequence[Outcome]], plan: tuple[Outcome, int] | None) -> list[Block]:
    """The report's "Layouts" section: maps of one run before and after, and of the median runs.

    The first is drawn for a single case only. It shows `plan`, an outcome and its run, if given.
    """
    blocks: list[Block] = [Heading("Layouts")]
    if len(cases) == 1:
        shown = plan or (cases[0][0], layouts.median_run(cases[0][0]))
        caption = "The plan" if plan else "The run of median coverage"
        draw = partial(layouts.before_and_after, *shown)
        blocks.append(Picture("deck", f"{caption}, before and after", draw))
    groups = cases if len(cases[0]) > 1 else [[case[0] for case in cases]]
    for group in (group for group in groups if len(group) > 1):
        name = f"layouts_{group[0].subject.name}" if len(groups) > 1 else "layouts"
        draw = partial(layouts.side_by_side, group, len(cases) > 1)
        blocks.append(Picture(name, "The runs of median coverage", draw))
    return blocks


def cec2022(outcomes: Sequence[Outcome]) -> list[Block]:
    """The report of a CEC2022 study: errors, rank tests, curves and box plots by dimension."""
    blocks = _reconstruction_note(outcomes)
    for dim in dict.fromkeys(int(outcome.subject.factors["dim"]) for outcome in outcomes):
        own = [outcome for outcome in outcomes if outcome.subject.factors["dim"] == dim]
        panels = [Panel(case[0].subject.name, "best", case) for case in by_case(own)]
        blocks += [
            Heading(f"{dim} dimensions"),
            comparison_tables.function_errors(own, f"values_D{dim}"),
        ]
        if len(panels[0].outcomes) > 1:
            whole = len(own) == PAPER_OUTCOMES and all(map(paper_results.in_table_2, own))
            printed = paper_results.FRIEDMAN[dim] if whole else None
            blocks.append(comparison_tables.ranks(own, "best", f"friedman_D{dim}", printed))
            blocks.append(comparison_tables.pairwise(own, "best", f"wilcoxon_D{dim}"))
        curves, boxes = partial(charts.convergence, panels), partial(charts.boxes, panels)
        blocks.append(Picture(f"convergence_D{dim}", f"The best value so far: {BANDS}", curves))
        blocks.append(Picture(f"boxes_D{dim}", "The final errors of the runs", boxes))
    if any(map(paper_results.in_table_2, outcomes)):
        blocks += [Heading("Against the paper"), comparison_tables.agreement(outcomes)]
    return blocks
