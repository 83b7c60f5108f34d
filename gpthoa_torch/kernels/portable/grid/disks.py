"""Coverage, overlap and forces from the runs of cells in which disks meet columns.

Cells are held as a flat grid of `(columns, rows + 1)`. The spare row takes the end of a run that
reaches the top.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Floats, ForceLaw, Scene
from gpthoa_torch.kernels.lookup.force_weights import force_table
from gpthoa_torch.kernels.lookup.neighbour_bins import Neighbourhood, neighbourhood
from gpthoa_torch.kernels.lookup.sensing_table import SLACK, evidence_of
from gpthoa_torch.kernels.portable.batching import in_chunks
from gpthoa_torch.kernels.portable.grid.footprint_forces import EquivalentDisks
from gpthoa_torch.kernels.portable.grid.footprints import Footprints

FULL_EVIDENCE = 2**40  # the evidence that senses a cell


class Runs(NamedTuple):
    """The runs of cells in which disks meet columns: rows `low` up to but without `high`.

    Each field is `(batch, runs)`, in cells.
    """

    column: Tensor
    low: Tensor
    high: Tensor


class Disks:
    """A fixed list of (sensor, column offset) pairs that spans every disk of a fleet."""

    def __init__(self, radii: Floats, scene: Scene, device: str) -> None:
        self.cell = scene.cell
        self.columns, self.rows = scene.weights.shape
        radii = radii / scene.cell
        spans = np.minimum(np.floor(2 * radii) + 1, self.columns).astype(np.int64)
        ends = spans.cumsum()
        owner = np.repeat(np.arange(len(radii)), spans)
        tensor = partial(torch.tensor, device=device)
        self.radii = tensor(radii)
        self.last_start = tensor(self.columns - spans)
        self.owner = tensor(owner)
        self.ends = tensor(ends)
        self.offset = tensor(np.arange(len(owner)) - (ends - spans)[owner])
        self.squared = tensor(radii[owner] ** 2)

    def spread(self, values: Tensor) -> Tensor:
        """Repeat each sensor's value for its runs: from `(batch, sensors)` to `(batch, runs)`."""
        return values.gather(1, self.owner.expand(len(values), -1))

    def total(self, values: Tensor) -> Tensor:
        """Add up integers over each sensor's runs: from `(batch, runs)` to `(batch, sensors)`."""
        sums = values.cumsum(1).index_select(1, self.ends - 1)
        return sums.diff(dim=1, prepend=sums.new_zeros(len(sums), 1))

    def runs(self, layouts: Tensor) -> Runs:
        """The run of cells that each disk covers in each of its columns. Some are empty."""
        x, y = (layouts / self.cell - 0.5).unbind(2)[:2]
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
    """`GridKernels` in torch, for disks and footprints alike.

    It marks each run of cells with +1 at its start and -1 at its end, so that a running sum counts
    the sensors over each cell.
    """

    def __init__(self, scene: Scene, device: str) -> None:
        self.scene = scene
        self.device = device
        self.disks = Disks(scene.radii, scene, device)
        self.reaches: dict[float, Disks] = {}
        tensor = partial(torch.tensor, device=device)
        self.radii = tensor(scene.radii)
        self.weights = tensor(np.pad(scene.weights, ((0, 0), (0, 1)))).flatten()
        self.plain = bool((scene.weights == 1).all())
        self.nearest = tensor(scene.border.nearest)
        self.lines = tensor(scene.border.lines)
        self.counter = torch.int16 if len(scene.radii) < 2**15 else torch.int32
        self.tallest = min(int(2 * scene.radii.max() / scene.cell) + 1, self.disks.rows)
        self.elements = max(
            self.weights.numel(), (8 + self.tallest * bool(scene.fading)) * len(self.disks.owner)
        )
        if scene.fading:
            self.evidence = tensor(evidence_of(scene.fading, FULL_EVIDENCE))
            self.firsts = tensor(scene.fading.firsts)[self.disks.owner]
        self.depth, self.footprints = 1, None
        if sight := scene.sight:
            self.depth = sight.depth
            self.footprints = Footprints(scene, sight, self.disks.owner, device)
            self.elements += 4 * self.footprints.most_runs * len(self.disks.owner)
            self.equivalent_disks = EquivalentDisks(scene, sight, device)
            self.equivalent_grid = Grid(self.equivalent_disks.scene, device)

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        """The weight of the cells that each layout senses. None is rejected early for `needed`."""
        return in_chunks(lambda x: self._weigh(self._sensed(x)), layouts, self.elements).to(
            layouts.dtype
        )

    def overlapped(self, layouts: Tensor) -> Tensor:
        """The weight of the cells in more than `depth` footprints, for each layout."""
        total = in_chunks(
            lambda x: self._weigh(self._depth(x).sub_(self.depth).clamp_(0, 1)),
            layouts,
            self.elements,
        )
        return total.to(layouts.dtype)

    def forces(self, layouts: Tensor, law: ForceLaw, holes: Tensor | None = None) -> Tensor:
        """The resultant virtual force on each sensor, in the shape of `layouts`.

        `holes`, if given, marks the cells that attract, in place of those that the disks leave
        uncovered.
        """
        if self.footprints:
            on_disks = self.equivalent_grid.forces
            return self.equivalent_disks.forces(layouts, law, self.holes, on_disks, self.elements)
        near = neighbourhood(self.scene, law.spacing, law.reach)

        def resultant(x: Tensor, own: Tensor, given_holes: Tensor | None = None) -> Tensor:
            margin, repulsion, attraction, boundary = own.to(x.dtype)[..., None, None].unbind(1)
            return (
                repulsion * self._repulsion(x, near)
                + attraction * self._attraction(x, law.reach, given_holes)
                + boundary * self._boundary(x, margin)
            )

        table = force_table(law, layouts.device).expand(len(layouts), -1)
        elements = 2 * max(self.elements, len(self.radii) * near.window)
        return in_chunks(resultant, layouts, elements, table, *([] if holes is None else [holes]))

    def holes(self, layouts: Tensor) -> Tensor:
        """Which cells of the flat grid, `(columns, rows + 1)`, are on the site and not sensed."""
        return (self._sensed(layouts) == 0) & (self.weights > 0)

    def _depth(self, layouts: Tensor) -> Tensor:
        """How many footprints hold each cell of the flat grid."""
        runs = self.disks.runs(layouts)
        if self.footprints:
            runs = Runs(runs.column.unsqueeze(2), *self.footprints.cut(layouts, *runs))
        low, high = (each.flatten(1) for each in self.disks.ends_of(runs))
        marks = layouts.new_zeros(len(layouts), len(self.weights), dtype=self.counter)
        one = marks.new_ones(())
        marks.scatter_add_(1, low, one.expand_as(low)).scatter_add_(1, high, (-one).expand_as(low))
        return marks.cumsum_(1)

    def _sensed(self, layouts: Tensor) -> Tensor:
        """1 for each cell of the flat grid that is sensed, else 0."""
        if self.scene.fading is None:
            depth = self._depth(layouts)
            return (depth.sub_(self.depth - 1) if self.depth > 1 else depth).clamp_(0, 1)
        return (self._evidence(layouts) >= FULL_EVIDENCE).short()

    def _evidence(self, layouts: Tensor) -> Tensor:
        """Each cell's sum of evidence over the sensors, where `FULL_EVIDENCE` senses it."""
        disks, cell, rings = self.disks, self.scene.cell, self.evidence.shape[1] - 1
        runs = disks.runs(layouts)
        x, y = (disks.spread(axis) for axis in (layouts / cell - 0.5).unbind(2)[:2])
        row = runs.low[..., None] + torch.arange(self.tallest, device=x.device, dtype=x.dtype)
        squared = (row - y[..., None]).square_().add_((runs.column - x).square_()[..., None])
        ring = squared.mul_((rings * (1 - SLACK) / disks.squared).to(x.dtype)[:, None]).clamp_(
            max=rings - 1
        )
        share = self.evidence.take(ring.long().add_(self.firsts[:, None]))
        unseen = row >= runs.high[..., None]
        if self.footprints:
            unseen.fill_(True)
            lows, highs = (each.split(1, dim=2) for each in self.footprints.cut(layouts, *runs))
            for low, high in zip(lows, highs, strict=True):
                unseen &= (row < low) | (row >= high)
        share.masked_fill_(unseen, 0)
        at = (
            row.clamp_(max=disks.rows).long().add_(runs.column.long()[..., None] * (disks.rows + 1))
        )
        return share.new_zeros(len(x), len(self.weights)).scatter_add_(
            1, at.flatten(1), share.flatten(1)
        )

    def _weigh(self, cells: Tensor) -> Tensor:
        """Each layout's total weight of the cells that are 1 in its flat grid."""
        if self.plain:
            return cells.sum(1, dtype=torch.int16 if cells.shape[1] < 2**15 else torch.int32)
        return (cells * self.weights).sum(1, dtype=torch.float64)

    def _repulsion(self, layouts: Tensor, near: Neighbourhood) -> Tensor:
        """The unweighted push on each sensor from its neighbours.

        One at distance d pushes with `spacing * (r_i + r_j) - d`, if that is positive.
        """
        order, windows = neighbour_windows(layouts, near)
        x, y = (axis.gather(1, order) for axis in layouts.unbind(2))
        radii = self.radii.to(x.dtype).take(order)
        rank = torch.arange(len(self.radii), device=x.device)
        force = torch.zeros_like(layouts)
        for first, stop in zip(*windows, strict=True):
            there = first[..., None] + rank[: near.window]
            index = there.clamp(max=len(rank) - 1).flatten(1)
            xs, ys, theirs = (each.gather(1, index).view_as(there) for each in (x, y, radii))
            dx, dy = x.unsqueeze(2) - xs, y.unsqueeze(2) - ys
            distance = (dx * dx + dy * dy).sqrt_()
            push = (near.spacing * (radii.unsqueeze(2) + theirs) - distance).clamp_(min=0)
            together = distance == 0
            dx = torch.where(together, (rank.unsqueeze(1) - there).sign(), dx)
            push = push.masked_fill_(there >= stop[..., None], 0) / distance.masked_fill_(
                together, 1
            )
            force += torch.stack([(push * dx).sum(2), (push * dy).sum(2)], dim=2)
        return force.scatter(1, order.unsqueeze(2).expand_as(force), force)

    def _attraction(self, layouts: Tensor, reach: float, holes: Tensor | None) -> Tensor:
        """The unweighted pull on each sensor of the uncovered cells within `reach` radii.

        Prefix sums give the number and centroid of those cells in each run, without visiting them.
        """
        if reach not in self.reaches:
            self.reaches[reach] = Disks(reach * self.scene.radii, self.scene, self.device)
        disks = self.reaches[reach]
        cell = self.scene.cell
        runs = disks.runs(layouts)
        low, high = disks.ends_of(runs)
        holes = (self.holes(layouts) if holes is None else holes).long()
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

    def _boundary(self, layouts: Tensor, margin: Tensor) -> Tensor:
        """The unweighted inward push on each sensor from the nearest edge: `margin * r - depth`."""
        index = raster_lookup(self.nearest, self.scene.border.cell, layouts)
        lines = self.lines.index_select(0, index.flatten()).view(*index.shape, 3)
        normal, offset = lines.split(2, dim=2)
        depth = (normal * layouts).sum(2, keepdim=True) + offset
        return normal * (margin * self.radii.to(layouts.dtype).unsqueeze(1) - depth).clamp_(min=0)


