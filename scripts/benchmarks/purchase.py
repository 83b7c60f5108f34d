"""Purchases as whole commands, and the search on posts against SciPy's mixed-integer solver."""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, eye_array, hstack

from gpthoa_torch import Goal, Products, Site
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.purchasing.terms import purchase_task
from gpthoa_torch.world.site import deck_of
from scripts.benchmarks.before import JOBS, cpu_seconds, released, timed
from scripts.benchmarks.job import ROOT

RADII, PRICES, COVERAGE = [10, 14, 18], [190, 290, 470], 0.99


def posts(length: int) -> list[list[list[int]]]:
    return [[[x, y]] for x in range(0, length + 1, 10) for y in (0, 20, 40)]


OFFER = {"products.radii": RADII, "products.prices": PRICES}
CASES = {
    "63 posts": OFFER | {"site.mounts": posts(200)},
    "three rails": OFFER | {"site.mounts": [[[0, y], [200, y]] for y in (0, 20, 40)]},
    "anywhere": {"products.radii": [10, 8, 6], "products.prices": [300, 200, 120]},
    "ten products": {
        "products.radii": [8, 10, 11, 12, 14, 15, 16, 18, 20, 22],
        "products.prices": [140, 190, 215, 240, 290, 335, 380, 470, 580, 700],
        "site.mounts": posts(200),
    },
    "2 km, 600 posts": OFFER | {"site.length": 2000, "site.mounts": posts(1990)},
}


def bought(keys: object, *more: str) -> dict[str, float]:
    """Run one purchase in its own process, and return its seconds and its best run's figures."""
    assert isinstance(keys, dict)
    overrides = [f"{key}={value}".replace(" ", "") for key, value in keys.items()]
    with tempfile.TemporaryDirectory() as folder:
        job = ["experiment=purchase", f"goal.coverage={COVERAGE}", f"hydra.run.dir={folder}/job"]
        began, cpu = time.perf_counter(), cpu_seconds()
        command = [sys.executable, str(ROOT / "scripts/run.py"), *job, *overrides, *more]
        subprocess.run(command, check=True, capture_output=True)
        times = {"process": time.perf_counter() - began, "cpu": cpu_seconds() - cpu}
        results, details = (
            list(csv.DictReader(Path(folder, "job", name).read_text().splitlines()))
            for name in ("results.csv", "details.csv")
        )
    best = min(
        (a | b for a, b in zip(results, details, strict=True)), key=lambda run: float(run["cost"])
    )
    search = sum(float(run["seconds"]) for run in results)
    figures = {key: float(best[key]) for key in ("cost", "cost_bound", "cr_exact")}
    return times | figures | {"search": search}


def by_milp(seconds: float) -> tuple[float, float]:
    """The cost that HiGHS finds on the 63 posts in so many seconds, and its bound."""
    deck, goal = deck_of(Site(mounts=posts(200))), Goal(coverage=COVERAGE)
    cover = SetCover(purchase_task(deck, Products(RADII, PRICES), goal))
    assert cover.faces
    seen, areas = cover.faces.seen.T.astype(float), cover.faces.shares[:, 0] * deck.area
    faces, count = seen.shape
    on_post = csr_array((np.ones(count), (cover.incidence.mounts, np.arange(count))))
    result = milp(
        np.append(cover.costs, np.zeros(faces)),
        integrality=np.append(np.ones(count), np.zeros(faces)),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(hstack([seen, eye_array(faces)]), lb=1),
            LinearConstraint(np.append(np.zeros(count), areas), ub=(1 - COVERAGE) * deck.area),
            LinearConstraint(hstack([on_post, csr_array((on_post.shape[0], faces))]), ub=1),
        ],
        options={"time_limit": seconds},
    )
    return result.fun or np.inf, result.mip_dual_bound


def run(backend: Backend) -> None:
    bought(CASES["three rails"], "iterations=3")  # compiles the kernels
    found = {}
    for name, keys in CASES.items():
        each = found[name] = bought(keys)
        print(
            f"{name:16} {each['cost']:7,.0f} (bound {each['cost_bound']:,.0f}) for "
            f"{each['cr_exact']:.3%}; search {each['search']:.1f} s, process {each['process']:.1f} "
            f"s, CPU {each['cpu']:.1f} s",
            flush=True,
        )
    bridge = found["63 posts"]
    for name in ("ten products", "2 km, 600 posts"):
        print(f"{name} against 63 posts: {found[name]['process'] / bridge['process']:.1f}x")
    timed(released(), *JOBS["real_site"].split(), "iterations=6")
    then = timed(released(), *JOBS["real_site"].split())["process"]
    shares = ", ".join(f"{each['process'] / then:.2f}" for each in list(found.values())[:3])
    print(f"the baseline's real-site command: {then:.1f} s; the bridges take {shares} of that")
    cost, bound = by_milp(10 * bridge["process"])
    print(f"milp in {10 * bridge['process']:.0f} s: {cost:,.0f}, with a bound of {bound:,.0f}")
