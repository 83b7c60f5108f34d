"""All the files of one run's plan."""

from pathlib import Path

from gpthoa_torch.files.plans.plan_file import write_plan
from gpthoa_torch.reporting.plan.at_a_glance import at_a_glance
from gpthoa_torch.reporting.plan.bound_words import verdict_on
from gpthoa_torch.reporting.plan.interactive_map import write_plan_page
from gpthoa_torch.results import Outcome


def write_plan_folder(outcome: Outcome, run: int, folder: Path, has_page: bool) -> None:
    """Write the tables of a run's plan and, if it `has_page`, `plan.html`."""
    plan, case, algorithm = outcome.plan(run), outcome.subject.name, outcome.algorithm
    write_plan(plan, folder, {"case": case, "algorithm": algorithm, "run": run})
    if has_page:
        title = f"Plan: {case}, {algorithm}, run {run}"
        write_plan_page(plan, folder, title, at_a_glance(plan, verdict_on(plan)))
