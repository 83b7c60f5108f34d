"""The exact area that enough footprints cover, in torch, by Green's theorem.

A stretch of a footprint's boundary counts where it is on the site and in `depth - 1` others. A
stretch of the site's edge counts for the sensor that is the `depth`th, by index, to cover it.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.kernels.interface import AreaTerms, Floats, FootprintModel
from gpthoa_torch.kernels.lookup.edge_index import index_edges
from gpthoa_torch.kernels.lookup.symbolic_perturbation import (
    ENDLESS,
    NUDGE,
    SPECK,
    real_walls,
    sensor_table,
)
from gpthoa_torch.kernels.portable.area.footprint_boundary import (
    ARC,
    EDGE,
    RAY,
    Pieces,
    Sensors,
    Slices,
    around,
    cross,
    dot,
    facing,
    find_wedges,
    left,
    repeats,
    trace,
)
from gpthoa_torch.kernels.portable.batching import in_pieces


class _Listing:
    """The rows of a table of segments that are within reach along x, padded with NaN."""

    def __init__(self, ends: Floats, radii: Floats, table: Floats, device: str) -> None:
        index = index_edges(ends, radii) if len(ends) else None
        self.per_metre = index.per_metre if index else 0.0
        listed: NDArray[Any] = index.listed if index else np.zeros((1, 1), np.int64)
        padded = np.concatenate([table, np.full((1, *table.shape[1:]), np.nan)])
        self.table, self.listed = (torch.tensor(each, device=device) for each in (padded, listed))
        self.width = listed.shape[1]

    def near(self, points: Tensor) -> Tensor:
        slab = (points[:, 0] * self.per_metre).clamp(0, len(self.listed) - 1).long()
        return self.table[self.listed[slab]]


class FootprintArea:
    def __init__(self, edges: Floats, radii: Floats, sight: FootprintModel, device: str) -> None:
        self.table, self.sight = torch.tensor(sensor_table(radii, sight), device=device), sight
        self.edges = _Listing(edges, radii, index_edges(edges, radii).edges[:-1], device)
        self.walls = _Listing(real_walls(sight), radii, real_walls(sight), device)

    def __call__(self, layouts: Tensor) -> AreaTerms:
        elements = len(self.table) * (16 + 8 * self.walls.width)
        rows = in_pieces(self._rows, layouts.detach().double(), elements)
        gradient, share = rows[..., : layouts.shape[2]], rows[..., 4]
        return AreaTerms(share.cumsum(1)[:, -1], gradient, rows[..., 5:], rows[..., 3], share)

    def _rows(self, layouts: Tensor) -> Tensor:
        """For each sensor: the gradient, the exposed length, the share and the gap."""
        table, flat = self.table.repeat(len(layouts), 1), layouts.flatten(0, 1)
        radius, half = table[:, 0], table[:, 1]
        heading = (flat[:, 2] / radius).where(half > 0, 0) if self.sight.directional else half
        centre = flat[:, :2] + table[:, 2:4] - table[:, 4:5] * facing(heading)
        sensors = Sensors(centre, heading, radius, half, table[:, 5])
        everyone = torch.arange(len(flat), device=flat.device)
        wedges = in_pieces(
            partial(self._wedges, sensors), everyone, 4 * (self.walls.width + 1) ** 2
        )
        slices, pieces = trace(sensors, wedges)
        slices_in_row = torch.bincount(slices.owner // len(self.table), minlength=1).max()
        most_pieces = torch.bincount(pieces.owner, minlength=1).max() + self.edges.width
        elements = int(most_pieces * (slices_in_row + 4 * self.edges.width)) + len(self.table)
        rows = in_pieces(partial(self._sum_up, sensors, slices, pieces), everyone, elements)
        return rows.view(*layouts.shape[:2], -1)

    def _wedges(self, sensors: Sensors, chosen: Tensor) -> Tensor:
        some = Sensors(*(column[chosen] for column in sensors))
        wedges = find_wedges(some, self.walls.near(some.centre))
        wedges[:, 0] += chosen[0]
        return wedges

    def _sum_up(self, sensors: Sensors, slices: Slices, traced: Pieces, chosen: Tensor) -> Tensor:
        """The rows of some consecutive sensors."""
        centre, radius = sensors.centre[chosen], sensors.radius[chosen]
        edges = self.edges.near(centre)
        offset = centre[:, None] - edges[..., :2]
        foot, height = dot(edges[..., 2:], offset), cross(edges[..., 2:], offset)
        beyond = (-foot).maximum(foot - edges[..., 4]).clamp(min=0)
        meets = beyond**2 + height**2 < radius[:, None] ** 2
        met, meeting = edges[meets], chosen[meets.nonzero()[:, 0]]
        one, zero = torch.ones_like(met[:, 0]), torch.zeros_like(met[:, 0])
        rim = Pieces(meeting, EDGE * one, met[:, :2], met[:, 2:4], zero, met[:, 4], one, zero)
        own = (traced.owner >= chosen[0]) & (traced.owner <= chosen[-1])
        pieces = Pieces(*(torch.cat([a[own], b]) for a, b in zip(traced, rim, strict=True)))
        local = pieces.owner - chosen[0]

        piece, part = self._pair_up(sensors, slices, chosen, local)
        mine, theirs, on_edge = pieces.owner[piece], slices.owner[part], pieces.kind[piece] == EDGE
        heavy = self.sight.depth + len(self.table)  # On an edge, its own outweigh all the others.
        weight = ((theirs < mine) + heavy * (theirs == mine)).where(on_edge, theirs != mine)
        piece, part, weight = (each[weight > 0] for each in (piece, part, weight))
        starts, ends = _within(sensors, _take(pieces, piece), Slices(*(a[part] for a in slices)))
        pair = (starts < ends).nonzero(as_tuple=True)
        crosser, edge = (meets[local] & (pieces.kind != EDGE)[:, None]).nonzero(as_tuple=True)
        cuts = _crossings(sensors, _take(pieces, crosser), edges[local[crosser], edge])
        cut = cuts.isfinite().nonzero(as_tuple=True)
        every = torch.arange(len(local), device=local.device)
        piece, start, end, level = _levels(
            torch.cat([piece[pair[0]], piece[pair[0]], every, every, crosser[cut[0]]]),
            torch.cat([starts[pair], ends[pair], pieces.first, pieces.last, cuts[cut]]),
            torch.cat([weight[pair[0]], -weight[pair[0]]]),
        )
        counts = level == self.sight.depth - 1 + heavy * (pieces.kind[piece] == EDGE)
        piece, start, end = piece[counts], start[counts], end[counts]
        found = _take(pieces, piece)
        # Not the very middle, where a circle may touch an edge.
        inner = _middle(found, start, _middle(found, start, end))
        points = found.origin + _point_at(found, sensors.radius[found.owner], inner)
        counts = (found.kind == EDGE) | _on_site(points, edges[local[piece]])
        piece, start, end = _join(piece[counts], start[counts], end[counts])
        found = _take(pieces, piece)
        return _integrate(found, sensors.radius[found.owner], start, end, local[piece], len(chosen))

    def _pair_up(
        self, sensors: Sensors, slices: Slices, chosen: Tensor, local: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Each piece with each slice of the sensors whose disks overlap its own."""
        count = len(self.table)
        row = chosen // count
        offset = sensors.centre.view(-1, count, 2)[row] - sensors.centre[chosen, None]
        overlap = dot(offset, offset) < (self.table[:, 0] + sensors.radius[chosen, None]) ** 2
        sensor, other = overlap.nonzero().T.contiguous()
        pair, part = _matches(row[sensor] * count + other, slices.owner)
        piece, listed = _matches(local, sensor[pair])
        return piece, part[listed]


