"""All the files of one run's plan."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from gpthoa_torch.files.plans.plan_dxf import write_dxf
from gpthoa_torch.files.plans.plan_file import move_records, write_plan
from gpthoa_torch.files.plans.plan_kml import write_kml
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.plan.at_a_glance import at_a_glance
from gpthoa_torch.reporting.plan.bound_words import verdict_on
from gpthoa_torch.reporting.plan.interactive_map import write_plan_page
from gpthoa_torch.reporting.plan.sheets import write_pdf
from gpthoa_torch.results import Outcome

# The files that only some plans have.
OPTIONAL = ("plan.xlsx", "plan.dxf", "plan.kml", "plan.pdf", "purchase.csv", "targets.csv")
MOST_DRAWN = 2000  # sensors, for CAD and for paper


def write_plan_tables(outcome: Outcome, run: int, folder: Path) -> None:
    origin = {"case": outcome.subject.name, "algorithm": outcome.algorithm, "run": run}
    write_plan(outcome.plan(run), folder, origin)


def plan_drawings(
    plan: Plan, folder: Path, has_pages: bool, title: str, notes: Sequence[str] = ()
) -> list[Callable[[], None]]:
    """A function to write each of a plan's drawings and, if it `has_pages`, its HTML and PDF.

    They are slow, so the caller shares them out among the cores. `notes` say what was assumed in
    reading the user's files.
    """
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
    return writers
