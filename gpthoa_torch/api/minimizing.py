"""`minimize`: any function in a box, under constraints and with whole numbers."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.algorithms import Named
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.api.solving import checked_budget, solvers_for, varied_by_row
from gpthoa_torch.checks import convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.experiments.batch import solve
from gpthoa_torch.experiments.cases import FunctionCase
from gpthoa_torch.experiments.in_step import leaders_in_step
from gpthoa_torch.experiments.solvers.base import batches
from gpthoa_torch.experiments.solvers.population import PopulationSolver
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.function import FunctionProblem, Objective
from gpthoa_torch.results import Subject, join
from gpthoa_torch.world.own_functions import check_takes

Tried = tuple[FunctionProblem, list[PopulationSolver]]


@dataclass(frozen=True)
class Minimum:
    """What `minimize` found. Every tensor is on the CPU, with a row for each run.

    Attributes:
        x: `(runs, dim)`: the best point. If none was feasible, it is the one that violates least.
        value: `(runs,)`: the objective there. It is infinite if the objective gave only NaN.
        history: `(runs, iterations + 1)`: the best value so far, or infinity if none is feasible.
        evaluations: `(runs,)`: how many points the search has evaluated.
        varied: For each constant under `vary`, its value in each row.
        violation: `(runs,)`: the sum of the constraints above 0, so 0 if `x` is feasible.

    Example:
        >>> best = minimize(lambda x: x.square().sum(-1), [1, 1], [5, 5], "lshade", runs=3)
        >>> tuple(best.x.shape), best.value.round(decimals=6).tolist(), best.violation.tolist()
        ((3, 2), [2.0, 2.0, 2.0], [0.0, 0.0, 0.0])
    """

    x: Tensor
    value: Tensor
    history: Tensor
    evaluations: Tensor
    varied: dict[str, list[Any]] = field(default_factory=dict)
    violation: Tensor = field(default_factory=lambda: torch.zeros(()))


def minimize(
    objective: Objective,
    lower: Any,
    upper: Any = None,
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
    vectorized: bool = True,
    constraints: Any = (),
    integrality: Any = None,
    callback: Callable[[Minimum], Any] | None = None,
) -> Minimum:
    """Minimize a function in a box, in many independent runs at once.

    **Pass `"lshade"` as the algorithm.** The default is the paper's method, which is drawn toward
    the origin, and so does far worse when the optimum lies elsewhere.

    Before the search, each function is called a few times to see that it reads a batch rightly.
    Those calls are not counted in `evaluations`, nor are any that report on an infeasible point.

    Args:
        objective: Maps points `(..., dim)` to values `(...)`, as a tensor or a NumPy array. It is
            given a tensor, or an array if it fails on that or uses NumPy's functions. A tensor's
            `std` and `var` divide by n - 1. NaN counts as the worst value, and so does None
            for one point.
        lower: The box's lower end in each dimension, or one number for all. Or it is SciPy's
            `Bounds`, and `upper` is left out.
        upper: Its upper end. Points are float64, unless an end is a float32 tensor.
        algorithm: A name, such as "lshade", "cmaes", "de" or "pso", or your own `Algorithm`.
        runs: How many independent runs to make.
        seed: The seed of all the runs.
        population: The points that a run holds.
        iterations: The steps that a run takes.
        evaluations: A budget for each run. If given, it decides the iterations.
        params: Constants of the algorithm, as in `{"scale": 0.6}`.
        device: "auto", "cpu", "cuda" or "cuda:N". "auto" takes a GPU if there is one, unless a
            function takes NumPy arrays, or holds tensors or a model on the CPU.
        backend: "auto", "numba", "triton" or "torch".
        batch: The most runs that advance together. It changes memory, and not results.
        vary: Lists of values of constants. The rows are then the runs of each combination in turn.
        start: A point, or one for each run, that the result is never worse than.
        vectorized: If false, each function is called for one point `(dim,)` at a time. That is a
            NumPy array, or a tensor if the function fails on an array.
        constraints: Functions that are called as the objective is, each met where it is <= 0. One
            may return several values for a point, along a last axis. A feasible point beats any
            other, and of two others the one that violates less wins.
            SciPy's `LinearConstraint` and `NonlinearConstraint` are taken too, and the latter is
            given one point at a time. Write h = 0 as `NonlinearConstraint(h, 0, 0)`: each point is
            then moved onto it, to within 1e-4, by further calls of h. As |h| - 1e-4 it would trap
            the search at the first point that meets it.
        integrality: For each dimension, or once for all, whether it takes whole numbers only.
        callback: Is called with the `Minimum` so far, after the start and after each iteration.
            It stops every run by returning true, or by raising `StopIteration`.

    Returns:
        The best point of each run. If a run found no feasible point, its `violation` is above 0,
        and there is a `RuntimeWarning`.

    Raises:
        InputError: If an argument is wrong, or a function's values depend on the rest of the batch.

    Example:
        >>> def cost(x):
        ...     return (x[0] - 2.6) ** 2 + (x[1] - 3) ** 2
        >>> best = minimize(
        ...     cost, [0, 0], [5, 5], "lshade", evaluations=5000, vectorized=False,
        ...     constraints=[lambda x: x[0] + x[1] - 4.5], integrality=[True, False],
        ... )
        >>> best.x.round(decimals=4).tolist()
        [[2.0, 2.5]]
    """
    budget = checked_budget(runs, seed, population, iterations, evaluations, device, backend, batch)
    if callback is not None:
        check_takes(callback, "callback", "the Minimum so far")
    vectorized = convert(vectorized, bool, "vectorized")

    def tried_on(device: str) -> Tried:
        kernels = choose_backend(budget.backend, device)
        problem = FunctionProblem(
            objective, lower, upper, kernels, vectorized, constraints, integrality
        )
        if start is not None:
            problem.start_at(start, budget.runs)
        solvers = solvers_for(
            FunctionCase(Subject("function", {}), problem), algorithm, params, vary, budget
        )
        together = len(batches(solvers[0].rows, solvers[0].batch_size())[0])
        problem.try_out(together, budget.population)
        return problem, solvers

    is_free = budget.device == "auto" and budget.backend in ("auto", "torch")
    if is_free and torch.cuda.is_available():
        problem, solvers = _where_the_functions_are(tried_on)
    else:
        problem, solvers = tried_on(budget.device)
    found = _watched(problem, solvers, callback) if callback else _unwatched(problem, solvers)
    for caution in _cautions(problem, found):
        warnings.warn(caution, RuntimeWarning, stacklevel=2)
    return found


def _where_the_functions_are(tried_on: Callable[[str], Tried]) -> Tried:
    """The search on the GPU if its functions work there on tensors, and else on the CPU."""
    with suppress(Exception):  # If the fault is not the device, the CPU will meet it too.
        tried = tried_on("auto")
        if not tried[0].takes_numpy:
            return tried
    try:
        return tried_on("cpu")
    except RuntimeError:  # A function of tensors may hold some on the GPU, beside one of arrays.
        return tried_on("auto")


def _cautions(problem: FunctionProblem, found: Minimum) -> Iterator[str]:
    """The ways in which a result is no minimum."""
    runs, is_infeasible = len(found.x), found.violation > 0
    if missed := int(is_infeasible.sum()):
        yield (
            f"{missed} of {runs} runs found no feasible point; their x has the least violation "
            f"that they saw, at best {found.violation[is_infeasible].min():.3g}"
        )
    if missed := int((found.value.isposinf() & ~is_infeasible).sum()):
        yield f"in {missed} of {runs} runs the objective was never finite"
    if torch.equal(problem.least, problem.most):
        yield "lower equals upper, so the box is one point; they are its corners, and not ranges"


def _minimum(
    problem: FunctionProblem,
    leader: Population,
    history: Tensor,
    spent: Any,
    varied: dict[str, list[Any]],
) -> Minimum:
    x, value, violation = (each.cpu() for each in problem.described(*leader))
    return Minimum(x, value, history, torch.tensor(spent), varied, violation)


def _unwatched(problem: FunctionProblem, solvers: Sequence[PopulationSolver]) -> Minimum:
    outcome = join(solve(solvers, every=1))
    x, cost, history = map(
        torch.tensor, (outcome.points["x"], outcome.figures["best"], outcome.curves["best"])
    )
    leader, spent = Population(x, cost), outcome.figures["evaluations"]
    return _minimum(problem, leader, problem.values_of(history), spent, varied_by_row(solvers))


def _watched(
    problem: FunctionProblem,
    solvers: Sequence[PopulationSolver],
    callback: Callable[[Minimum], Any],
) -> Minimum:
    """The minimum when the search ends, or when the callback stops it."""
    varied, rows = varied_by_row(solvers), sum(len(solver.rows) for solver in solvers)
    history = torch.empty(rows, 0, dtype=problem.lower.dtype)
    for iteration, (leader, spent) in enumerate(leaders_in_step(solvers)):
        if iteration == history.shape[1]:
            history = torch.cat([history, history.new_empty(rows, iteration + 1)], dim=1)
        history[:, iteration] = problem.values_of(leader.cost)
        found = _minimum(problem, leader, history[:, : iteration + 1], spent, varied)
        try:
            answer = callback(found)
        except StopIteration:
            break
        if (
            isinstance(answer, bool | int | Tensor | np.ndarray | np.bool_)
            and np.asarray(answer).all()
        ):
            break
    return found
