"""`Layouts`: what a user's fitness, constraints and metrics are functions of."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.poses import PLACE, lengths
from gpthoa_torch.problems.grid_metrics import GridMetrics
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.world.headings import degrees_of
from gpthoa_torch.world.site import Site, site_of


@dataclass
class PoseBatch:
    """The poses behind some `Layouts`, in the deck's frame, and what is `known` of them so far."""

    placement: Placement
    grid: GridMetrics
    poses: Tensor  # (runs, members, sensors, axes), in the precision in which the grid counts
    starts: Tensor  # (runs, 1, sensors, axes), float64
    known: dict[str, Tensor] = field(default_factory=dict)

    def kept(self, name: str, work_out: Callable[[], Tensor]) -> Tensor:
        """A tensor that is worked out once. Each caller gets a copy, and so may change it."""
        if name not in self.known:
            self.known[name] = work_out()
        return self.known[name].clone()

    @cached_property
    def exact(self) -> Tensor:
        """The poses in float64."""
        return self.placement.in_float64(self.poses, self.starts)

    def on_grid(self, measure: Callable[[Tensor], Tensor]) -> Tensor:
        return measure(self.poses.flatten(0, 1)).view(self.poses.shape[:2])

    def in_metres(self, poses: Tensor) -> Tensor:
        """Places in the site's metres, for every layout."""
        frame, places = self.placement.deck.frame, poses[..., PLACE]
        turn = replace(frame, origin=(0, 0)).outward(np.eye(2))
        if (turn != np.eye(2)).any() or any(frame.origin):
            x, y = (places[..., axis, None] * places.new_tensor(turn[axis]) for axis in range(2))
            places = x + y + places.new_tensor(frame.origin)
        return places.expand(*self.poses.shape[:-1], 2)

    def headings(self) -> Tensor:
        placement = self.placement
        if not placement.headings:
            return self.starts.new_full(self.poses.shape[:-1], torch.nan)
        degrees = partial(degrees_of, placement.deck, placement.fleet)
        return placement.backend.on_host(degrees, self.exact)

    def exact_share(self) -> Tensor:
        area = self.placement.area
        covered = area.on_site(self.exact.flatten(0, 1)).area
        return (covered / area.total).clamp(0, 1).view(self.poses.shape[:2])

    def share_of_targets(self) -> Tensor:
        if not len(self.placement.deck.targets):
            raise InputError("layouts.cr_targets: the site has no targets; give site.targets")
        targets = self.placement.targets
        return (targets.covered(self.exact.flatten(0, 1)) / targets.total).view(
            self.poses.shape[:2]
        )

    def mean_move(self) -> Tensor:
        placement = self.placement
        if placement.routes.straight:
            return lengths(self.exact - self.starts)[..., 0].mean(dim=-1)
        measure = partial(host.last_legs.measure_moves, placement.routes.last_leg)
        legs = placement.backend.on_host(measure, self.exact, placement.origins(self.starts))
        return legs[..., -1].mean(dim=-1)


class Layouts:
    """A batch of layouts, as your own `fitness`, `constraints` and `metrics` are given it.

    Each attribute is worked out when it is first read. Tensors are float64, on the search's device.
    `...` stands for the batch's leading axes, so work along the last axes alone.

    Attributes:
        positions: `(..., sensors, 2)`: where the sensors are, in the metres of `Deployment.layout`.
        starts: `(..., sensors, 2)`: where they come from.
        headings: `(..., sensors)`: degrees clockwise from the y axis, or NaN for a sensor that is
            no camera.
        radii: `(sensors,)`: their sensing ranges.
        site: The `Site`.
        cr: `(...)`: the coverage rate on the grid, from 0 to 1, by the search's own fast kernel.
        cr_weighted: `(...)`: the same, weighted by any priority zones.
        cr_exact: `(...)`: the exact share of the area that is in range. It is much slower.
        cr_targets: `(...)`: the weighted share of the targets that are seen to their depth.
        ce: `(...)`: the coverage efficiency.
        overlap: `(...)`: the overlap rate, the column `or`.
        amd: `(...)`: the mean move in metres. During a search each sensor comes from its own start.

    Example:
        >>> def near_home(layouts):
        ...     return layouts.cr - 0.01 * layouts.amd
        >>> found = deploy(Site(30, 10), Fleet([6], [3]), "de", fitness=near_home, iterations=50)
        >>> own = found.metrics["cr"] - 0.01 * found.metrics["amd"]
        >>> bool(found.metrics["fitness"] == own)
        True
    """

    def __init__(self, batch: PoseBatch) -> None:
        self._batch = batch

    def _on_grid(self, name: str) -> Tensor:
        batch = self._batch
        return batch.kept(name, partial(batch.on_grid, getattr(batch.grid, name)))

    @property
    def site(self) -> Site:
        return site_of(self._batch.placement.deck)

    @property
    def radii(self) -> Tensor:
        return self._batch.starts.new_tensor(self._batch.placement.fleet.radii)

    @property
    def positions(self) -> Tensor:
        return self._batch.kept("positions", lambda: self._batch.in_metres(self._batch.exact))

    @property
    def starts(self) -> Tensor:
        return self._batch.kept("starts", lambda: self._batch.in_metres(self._batch.starts))

    @property
    def headings(self) -> Tensor:
        return self._batch.kept("headings", self._batch.headings)

    @property
    def cr(self) -> Tensor:
        return self._on_grid("cr")

    @property
    def cr_weighted(self) -> Tensor:
        return self._on_grid("cr_weighted") if self._batch.grid.is_weighted else self.cr

    @property
    def cr_exact(self) -> Tensor:
        return self._batch.kept("cr_exact", self._batch.exact_share)

    @property
    def cr_targets(self) -> Tensor:
        return self._batch.kept("cr_targets", self._batch.share_of_targets)

    @property
    def ce(self) -> Tensor:
        return self._batch.grid.ce(self.cr)

    @property
    def overlap(self) -> Tensor:
        return self._on_grid("overlap")

    @property
    def amd(self) -> Tensor:
        return self._batch.kept("amd", self._batch.mean_move)
