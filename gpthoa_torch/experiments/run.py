"""A whole job, from its settings to its files."""

from dataclasses import asdict
from pathlib import Path

from gpthoa_torch.errors import GoalMissed
from gpthoa_torch.experiments.frontiers import Fewest, Pareto
from gpthoa_torch.experiments.job import Job
from gpthoa_torch.experiments.study import Benchmarks, Coverage, Study
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.reporting.console import say, show_headlines
from gpthoa_torch.reporting.page import Note, write_report
from gpthoa_torch.settings import Settings

STUDIES: dict[str, type[Study]] = {
    "coverage": Coverage,
    "cec2022": Benchmarks,
    "pareto": Pareto,
    "fewest": Fewest,
}


def run_job(settings: Settings, folder: Path) -> None:
    backend = choose_backend(settings.backend, settings.device)
    study = STUDIES[settings.study](settings, backend)
    machine = f"device {backend.device}, backend {backend.name}"
    say(machine)
    job = Job(settings, folder)
    study.run(job.solve)
    job.write_tables()
    blocks = study.report(job.outcomes)
    show_headlines(blocks)
    if missed := study.missed(job.outcomes):
        blocks.insert(0, Note(f"The goal was not reached: {missed}."))
    budget = (
        f"{settings.evaluations:,} evaluations"
        if settings.evaluations
        else f"{settings.iterations:,} iterations"
    )
    subtitle = (
        f"{settings.runs} runs, population {settings.population}, {budget}, seed {settings.seed}; "
        f"{machine}"
    )
    write_report(
        folder, settings.title, subtitle, blocks, asdict(settings), settings.report.formats
    )
    say(f"Report: {folder / 'report.html'}")
    if missed:
        raise GoalMissed(f"goal not reached: {missed}. The best plan is saved in {folder}")