def neighbour_windows(layouts: Tensor, near: Neighbourhood) -> tuple[Tensor, Tensor]:
    """Sort each layout's sensors by bin, and find the ranks of those that may repel each one.

    Returns the sensor at each rank, and `(2, 1 or 3, batch, sensors)`: the first rank and the stop
    of its window in each band, as `Neighbourhood` defines them.
    """
    x, y = layouts.unbind(2)
    bins = (x * near.per_metre).clamp_(0, near.slabs - 1).int()
    sensors = x.shape[1]
    rank = torch.arange(sensors, device=x.device)
    if near.bands.number == 1:
        first = (rank - near.window // 2).clamp(0, sensors - near.window)
        windows = torch.stack([first, first + near.window])[:, None, None].expand(-1, 1, len(x), -1)
        return bins.argsort(dim=1, stable=True), windows
    bins += (y * near.bands.per_metre).clamp_(0, near.bands.number - 1).int() * near.slabs
    bins, order = bins.sort(dim=1, stable=True)
    firsts, stops = [], []
    for shift in (-near.slabs, 0, near.slabs):
        band = bins - bins % near.slabs + shift
        begin, end = (torch.searchsorted(bins, edge) for edge in (band, band + near.slabs))
        anchor = torch.searchsorted(bins, bins + shift) if shift else rank
        firsts.append((anchor - near.window // 2).minimum(end - near.window).maximum(begin))
        stops.append((firsts[-1] + near.window).minimum(end))
    return order, torch.stack([torch.stack(firsts), torch.stack(stops)])


def raster_lookup(raster: Tensor, cell: float, points: Tensor) -> Tensor:
    """The raster's value under each point of `(..., 2)`, or at its rim for a point beyond."""
    columns, rows = raster.shape
    x, y = (points * (1 / cell)).unbind(-1)
    return raster.take(x.clamp(0, columns - 1).long() * rows + y.clamp(0, rows - 1).long())
