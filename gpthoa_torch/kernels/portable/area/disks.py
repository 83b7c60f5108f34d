"""The exact covered area in torch, by Green's theorem around its boundary.

That boundary is each circle's arcs that are on the site and in no other disk, and the covered
parts of the site's edges. Tensors are `(batch, sensors, k)`, and NaN pads a list that is short.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import AreaTerms, Floats, FootprintModel
from gpthoa_torch.kernels.lookup.edge_index import GRAZING, index_edges
from gpthoa_torch.kernels.lookup.neighbour_bins import bands_around
from gpthoa_torch.kernels.portable.batching import in_chunks

FULL_CIRCLE = 2 * math.pi
# Up to these sizes, a GPU tests everything against everything.
FEW_SENSORS = 128
FEW_EDGES = 8


class Circles(NamedTuple):
    """A list of circles, field by field. `number` is the sensor's index in its layout."""

    x: Tensor
    y: Tensor
    radius: Tensor
    number: Tensor


class Edges(NamedTuple):
    """A list of the site's edges, field by field: start, unit direction, length and the end's x."""

    x: Tensor
    y: Tensor
    ux: Tensor
    uy: Tensor
    length: Tensor
    last_x: Tensor


def _angle(x: Tensor, y: Tensor) -> Tensor:
    """The angle of each vector (x, y), from -pi / 2 to 3 pi / 2.

    `atan2` would round a tensor's last few elements differently, so a result would depend on its
    batch.
    """
    return torch.atan(y / (x + 0.0)) + (x < 0).double() * math.pi


def _sum(values: Tensor) -> Tensor:
    """The sum over the last axis, skipping NaN.

    It adds in order, so that the length of the padding does not change the rounding.
    """
    return values.nan_to_num().cumsum(-1)[..., -1]


def _chords(edges: Edges, circles: Circles) -> tuple[Tensor, Tensor, Tensor]:
    """Where circles meet edges' lines, as the foot, the height and the half chord squared.

    The foot is how far along the edge a centre lies, and the height how far to its left. The square
    is negative if the circle misses the line.
    """
    dx, dy = circles.x - edges.x, circles.y - edges.y
    height = edges.ux * dy - edges.uy * dx
    return edges.ux * dx + edges.uy * dy, height, circles.radius**2 - height**2


