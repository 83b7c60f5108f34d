"""The Python interface. It needs no Hydra and writes no files."""

import warnings
from collections import Counter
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
from gpthoa_torch.experiments.proving import ProofStore
from gpthoa_torch.experiments.purchase_case import PurchaseCase
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.experiments.scoring import scoring_entry
from gpthoa_torch.files.plans.plan_file import in_metres
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.function import FunctionProblem, Objective
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.purchasing.market import Market
from gpthoa_torch.purchasing.search import Buying
from gpthoa_torch.results import Outcome, Subject, join
from gpthoa_torch.settings import Budget, Goal, Relocation, StartFrom, Vary, check_vary
from gpthoa_torch.world.deck import with_moves
from gpthoa_torch.world.fleet import Fleet, checked_fleet, pinned, traits_of
from gpthoa_torch.world.headings import degrees_of
from gpthoa_torch.world.products import BoughtFleet, Products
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


@dataclass(frozen=True)
class Purchase:
    """What `purchase` found, in its best run."""

    fleet: Fleet  # the existing sensors, which are fixed, and then the new ones, where they stand
    products: list[str]  # for each of those, its product's name, or "existing"
    mounts: list[str | None]  # and the name of its mount
    relays: list[bool]  # and whether it is bought only to relay
    counts: dict[str, int]  # how many to buy of each product
    cost: float
    metrics: dict[str, float]  # the columns of results.csv and details.csv


def _budget(*unchecked: Any) -> Budget:
    return Budget(*unchecked)


def _solve(
    case: Case, name: Named, params: Any, vary: Any, budget: Budget, every: int, bound: bool = False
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
    if bound:
        store = ProofStore()
        outcomes = [case.with_bounds(outcome, store) for outcome in outcomes]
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
    bound: bool = False,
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
    if (bound := convert(bound, bool, "bound")) and case.unbounded:
        warnings.warn(f"bound is left out: {case.unbounded}", stacklevel=2)
    outcome, varied = _solve(case, algorithm, params, vary, budget, DEFAULTS["log"]["every"], bound)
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


def purchase(
    site: Site,
    products: Products,
    goal: Goal | None = None,
    fleet: Fleet | None = None,
    *,
    runs: int = 2,
    seed: int = DEFAULTS["seed"],
    iterations: int = 60,
    depth: int | None = None,
    radio_range: float | None = None,
    radio_through_walls: bool | None = None,
) -> Purchase:
    """Choose what to buy and where to fit it: on the site's mounts or, with none, anywhere.

    `goal` has either a `coverage`, to be reached at the least cost, or a `budget`. The sensors of
    `fleet` stay where they are, cost nothing, and count. `depth` and the radio's keywords are as
    for `Fleet`, and by default those of `fleet`. `metrics["goal_met"]` is 0 if the goal is missed.

    Example:
        >>> from gpthoa_torch import Goal, Products, Site, purchase
        >>> site = Site(40, 8, mounts=[[[x, 4]] for x in (10, 20, 30)])
        >>> purchase(site, Products([11, 21], [100, 250]), Goal(coverage=0.99)).counts
        {'11 m': 2}
    """
    if not isinstance(products, Products):
        raise InputError("products: must be a gpthoa_torch.Products")
    budget = _budget(runs, seed, 40, iterations, None, "cpu", "numba", None)
    given = {"depth": depth, "radio_range": radio_range, "radio_through_walls": radio_through_walls}
    traits = traits_of(checked_fleet(fleet)) if fleet is not None else {}
    traits |= {key: value for key, value in given.items() if value is not None}
    goal, backend = convert(goal, Goal | None, "goal") or Goal(), choose_backend("numba", "cpu")
    case = PurchaseCase("site", Market(deck_of(site), products, goal, fleet, traits, backend))
    (outcome,) = solve(entries_of(case, "purchase", Buying(), budget), iterations + 1)
    run = case.best_run(outcome)
    plan = outcome.plan(run)
    bought = plan.fleet
    assert isinstance(bought, BoughtFleet)
    return Purchase(
        bought,
        bought.product_names,
        plan.mount_names,
        bought.relay.tolist(),
        dict(Counter(products.names[k] for k in sorted(bought.product[~bought.fixed]))),
        bought.cost,
        {key: float(value) for key, value in outcome.figures_of(run).items()},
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
