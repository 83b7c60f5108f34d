"""One DE run on the paper's bridge, here and in mealpy and EvoX (the `peers` extra).

All use DE/rand/1/bin with F = 0.5, CR = 0.9, 100 members and 1500 iterations.
"""

from collections.abc import Callable
from importlib.metadata import version
from importlib.util import find_spec
from statistics import fmean
from typing import Any

import numpy as np
from torch import Tensor

from gpthoa_torch import deploy
from gpthoa_torch.algorithms.optimizers.de import DE, mutant
from gpthoa_torch.algorithms.search import Expression, Rows, Search
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.world.site import site_of
from scripts.benchmarks.measuring import bridge, clock, dense

RUNS, ITERATIONS = 20, 1500


class WithReplacement(DE):
    """Our DE, with donors that may coincide with each other or the member, as EvoX's may."""

    def mutants(self, x: Tensor, search: Search) -> Expression:
        donors = search.random.integers(search.population, 3, search.population).unbind(1)
        return search.propose(mutant, *(Rows(x, each) for each in donors), self.scale)


def ours(problem: GridCoverage, runs: int, iterations: int, kind: type[DE] = DE) -> float:
    found = deploy(
        site_of(problem.deck),
        problem.fleet,
        kind(**CONSTANTS["de"]),
        runs=runs,
        iterations=iterations,
        device=problem.backend.device,
    )
    return float(found.metrics["cr"].mean())


def mealpy_de(problem: GridCoverage, iterations: int) -> float:
    import mealpy

    xs, ys = (np.arange(size, dtype=np.float32) + 0.5 for size in problem.scene.weights.shape)
    squared = np.square(problem.fleet.radii, dtype=np.float32)[:, None]

    def cost(point: Any) -> float:
        x, y = point.astype(np.float32).reshape(-1, 2).T[..., None]
        return -float(
            ((x - xs)[..., None] ** 2 <= (squared - (y - ys) ** 2)[:, None]).any(axis=0).mean()
        )

    bounds = mealpy.FloatVar(lb=problem.lower.tolist(), ub=problem.upper.tolist())
    model = mealpy.DE.OriginalDE(epoch=iterations, pop_size=100, wf=0.5, cr=0.9, strategy=0)
    return -model.solve(
        {"obj_func": cost, "bounds": bounds, "minmax": "min", "log_to": None}, seed=0
    ).target.fitness


def evox_de(problem: GridCoverage, covered: Callable[[Tensor], Tensor], iterations: int) -> float:
    from evox import algorithms
    from evox.core import Problem
    from evox.workflows import StdWorkflow

    class Coverage(Problem):
        def evaluate(self, points: Tensor) -> Tensor:
            return -covered(points.view(len(points), -1, 2)) / problem.weight

    algorithm = algorithms.DE(
        100,
        problem.lower,
        problem.upper,
        differential_weight=0.5,
        cross_probability=0.9,
        device=problem.lower.device,
    )
    workflow = StdWorkflow(algorithm, Coverage(), device=problem.lower.device)
    workflow.init_step()
    for _ in range(iterations):
        workflow.step()
    return -float(algorithm.fit.min())


def run(backend: Backend) -> None:
    problem = bridge(backend)
    entries: dict[str, tuple[int, Callable[[int], float]]] = {
        "ours, 20 runs at once": (RUNS, lambda n: ours(problem, RUNS, n)),
        "ours, one run alone": (1, lambda n: ours(problem, 1, n)),
        "ours, donors with replacement": (RUNS, lambda n: ours(problem, RUNS, n, WithReplacement)),
    }
    if find_spec("evox") and find_spec("mealpy"):
        evox = f"EvoX {version('evox')}"
        entries[f"{evox}, our kernel"] = (
            RUNS,
            lambda n: fmean(evox_de(problem, problem.grid.covered, n) for _ in range(RUNS)),
        )
        entries[f"{evox}, dense torch"] = (1, lambda n: evox_de(problem, dense(problem), n))
        entries[f"mealpy {version('mealpy')}, dense NumPy"] = (1, lambda n: mealpy_de(problem, n))
    else:
        print("To compare with mealpy and EvoX: pip install '.[peers]'")
    times = []
    for label, (runs, solve) in entries.items():
        solve(2)
        began = clock()
        coverage = solve(ITERATIONS)
        times.append((clock() - began) / runs)
        print(
            f"{label:30} {times[-1]:7.2f} s a run, {times[-1] / times[0]:6.1f}x ours, CR "
            f"{coverage:.1%}",
            flush=True,
        )
