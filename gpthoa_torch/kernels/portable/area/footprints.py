"""The exact area that lies in at least `depth` footprints, in torch, by Green's theorem.

An interval of a footprint's boundary counts where it is on the site and in `depth - 1` others. An
interval of the site's edge counts for the sensor that is the `depth`th, by index, to cover it.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.kernels.interface import AreaTerms, Floats, FootprintModel
from gpthoa_torch.kernels.lookup.edge_index import END_X, LENGTH, START_X, UNIT_X, index_edges
from gpthoa_torch.kernels.lookup.symbolic_perturbation import (
    HALF_ANGLE,
    INTO_WALLS,
    PERTURBATION,
    RADIUS,
    SHORTEST_PIECE,
    UNBOUNDED,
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
from gpthoa_torch.kernels.portable.batching import in_chunks
from gpthoa_torch.kernels.poses import HEADING, PLACE, X


class _SegmentIndex:
    """A table of edges or walls, indexed by x to find those that a sensor may reach."""

    def __init__(self, ends: Floats, radii: Floats, table: Floats, device: str) -> None:
        index = index_edges(ends, radii) if len(ends) else None
        self.per_metre = index.per_metre if index else 0.0
        listed: NDArray[Any] = index.listed if index else np.zeros((1, 1), np.int64)
        padded = np.concatenate([table, np.full((1, *table.shape[1:]), np.nan)])
        self.table, self.listed = (torch.tensor(each, device=device) for each in (padded, listed))
        self.width = listed.shape[1]

    def near(self, points: Tensor) -> Tensor:
        """For each point, the rows of the segments within its reach in x, padded with NaN."""
        slab = (points[:, X] * self.per_metre).clamp(0, len(self.listed) - 1).long()
        return self.table[self.listed[slab]]


class FootprintArea:
    """Maps layouts to the exact area of a polygon that lies in enough footprints, in torch."""

    def __init__(self, edges: Floats, radii: Floats, sight: FootprintModel, device: str) -> None:
        self.table = torch.tensor(sensor_table(radii, sight), device=device)
        self.sight = sight
        self.edges = _SegmentIndex(edges, radii, index_edges(edges, radii).edges[:-1], device)
        self.walls = _SegmentIndex(real_walls(sight), radii, real_walls(sight), device)

    def __call__(self, layouts: Tensor) -> AreaTerms:
        elements = len(self.table) * (16 + 8 * self.walls.width)
        rows = in_chunks(self._rows, layouts.detach().double(), elements)
        gradient = rows[..., : layouts.shape[2]]
        integral = rows[..., 4]
        return AreaTerms(integral.cumsum(1)[:, -1], gradient, rows[..., 5:], rows[..., 3], integral)

    def _rows(self, layouts: Tensor) -> Tensor:
        """Each sensor's results, as `(batch, sensors, 7)`.

        They are the gradient (three columns), the exposed length, its term of Green's integral and
        the gap (two).
        """
        table = self.table.repeat(len(layouts), 1)
        flat = layouts.flatten(0, 1)
        radius = table[:, RADIUS]
        half = table[:, HALF_ANGLE]
        heading = (flat[:, HEADING] / radius).where(half > 0, 0) if self.sight.directional else half
        centre = flat[:, PLACE] + table[:, 2:4] - table[:, 4:5] * facing(heading)
        sensors = Sensors(centre, heading, radius, half, table[:, INTO_WALLS])
        everyone = torch.arange(len(flat), device=flat.device)
        wedges = in_chunks(
            partial(self._wedges, sensors), everyone, 4 * (self.walls.width + 1) ** 2
        )
        slices, pieces = trace(sensors, wedges)
        slices_in_row = torch.bincount(slices.owner // len(self.table), minlength=1).max()
        most_pieces = torch.bincount(pieces.owner, minlength=1).max() + self.edges.width
        elements = int(most_pieces * (slices_in_row + 4 * self.edges.width)) + len(self.table)
        rows = in_chunks(partial(self._sum_up, sensors, slices, pieces), everyone, elements)
        return rows.view(*layouts.shape[:2], -1)

    def _wedges(self, sensors: Sensors, chosen: Tensor) -> Tensor:
        """`find_wedges` for the consecutive sensors `chosen`, numbered as in the whole batch."""
        some = Sensors(*(column[chosen] for column in sensors))
        wedges = find_wedges(some, self.walls.near(some.centre))
        wedges[:, 0] += chosen[0]
        return wedges

    def _sum_up(self, sensors: Sensors, slices: Slices, traced: Pieces, chosen: Tensor) -> Tensor:
        """Integrate around the footprints of the consecutive sensors `chosen`, for their `_rows`.

        Their boundary pieces, and the site's edges that they meet, are cut into intervals wherever
        a slice or an edge crosses. Those on the site and at the right depth count.
        """
        centre = sensors.centre[chosen]
        radius = sensors.radius[chosen]
        edges = self.edges.near(centre)
        offset = centre[:, None] - edges[..., :2]
        foot = dot(edges[..., 2:], offset)
        height = cross(edges[..., 2:], offset)
        beyond = (-foot).maximum(foot - edges[..., LENGTH]).clamp(min=0)
        meets = beyond**2 + height**2 < radius[:, None] ** 2
        met = edges[meets]
        meeting = chosen[meets.nonzero()[:, 0]]
        one, zero = torch.ones_like(met[:, START_X]), torch.zeros_like(met[:, START_X])
        rim = Pieces(meeting, EDGE * one, met[:, :2], met[:, 2:4], zero, met[:, LENGTH], one, zero)
        own = (traced.owner >= chosen[0]) & (traced.owner <= chosen[-1])
        pieces = Pieces(*(torch.cat([a[own], b]) for a, b in zip(traced, rim, strict=True)))
        local = pieces.owner - chosen[0]

        piece, part = self._pair_up(sensors, slices, chosen, local)
        mine, theirs = pieces.owner[piece], slices.owner[part]
        on_edge = pieces.kind[piece] == EDGE
        heavy = self.sight.depth + len(self.table)  # on an edge, outweighs all other sensors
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
        piece = piece[counts]
        start, end = start[counts], end[counts]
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
        """The indices of each (piece, slice) pair whose sensors' disks overlap in one layout.

        `local` gives each piece's sensor, as an index into `chosen`.
        """
        count = len(self.table)
        row = chosen // count
        offset = sensors.centre.view(-1, count, 2)[row] - sensors.centre[chosen, None]
        overlap = dot(offset, offset) < (self.table[:, RADIUS] + sensors.radius[chosen, None]) ** 2
        sensor, other = overlap.nonzero().T.contiguous()
        pair, part = _matches(row[sensor] * count + other, slices.owner)
        piece, listed = _matches(local, sensor[pair])
        return piece, part[listed]


def _take(pieces: Pieces, index: Tensor) -> Pieces:
    """The pieces at `index`, with all their fields."""
    return Pieces(*(column[index] for column in pieces))


def _matches(keys: Tensor, ordered: Tensor) -> tuple[Tensor, Tensor]:
    """All pairs of indices (i, j) with `keys[i] == ordered[j]`, where `ordered` is sorted."""
    first = torch.searchsorted(ordered, keys)
    key, rank = repeats(torch.searchsorted(ordered, keys, right=True) - first)
    return key, first[key] + rank


def _point_at(pieces: Pieces, radius: Tensor, t: Tensor) -> Tensor:
    """The point at parameter t on each piece of boundary, as an offset from the piece's origin."""
    arc = pieces.kind == ARC
    scale = radius / (1 + t * t)
    along, across = ((1 - t * t) * scale).where(arc, t), (2 * t * scale).where(arc, 0)
    return along[:, None] * pieces.along + across[:, None] * left(pieces.along)


