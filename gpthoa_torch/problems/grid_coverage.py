"""Coverage of a site as a problem. A point is a layout, flattened: x0, y0, x1, y1, ...

In a fleet with cameras, a heading follows each y.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.goals import demands_of
from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Backend, Floats, ForceLaw, Stream
from gpthoa_torch.kernels.per_run import ALL, PerRun, for_each_value
from gpthoa_torch.kernels.poses import HEADING, PLACE, at_places
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.routes import ways_on
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.exact_coverage import ExactCoverage
from gpthoa_torch.settings import Goal, StartFrom
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras
from gpthoa_torch.world.footprints import scene_of
from gpthoa_torch.world.ground import ground_of
from gpthoa_torch.world.headings import Headings

DROP = 2**31 - 1  # the iteration of the drop's random numbers, which no search reaches


class GridCoverage(Problem):
    pure = True
    start_from: StartFrom = "scratch"

    def __init__(
        self,
        deck: Deck,
        fleet: Fleet,
        backend: Backend,
        goal: Goal | None = None,
        enough: float | None = None,
    ) -> None:
        self.deck, self.fleet, self.backend, self.goal = deck, fleet, backend, goal or Goal()
        self.scene = scene_of(deck, fleet)
        self.grid = backend.grid(self.scene)
        self.ground = ground_of(deck, fleet, backend.device)
        self.weight = float(deck.weights.sum(dtype=np.float64))
        self.headings = Headings(deck, fleet, backend.device) if cameras(fleet).any() else None
        self.axes = 3 if self.headings else 2
        lower, upper = self.ground.lower[torch.float32], self.ground.upper[torch.float32]
        if self.headings:
            lower = torch.cat([lower, self.headings.lower.float()], dim=1)
            upper = torch.cat([upper, self.headings.upper.float()], dim=1)
        self.lower, self.upper = lower.flatten(), upper.flatten()
        self.demands = demands_of(self.goal, self.ground, fleet, enough)
        self.ways = ways_on(deck)
        if keys := " or ".join(demand.key for demand in self.demands if demand.binding):
            self.special_demand = f"it cannot honour {keys}; use area_ascent"

    @cached_property
    def exact(self) -> ExactCoverage:
        return ExactCoverage(
            self.ground, self.headings, self.fleet, self.goal, self.demands, self.backend
        )

    @property
    def is_the_papers(self) -> bool:
        deck = (self.deck.length, self.deck.width, self.deck.cell) == (200, 40, 1)
        plain = self.deck.rectangle and self.fleet.positions is None and not self.fleet.sensing
        plain &= self.scene.sight is None
        return deck and plain and sorted(self.fleet.radii) == [6] * 20 + [8] * 20 + [10] * 20

    def cost(self, x: Tensor) -> Tensor:
        """Minus the coverage rate of Eq. (3), weighted by any priorities, in percent."""
        covered = self.grid.covered(x.reshape(-1, len(self.fleet), self.axes))
        return covered.view(x.shape[:-1]) * (-100 / self.weight)

    def cost_under(self, x: Tensor, bar: Tensor) -> Tensor:
        needed = (bar * (-self.weight / 100)).reshape(-1)
        covered = self.grid.covered(x.reshape(-1, len(self.fleet), self.axes), needed)
        return covered.view(x.shape[:-1]) * (-100 / self.weight)

    def confine(self, x: Tensor) -> Tensor:
        if self.deck.rectangle and x.dtype == self.lower.dtype and not self.headings:
            return self.backend.clamp(x, self.lower, self.upper)
        return self._posed(self.ground.confine, x.unflatten(-1, (-1, self.axes))).flatten(-2)

    def _posed(self, place: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
        if not self.headings:
            return place(x)
        return torch.cat(
            [place(x[..., PLACE].contiguous()), self.headings.wrapped(x[..., HEADING:])], dim=-1
        )

    def forces(self, x: Tensor, law: ForceLaw) -> Tensor:
        """From `(runs, members, dim)` to `(runs, members, sensors, axes)`."""

        def push(rows: Any, spacing: float, reach: float) -> Tensor:
            own = x if rows is ALL else x[rows]
            weights = [
                torch.from_numpy(each.values)
                .to(x.device, non_blocking=True)[rows]
                .repeat_interleave(x.shape[1])
                if isinstance(each, PerRun)
                else each
                for each in law[2:]
            ]
            layouts = own.reshape(-1, len(self.fleet), self.axes)
            return self.grid.forces(layouts, ForceLaw(spacing, reach, *weights)).view(
                *own.shape[:2], -1, self.axes
            )

        return for_each_value(push, law[:2], self.backend.device)

    def drop(self, seed: int, runs: Tensor) -> Tensor:
        """Where the sensors of each run begin: as given, or in a uniform drop."""
        sensors, headings = len(self.fleet), self.headings
        if self.ground.given is not None:
            places = self.ground.given.repeat(len(runs), 1, 1)
        else:
            u = portable.uniform(Stream(seed, runs, DROP, 0), 2 * sensors)
            places = self.ground.confine(self.ground.spread(u.double().view(len(runs), -1, 2)))
        if not headings:
            return places
        if self.fleet.headings is not None:
            return torch.cat([places, headings.given.expand(len(runs), -1, -1)], dim=-1)
        u = portable.uniform(Stream(seed, runs, DROP, 1), sensors).double()
        return torch.cat([places, headings.spread(u[..., None])], dim=-1)

    def given(self, seed: int, runs: Tensor) -> Tensor | None:
        if self.start_from == "scratch":
            return None
        return self.drop(seed, runs).to(self.lower.dtype).flatten(1)[:, None]

    def no_worse(self, starts: Floats, layouts: Floats) -> Floats:
        """With `start_from=current`, the sensors stay unless a layout truly covers more.

        The grid and float32 may both mislead a search. Demands rank layouts by their own rules.
        """
        if self.start_from == "scratch" or any(demand.binding for demand in self.demands):
            return layouts
        poses = torch.tensor(starts, device=self.backend.device)
        homes = at_places(poses, self.ground.home_of(poses[..., PLACE]).expand(len(poses), -1, -1))
        before, after = (self._true_coverage(each) for each in (homes.cpu().numpy(), layouts))
        stay = before >= after - 1e-12
        for run in np.flatnonzero(stay) if len(self.deck.targets) else ():
            missed = (
                Plan(self.deck, self.fleet, starts[run], each[run]).missed_targets.sum()
                for each in (homes.cpu().numpy(), layouts)
            )
            stay[run] = operator.le(*missed)
        return np.where(stay[:, None, None], homes.cpu().numpy(), layouts)

    def _true_coverage(self, layouts: Floats) -> Floats:
        if self.fleet.sensing:
            return portable.backend("cpu").grid(self.scene).covered(torch.tensor(layouts)).numpy()
        shares = self.exact.coverage(layouts)
        return shares.get("cr_exact_weighted", shares["cr_exact"])

    def starts(self, seed: int, runs: Sequence[int]) -> Floats:
        return self.drop(seed, torch.tensor(runs, device=self.backend.device)).cpu().numpy()

    def layouts(self, x: Tensor) -> Floats:
        """Points as float64 layouts, free of float32's rounding past the edge."""
        return (
            self._posed(self.ground.restore, x.double().reshape(len(x), -1, self.axes))
            .cpu()
            .numpy()
        )