class Area:
    """The exact area that plain disks cover on a polygon, in torch. Call it with layouts."""

    def __init__(self, edges: Floats, radii: Floats, device: str) -> None:
        index = index_edges(edges, radii)
        tensor = partial(torch.tensor, device=device)
        self.per_metre = index.per_metre
        self.edges = tensor(index.edges)
        self.listed = tensor(index.listed)
        self.radii = tensor(radii)
        self.reach = 2 * float(radii.max())
        self.bands = bands_around(edges, radii)
        self.pitch = max(float(edges[..., 0].max()), 0) + 3 * self.reach  # bands, end to end
        # Cutting a list to the length that it needs waits for the device. A GPU does better to
        # test everything against everything, as long as that is small.
        self.trims = (
            device == "cpu" or len(radii) > FEW_SENSORS or index.listed.shape[1] > FEW_EDGES
        )

    def __call__(self, layouts: Tensor) -> AreaTerms:
        elements = len(self.radii) * (min(len(self.radii), 256) + 8 * self.listed.shape[1]) * 4
        rows = in_chunks(self._rows, layouts.detach().double(), elements)
        integral = rows[..., 5] / 2
        return AreaTerms(_sum(integral), rows[..., :2], rows[..., 2:4], rows[..., 4], integral)

    def _trim(self, wanted: Tensor, *lists: Tensor) -> list[Tensor]:
        """Blank the entries of `lists` that are not `wanted` with NaN.

        If `self.trims`, the wanted ones also move to the front, and the last axis is cut to fit
        them.
        """
        lists = tuple(values.where(wanted, math.nan) for values in lists)
        if not self.trims:
            return list(lists)
        order = (
            (~wanted)
            .to(torch.uint8)
            .argsort(dim=-1, stable=True)[..., : max(1, int(wanted.sum(-1).max()))]
        )
        return [values.gather(-1, order) for values in lists]

    def _rows(self, layouts: Tensor) -> Tensor:
        """Each sensor's results, as `(batch, sensors, 6)`.

        They are the gradient (two columns), the gap (two), the exposed length, and twice its term
        of Green's integral.
        """
        x, y = layouts.split(1, dim=2)
        index = torch.arange(len(self.radii), device=x.device, dtype=x.dtype)
        own = Circles(x, y, *(values[:, None].expand_as(x) for values in (self.radii, index)))
        slab = (x[..., 0] * self.per_metre).clamp(0, len(self.listed) - 1).long()
        edges = Edges(*self.edges[self.listed[slab]].unbind(-1))
        others = self._neighbours(own)
        foot, _, squared = _chords(edges, own)
        half = squared.clamp(min=0).sqrt()
        slack = GRAZING * own.radius
        # A graze counts as a meeting: one too many only splits an arc.
        meets = (
            (squared >= -slack * own.radius)
            & (foot + half >= -slack)
            & (foot - half <= edges.length + slack)
        )
        met = Edges(*self._trim(meets, *edges))

        in_disks, buried = _hidden_in_disks(own, others)
        starts, ends = (
            torch.cat(parts, dim=-1)
            for parts in zip(in_disks, self._hidden_off_site(own, met, edges), strict=True)
        )
        a, b = _free_arcs(starts, ends)
        angle = (b - a).masked_fill_(buried, 0).nan_to_num_()
        pull = torch.stack([b.sin() - a.sin(), a.cos() - b.cos()], dim=2).where(
            angle[:, :, None] > 0, 0
        )
        gap = pull.gather(3, angle.argmax(dim=2)[..., None, None].expand(-1, -1, 2, 1))[..., 0]
        gradient = own.radius * _sum(pull)
        exposed = own.radius * _sum(angle)[..., None]
        integral = (
            own.radius * exposed
            + (layouts * gradient).sum(2, keepdim=True)
            + _along_edges(own, others, met)
        )
        return torch.cat([gradient, gap, exposed, integral], dim=2)

    def _neighbours(self, own: Circles) -> Circles:
        """For each disk, the others that overlap it, padded with NaN.

        If lists are trimmed, only those near it in x, in its own band and the two beside it, are
        tested.
        """
        others = Circles(*(values.mT.expand(-1, len(self.radii), -1) for values in own))
        if self.trims:
            band = (own.y[..., 0] * self.bands.per_metre).clamp(0, self.bands.number - 1).floor()
            key = band * self.pitch + own.x[..., 0].clamp(0, self.pitch - 3 * self.reach)
            keys, order = key.sort(dim=1, stable=True)
            ranks = []
            inside = []
            for shift in (-self.pitch, 0, self.pitch) if self.bands.number > 1 else (0,):
                first, stop = (
                    torch.searchsorted(keys, key + shift + side)[..., None]
                    for side in (-self.reach, self.reach)
                )
                ranks.append(first + torch.arange(int((stop - first).max()), device=key.device))
                inside.append(ranks[-1] < stop)
            listed = torch.cat(ranks, dim=2).clamp(max=len(self.radii) - 1)
            chosen = order.gather(1, listed.flatten(1)).view_as(listed)
            real = torch.cat(inside, dim=2)
            others = Circles(*(values.gather(2, chosen).where(real, math.nan) for values in others))
        overlap = (others.x - own.x) ** 2 + (others.y - own.y) ** 2 < (
            others.radius + own.radius
        ) ** 2
        return Circles(*self._trim(overlap & (others.number != own.number), *others))

    def _hidden_off_site(self, own: Circles, met: Edges, edges: Edges) -> tuple[Tensor, Tensor]:
        """The start and end angles of each circle's arcs that are off the site, padded with NaN.

        Its crossings with the edges `met` cut a circle into arcs, each of which is tested at its
        middle.
        """
        foot, height, squared = _chords(met, own)
        crossings = []
        slack = GRAZING * own.radius
        for side in (-squared.clamp(min=0).sqrt(), squared.clamp(min=0).sqrt()):
            angle = _angle(side * met.ux + height * met.uy, side * met.uy - height * met.ux)
            crossings.append(
                angle.where((foot + side >= -slack) & (foot + side <= met.length + slack), math.nan)
            )
        starts = torch.cat(crossings, dim=-1).sort(dim=-1).values
        starts[..., 0].nan_to_num_(0)  # A circle that crosses nothing is one arc.
        (starts,) = self._trim(~starts.isnan(), starts)
        ends = starts.roll(-1, dims=-1)
        ends[..., -1] = math.nan
        ends = torch.where(ends.isnan(), starts[..., :1] + FULL_CIRCLE, ends)
        middle = (starts + ends) / 2
        x = (own.x + own.radius * middle.cos())[..., None]
        y = (own.y + own.radius * middle.sin())[..., None]
        edge = Edges(*(values[:, :, None] for values in edges))
        above = (edge.ux * (y - edge.y) < edge.uy * (x - edge.x)) == (edge.ux > 0)
        inside = (((edge.x <= x) != (edge.last_x <= x)) & above).sum(-1) % 2 == 1
        return starts.masked_fill(inside, math.nan), ends


