"""The Python interface. It needs no Hydra and writes no files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import torch
from torch import Tensor

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.checks import convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.batch import solve
from gpthoa_torch.experiments.cases import CoverageCase, FunctionCase
from gpthoa_torch.experiments.relocating import Relocator
from gpthoa_torch.experiments.scoring import scoring_task
from gpthoa_torch.experiments.task import Task
from gpthoa_torch.files.plan_file import in_metres
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.coverage import CoverageProblem, check_pair
from gpthoa_torch.problems.fleet import Fleet
from gpthoa_torch.problems.function import FunctionProblem, Objective
from gpthoa_torch.problems.site import Site
from gpthoa_torch.reporting.outcome import Subject
from gpthoa_torch.settings import Effort, Goal, Relocation


@dataclass(frozen=True)
class Minimum:
    """What `minimize` found. Every tensor is on the CPU, with a row for each run."""

    x: Tensor  # (runs, dim)
    value: Tensor  # (runs,); infinite if the objective gave nothing but NaN
    history: Tensor  # (runs, iterations + 1): the best value so far
    evaluations: Tensor  # (runs,)


@dataclass(frozen=True)
class Deployment:
    """What `deploy` found. Every tensor is on the CPU, with a row for each run."""

    start: Tensor  # (runs, sensors, 2), in metres
    layout: Tensor  # (runs, sensors, 2): where each sensor goes
    metrics: dict[str, Tensor]  # (runs,): the columns of results.csv and details.csv
    steps: Tensor  # (samples,): the iterations of `history`
    history: dict[str, Tensor]  # (runs, samples): cr, ce, or, amd and evaluations


def minimize(
    objective: Objective,
    lower: Any,
    upper: Any,
    algorithm: str = "gpthoa",
    *,
    runs: int = 1,
    seed: int = 0,
    population: int = 100,
    iterations: int = 500,
    evaluations: int | None = None,
    params: Mapping[str, Any] | None = None,
    device: str = "auto",
    backend: str = "auto",
    batch: int | None = None,
) -> Minimum:
    """Minimize `objective`, which maps a tensor `(..., dim)` to `(...)`, in a box.

    `evaluations` is a budget for each run, which then decides the iterations.
    `params` overrides the algorithm's constants. `batch` caps the runs that advance together.
    """
    effort = Effort(
        runs, seed, population, iterations, evaluations, device, cast(Any, backend), batch
    )
    problem = FunctionProblem(
        objective, lower, upper, choose_backend(effort.backend, effort.device)
    )
    case = FunctionCase(Subject("function", {}), problem)
    outcome = solve(Task(case, algorithm, make_algorithm(algorithm, params or {}), effort), every=1)
    arrays = (
        outcome.points["x"],
        outcome.figures["best"],
        outcome.curves["best"],
        outcome.figures["evaluations"],
    )
    return Minimum(*map(torch.tensor, arrays))


def deploy(
    site: Site,
    fleet: Fleet,
    algorithm: str = "vf_gpthoa",
    *,
    runs: int = 1,
    seed: int = 0,
    population: int = 100,
    iterations: int = 1500,
    relocation: str = "optimal",
    goal: Goal | None = None,
    evaluations: int | None = None,
    params: Mapping[str, Any] | None = None,
    device: str = "auto",
    backend: str = "auto",
    batch: int | None = None,
) -> Deployment:
    """Place `fleet` on `site`. The keywords mean what the program's keys of the same name do."""
    effort = Effort(
        runs, seed, population, iterations, evaluations, device, cast(Any, backend), batch
    )
    problem = CoverageProblem(
        site,
        fleet,
        choose_backend(effort.backend, effort.device),
        convert(goal, Goal | None, "goal"),
    )
    case = CoverageCase(
        "site", {}, Relocator(problem, convert(relocation, Relocation, "relocation"), effort.seed)
    )
    outcome = solve(
        Task(case, algorithm, make_algorithm(algorithm, params or {}), effort), every=10
    )
    start, layout = (
        torch.tensor(in_metres(site, fleet, outcome.points["start"], outcome.points[key]))
        for key in ("start", "layout")
    )
    metrics, history = (
        {key: torch.tensor(values) for key, values in group.items()}
        for group in (outcome.figures, outcome.curves)
    )
    return Deployment(start, layout, metrics, torch.tensor(outcome.steps), history)


def score(site: Site, fleet: Fleet) -> dict[str, float]:
    """The figures of a fleet where it stands, under the names that `deploy` gives them."""
    check_pair(site, fleet)
    if fleet.positions is None:
        raise InputError("fleet: needs positions to be scored")
    problem = CoverageProblem(site, fleet._pinned(), choose_backend("torch", "cpu"))
    figures = solve(
        scoring_task(CoverageCase("site", {}, Relocator(problem, "identity", 0))), every=1
    ).figures
    moving = ("amd", "amd_identity", "longest_move", "cr_start", "evaluations", "seconds")
    return {key: values.item() for key, values in figures.items() if key not in moving}