def _take(pieces: Pieces, index: Tensor) -> Pieces:
    return Pieces(*(column[index] for column in pieces))


def _matches(keys: Tensor, ordered: Tensor) -> tuple[Tensor, Tensor]:
    """The pairs of indices at which the two lists are equal."""
    first = torch.searchsorted(ordered, keys)
    key, rank = repeats(torch.searchsorted(ordered, keys, right=True) - first)
    return key, first[key] + rank


def _point_at(pieces: Pieces, radius: Tensor, t: Tensor) -> Tensor:
    """As an offset from the piece's origin."""
    arc, scale = pieces.kind == ARC, radius / (1 + t * t)
    along, across = ((1 - t * t) * scale).where(arc, t), (2 * t * scale).where(arc, 0)
    return along[:, None] * pieces.along + across[:, None] * left(pieces.along)


def _middle(pieces: Pieces, start: Tensor, end: Tensor) -> Tensor:
    a, b = (1 + start * start).sqrt(), (1 + end * end).sqrt()
    return ((start * b + end * a) / (a + b)).where(pieces.kind == ARC, (start + end) / 2)


def _solve(
    pieces: Pieces, radius: Tensor, q: Tensor, curved: Tensor, normal: Tensor, limit: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """A slice's condition is a quadratic in t: its roots or NaN, and if it holds far from them.

    `q` is the offset of the piece's origin from the slice's.
    """
    arc, slope = pieces.kind == ARC, normal + 2 * curved[:, None] * q
    level = curved * dot(q, q) + dot(normal, q) + ((curved * radius**2).where(arc, 0) - limit)
    along = dot(slope, pieces.along)
    a = (level - radius * along).where(arc, curved) + 0.0
    b = (radius * cross(pieces.along, slope)).where(arc, along / 2)
    c = (level + radius * along).where(arc, level)
    discriminant = b * b - a * c
    larger = -b - discriminant.where(discriminant > 0, math.nan).sqrt().copysign(b)
    one, other = larger / a, c / larger
    return one.minimum(other), one.maximum(other), (a < 0).where(discriminant > 0, a + c <= 0)


def _within(sensors: Sensors, pieces: Pieces, slices: Slices) -> tuple[Tensor, Tensor]:
    """The starts and ends, `(pairs, 4)`, of what each piece has in its slice. Most are empty."""
    q, zero = pieces.origin - sensors.centre[slices.owner], torch.zeros_like(slices.limit)
    first, last, holes = pieces.first, pieces.last, []
    for condition in slices[3:], (zero, -left(slices.a), zero), (zero, left(slices.b), zero):
        low, high, outer = _solve(pieces, sensors.radius[pieces.owner], q, *condition)
        first = first.where(outer, first.maximum(low))
        last = last.where(outer, last.minimum(high))
        holes.append(torch.stack([low, high]).where(outer & (low <= high), math.inf))
    lows, highs = torch.stack(holes, dim=2)
    lows, order = lows.sort(dim=1, stable=True)
    starts = torch.column_stack([first, highs.gather(1, order)]).cummax(dim=1).values
    return starts, torch.column_stack([lows, last]).minimum(last[:, None])


def _crossings(sensors: Sensors, pieces: Pieces, edges: Tensor) -> Tensor:
    """`(pairs, 2)`: where each piece crosses its edge, or NaN."""
    q, along, radius = pieces.origin - edges[:, :2], edges[:, 2:4], sensors.radius[pieces.owner]
    zero, cuts = torch.zeros_like(radius), []
    for t in _solve(pieces, radius, q, zero, left(along), zero)[:2]:
        foot = dot(along, q + _point_at(pieces, radius, t))
        real = (pieces.first < t) & (t < pieces.last) & (foot >= -NUDGE)
        cuts.append(t.where(real & (foot <= edges[:, 4] + NUDGE), math.nan))
    return torch.stack(cuts, dim=1)


def _levels(piece: Tensor, t: Tensor, by: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The piece, start, end and level of the stretches between steps. The last steps are by 0."""
    order = t.argsort(stable=True)
    order = order[piece[order].argsort(stable=True)]
    level = torch.cat([by, by.new_zeros(len(t) - len(by))])[order].cumsum(0)
    piece, t = piece[order], t[order]
    real = (piece[:-1] == piece[1:]) & (t[:-1] < t[1:])
    return piece[:-1][real], t[:-1][real], t[1:][real], level[:-1][real]


def _on_site(points: Tensor, edges: Tensor) -> Tensor:
    """Whether an odd number of edges pass above each point."""
    above = (cross(edges[..., 2:], points[:, None] - edges[..., :2]) < 0) == (edges[..., 2] > 0)
    passes = (edges[..., 0] <= points[:, :1]) != (edges[..., 5] <= points[:, :1])
    return (passes & above).sum(1) % 2 == 1


def _join(piece: Tensor, start: Tensor, end: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Make one of stretches that touch. On a whole circle one may then pass through the ends."""
    opens = (piece != piece.roll(1)) | (start != end.roll(1))
    piece, start, end = piece[opens], start[opens], end[opens.roll(-1)]
    before = around(piece, -1)
    wraps = (start == -ENDLESS) & (end < ENDLESS) & (end[before] == ENDLESS)
    kept = ~wraps[around(piece, 1)]
    return piece[kept], start[before].where(wraps, start)[kept], end[kept]


def _integrate(
    pieces: Pieces, radius: Tensor, start: Tensor, end: Tensor, row: Tensor, rows: int
) -> Tensor:
    arc, ray, middle = pieces.kind == ARC, pieces.kind == RAY, _middle(pieces, start, end)
    chord = pieces.sign[:, None] * (
        _point_at(pieces, radius, end) - _point_at(pieces, radius, start)
    )
    # `atan2` would round a tensor's last few elements differently.
    half = math.pi / 2 - torch.atan((1 + start * end) / (end - start))
    length = (2 * radius * half).where(arc, end - start)
    share = (cross(pieces.origin, chord) + (radius * length).where(arc, 0)) / 2
    pull = -left(chord) * ((1 - middle * pieces.pivot) * (arc | ray))[:, None]
    twist = (-pieces.sign * length * middle / radius).where(ray & (pieces.pivot == 0), 0)
    exposed = length.where((arc | ray) & (length > SPECK), 0)
    terms = torch.column_stack([pull, twist, exposed, share])
    sums = terms.new_zeros(rows, 5).index_put_((row,), terms, accumulate=True)

    longest = exposed.new_zeros(rows).scatter_reduce_(0, row, exposed, "amax")
    best = ((exposed == longest[row]) & (exposed > 0)).nonzero()[:, 0]
    first = row.new_full((rows,), len(row)).scatter_reduce_(0, row[best], best, "amin")
    gaps = _point_at(pieces, radius, middle) * ((end - start).sign() / radius)[:, None]
    return torch.cat([sums, torch.cat([gaps, gaps.new_zeros(1, 2)])[first]], dim=1)