def exact_area(
    edges: Floats,
    radii: Floats,
    sight: FootprintModel | None = None,
    *,
    device: str,
    of_disks: Callable[[Floats, Floats, str], Callable[[Tensor], AreaTerms]] = Area,
) -> Callable[[Tensor], AreaTerms]:
    """A function from layouts to `AreaTerms` on a polygon: for footprints if given `sight`.

    Footprints have one kernel, in numba, so their layouts go to the CPU and back.
    """
    if sight is None:
        return of_disks(edges, radii, device)
    compiled = host.imported("gpthoa_torch.kernels.cpu.area.footprints")
    on_cpu = compiled.footprint_area(edges, radii, sight)
    return lambda layouts: AreaTerms(*(part.to(device) for part in on_cpu(layouts.cpu())))


def _hidden_in_disks(own: Circles, others: Circles) -> tuple[tuple[Tensor, Tensor], Tensor]:
    """The start and end angles of a circle's arc inside each neighbour, and whether it is buried.

    A circle is buried if one neighbour holds all of it. Of identical disks, the first buries the
    others.
    """
    dx, dy = others.x - own.x, others.y - own.y
    squared = dx**2 + dy**2
    along = squared + (own.radius**2 - others.radius**2)
    discriminant = 4 * own.radius**2 * squared - along**2
    across = discriminant.where(discriminant > 0, math.nan).sqrt()
    buried = (discriminant <= 0) & ((along < 0) | ((along == 0) & (others.number < own.number)))
    starts = _angle(along * dx + across * dy, along * dy - across * dx)
    return (starts, starts + 2 * _angle(along, across)), buried.any(dim=-1, keepdim=True)


def _free_arcs(starts: Tensor, ends: Tensor) -> tuple[Tensor, Tensor]:
    """The start and end angles of the arcs of each circle that no hidden arc covers.

    Each free arc ends where a hidden one starts. Entries that are no arc have NaN for their end.
    """
    starts, order = starts.sort(dim=-1, stable=True)
    ends = ends.gather(-1, order).masked_fill_(starts.isnan(), -FULL_CIRCLE)
    last = ends.amax(dim=-1, keepdim=True)
    reached = torch.cat([last - FULL_CIRCLE, ends[..., :-1]], dim=-1).cummax(dim=-1).values
    starts[..., 0].nan_to_num_(
        -FULL_CIRCLE
    )  # With nothing hidden, the one arc is from -4 pi to -2 pi.
    return reached, starts.where(starts > reached, math.nan)


def _along_edges(own: Circles, others: Circles, met: Edges) -> Tensor:
    """Twice each disk's term of Green's integral from the parts of the site's edges that it covers.

    What a neighbour's chord with an earlier start covers is left out, so that no part counts twice.
    """
    foot, _, squared = _chords(met, own)
    start, end = foot - squared.sqrt(), foot + squared.sqrt()
    others = Circles(*(values[:, :, None] for values in others))
    foot, _, squared = _chords(Edges(*(values[..., None] for values in met)), others)
    theirs = foot - squared.sqrt()
    earlier = (theirs < start[..., None]) | (
        (theirs == start[..., None]) & (others.number < own.number[..., None])
    )
    reached = (foot + squared.sqrt()).where(earlier, 0).amax(dim=-1).maximum(start).clamp(min=0)
    return _sum(
        (met.x * met.uy - met.y * met.ux) * (end.minimum(met.length) - reached).clamp(min=0)
    )[..., None]
