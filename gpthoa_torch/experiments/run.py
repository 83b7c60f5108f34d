"""A whole job, from its settings to its files."""

from dataclasses import asdict, replace
from pathlib import Path

import torch

from gpthoa_torch.errors import GoalMissed, Stopped
from gpthoa_torch.experiments.deployment import Coverage, Score
from gpthoa_torch.experiments.frontiers import Fewest, Pareto
from gpthoa_torch.experiments.job import Job
from gpthoa_torch.experiments.scaling import Scaling
from gpthoa_torch.experiments.study import Benchmarks, Study
from gpthoa_torch.files.plan_file import write_plan
from gpthoa_torch.kernels import choose_backend, gpu_count
from gpthoa_torch.process import Seat
from gpthoa_torch.reporting import site_map
from gpthoa_torch.reporting.console import say, show_headlines
from gpthoa_torch.reporting.outcome import Outcome
from gpthoa_torch.reporting.page import Block, Note, write_report
from gpthoa_torch.settings import Settings

STUDIES: dict[str, type[Study]] = {
    "coverage": Coverage,
    "score": Score,
    "cec2022": Benchmarks,
    "pareto": Pareto,
    "fewest": Fewest,
    "scaling": Scaling,
}


def run_job(settings: Settings, folder: Path, seat: Seat) -> None:
    backend = choose_backend(settings.backend, _take_seat(settings, seat))
    study = STUDIES[settings.study](settings, backend)
    machine = f"device {backend.device}, backend {backend.name}"
    if seat.quiet:
        settings = replace(settings, log=replace(settings.log, progress=False))
    if seat.number == 0:  # The first job of a sweep speaks for all.
        say("\n".join([machine, *study.notes()]))
    job = Job(settings, folder, seat.stopper)
    try:
        study.run(job.solve)
    except Stopped:
        job.write_tables()
        raise
    job.write_tables()
    plan, results = _write_plans(study, job.outcomes, folder), study.report(job.outcomes)
    if not seat.quiet:
        show_headlines([*results, *plan])
    missed = study.missed(job.outcomes)
    if settings.report.html:
        blocks = [
            *([Note(f"The goal was not reached: {missed}.")] if missed else []),
            *site_map.assumptions(study.notes()),
            *plan,
            *results,
        ]
        write_report(
            folder,
            settings.title,
            f"{_effort(settings)}; {machine}",
            blocks,
            asdict(study.settings),
            settings.report.formats,
        )
    if not seat.quiet:
        say(f"Report: {folder / 'report.html'}" if settings.report.html else f"Results: {folder}")
    if missed:
        raise GoalMissed(f"goal not reached: {missed}. The best plan is saved in {folder}")


def _take_seat(settings: Settings, seat: Seat) -> str:
    """Keep to the job's share of the threads, and return its device."""
    if seat.threads:
        torch.set_num_threads(seat.threads)
    any_gpu = settings.device in ("auto", "cuda") and settings.backend != "numba"
    gpus = gpu_count() if any_gpu else 0
    return f"cuda:{seat.number % gpus}" if gpus else settings.device


def _write_plans(study: Study, outcomes: list[Outcome], folder: Path) -> list[Block]:
    blocks = []
    for place, (outcome, run) in study.plans(outcomes).items():
        plan = site_map.plan_of(outcome, run)
        write_plan(
            plan,
            folder / place,
            {"case": outcome.subject.name, "algorithm": outcome.algorithm, "run": run},
        )
        blocks += site_map.describe(plan, outcome, run) if place == "." else []
    return blocks


def _effort(settings: Settings) -> str:
    if settings.study == "score":
        return "No search"
    budget = (
        f"{settings.evaluations:,} evaluations"
        if settings.evaluations
        else f"{settings.iterations:,} iterations"
    )
    return f"{settings.runs} runs, population {settings.population}, {budget}, seed {settings.seed}"
