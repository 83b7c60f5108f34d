"""All the files of one run's plan."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from gpthoa_torch.files.plans.plan_dxf import write_dxf
from gpthoa_torch.files.plans.plan_file import move_records, write_plan
from gpthoa_torch.files.plans.plan_kml import write_kml
from gpthoa_torch.reporting.plan.at_a_glance import at_a_glance
from gpthoa_torch.reporting.plan.bound_words import verdict_on
from gpthoa_torch.reporting.plan.interactive_map import write_plan_page
from gpthoa_torch.reporting.plan.sheets import write_pdf
from gpthoa_torch.reporting.report.parallel_drawing import in_processes
from gpthoa_torch.results import Outcome

# The files that only some plans have.
OPTIONAL = ("plan.xlsx", "plan.dxf", "plan.kml", "plan.pdf", "purchase.csv", "targets.csv")
MOST_DRAWN = 2000  # sensors, for CAD and for paper


def write_plan_folder(
    outcome: Outcome, run: int, folder: Path, has_pages: bool, title: str, notes: Sequence[str] = ()
) -> None:
    """Write the tables and drawings of a run's plan and, if it `has_pages`, the HTML and the PDF.

    `notes` say what was assumed in reading the user's files.
    """
    plan, case, algorithm = outcome.plan(run), outcome.subject.name, outcome.algorithm
    write_plan(plan, folder, {"case": case, "algorithm": algorithm, "run": run})
    is_real = plan.fleet.positions is not None or bool(plan.deck.notes)  # and no study's drop
    writers: list[Callable[[], None]] = []
    if is_real and len(plan.fleet) <= MOST_DRAWN:
        records = move_records(plan)
        writers += [partial(write_pdf, folder / "plan.pdf", plan, title, notes)] * has_pages
        writers.append(partial(write_dxf, folder / "plan.dxf", plan, records, title))
        if plan.deck.projection:
            writers.append(partial(write_kml, folder / "plan.kml", plan, records, title))
    if has_pages:
        writers.append(
            partial(write_plan_page, plan, folder, title, at_a_glance(plan, verdict_on(plan)))
        )
    in_processes(writers)
