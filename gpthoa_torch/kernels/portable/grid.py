"""Coverage, overlap and forces from the runs of cells in which disks meet columns."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Fading, Floats, ForceLaw, Scene
from gpthoa_torch.kernels.layout import neighbourhood
from gpthoa_torch.kernels.portable.batching import in_pieces

ENOUGH = 2**40  # the evidence that senses a cell


class Runs(NamedTuple):
    """Rows `low` up to but without `high` of `column`. Each is `(batch, runs)`, in cells."""

    column: Tensor
    low: Tensor
    high: Tensor


class Disks:
    """A fixed list of (sensor, column offset) pairs that spans every disk of a fleet."""

    def __init__(self, radii: Floats, scene: Scene, device: str) -> None:
        self.cell, (self.columns, self.rows) = scene.cell, scene.weights.shape
        radii = radii / scene.cell
        spans = np.minimum(np.floor(2 * radii) + 1, self.columns).astype(np.int64)
        ends = spans.cumsum()
        owner = np.repeat(np.arange(len(radii)), spans)
        tensor = partial(torch.tensor, device=device)
        self.radii, self.last_start = tensor(radii), tensor(self.columns - spans)
        self.owner, self.ends = tensor(owner), tensor(ends)
        self.offset = tensor(np.arange(len(owner)) - (ends - spans)[owner])
        self.squared = tensor(radii[owner] ** 2)

    def spread(self, values: Tensor) -> Tensor:
        """From one value for each sensor to one for each run."""
        return values.gather(1, self.owner.expand(len(values), -1))

    def total(self, values: Tensor) -> Tensor:
        """From a whole number for each run to their sum for each sensor."""
        sums = values.cumsum(1).index_select(1, self.ends - 1)
        return sums.diff(dim=1, prepend=sums.new_zeros(len(sums), 1))

    def runs(self, layouts: Tensor) -> Runs:
        x, y = (layouts / self.cell - 0.5).unbind(2)
        start = (x - self.radii.to(x.dtype)).ceil().clamp(min=0).minimum(self.last_start)
        column = self.spread(start).add_(self.offset.to(x.dtype))
        across = self.spread(x).sub_(column).square_().neg_().add_(self.squared.to(x.dtype))
        # Past the rim the half chord is negative, which leaves the run empty.
        half = across.abs().sqrt_().copysign_(across)
        y = self.spread(y)
        low = (y - half).ceil_().clamp_(0, self.rows)
        high = y.add_(half).floor_().add_(1).clamp_(max=self.rows).maximum(low)
        return Runs(column, low, high)

    def ends_of(self, runs: Runs) -> tuple[Tensor, Tensor]:
        """Where each run starts and stops in a flat grid of `(columns, rows + 1)`."""
        base = runs.column.long().mul_(self.rows + 1)
        return runs.low.long().add_(base), runs.high.long().add_(base)


class Grid:
    """`GridKernels` in torch: mark the ends of each run, and a running sum gives the depth."""

    def __init__(self, scene: Scene, device: str) -> None:
        self.scene, self.device = scene, device
        self.disks = Disks(scene.radii, scene, device)
        self.reaches: dict[float, Disks] = {}
        tensor = partial(torch.tensor, device=device)
        self.radii = tensor(scene.radii)
        self.weights = tensor(np.pad(scene.weights, ((0, 0), (0, 1)))).flatten()
        self.plain = bool((scene.weights == 1).all())
        self.nearest, self.lines = tensor(scene.border.nearest), tensor(scene.border.lines)
        self.tallest = min(int(2 * scene.radii.max() / scene.cell) + 1, self.disks.rows)
        self.elements = max(
            self.weights.numel(), (8 + self.tallest * bool(scene.fading)) * len(self.disks.owner)
        )

    def covered(self, layouts: Tensor) -> Tensor:
        return in_pieces(lambda x: self._weigh(self._sensed(x)), layouts, self.elements).to(
            layouts.dtype
        )

    def overlapped(self, layouts: Tensor) -> Tensor:
        total = in_pieces(
            lambda x: self._weigh(self._depth(x).sub_(1).clamp_(0, 1)), layouts, self.elements
        )
        return total.to(layouts.dtype)

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        def resultant(x: Tensor) -> Tensor:
            return (
                law.repulsion * self._repulsion(x, law)
                + law.attraction * self._attraction(x, law.reach)
                + law.boundary * self._boundary(x, law.margin)
            )

        pairs = len(self.radii) * neighbourhood(self.scene, law).window
        return in_pieces(resultant, layouts, 2 * max(self.elements, pairs))

    def holes(self, layouts: Tensor) -> Tensor:
        """Which cells of the flat grid, `(columns, rows + 1)`, are on the site and not sensed."""
        return (self._sensed(layouts) == 0) & (self.weights > 0)

    def _depth(self, layouts: Tensor) -> Tensor:
        """How many disks hold each cell of the flat grid."""
        low, high = self.disks.ends_of(self.disks.runs(layouts))
        marks = layouts.new_zeros(len(layouts), len(self.weights), dtype=torch.int16)
        one = marks.new_ones(())
        marks.scatter_add_(1, low, one.expand_as(low)).scatter_add_(1, high, (-one).expand_as(low))
        return marks.cumsum_(1)

    def _sensed(self, layouts: Tensor) -> Tensor:
        """1 for each cell of the flat grid that is sensed, else 0."""
        if self.scene.fading is None:
            return self._depth(layouts).clamp_(max=1)
        return (self._evidence(layouts, self.scene.fading) >= ENOUGH).short()

    def _evidence(self, layouts: Tensor, fading: Fading) -> Tensor:
        """Each cell's sum of -log(1 - p), in whole numbers so that the order does not matter."""
        disks, cell = self.disks, self.scene.cell
        runs = disks.runs(layouts)
        x, y = (disks.spread(axis) for axis in (layouts / cell - 0.5).unbind(2))
        row = runs.low[..., None] + torch.arange(self.tallest, device=x.device, dtype=x.dtype)
        distance = (
            (row - y[..., None]).square_().add_((runs.column - x).square_()[..., None]).sqrt_()
        )
        past = distance.sub_(fading.certain * disks.squared.sqrt().to(x.dtype)[:, None]).clamp_(
            min=0
        )
        share = (
            past.mul_(-fading.decay * cell)
            .expm1_()
            .neg_()
            .log_()
            .div_(math.log1p(-fading.threshold))
            .clamp_(max=1)
        )
        share = share.mul_(ENOUGH).masked_fill_(row >= runs.high[..., None], 0).long()
        at = (
            row.clamp_(max=disks.rows).long().add_(runs.column.long()[..., None] * (disks.rows + 1))
        )
        return share.new_zeros(len(x), len(self.weights)).scatter_add_(
            1, at.flatten(1), share.flatten(1)
        )

    def _weigh(self, cells: Tensor) -> Tensor:
        if self.plain:
            return cells.sum(1, dtype=torch.int16 if cells.shape[1] < 2**15 else torch.int32)
        return (cells * self.weights).sum(1, dtype=torch.float64)

    def _repulsion(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        near, sensors = neighbourhood(self.scene, law), len(self.radii)
        order = slab_order(layouts, near.per_metre, near.slabs)
        x, y = (axis.gather(1, order) for axis in layouts.unbind(2))
        radii = self.radii.to(x.dtype).take(order)
        place = torch.arange(sensors, device=x.device)
        first = (place - near.window // 2).clamp(0, sensors - near.window)

        def others(values: Tensor) -> Tensor:
            return values.unfold(-1, near.window, 1).index_select(-2, first)

        dx, dy = x.unsqueeze(2) - others(x), y.unsqueeze(2) - others(y)
        distance = (dx * dx + dy * dy).sqrt_()
        push = (law.spacing * (radii.unsqueeze(2) + others(radii)) - distance).clamp_(min=0)
        together = distance == 0
        dx = torch.where(together, (place.unsqueeze(1) - others(place)).sign(), dx)
        push /= distance.masked_fill_(together, 1)
        force = torch.stack([(push * dx).sum(2), (push * dy).sum(2)], dim=2)
        return force.scatter(1, order.unsqueeze(2).expand_as(force), force)

    def _attraction(self, layouts: Tensor, reach: float) -> Tensor:
        if reach not in self.reaches:
            self.reaches[reach] = Disks(reach * self.scene.radii, self.scene, self.device)
        disks, cell = self.reaches[reach], self.scene.cell
        runs = disks.runs(layouts)
        low, high = disks.ends_of(runs)
        holes = self.holes(layouts).long()
        row = torch.arange(len(self.weights), device=holes.device) % (disks.rows + 1)

        def in_runs(values: Tensor) -> Tensor:
            before = values.cumsum(1).sub_(values)
            return before.gather(1, high) - before.gather(1, low)

        count = in_runs(holes)
        sums = torch.stack(
            [disks.total(count * runs.column.long()), disks.total(in_runs(holes * row))], 2
        )
        offsets = sums - disks.total(count).unsqueeze(2) * (layouts.double() / cell - 0.5)
        return (offsets * cell**3 / self.radii.unsqueeze(1)).to(layouts.dtype)

    def _boundary(self, layouts: Tensor, margin: float) -> Tensor:
        index = raster_lookup(self.nearest, self.scene.border.cell, layouts)
        lines = self.lines.index_select(0, index.flatten()).view(*index.shape, 3)
        normal, offset = lines.split(2, dim=2)
        depth = (normal * layouts).sum(2, keepdim=True) + offset
        return normal * (margin * self.radii.to(layouts.dtype).unsqueeze(1) - depth).clamp_(min=0)


def slab_order(layouts: Tensor, per_metre: float, slabs: int) -> Tensor:
    """The sensors of each layout in the order of `Neighbourhood`."""
    slab = (layouts.select(2, 0) * per_metre).clamp_(0, slabs - 1).int()
    return slab.argsort(dim=1, stable=True)


def raster_lookup(raster: Tensor, cell: float, points: Tensor) -> Tensor:
    """The raster's value under each point of `(..., 2)`, or at its rim for a point beyond."""
    columns, rows = raster.shape
    x, y = (points * (1 / cell)).unbind(-1)
    return raster.take(x.clamp(0, columns - 1).long() * rows + y.clamp(0, rows - 1).long())
