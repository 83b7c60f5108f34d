"""Every figure of a result. An entry here reaches `details.csv`, `deploy` and the report."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

from gpthoa_torch.metrics.final_layouts import FinalLayouts
from gpthoa_torch.plans.plan import Plan


class Metric(NamedTuple):
    label: str
    scale: float = 1.0
    format: str = ".2f"
    higher_is_better: bool = False
    # A value for each run, or None where it does not apply. The search itself gives the others.
    measure: Callable[[FinalLayouts], Any] | None = None
    detail: bool = False  # whether the report's second table shows it


def _of_plans(figure: Callable[[Plan], Any]) -> Callable[[FinalLayouts], Any]:
    return lambda saved: [figure(plan) for plan in saved.plans]


def _goal_met(saved: FinalLayouts) -> list[int] | None:
    if not (demands := saved.problem.demands):
        return None
    return [
        int(all(demand.met(plan, saved.of_run(run)) for demand in demands))
        for run, plan in enumerate(saved.plans)
    ]


def _delivered(saved: FinalLayouts) -> list[float]:
    return [
        saved.problem.exact.coverage_by(plan.poses, ~plan.cut_off) if plan.cut_off.any() else whole
        for plan, whole in zip(saved.plans, saved.figures["cr_exact"], strict=True)
    ]


# The order is that of the columns in `details.csv`, so a new one goes last.
METRICS = {
    "best": Metric("Best value", 1, ".6g"),
    "evaluations": Metric("Evaluations", 1, ",.0f"),
    "seconds": Metric("Seconds a run", 1, ".3f"),
    "amd": Metric("AMD (m)"),
    "amd_paper": Metric("AMD as in the paper (m)"),
    "amd_identity": Metric("Unmatched (m)"),
    "amd_gpthoa": Metric("Searched by GPTHOA (m)"),
    "amd_optimal": Metric("Optimal (m)"),
    "amd_gap": Metric("Search's gap (m)"),
    "cr": Metric("CR (%)", 100, ".3f", True, lambda saved: saved.grid["cr"]),
    "ce": Metric("CE", 1, ".4f", True, lambda saved: saved.grid["ce"]),
    "or": Metric("OR (%)", 100, measure=lambda saved: saved.grid["or"]),
    "cr_weighted": Metric(
        "Weighted CR (%)",
        100,
        ".3f",
        True,
        lambda saved: saved.grid.get("cr_weighted"),
        detail=True,
    ),
    "cr_exact": Metric("Exact CR (%)", 100, ".4f", True, lambda saved: saved.exact["cr_exact"]),
    "cr_exact_weighted": Metric(
        "Exact weighted CR (%)",
        100,
        ".4f",
        True,
        lambda saved: saved.exact.get("cr_exact_weighted"),
        detail=True,
    ),
    "longest_move": Metric(
        "Longest move (m)", measure=_of_plans(lambda plan: plan.distances.max()), detail=True
    ),
    "goal_met": Metric("Goal met (% of runs)", 100, ".0f", True, _goal_met, detail=True),
    "components": Metric(
        "Radio components",
        1,
        ".1f",
        measure=_of_plans(lambda plan: len(np.unique(plan.network.component))),
        detail=True,
    ),
    "cut_off": Metric(
        "Sensors cut off",
        1,
        ".1f",
        measure=_of_plans(lambda plan: plan.cut_off.sum()),
        detail=True,
    ),
    "cr_start": Metric(
        "CR at the start (%)",
        100,
        ".3f",
        True,
        lambda saved: saved.on_grid(torch.tensor(saved.starts))["cr"],
    ),
    "matching_gap": Metric(
        "Matching within (%)",
        100,
        ".3f",
        measure=lambda saved: saved.figures.get("matching_gap"),
        detail=True,
    ),
    "seconds_after": Metric("Seconds after the search", 1, ".3f"),
    "cr_delivered": Metric("Delivered CR (%)", 100, ".4f", True, _delivered),
    "targets_missed": Metric(
        "Targets missed", 1, ".1f", measure=_of_plans(lambda plan: plan.missed_targets.sum())
    ),
    "cr_exact_start": Metric(
        "Exact CR at the start (%)",
        100,
        ".4f",
        True,
        lambda saved: saved.problem.exact.coverage(saved.starts)["cr_exact"],
    ),
}


def measure(saved: FinalLayouts) -> dict[str, Any]:
    """`saved.figures`, with every one that applies."""
    for key, metric in METRICS.items():
        values = metric.measure(saved) if metric.measure else None
        if values is not None:
            saved.figures.pop(key, None)  # One that was given still takes its place in the order.
            saved.figures[key] = np.asarray(values)
    return saved.figures
