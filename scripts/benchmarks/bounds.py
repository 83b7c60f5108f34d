"""How near the bounds come to the plans, and what one costs in time."""

import time

import numpy as np

from gpthoa_torch import Fleet, Goal, Site, deploy
from gpthoa_torch.bounds.fleets import FleetBounds
from gpthoa_torch.goals import with_goal
from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.before import JOBS, RELEASE, released, timed
from scripts.benchmarks.measuring import bridge, clock

RADII = [10, 8, 6]
CASES = (
    (20, Goal(coverage=0.9707)),
    (20, Goal(coverage=0.99)),
    (20, Goal(coverage=0.999)),
    (20, Goal(max_move=2)),
    (13, Goal()),
    (14, Goal()),
)


def _one_bound(backend: Backend, sensors: int) -> tuple[float, float, float]:
    """The bound at 97.07% on a bridge that grows with the fleet, and its wall and CPU seconds."""
    placement = bridge(backend, sensors).placement
    starts, began, cpu = placement.starts(0, [0]), clock(), time.process_time()
    bounds = FleetBounds(with_goal(placement.task, Goal(coverage=0.9707)), backend.device)
    return next(bounds.least_amd(starts)).bound, clock() - began, time.process_time() - cpu


def run(backend: Backend) -> None:
    for each, goal in CASES:
        fleet, device = Fleet(RADII, [each] * 3), backend.device
        found = deploy(Site(), fleet, "area_ascent", goal=goal, runs=20, bound=True, device=device)
        keys = ("amd", "amd_bound") if goal.coverage else ("cr_exact", "cr_bound")
        plan, bound = (found.metrics[key] for key in keys)
        gaps = (plan - bound).abs()
        print(
            f"{3 * each} sensors, coverage {goal.coverage}, max_move {goal.max_move}: {keys[0]} "
            f"{plan.mean():.4f}, {keys[1]} {bound.mean():.4f}, "
            f"ratio {bound.mean() / plan.mean():.3f}; gaps {gaps.min():.4f} to {gaps.max():.4f}",
            flush=True,
        )
    command = ["device=cpu", *JOBS["real_site"].split()]
    timed(released(), *command, "iterations=6", "report.html=false")  # compiles the kernels
    then = timed(released(), *command)
    print(f"The real-site command at {RELEASE}: {then['process']:.1f} s, CPU {then['cpu']:.1f} s")
    sizes, seconds = (60, 189, 600, 1899), []
    for sensors in sizes:
        least, wall, cpu = _one_bound(backend, sensors)
        seconds.append(wall)
        print(
            f"{sensors} sensors on {sensors / 0.3:,.0f} m: {least:.3f} m "
            f"in {wall:.1f} s, CPU {cpu:.1f} s; {wall / then['process']:.3f} of that command"
        )
    print(f"exponent {np.polyfit(np.log(sizes), np.log(seconds), 1)[0]:.2f}")
