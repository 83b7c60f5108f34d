"""One coverage evaluation on each back end, against the dense yardstick."""

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from gpthoa_torch import Fleet, Sensing, Site
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.world.site import deck_of
from scripts.benchmarks.measuring import bridge, dense, drops, seconds, yardstick

LAYOUTS = 2000  # 20 runs of 100 hikers
ROUNDS = 5


def compare(label: str, problem: GridCoverage, evaluate: Callable[[Any], Any]) -> None:
    """The two take turns, so that a machine whose speed drifts favours neither."""
    layouts = drops(problem, LAYOUTS)
    pairs = [
        (seconds(lambda: evaluate(layouts), 0.3) / LAYOUTS, yardstick(problem, 0.2))
        for _ in range(ROUNDS)
    ]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    print(
        f"{label:36} {ours * 1e6:6.2f} us a layout, yardstick {theirs * 1e6:4.0f} us: "
        f"{theirs / ours:5,.0f}x",
        flush=True,
    )


def run(backend: Backend) -> None:
    for name in dict.fromkeys(["torch", backend.name]):
        problem = bridge(choose_backend(name, backend.device))
        sample = drops(problem, 50)
        if (problem.grid.covered(sample) - dense(problem)(sample)).abs().max() > 2:
            raise RuntimeError(f"{name} and the yardstick count different cells")
        compare(f"{name}, the paper's bridge", problem, problem.grid.covered)

    # 200 x 40 m along an arc of radius 150 m
    angles = np.linspace(0, 4 / 3, 41)
    arc = shapely.LineString(150 * np.column_stack([np.cos(angles), np.sin(angles)]))
    curved = GridCoverage(
        Placement(
            Task(deck_of(Site.from_polygon(arc.buffer(20, cap_style="flat"))), problem.fleet),
            backend,
        )
    )
    compare("a curved deck", curved, curved.grid.covered)
    compare(
        "  with sensors put back on the deck",
        curved,
        lambda x: curved.grid.covered(curved.placement.ground.confine(x)),
    )
    fading = GridCoverage(
        Placement(Task(problem.deck, Fleet([10, 8, 6], [20] * 3, sensing=Sensing())), backend)
    )
    compare("probabilistic (Boolean yardstick)", fading, fading.grid.covered)
