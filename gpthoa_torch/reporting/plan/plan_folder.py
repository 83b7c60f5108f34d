"""All the files of one run's plan."""

from collections.abc import Sequence
from pathlib import Path

from gpthoa_torch.files.plans.plan_file import write_plan
from gpthoa_torch.goals.base import BaseGoal
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.plan.at_a_glance import at_a_glance
from gpthoa_torch.reporting.plan.bound_words import verdict_on
from gpthoa_torch.reporting.plan.interactive_map import write_plan_page
from gpthoa_torch.results import Outcome


def write_plan_folder(
    plan: Plan, outcome: Outcome, run: int, folder: Path, goals: Sequence[BaseGoal] | None
) -> None:
    """Write the tables of a run's plan and, given the `goals` that it answers to, `plan.html`."""
    case, algorithm = outcome.subject.name, outcome.algorithm
    write_plan(plan, folder, {"case": case, "algorithm": algorithm, "run": run})
    if goals is not None:
        opening = at_a_glance(plan, outcome.figures_of(run), goals, verdict_on(outcome, run))
        title = f"Plan: {case}, {algorithm}, run {run}"
        write_plan_page(plan, folder, title, opening, outcome.prices.get(run))
