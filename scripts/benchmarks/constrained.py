"""`minimize` under constraints and with whole numbers, beside SciPy's `differential_evolution`."""

import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

from gpthoa_torch import minimize
from gpthoa_torch.kernels.interface import Backend

RUNS, EVALUATIONS = 10, 30_000
PLATE = 0.0625  # inches


class Task(NamedTuple):
    """A problem whose functions take tensors or arrays, and one point or many."""

    objective: Callable[[Any], Any]
    constraints: list[Callable[[Any], Any]]
    lower: list[float]
    upper: list[float]
    integrality: list[bool]
    optimum: float


def _vessel_cost(x: Any) -> Any:
    shell, head, radius, length = PLATE * x[..., 0], PLATE * x[..., 1], x[..., 2], x[..., 3]
    plates = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return plates + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius


TASKS = {
    "g06": Task(
        lambda x: (x[..., 0] - 10) ** 3 + (x[..., 1] - 20) ** 3,
        [
            lambda x: 100 - (x[..., 0] - 5) ** 2 - (x[..., 1] - 5) ** 2,
            lambda x: (x[..., 0] - 6) ** 2 + (x[..., 1] - 5) ** 2 - 82.81,
        ],
        [13, 0],
        [100, 100],
        [False, False],
        -6961.81,
    ),
    "pressure vessel": Task(
        _vessel_cost,
        [
            lambda x: 0.0193 * x[..., 2] - PLATE * x[..., 0],
            lambda x: 0.00954 * x[..., 2] - PLATE * x[..., 1],
            lambda x: 1_296_000 - math.pi * x[..., 2] ** 2 * (x[..., 3] + 4 / 3 * x[..., 2]),
            lambda x: x[..., 3] - 240,
        ],
        [1, 1, 10, 10],
        [99, 99, 200, 200],
        [True, True, False, False],
        6059.71,
    ),
}
Results = tuple[Any, Any]  # each run's value and violation


def ours(task: Task, device: str = "cpu", vectorized: bool = True) -> Results:
    best = minimize(
        task.objective,
        task.lower,
        task.upper,
        "lshade",
        runs=RUNS,
        evaluations=EVALUATIONS,
        constraints=task.constraints,
        integrality=task.integrality,
        vectorized=vectorized,
        device=device,
    )
    return best.value.numpy(), best.violation.numpy()


def scipys(task: Task, vectorized: bool, tol: float = 0.0) -> Results:
    """At most the same number of trials, with no polishing, and else with SciPy's defaults."""
    members = 15 * len(task.lower)
    limits = NonlinearConstraint(lambda x: np.array([g(x.T) for g in task.constraints]), -np.inf, 0)
    found = [
        differential_evolution(
            lambda x: task.objective(x.T),
            list(zip(task.lower, task.upper, strict=True)),
            maxiter=EVALUATIONS // members - 1,
            tol=tol,
            polish=False,
            rng=run,
            constraints=limits,
            integrality=task.integrality,
            vectorized=vectorized,
            updating="deferred" if vectorized else "immediate",
        )
        for run in range(RUNS)
    ]
    return np.array([each.fun for each in found]), np.array([each.maxcv for each in found])


def run(backend: Backend) -> None:
    warnings.simplefilter("ignore")
    ours(TASKS["g06"], backend.device)  # loads the kernels
    solvers = {
        "lshade": partial(ours, device=backend.device),
        "lshade, one point a call": partial(ours, device=backend.device, vectorized=False),
        "SciPy, vectorized": partial(scipys, vectorized=True),
        "SciPy, one point a call": partial(scipys, vectorized=False),
        "SciPy, its own stopping rule": partial(scipys, vectorized=False, tol=0.01),
    }
    for name, task in TASKS.items():
        for label, solver in solvers.items():
            began, cpu = time.perf_counter(), time.process_time()
            values, violations = solver(task)
            print(
                f"{name}, {label}: median {np.median(values):.2f} ({task.optimum}), worst "
                f"{values.max():.2f}, {(violations == 0).sum()} of {RUNS} feasible; "
                f"{time.perf_counter() - began:.2f} s, CPU {time.process_time() - cpu:.2f} s",
                flush=True,
            )