def _middle(pieces: Pieces, start: Tensor, end: Tensor) -> Tensor:
    """The parameter t halfway along each piece from `start` to `end`: by angle, on an arc."""
    a, b = (1 + start * start).sqrt(), (1 + end * end).sqrt()
    return ((start * b + end * a) / (a + b)).where(pieces.kind == ARC, (start + end) / 2)


def _solve(
    pieces: Pieces, radius: Tensor, q: Tensor, curved: Tensor, normal: Tensor, limit: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Find where along each piece an offset p satisfies `curved * p.p + normal.p <= limit`.

    That is a quadratic in t. Returns its lower and higher root, or NaN, and whether the condition
    holds outside the roots rather than between them. `q` is the offset p of the piece's origin.
    """
    arc = pieces.kind == ARC
    slope = normal + 2 * curved[:, None] * q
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
    """The intervals of t in which each piece lies inside the slice that it is paired with.

    Returns their starts and ends, each `(pairs, 4)`. Most are empty.
    """
    q = pieces.origin - sensors.centre[slices.owner]
    zero = torch.zeros_like(slices.limit)
    first, last = pieces.first, pieces.last
    holes = []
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
    """The t at which each piece crosses the edge that it is paired with: `(pairs, 2)`, or NaN."""
    q = pieces.origin - edges[:, :2]
    along = edges[:, 2:4]
    radius = sensors.radius[pieces.owner]
    zero = torch.zeros_like(radius)
    cuts = []
    for t in _solve(pieces, radius, q, zero, left(along), zero)[:2]:
        foot = dot(along, q + _point_at(pieces, radius, t))
        real = (pieces.first < t) & (t < pieces.last) & (foot >= -PERTURBATION)
        cuts.append(t.where(real & (foot <= edges[:, LENGTH] + PERTURBATION), math.nan))
    return torch.stack(cuts, dim=1)


def _levels(piece: Tensor, t: Tensor, by: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Sweep along each piece, whose count of footprints changes `by` so much at each `t`.

    Returns the piece, start, end and count of every boundary interval between two such steps. `by`
    may be shorter than `t`: the remaining steps only cut the piece.
    """
    order = t.argsort(stable=True)
    order = order[piece[order].argsort(stable=True)]
    level = torch.cat([by, by.new_zeros(len(t) - len(by))])[order].cumsum(0)
    piece = piece[order]
    t = t[order]
    real = (piece[:-1] == piece[1:]) & (t[:-1] < t[1:])
    return piece[:-1][real], t[:-1][real], t[1:][real], level[:-1][real]


def _on_site(points: Tensor, edges: Tensor) -> Tensor:
    """Whether each point is inside the site, by the parity of the edges that pass above it."""
    above = (cross(edges[..., 2:], points[:, None] - edges[..., :2]) < 0) == (
        edges[..., UNIT_X] > 0
    )
    passes = (edges[..., START_X] <= points[:, :1]) != (edges[..., END_X] <= points[:, :1])
    return (passes & above).sum(1) % 2 == 1


def _join(piece: Tensor, start: Tensor, end: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Merge the sorted boundary intervals of a piece where they touch.

    On a whole circle the last may join the first, and then has its end before its start.
    """
    opens = (piece != piece.roll(1)) | (start != end.roll(1))
    piece = piece[opens]
    start, end = start[opens], end[opens.roll(-1)]
    before = around(piece, -1)
    wraps = (start == -UNBOUNDED) & (end < UNBOUNDED) & (end[before] == UNBOUNDED)
    kept = ~wraps[around(piece, 1)]
    return piece[kept], start[before].where(wraps, start)[kept], end[kept]


def _integrate(
    pieces: Pieces, radius: Tensor, start: Tensor, end: Tensor, row: Tensor, rows: int
) -> Tensor:
    """Add up boundary intervals into each sensor's results, as `(rows, 7)`.

    `row` is each interval's sensor. The columns are the gradient (three), the exposed length, the
    term of Green's integral, and the gap (two), which points at the middle of the longest interval.
    """
    arc = pieces.kind == ARC
    ray = pieces.kind == RAY
    middle = _middle(pieces, start, end)
    chord = pieces.sign[:, None] * (
        _point_at(pieces, radius, end) - _point_at(pieces, radius, start)
    )
    # `atan2` would round a tensor's last few elements differently.
    half = math.pi / 2 - torch.atan((1 + start * end) / (end - start))
    length = (2 * radius * half).where(arc, end - start)
    integral = (cross(pieces.origin, chord) + (radius * length).where(arc, 0)) / 2
    pull = -left(chord) * ((1 - middle * pieces.pivot) * (arc | ray))[:, None]
    twist = (-pieces.sign * length * middle / radius).where(ray & (pieces.pivot == 0), 0)
    exposed = length.where((arc | ray) & (length > SHORTEST_PIECE), 0)
    terms = torch.column_stack([pull, twist, exposed, integral])
    sums = terms.new_zeros(rows, 5).index_put_((row,), terms, accumulate=True)

    longest = exposed.new_zeros(rows).scatter_reduce_(0, row, exposed, "amax")
    best = ((exposed == longest[row]) & (exposed > 0)).nonzero()[:, 0]
    first = row.new_full((rows,), len(row)).scatter_reduce_(0, row[best], best, "amin")
    gaps = _point_at(pieces, radius, middle) * ((end - start).sign() / radius)[:, None]
    return torch.cat([sums, torch.cat([gaps, gaps.new_zeros(1, 2)])[first]], dim=1)
