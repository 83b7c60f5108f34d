"""Every figure of a result. An entry here reaches `details.csv`, `deploy` and the report."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import torch

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.final_layouts import FinalLayouts
from gpthoa_torch.plans.plan import Plan, bill_of


class Metric(NamedTuple):
    """How one figure of a result is measured and shown."""

    label: str
    scale: float = 1.0
    format: str = ".2f"
    higher_is_better: bool = False
    # A value for each run, or None where it does not apply. The search itself gives the others.
    measure: Callable[[FinalLayouts], Any] | None = None
    detail: bool = False  # whether the report's second table shows it


def _of_plans(figure: Callable[[Plan], Any]) -> Callable[[FinalLayouts], Any]:
    return lambda final: [figure(plan) for plan in final.plans]


def _goal_met(final: FinalLayouts) -> list[int] | None:
    """For each run, 1 if its plan meets every requirement; None if there is none."""
    if not (requirements := final.placement.requirements):
        return None
    return [
        int(all(each.met(plan, final.of_run(run)) for each in requirements))
        for run, plan in enumerate(final.plans)
    ]


def _delivered(final: FinalLayouts) -> Floats:
    """The exact coverage of each run, without the sensors that are cut off by radio."""
    on = np.array([~plan.cut_off for plan in final.plans])
    partial, shares = ~on.all(axis=1), final.figures["cr_exact"].copy()
    if partial.any():
        area = final.placement.area
        shares[partial] = area.shares(final.layouts[partial], on[partial])["cr_exact"]
    return shares


def _cost(final: FinalLayouts) -> list[float] | None:
    """What a given fleet costs by a price list. A purchase gives its own."""
    task = final.placement.task
    if task.products or not (items := task.fleet.bought_as):
        return None
    return [bill_of(plan, items).cost for plan in final.plans]


def _most_hops(final: FinalLayouts) -> list[int] | None:
    has_gateways = len(final.placement.deck.gateways)
    return [plan.network.hops.max() for plan in final.plans] if has_gateways else None


def _after_failure(key: str) -> Callable[[FinalLayouts], Any]:
    return lambda final: final.after_failure.get(key)


class _Catalogue(dict[str, Metric]):
    def __missing__(self, key: str) -> Metric:
        """Any other name is that of a user's own metric, of which less counts as better."""
        return Metric(key, 1, ".6g")


def _own(key: str) -> Callable[[FinalLayouts], Any]:
    return lambda final: final.own.get(key)


# The order is that of the columns in `details.csv`, so a new one goes last.
METRICS = _Catalogue(
    {
        "best": Metric("Best value", 1, ".6g"),
        "evaluations": Metric("Evaluations", 1, ",.0f"),
        "seconds": Metric("Seconds a run", 1, ".3f"),
        "cpu_seconds": Metric("CPU seconds", 1, ".3f"),
        "amd": Metric("AMD (m)"),
        "amd_paper": Metric("AMD as in the paper (m)"),
        "amd_identity": Metric("Unmatched (m)"),
        "amd_gpthoa": Metric("Searched by GPTHOA (m)"),
        "amd_optimal": Metric("Optimal (m)"),
        "amd_gap": Metric("Search's gap (m)"),
        "cr": Metric("CR (%)", 100, ".3f", True, lambda final: final.grid["cr"]),
        "ce": Metric("CE", 1, ".4f", True, lambda final: final.grid["ce"]),
        "or": Metric("OR (%)", 100, measure=lambda final: final.grid["or"]),
        "cr_weighted": Metric(
            "Weighted CR (%)",
            100,
            ".3f",
            True,
            lambda final: final.grid.get("cr_weighted"),
            detail=True,
        ),
        "cr_exact": Metric("Exact CR (%)", 100, ".4f", True, lambda final: final.exact["cr_exact"]),
        "cr_exact_weighted": Metric(
            "Exact weighted CR (%)",
            100,
            ".4f",
            True,
            lambda final: final.exact.get("cr_exact_weighted"),
            detail=True,
        ),
        "longest_move": Metric(
            "Longest move (m)", measure=_of_plans(lambda plan: plan.distances.max()), detail=True
        ),
        "fitness": Metric("Fitness", 1, ".6g", True, _own("fitness")),
        "violation": Metric("Violation", 1, ".3g", measure=_own("violation"), detail=True),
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
            lambda final: final.on_grid(torch.tensor(final.starts))["cr"],
        ),
        "matching_gap": Metric(
            "Matching within (%)",
            100,
            ".3f",
            measure=lambda final: final.figures.get("matching_gap"),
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
            lambda final: final.placement.area.shares(final.starts)["cr_exact"],
        ),
        "critical_sensors": Metric(
            "Critical sensors",
            1,
            ".1f",
            measure=_of_plans(lambda plan: plan.critical.sum()),
            detail=True,
        ),
        "worst_cut_off": Metric(
            "Most cut off by one loss",
            1,
            ".1f",
            measure=_of_plans(lambda plan: plan.network.cut_off_by.max()),
            detail=True,
        ),
        "cr_targets": Metric(
            "Targets seen (%)",
            100,
            ".3f",
            True,
            lambda final: final.share_of_targets(final.layouts),
        ),
        "cr_targets_start": Metric(
            "Targets seen at the start (%)",
            100,
            ".3f",
            True,
            lambda final: final.share_of_targets(final.starts),
        ),
        **{
            key: Metric(label, 100, ".3f", True, _after_failure(key), detail=True)
            for key, label in (
                ("cr_after_failure", "After the worst loss (%)"),
                ("cr_after_failure_weighted", "Weighted, after the worst loss (%)"),
            )
        },
        "hops": Metric("Most hops to a gateway", 1, ".1f", measure=_most_hops, detail=True),
        "stopped_at": Metric("Stopped at iteration", 1, ",.0f"),
        "cost": Metric("Cost", 1, ",.2f", measure=_cost),
        "cost_bound": Metric("Least possible cost", 1, ",.2f"),
        "bought": Metric("Sensors bought", 1, ".1f"),
        "cr_goal": Metric("Exact CR that the goal counts (%)", 100, ".4f", True),
        "amd_bound": Metric("Least possible AMD (m)", detail=True),
        "cr_bound": Metric("Most possible CR (%)", 100, ".4f", True, detail=True),
        "cr_bound_weighted": Metric("Most possible weighted CR (%)", 100, ".4f", True, detail=True),
    }
)


RADIO_FIGURES = ("cr_delivered", "components", "cut_off", "critical_sensors", "worst_cut_off")


def measure(final: FinalLayouts) -> dict[str, Any]:
    """Measure every figure that applies to these layouts, and return them all by name."""
    measured = []
    for key in sorted(METRICS, key="goal_met".__eq__):  # That one goes by all the others.
        if (measuring := METRICS[key].measure) and (values := measuring(final)) is not None:
            final.figures[key] = np.asarray(values)
            measured.append(key)
    for key in filter(measured.__contains__, METRICS):  # They take the order of the catalogue.
        final.figures[key] = final.figures.pop(key)
    return final.figures | final.own


def check_metric_names(names: Iterable[str], taken: Iterable[str] = ()) -> None:
    """Refuse a name for a user's own metric that could not be a column, or is one already."""
    for name in names:
        if name in (*METRICS, "case", "algorithm", "run", "job", *taken) or not re.fullmatch(
            r"\w+", name, re.ASCII
        ):
            raise InputError(f"metrics.{name}: needs a new name of letters, digits and _")
