"""`deploy` and `score`: a given fleet on a site."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from gpthoa_torch.algorithms import Named
from gpthoa_torch.api.plans import Plans
from gpthoa_torch.api.solving import (
    LayoutFunction,
    checked_budget,
    own_functions,
    solvers_for,
    varied_by_row,
    warn_of_walls,
    with_bounds,
)
from gpthoa_torch.checks import convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.batch import solve
from gpthoa_torch.experiments.cases import CoverageCase
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.experiments.solvers.scoring import ScoringSolver
from gpthoa_torch.files.plans.plan_file import in_metres
from gpthoa_torch.goals import with_goal
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.results import best_run, join
from gpthoa_torch.settings import Cover, Goal, Relocation, StartFrom
from gpthoa_torch.world.deck import with_moves
from gpthoa_torch.world.fleet import Fleet, checked_fleet
from gpthoa_torch.world.headings import degrees_of
from gpthoa_torch.world.site import Site, deck_of


@dataclass(frozen=True)
class Deployment:
    """What `deploy` found. Every tensor is on the CPU, with a row for each run.

    Attributes:
        start: `(runs, sensors, 2)`: where each sensor starts, in metres.
        layout: `(runs, sensors, 2)`: where each sensor goes.
        metrics: `(runs,)` for each column of `results.csv` and `details.csv`, such as "cr_exact",
            "amd" and "goal_met".
        steps: `(samples,)`: the iterations at which `history` is taken.
        history: `(runs, samples)` for "cr", "ce", "or", "amd" and "evaluations", and for any
            "fitness", "violation" and metrics of your own.
        varied: For each constant under `vary`, its value in each row.
        headings: `(runs, sensors)`: degrees clockwise from the y axis, or NaN for a sensor that is
            no camera. It is None if the fleet has no cameras.

    Example:
        >>> found = deploy(Site(30, 10), Fleet([6], [5]), "area_ascent", runs=2, iterations=20)
        >>> tuple(found.layout.shape), found.metrics["cr_exact"].round(decimals=6).tolist()
        ((2, 5, 2), [1.0, 1.0])
    """

    start: Tensor
    layout: Tensor
    metrics: dict[str, Tensor]
    steps: Tensor
    history: dict[str, Tensor]
    varied: dict[str, list[Any]] = field(default_factory=dict)
    headings: Tensor | None = None
    _plans: Plans = field(default_factory=Plans, repr=False, compare=False)

    @property
    def best_run(self) -> int:
        """The row of the run with the best fitness, coverage or, under `Goal.coverage`, mean move.

        Runs that meet the goal come first.
        """
        return self._plans.best

    def draw(self, run: int | None = None) -> mpl.Figure:
        """Draw the map of a run: the moves, the holes and radio links, and any bound's prices.

        Args:
            run: The run's row. By default it is `best_run`.

        Returns:
            A Matplotlib figure. A notebook shows it, and `savefig` writes it.

        Example:
            >>> found = deploy(Site(30, 10), Fleet([6], [5]), "area_ascent", iterations=20)
            >>> found.draw().savefig("map.png")
        """
        return self._plans.draw(run)

    def write_plan(
        self, folder: str | PathLike[str], run: int | None = None, *, overwrite: bool = False
    ) -> Path:
        """Write a run's `plan.*` files and `holes.csv` as the program does.

        Args:
            folder: Where to write. It is made if need be.
            run: The run's row. By default it is `best_run`.
            overwrite: Whether to replace a plan that is already there.

        Returns:
            The path of `plan.html`, the map to zoom and click.

        Example:
            >>> found = deploy(Site(30, 10), Fleet([6], [5]), "area_ascent", iterations=20)
            >>> found.write_plan("moves").name
            'plan.html'
        """
        return self._plans.write(folder, run, overwrite)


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
    fitness: LayoutFunction | None = None,
    constraints: Sequence[LayoutFunction] | LayoutFunction = (),
    metrics: Mapping[str, LayoutFunction] | None = None,
    cover: str = DEFAULTS["cover"],
) -> Deployment:
    """Place a fleet on a site, so that it covers the most and moves the least.

    Args:
        site: The ground to cover.
        fleet: The sensors. Without positions, each run drops them at random.
        algorithm: A name, or your own `Algorithm`. The default is the paper's. For a real deck pass
            "area_ascent", which goes by the exact area and is by far the best at a `goal`.
        runs: How many independent runs to make.
        seed: The seed of all the runs, and of their drops.
        population: The layouts that a run holds.
        iterations: The most steps that a run takes.
        relocation: Who goes to which position: "optimal", "gpthoa" or "identity".
        goal: What the plan must meet. `metrics["goal_met"]` is 0 for a run that misses it.
        moves: "routed" for the shortest way over allowed ground, or "straight".
        evaluations: A budget for each run. If given, it decides the iterations.
        params: Constants of the algorithm, as in `{"repulsion": 2}`.
        device: "auto", "cpu", "cuda" or "cuda:N". "auto" takes a GPU if there is one.
        backend: "auto", "numba", "triton" or "torch".
        batch: The most runs that advance together. It changes memory, and not results.
        vary: Lists of values of constants. The rows are then the runs of each combination in turn.
        start_from: "scratch", or "current" for a result that is never worse than the start.
        bound: Whether to prove how far each run can be from the best. That adds "amd_bound" to the
            metrics for a run that reaches `goal.coverage`, and else "cr_bound". The other is NaN.
        fitness: Your own function of `Layouts`, to maximize in place of the coverage. NaN is its
            worst value. Every algorithm takes it but "area_ascent".
        constraints: Your own functions of `Layouts`, each met where it is <= 0. One may give
            several values along a last axis. Their sum above 0 is `metrics["violation"]`.
        metrics: More functions of `Layouts`, by the names that they get in `metrics` and `history`.
        cover: "area", or "targets" to maximize the weighted share of the site's targets that are
            seen. The goals then count that share. All but "area_ascent" and "lloyd" take it.

    Returns:
        Each run's layout and figures.

    Raises:
        InputError: If an argument is wrong. The message names it.

    Example:
        >>> fleet = Fleet([6, 6], positions=[[4, 5], [8, 5]])
        >>> found = deploy(Site(24, 10), fleet, "area_ascent", goal=Goal(coverage=0.8), bound=True)
        >>> bool(0.9 * found.metrics["amd"] < found.metrics["amd_bound"] <= found.metrics["amd"])
        True
    """
    deck, fleet = deck_of(site), checked_fleet(fleet)
    budget = checked_budget(runs, seed, population, iterations, evaluations, device, backend, batch)
    task = Task(
        with_moves(deck, moves), fleet, start_from=convert(start_from, StartFrom, "start_from")
    )
    task = replace(
        task, own=own_functions(fitness, constraints, metrics), cover=convert(cover, Cover, "cover")
    )
    task = with_goal(task, convert(goal, Goal | None, "goal"))
    placement = Placement(task, choose_backend(budget.backend, budget.device))
    case = CoverageCase(
        "site", {}, Relocator(placement, convert(relocation, Relocation, "relocation"), budget.seed)
    )
    bound = convert(bound, bool, "bound")
    solvers = solvers_for(case, algorithm, params, vary, budget)
    outcomes = with_bounds(case, solve(solvers, DEFAULTS["log"]["every"]), bound)
    if words := solvers[0].poor_start(outcomes[0]):
        warnings.warn(f"{words}; try params={{'shuffle_points': True}}", stacklevel=2)
    outcome = join(outcomes)
    start, layout = (
        torch.tensor(in_metres(deck, fleet, outcome.points["start"], outcome.points[key]))
        for key in ("start", "layout")
    )
    figures, history = (
        {key: torch.tensor(values) for key, values in group.items()}
        for group in (outcome.figures, outcome.curves)
    )
    headings = (
        torch.tensor(degrees_of(deck, fleet, outcome.points["layout"]))
        if placement.headings
        else None
    )
    best, run = best_run(outcomes)
    warn_of_walls(best.plan(run))
    plans = Plans(outcomes, best.number * budget.runs + run)
    steps, varied = torch.tensor(outcome.steps), varied_by_row(solvers)
    return Deployment(start, layout, figures, steps, history, varied, headings, plans)


def score(
    site: Site, fleet: Fleet, *, metrics: Mapping[str, LayoutFunction] | None = None
) -> dict[str, float]:
    """Measure a fleet where it stands, with no search.

    Args:
        site: The ground to cover.
        fleet: The sensors, with their positions.
        metrics: As for `deploy`.

    Returns:
        The figures, under the names that `deploy` gives them.

    Example:
        >>> round(score(Site(10, 10), Fleet([5], positions=[[5, 5]]))["cr_exact"], 4)
        0.7854
    """
    deck, fleet = deck_of(site), checked_fleet(fleet)
    if fleet.positions is None:
        raise InputError("fleet: needs positions to be scored")
    placement = Placement(
        with_goal(Task(deck, fleet, as_given=True, own=own_functions(metrics=metrics))),
        choose_backend("torch", "cpu"),
    )
    case = CoverageCase("site", {}, Relocator(placement, "identity", 0))
    (outcome,) = solve([ScoringSolver(case)], every=1)
    warn_of_walls(outcome.plan(0))
    moving = (
        "amd",
        "amd_identity",
        "longest_move",
        "cr_start",
        "cr_exact_start",
        "cr_targets_start",
        "evaluations",
        "seconds",
    )
    return {key: values.item() for key, values in outcome.figures.items() if key not in moving}
