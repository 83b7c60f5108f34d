"""`cmaes`, `pso` and `ga` beside well-kept peers, at equal settings and budgets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from gpthoa_torch import Fleet, Site, deploy, minimize
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.measuring import clock

DIM, SIDE, BUDGET, RUNS = 10, 5.0, 9000, 9
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(DIM, DIM)))[0]
Function = Callable[[Any], Any]


def ellipsoid(x: Any) -> Any:
    return np.square((x - 1) @ TURN * 1e3 ** np.linspace(0, 1, DIM)).sum(-1)


def sphere(x: Any) -> Any:
    return np.square(x - 1).sum(-1)


def rastrigin(x: Any) -> Any:
    return (np.square(x - 1) + 10 - 10 * np.cos(2 * np.pi * x)).sum(-1)


def by_cmaes(function: Function, members: int, seed: int) -> list[float]:
    from cmaes import CMA

    mean, sigma = (
        np.random.default_rng(seed).uniform(-SIDE, SIDE, DIM),
        2 * SIDE * CONSTANTS["cmaes"]["first_step"],
    )
    peer = CMA(mean, sigma, np.tile([-SIDE, SIDE], (DIM, 1)), seed=seed, population_size=members)
    best = []
    for _ in range(BUDGET // members):
        x = np.array([peer.ask() for _ in range(members)])
        peer.tell(list(zip(x, cost := function(x), strict=True)))
        best.append(cost.min())
    return np.minimum.accumulate(best).tolist()


def by_pymoo(name: str, function: Function, members: int, seed: int) -> list[float]:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize as solve

    class Plain(Problem):
        def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = function(x)
            best.append(out["F"].min())

    best: list[float] = []
    own = CONSTANTS[name]
    if name == "pso":
        peer = PSO(
            members,
            w=own["inertia"],
            c1=own["personal"],
            c2=own["social"],
            adaptive=False,
            max_velocity_rate=own["top_speed"],
            pertube_best=False,
        )
    else:
        crossover = SBX(
            prob=own["crossover_rate"], prob_var=own["mixed_share"], eta=own["crossover_index"]
        )
        mutation = PM(prob=1.0, prob_var=own["mutations"] / DIM, eta=own["mutation_index"])
        peer = GA(members, crossover=crossover, mutation=mutation, eliminate_duplicates=False)
    solve(Plain(n_var=DIM, xl=-SIDE, xu=SIDE), peer, ("n_eval", BUDGET), seed=seed)
    return np.minimum.accumulate(best).tolist()


def compare(name: str, function: Function, members: int) -> None:
    from scipy.stats import mannwhitneyu

    peer = by_cmaes if name == "cmaes" else partial(by_pymoo, name)
    began = clock()
    ours = minimize(
        lambda x: torch.from_numpy(function(x.numpy())),
        [-SIDE] * DIM,
        [SIDE] * DIM,
        name,
        runs=RUNS,
        population=members,
        evaluations=BUDGET,
        device="cpu",
    ).history.numpy()
    middle = clock()
    theirs = np.array([peer(function, members, seed) for seed in range(RUNS)])
    times, line = (middle - began, clock() - middle), f"{name:6}{function.__name__:10}"
    for label, history, took in zip(("ours", "peer"), (ours, theirs), times, strict=True):
        spent = np.median(
            np.where(history[:, -1] < 1e-8, members * (1 + (history < 1e-8).argmax(1)), np.inf)
        )
        line += (
            f" {label} {np.median(history[:, -1]):8.2g} (1e-8 at {spent:5.0f}), "
            f"{took / RUNS:5.2f} s a run;"
        )
    worse = mannwhitneyu(
        *(each[:, -1].clip(1e-8) for each in (ours, theirs)), alternative="greater"
    ).pvalue
    print(f"{line} p that ours is worse {worse:.2f}", flush=True)


def run(backend: Backend) -> None:
    for name in ("random", "pso", "ga", "cmaes", "vfa", "lloyd"):
        found = deploy(
            Site(),
            Fleet([10, 8, 6], [20] * 3),
            name,
            runs=4,
            evaluations=30_000,
            device=backend.device,
        )
        print(f"{name:6} on the bridge, 30,000 evaluations: CR {found.metrics['cr'].mean():.2%}")
    compare("cmaes", ellipsoid, 10)
    for name in ("cmaes", "pso", "ga"):
        for function in (sphere, rastrigin):
            compare(name, function, 50)
