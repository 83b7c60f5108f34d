"""The saved layouts of a batch of runs, with what several metrics share worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch

from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.grid import GridMetrics
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.placement import Placement


@dataclass
class FinalLayouts:
    """The float64 poses, `(runs, sensors, axes)`, in which a batch of runs starts and ends."""

    problem: GridCoverage
    starts: Floats
    layouts: Floats
    figures: dict[str, Any]  # those measured so far

    @property
    def placement(self) -> Placement:
        return self.problem.placement

    @cached_property
    def on_grid(self) -> GridMetrics:
        return GridMetrics(self.problem, portable.backend("cpu"))

    @cached_property
    def grid(self) -> dict[str, Floats]:
        return self.on_grid(torch.tensor(self.layouts))

    @cached_property
    def exact(self) -> dict[str, Floats]:
        return self.placement.area.shares(self.layouts)

    @cached_property
    def plans(self) -> list[Plan]:
        task = self.placement.task
        return [Plan(task, *ends) for ends in zip(self.starts, self.layouts, strict=True)]

    def of_run(self, run: int) -> dict[str, float]:
        return {key: values[run] for key, values in self.figures.items()}
