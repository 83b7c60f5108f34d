"""The Python interface. It needs no Hydra and writes no files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from gpthoa_torch.algorithms import Named, make_algorithm
from gpthoa_torch.algorithms.variations import check_names
from gpthoa_torch.checks import convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.batch import solve
from gpthoa_torch.experiments.cases import Case, CoverageCase, FunctionCase
from gpthoa_torch.experiments.entry import entries_of
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.experiments.scoring import scoring_entry
from gpthoa_torch.files.plans.plan_file import in_metres
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.function import FunctionProblem, Objective
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.results import Outcome, Subject, join
from gpthoa_torch.settings import Budget, Goal, Relocation, StartFrom, Vary, check_vary
from gpthoa_torch.world.deck import with_moves
from gpthoa_torch.world.fleet import Fleet, checked_fleet, pinned
from gpthoa_torch.world.headings import degrees_of
from gpthoa_torch.world.site import Site, deck_of


@dataclass(frozen=True)
class Minimum:
    """What `minimize` found. Every tensor is on the CPU, with a row for each run."""

    x: Tensor  # (runs, dim)
    value: Tensor  # (runs,); infinite if the objective gave nothing but NaN
    history: Tensor  # (runs, iterations + 1): the best value so far
    evaluations: Tensor  # (runs,)
    varied: dict[str, list[Any]] = field(default_factory=dict)  # each row's value of `vary`


@dataclass(frozen=True)
class Deployment:
    """What `deploy` found. Every tensor is on the CPU, with a row for each run."""

    start: Tensor  # (runs, sensors, 2), in metres
    layout: Tensor  # (runs, sensors, 2): where each sensor goes
    metrics: dict[str, Tensor]  # (runs,): the columns of results.csv and details.csv
    steps: Tensor  # (samples,): the iterations of `history`
    history: dict[str, Tensor]  # (runs, samples): cr, ce, or, amd and evaluations
    varied: dict[str, list[Any]] = field(default_factory=dict)  # each row's value of `vary`
    headings: Tensor | None = None  # (runs, sensors), as `Fleet` takes them; NaN but for cameras


def _budget(*unchecked: Any) -> Budget:
    return Budget(*unchecked)


def _solve(
    case: Case, name: Named, params: Any, vary: Any, budget: Budget, every: int
) -> tuple[Outcome, dict[str, list[Any]]]:
    algorithm, vary = make_algorithm(name, params), convert(vary or {}, Vary, "vary")
    check_vary(vary, budget.runs)
    check_names([algorithm], vary)
    outcomes = solve(
        entries_of(
            case,
            name if isinstance(name, str) else type(algorithm).__name__,
            algorithm,
            budget,
            vary,
        ),
        every,
    )
    varied = {
        key: [each.setting[key] for each in outcomes for _ in range(each.runs)] for key in vary
    }
    return join(outcomes), varied


def minimize(
    objective: Objective,
    lower: Any,
    upper: Any,
    algorithm: Named = "gpthoa",
    *,
    runs: int = 1,
    seed: int = DEFAULTS["seed"],
    population: int = DEFAULTS["population"],
    iterations: int = 500,
    evaluations: int | None = None,
    params: Mapping[str, Any] | None = None,
    device: str = "auto",
    backend: str = "auto",
    batch: int | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    start: Any = None,
) -> Minimum:
    """Minimize `objective`, which maps a tensor `(..., dim)` to `(...)`, in a box.

    `evaluations` is a budget for each run, which then decides the iterations.
    `params` overrides the algorithm's constants. `batch` caps the runs that advance together.
    `vary` lists values of constants: the rows are then the runs of each combination in turn.
    `start` is a point, or one for each run, that the result is never worse than.
    """
    budget = _budget(runs, seed, population, iterations, evaluations, device, backend, batch)
    problem = FunctionProblem(
        objective, lower, upper, choose_backend(budget.backend, budget.device)
    )
    if start is not None:
        problem.start_at(start, budget.runs)
    case = FunctionCase(Subject("function", {}), problem)
    outcome, varied = _solve(case, algorithm, params, vary, budget, every=1)
    x, value, history, spent = map(
        torch.tensor,
        (
            outcome.points["x"],
            outcome.figures["best"],
            outcome.curves["best"],
            outcome.figures["evaluations"],
        ),
    )
    return Minimum(x, value, history, spent, varied)


def deploy(
    site: Site,
    fleet: Fleet,
    algorithm: Named = DEFAULTS["algorithm"],
    *,
    runs: int = 1,
    seed: int = DEFAULTS["seed"],
    population: int = DEFAULTS["population"],
    iterations: int = DEFAULTS["iterations"],
    relocation: str = DEFAULTS["relocation"],
    goal: Goal | None = None,
    moves: str = DEFAULTS["moves"],
    evaluations: int | None = None,
    params: Mapping[str, Any] | None = None,
    device: str = "auto",
    backend: str = "auto",
    batch: int | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    start_from: str = DEFAULTS["start_from"],
) -> Deployment:
    """Place `fleet` on `site`. The keywords mean what the program's keys of the same name do."""
    deck, fleet = deck_of(site), checked_fleet(fleet)
    budget = _budget(runs, seed, population, iterations, evaluations, device, backend, batch)
    placement = Placement(
        with_moves(deck, moves),
        fleet,
        choose_backend(budget.backend, budget.device),
        convert(goal, Goal | None, "goal"),
        convert(start_from, StartFrom, "start_from"),
    )
    case = CoverageCase(
        "site", {}, Relocator(placement, convert(relocation, Relocation, "relocation"), budget.seed)
    )
    outcome, varied = _solve(case, algorithm, params, vary, budget, DEFAULTS["log"]["every"])
    start, layout = (
        torch.tensor(in_metres(deck, fleet, outcome.points["start"], outcome.points[key]))
        for key in ("start", "layout")
    )
    metrics, history = (
        {key: torch.tensor(values) for key, values in group.items()}
        for group in (outcome.figures, outcome.curves)
    )
    headings = (
        torch.tensor(degrees_of(deck, fleet, outcome.points["layout"]))
        if placement.headings
        else None
    )
    return Deployment(
        start, layout, metrics, torch.tensor(outcome.steps), history, varied, headings
    )


def score(site: Site, fleet: Fleet) -> dict[str, float]:
    """The figures of a fleet where it stands, under the names that `deploy` gives them."""
    deck, fleet = deck_of(site), checked_fleet(fleet)
    if fleet.positions is None:
        raise InputError("fleet: needs positions to be scored")
    placement = Placement(deck, pinned(fleet), choose_backend("torch", "cpu"))
    entry = scoring_entry(CoverageCase("site", {}, Relocator(placement, "identity", 0)))
    figures = solve([entry], every=1)[0].figures
    moving = (
        "amd",
        "amd_identity",
        "longest_move",
        "cr_start",
        "cr_exact_start",
        "evaluations",
        "seconds",
    )
    return {key: values.item() for key, values in figures.items() if key not in moving}
