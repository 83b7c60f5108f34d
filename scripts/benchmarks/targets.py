"""Covering weighted targets from posts, against HiGHS, and problems whose optima are known."""

import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye_array, hstack
from scipy.spatial import KDTree

from gpthoa_torch import Fleet, Goal, Products, Purchase, Site, purchase
from gpthoa_torch.kernels.interface import Backend, Floats

# Targets, the side of their square, the radius and the sensors to buy.
INSTANCES = [
    (300, 2000, 400, 3),
    (400, 2000, 180, 20),
    (800, 4000, 800, 6),
    (800, 4000, 250, 40),
    (1800, 6000, 350, 50),
    (2700, 8000, 800, 15),
    (3000, 8000, 400, 80),
    (10_000, 20_000, 500, 80),
]
HIGHS_SECONDS = 60


def towns(count: int, side: float) -> tuple[Floats, Floats]:
    """Points of which half lie in clusters, with weights as uneven as populations are."""
    rng = np.random.default_rng(count)
    centres = rng.uniform(0.1, 0.9, (12, 2))[rng.integers(12, size=count // 2)]
    points = np.vstack([rng.normal(centres, 0.07), rng.random((count - count // 2, 2))])
    return side * points.clip(0, 1), np.ceil(rng.lognormal(3, 1, count))


def by_highs(points: Floats, weights: Floats, radius: float, sensors: int) -> tuple[float, float]:
    """The weight that HiGHS covers in its time, and its bound."""
    tree, count = KDTree(points), len(points)
    sees = tree.sparse_distance_matrix(tree, radius, output_type="coo_matrix")
    sees.data[:] = 1
    is_post = np.arange(2 * count) < count
    result = milp(
        np.append(0 * weights, -weights),
        constraints=[
            LinearConstraint(hstack([sees, -eye_array(count)]), lb=0),
            LinearConstraint(is_post, ub=sensors),
        ],
        integrality=is_post,
        bounds=Bounds(0, 1),
        options={"time_limit": HIGHS_SECONDS},
    )
    return -(result.fun or 0), -(result.mip_dual_bound or -weights.sum())


def on_a_lattice(sensors: int) -> Purchase:
    """So many sensors, of as many metres, added anywhere to ten fixed ones for 400 targets."""
    targets, fixed = (
        [[x, y] for y in np.linspace(1, 200, count) for x in np.linspace(1, 200, count)]
        for count in (20, 4)
    )
    site, standing = Site(200, 200, targets=targets), Fleet([sensors], [10], positions=fixed[:10])
    return purchase(site, Products([sensors], [1]), Goal(budget=sensors), standing, cover="targets")


def run(backend: Backend) -> None:
    for sensors in (10, 15, 20):
        began, figures = time.perf_counter(), on_a_lattice(sensors).metrics
        seen, most = 400 * figures["cr_targets"], 400 * figures["cr_bound"]
        print(
            f"{sensors} free: {seen:.0f}, at most {most:.2f}, {time.perf_counter() - began:.1f} s"
        )
    for count, side, radius, sensors in INSTANCES:
        (points, weights), began = towns(count, side), time.perf_counter()
        targets = [{"shape": each, "weight": w} for each, w in zip(points, weights, strict=True)]
        site = Site(side, side, side / 200, targets=targets, mounts=points[:, None].tolist())
        found = purchase(site, Products([radius], [1]), Goal(budget=sensors), cover="targets")
        seconds = time.perf_counter() - began
        seen = weights[KDTree(found.fleet.positions).query(points)[0] <= radius].sum()
        line = f"{count:,} targets, {sensors} sensors: {seen:,.0f} in {seconds:.1f} s"
        best, bound = by_highs(points, weights, radius, sensors)
        print(
            f"{line}; HiGHS {best:,.0f}, at most {bound:,.0f}: {1 - seen / bound:.3%} short",
            flush=True,
        )
