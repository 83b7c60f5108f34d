"""A whole job, from its settings to its files."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch

from gpthoa_torch.errors import GoalMissed, Stopped
from gpthoa_torch.experiments.own_code import remember_code
from gpthoa_torch.experiments.runner import JobRunner
from gpthoa_torch.experiments.studies.base import Study
from gpthoa_torch.experiments.studies.bench import Bench
from gpthoa_torch.experiments.studies.cec2022 import Benchmarks
from gpthoa_torch.experiments.studies.coverage import Coverage, Score
from gpthoa_torch.experiments.studies.frontiers import Fewest, Pareto
from gpthoa_torch.experiments.studies.purchase import Purchasing
from gpthoa_torch.experiments.studies.scaling import Scaling
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.machine.first_compile import give_notice_through
from gpthoa_torch.process import Interrupted, WorkerSlot
from gpthoa_torch.reporting.figures.fonts import font_warning
from gpthoa_torch.reporting.figures.look import looking
from gpthoa_torch.reporting.plan import summary
from gpthoa_torch.reporting.plan.plan_folder import plan_drawings, write_plan_tables
from gpthoa_torch.reporting.progress.console import say, show_headlines
from gpthoa_torch.reporting.report.page import Block, Heading, Link, Note, write_report
from gpthoa_torch.reporting.report.parallel_drawing import in_processes
from gpthoa_torch.reporting.studies import varied
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import Settings

STUDIES: dict[str, type[Study[Any]]] = {
    "coverage": Coverage,
    "score": Score,
    "cec2022": Benchmarks,
    "pareto": Pareto,
    "fewest": Fewest,
    "scaling": Scaling,
    "bench": Bench,
    "purchase": Purchasing,
}


def run_job(settings: Settings, given: Sequence[str], folder: Path, slot: WorkerSlot) -> None:
    """Check the settings, solve every solver, and write the tables, plans and report.

    `given` are the keys that the user has set.
    """
    with looking(settings.report):
        _run_job(settings, given, folder, slot)


def _run_job(settings: Settings, given: Sequence[str], folder: Path, slot: WorkerSlot) -> None:
    STUDIES[settings.study].check(settings)
    if slot.threads:
        torch.set_num_threads(slot.threads)
    give_notice_through(say)
    backend = choose_backend(settings.backend, settings.device, slot.number)
    study = STUDIES[settings.study](settings, backend, folder)
    machine = f"device {backend.device}, backend {backend.name}"
    if slot.quiet:
        settings = replace(settings, log=replace(settings.log, progress=False))
    moved = list(dict.fromkeys(solver.note for solver in study.solvers if solver.note))
    if slot.number == 0:  # The first job of a sweep speaks for all.
        say("\n".join([machine, *moved, *study.notes()]))
    if changed := remember_code(folder, settings, study.algorithms):
        say(changed)
    runner = JobRunner(settings, folder, slot, given)
    try:
        study.run(runner.solve)
    except (Stopped, Interrupted):
        runner.write_tables()
        raise
    runner.write_tables()
    runner.prove()
    plan, drawings = _write_plans(study, runner.outcomes, folder)
    if settings.vary:
        results = varied.report(runner.outcomes, study.objective)
    else:  # A job of a sweep prints nothing, so it may have no use for tables.
        results = study.report(runner.outcomes) if settings.report.html or not slot.quiet else []
    opening = [*study.opening(runner.outcomes), *map(Note, filter(None, [changed]))]
    if account := runner.reuse.account():
        say(f"job {slot.number}: {' '.join(account)}" if slot.quiet else "\n".join(account))
    if not slot.quiet:
        show_headlines([*results, *plan, *opening])
    missed = study.missed(runner.outcomes)
    if settings.report.html:
        blocks: list[Block] = [
            *([Note(f"The goal was not reached: {missed}.")] if missed else []),
            *opening,
            *plan,
            *summary.assumptions(study.notes()),
            *results,
            *([Heading("Earlier runs")] if account else []),
            *map(Note, account),
        ]
        write_report(
            folder,
            settings.title,
            "; ".join([study.effort(), machine, *moved]),
            blocks,
            asdict(study.settings),
            drawings,
        )
    else:
        in_processes(drawings)
    if not slot.quiet:
        say(f"Report: {folder / 'report.html'}" if settings.report.html else f"Results: {folder}")
    if missed:
        raise GoalMissed(f"goal not reached: {missed}. The best plan is saved in {folder}")


def _write_plans(
    study: Study[Any], outcomes: list[Outcome], folder: Path
) -> tuple[list[Block], list[Callable[[], None]]]:
    """Write each plan's tables. Return what the report says of the plans, and their drawings."""
    blocks: list[Block] = []
    drawings = []
    for place, (outcome, run) in study.plans(outcomes).items():
        has_page = study.settings.report.html
        title = study.settings.title
        write_plan_tables(outcome, run, folder / place)
        drawings += plan_drawings(outcome.plan(run), folder / place, has_page, title, study.notes())
        if has_page:
            page = Path(place, "plan.html").as_posix()
            blocks.append(Link(f"A map to zoom and click: {page}", page))
        blocks += summary.describe(outcome, run, title) if place == "." else []
        if has_page and (warning := font_warning([title, *outcome.plan(run).words])):
            blocks.append(Note(warning, headline=True))
    return blocks, drawings
