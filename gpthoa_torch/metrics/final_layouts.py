"""The saved layouts of a batch of runs, with what several metrics share worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.losses import after_failure, losses_of
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.grid_metrics import GridMetrics
from gpthoa_torch.problems.layouts import PoseBatch
from gpthoa_torch.problems.own_problem import own_figures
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
        return GridMetrics(self.placement, self.problem.scene, portable.backend("cpu"))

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

    @cached_property
    def after_failure(self) -> dict[str, list[float]]:
        """What each run's worst loss leaves of the coverage, which must have been measured."""
        placement = self.placement
        each = [
            after_failure(placement.task, self.of_run(run), losses_of(plan, placement.area))
            for run, plan in enumerate(self.plans)
        ]
        return {key: [own[key] for own in each] for key in each[0]}

    def share_of_targets(self, poses: Floats) -> list[float] | None:
        """`cr_targets` of each run in these poses; None on a site with no targets."""
        task = self.placement.task
        if not len(task.deck.targets):
            return None
        return [Plan(task, each, each).share_of_targets for each in poses]

    @cached_property
    def own(self) -> dict[str, Floats]:
        """What the user's own functions give. They are shown the very figures that are reported."""
        placement, own = self.placement, self.placement.task.own
        if not (own.steering or own.metrics):
            return {}

        def tensor(values: Floats) -> Tensor:
            return torch.tensor(values, device=placement.backend.device)[:, None]

        amd = placement.routes.lengths(self.starts, self.layouts).mean(axis=1)
        known = self.grid | self.exact | {"overlap": self.grid["or"], "amd": amd}
        if shares := self.share_of_targets(self.layouts):
            known["cr_targets"] = np.array(shares)
        poses, starts = tensor(self.layouts), tensor(self.starts)
        batch = PoseBatch(
            placement,
            self.on_grid,
            poses,
            starts,
            {key: tensor(each) for key, each in known.items()},
        )
        return {key: each[:, 0].cpu().numpy() for key, each in own_figures(own, batch).items()}

    def of_run(self, run: int) -> dict[str, float]:
        return {key: values[run] for key, values in self.figures.items()}
