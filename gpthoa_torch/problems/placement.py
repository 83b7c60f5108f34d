"""The problem of placing a task's fleet on its site, apart from how its coverage is measured.

A point of such a problem is a layout, flattened: x0, y0, x1, y1, ... In a fleet with cameras, a
heading follows each y.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from gpthoa_torch.kernels import host, portable
from gpthoa_torch.kernels.equations.operands import Stream
from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.kernels.poses import HEADING, PLACE
from gpthoa_torch.plans.routes import routes_on
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.world.covered_area import CoveredArea
from gpthoa_torch.world.fleet import cameras, pinned
from gpthoa_torch.world.footprints import footprint_model
from gpthoa_torch.world.ground import ground_of
from gpthoa_torch.world.headings import Headings

if TYPE_CHECKING:
    from gpthoa_torch.world.covered_targets import CoveredTargets

DROP = 2**31 - 1  # the iteration of the drop's random numbers, which no search reaches


class Placement:
    """A task's ground, headings, routes and area, as a search on one back end needs them."""

    def __init__(self, task: Task, backend: Backend) -> None:
        self.task, self.deck, self.backend = task, task.deck, backend
        self.fleet = fleet = pinned(task.fleet) if task.as_given else task.fleet
        self.ground = ground_of(self.deck, fleet, backend.device)
        self.headings = Headings(self.deck, fleet, backend.device) if cameras(fleet).any() else None
        self.axes = 3 if self.headings else 2
        self.requirements, self.limits_movement = task.requirements, task.limits_movement
        self.routes = routes_on(self.deck)

    @cached_property
    def area(self) -> CoveredArea:
        return CoveredArea(self.deck, self.fleet, self.backend)

    @cached_property
    def targets(self) -> "CoveredTargets":
        module = host.imported("gpthoa_torch.world.covered_targets")
        return module.CoveredTargets(self.deck, self.fleet)

    @property
    def host_work(self) -> str | None:
        """What a search on the exact area must do on the host in every step, on any device."""
        if self.requirements:
            return "its goals are worked out on the CPU"
        if footprint_model(self.deck, self.fleet) or self.backend.name != "triton":
            return "this exact area has no Triton kernel"
        return None

    def drop(self, seed: int, runs: Tensor) -> Tensor:
        """The poses in which the sensors of each run begin: as given, or in a uniform drop."""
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

    def starts(self, seed: int, runs: Sequence[int]) -> Floats:
        """The `drop` of these runs, as an array."""
        return self.drop(seed, torch.tensor(runs, device=self.backend.device)).cpu().numpy()

    def layouts(self, x: Tensor) -> Floats:
        """Points as float64 layouts, free of float32's rounding past the edge."""
        poses = x.double().reshape(len(x), -1, self.axes)
        return self.moved(self.ground.restore, poses).cpu().numpy()

    def in_float64(self, poses: Tensor, starts: Tensor) -> Tensor:
        """Poses free of float32's rounding: within the edges, and exactly at a start if there."""
        if poses.dtype == torch.float64:
            return poses
        exact = torch.where(poses == starts.float(), starts, poses.double())
        return self.moved(self.ground.restore, exact)

    def origins(self, starts: Tensor) -> Tensor:
        """Each sensor's start, home and entry onto the ground, as `(runs, sensors, 6)`."""
        places = starts[:, 0, :, PLACE]
        homes = self.ground.home_of(places).expand_as(places)
        return torch.cat([places, homes, self.backend.on_host(self.routes.entries, places)], dim=-1)

    def moved(self, move: Callable[[Tensor], Tensor], poses: Tensor) -> Tensor:
        """Poses with `move` applied to their places, and any headings wrapped into one turn."""
        if not self.headings:
            return move(poses)
        places = move(poses[..., PLACE].contiguous())
        return torch.cat([places, self.headings.wrapped(poses[..., HEADING:])], dim=-1)


class LayoutProblem(Problem):
    """A `Placement` as something to minimize. Each subclass measures coverage in its own way."""

    pure = True

    def __init__(self, placement: Placement) -> None:
        self.placement, self.backend = placement, placement.backend
        self.deck, self.fleet, self.axes = placement.deck, placement.fleet, placement.axes
        lower, upper = placement.ground.lower[torch.float32], placement.ground.upper[torch.float32]
        if headings := placement.headings:
            lower = torch.cat([lower, headings.lower.float()], dim=1)
            upper = torch.cat([upper, headings.upper.float()], dim=1)
        self.lower, self.upper = lower.flatten(), upper.flatten()

    def confine(self, x: Tensor) -> Tensor:
        placement = self.placement
        poses = x.unflatten(-1, (-1, self.axes))
        return placement.moved(placement.ground.confine, poses).flatten(-2)

    def given(self, seed: int, runs: Tensor) -> Tensor | None:
        if self.placement.task.start_from == "scratch":
            return None
        return self.placement.drop(seed, runs).to(self.lower.dtype).flatten(1)[:, None]
