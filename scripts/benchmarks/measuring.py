"""Timing, and the dense yardstick that speeds are compared with."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from gpthoa_torch import Fleet, Site
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.world.site import deck_of


def clock() -> float:
    if torch.cuda.is_initialized():
        for device in range(torch.cuda.device_count()):
            torch.cuda.synchronize(device)
    return time.perf_counter()


def seconds(work: Callable[[], Any], budget: float = 1.0) -> float:
    """The median time of a call, after one to warm up."""
    work()
    times: list[float] = []
    while sum(times) < budget or len(times) < 3:
        began = clock()
        work()
        times.append(clock() - began)
    return statistics.median(times)


def bridge(backend: Backend, sensors: int = 60) -> GridCoverage:
    """The paper's bridge, lengthened in step with the fleet."""
    return GridCoverage(
        Placement(
            Task(deck_of(Site(sensors / 0.3, 40)), Fleet([10, 8, 6], [sensors // 3] * 3)), backend
        )
    )


def drops(problem: GridCoverage, count: int) -> Tensor:
    return torch.tensor(
        problem.placement.starts(0, range(count)),
        dtype=torch.float32,
        device=problem.backend.device,
    )


def dense(problem: GridCoverage) -> Callable[[Tensor], Tensor]:
    """The yardstick: every sensor against every cell, as dx^2 <= r^2 - dy^2."""
    tensor, scene = partial(torch.tensor, device=problem.backend.device), problem.scene
    xs, ys = ((tensor(range(size)) + 0.5) * scene.cell for size in scene.weights.shape)
    squared, site = tensor(scene.radii).float()[:, None] ** 2, tensor(scene.weights > 0)

    def covered(layouts: Tensor) -> Tensor:
        along = (layouts[..., :1] - xs) ** 2
        room = squared - (layouts[..., 1:] - ys) ** 2
        return ((along[..., None] <= room[..., None, :]).any(dim=1) & site).sum(dim=(1, 2))

    return covered


def yardstick(problem: GridCoverage, budget: float = 0.5) -> float:
    """Seconds for one layout, at whichever batch size suits the yardstick best."""
    covered = dense(problem)
    sizes = (4, 20, 100) if problem.backend.device == "cpu" else (100, 500, 2000)
    return min(seconds(partial(covered, drops(problem, size)), budget) / size for size in sizes)
