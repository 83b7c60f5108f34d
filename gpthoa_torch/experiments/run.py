"""A whole job, from its settings to its files."""

import io
from pathlib import Path

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.experiments.cases import CoverageCase
from gpthoa_torch.experiments.job import Job
from gpthoa_torch.experiments.task import Task
from gpthoa_torch.files.storage import write_bytes
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.coverage import CoverageProblem
from gpthoa_torch.problems.fleet import Fleet
from gpthoa_torch.problems.site import Site
from gpthoa_torch.reporting import deck, tables
from gpthoa_torch.reporting.console import say, show
from gpthoa_torch.settings import Settings


def run_job(settings: Settings, folder: Path) -> None:
    backend = choose_backend(settings.backend, settings.device)
    site = Site(settings.site.length, settings.site.width, settings.site.cell)
    problem = CoverageProblem(site, Fleet(settings.sensors.radii, settings.sensors.counts), backend)
    case = CoverageCase("bridge", {}, problem, settings.seed, settings.relocation)
    tasks = [
        Task(case, name, make_algorithm(name, settings.params[name], f"params.{name}"), settings)
        for name in settings.algorithm
    ]
    say(f"device {backend.device}, backend {backend.name}")
    job = Job(settings, folder)
    for task in tasks:
        job.solve(task)
    job.write_tables()
    picture = io.BytesIO()
    deck.before_and_after(job.outcomes[0], deck.median_run(job.outcomes[0])).savefig(
        picture, dpi=150
    )
    write_bytes(folder / "figures" / "deck.png", picture.getvalue())
    show(tables.summary(job.outcomes, ["cr", "ce", "or", "amd", "evaluations", "seconds"]))
    say(f"Results are in {folder}")
