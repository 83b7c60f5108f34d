"""The exact area that disks cover, and its gradient, in one Triton kernel.

Green's theorem is taken along each circle's free arcs and along its chords on the site's edges. A
program takes a tile of one layout's sensors, and walks round all their circles together. In each
pass it either skips to the end of an interval that a neighbour hides, or takes the arc up to the
next crossing. So it keeps no lists, and nothing has to be sized on the host.

Directions are pseudo-angles from 0 to 4: the distance around a diamond. All is in float64.
"""

from functools import partial

import torch
import triton
import triton.language as tl
from torch import Tensor

from gpthoa_torch.kernels.cuda.area.neighbour_windows import NeighbourWindows
from gpthoa_torch.kernels.cuda.launching import launch
from gpthoa_torch.kernels.interface import AreaTerms, Floats
from gpthoa_torch.kernels.lookup import edge_index
from gpthoa_torch.kernels.lookup.edge_index import index_edges
from gpthoa_torch.kernels.lookup.neighbour_bins import SMALL_FLEET

SENSORS, OTHERS, EDGES = 16, 32, 8  # in one tile
COLUMNS = tl.constexpr(6)  # of a sensor's results: gradient, gap, exposed and share
GRAZING = tl.constexpr(edge_index.GRAZING)
NEVER = tl.constexpr(16.0)  # a pseudo-angle past the end of every walk


@triton.jit
def _pseudo_angle(x: tl.tensor, y: tl.tensor) -> tl.tensor:
    size = tl.abs(x) + tl.abs(y)
    t = x / tl.where(size > 0, size, 1.0)
    return tl.where(y >= 0, 1 - t, 3 + t)


@triton.jit
def _direction(pseudo_angle: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    """The unit vector of a pseudo-angle from 0 to 10."""
    wrapped = pseudo_angle - tl.where(pseudo_angle > 6, 8, tl.where(pseudo_angle > 2, 4, 0))
    x = 1 - tl.abs(wrapped)
    y = tl.where(wrapped < 0, tl.abs(x) - 1, 1 - tl.abs(x))
    length = tl.sqrt(x * x + y * y)
    return x / length, y / length


@triton.jit
def _radians(pseudo_angle: tl.tensor) -> tl.tensor:
    """The angle of a pseudo-angle, by halving it three times and taking the arctangent's series."""
    quarters = tl.floor(pseudo_angle)
    y = pseudo_angle - quarters
    x = 1 - y
    for _ in tl.static_range(3):
        x += tl.sqrt(x * x + y * y)
    tangent = y / x
    series = tl.zeros_like(tangent)
    for k in tl.static_range(12):
        series = (tl.zeros_like(tangent) + 1) / (23 - 2 * k) - tangent * tangent * series
    return quarters * tl.full((), 1.5707963267948966, tl.float64) + 8 * tangent * series


@triton.jit
def _candidates(
    layout: tl.tensor,
    radii: tl.tensor,
    order: tl.tensor,
    first: tl.tensor,
    stop: tl.tensor,
    at: tl.tensor,
    OTHERS: tl.constexpr,
    SORTED: tl.constexpr,
) -> tuple[tl.tensor, ...]:
    """A tile of possible neighbours: whether each is real, and its number, x, y and radius."""
    other = first[:, None] + at + tl.arange(0, OTHERS)[None, :]
    real = other < stop[:, None]
    if SORTED:
        other = tl.load(order + other, mask=real, other=0).to(tl.int32)
    x = tl.load(layout + 2 * other, mask=real, other=0)
    y = tl.load(layout + 2 * other + 1, mask=real, other=0)
    return real, other, x, y, tl.load(radii + other, mask=real, other=0)


@triton.jit
def _window(
    windows: tl.tensor,
    own: tl.tensor,
    sensors: tl.tensor,
    band: tl.tensor,
    BANDS: tl.constexpr,
    SORTED: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    """The first place and the stop of each sensor's possible neighbours in one band."""
    first = tl.zeros_like(own)
    stop = first + sensors
    if SORTED:
        first = tl.load(windows + 2 * (own * BANDS + band))
        stop = tl.load(windows + 2 * (own * BANDS + band) + 1)
    return first, stop


@triton.jit
def _edge(edges: tl.tensor, number: tl.tensor, real: tl.tensor) -> tuple[tl.tensor, ...]:
    """The start, unit direction, length and last x of some edges."""
    row = edges + 6 * number
    return (
        tl.load(row, mask=real, other=0),
        tl.load(row + 1, mask=real, other=0),
        tl.load(row + 2, mask=real, other=1),
        tl.load(row + 3, mask=real, other=0),
        tl.load(row + 4, mask=real, other=0),
        tl.load(row + 5, mask=real, other=0),
    )


@triton.jit
def _chord(
    dx: tl.tensor, dy: tl.tensor, ux: tl.tensor, uy: tl.tensor, radius: tl.tensor
) -> tuple[tl.tensor, ...]:
    """For a centre at this offset from an edge's start: its foot, height and half chord squared."""
    height = ux * dy - uy * dx
    return ux * dx + uy * dy, height, radius * radius - height * height


@triton.jit
def _among_disks(
    now: tl.tensor,
    circle: tl.tuple,
    fleet: tl.tuple,
    OTHERS: tl.constexpr,
    BANDS: tl.constexpr,
    SORTED: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    """How far neighbours hide each circle from `now` on, and where the next hidden interval starts.

    A circle that lies wholly in another disk is hidden for ever.
    """
    own, x, y, radius = circle
    layout, radii, order, windows, sensors = fleet
    hidden_to, next_start = now, tl.zeros_like(now) + NEVER
    t, r = now[:, None], radius[:, None]
    for band in range(BANDS):
        first, stop = _window(windows, own, sensors, band, BANDS, SORTED)
        at, longest = 0, tl.max(stop - first)
        while at < longest:
            real, other, u, v, s = _candidates(
                layout, radii, order, first, stop, at, OTHERS, SORTED
            )
            dx, dy = u - x[:, None], v - y[:, None]
            squared = dx * dx + dy * dy
            real = real & (other != own[:, None]) & (squared < (r + s) * (r + s))
            # The circles cross at `along` times the offset, give or take `across` times its normal.
            along = squared + (r * r - s * s)
            discriminant = 4 * r * r * squared - along * along
            across = tl.sqrt(tl.maximum(discriminant, 0.0))
            start = _pseudo_angle(along * dx + across * dy, along * dy - across * dx)
            end = _pseudo_angle(along * dx - across * dy, along * dy + across * dx)
            reach = tl.where(t < end, end, 0.0)
            wrapping = tl.where(start <= t, end + 4, reach)
            reach = tl.where(end < start, wrapping, tl.where(start <= t, reach, 0.0))
            buried = (along < 0) | ((along == 0) & (other < own[:, None]))
            reach = tl.where(discriminant > 0, reach, tl.where(buried, NEVER, 0.0))
            hidden_to = tl.maximum(hidden_to, tl.max(tl.where(real, reach, 0.0), axis=1))
            later = real & (discriminant > 0) & (start > t)
            next_start = tl.minimum(next_start, tl.min(tl.where(later, start, NEVER), axis=1))
            at += OTHERS
    return hidden_to, next_start


@triton.jit
def _next_crossing(
    now: tl.tensor, circle: tl.tuple, site: tl.tuple, EDGES: tl.constexpr
) -> tl.tensor:
    """Where each circle next meets an edge. A graze counts: one too many only splits an arc."""
    _, x, y, radius = circle
    edges, nearby, count = site
    found, r = tl.zeros_like(now) + NEVER, radius[:, None]
    at, most, slack = 0, tl.max(count), r * GRAZING
    while at < most:
        slot = at + tl.arange(0, EDGES)[None, :]
        real = slot < count[:, None]
        number = tl.load(nearby[:, None] + slot, mask=real, other=0)
        ax, ay, ux, uy, length, _last = _edge(edges, number, real)
        foot, height, squared = _chord(x[:, None] - ax, y[:, None] - ay, ux, uy, r)
        for sign in tl.static_range(-1, 2, 2):
            side = sign * tl.sqrt(tl.maximum(squared, 0.0))
            angle = _pseudo_angle(side * ux + height * uy, side * uy - height * ux)
            meets = real & (squared >= -slack * r) & (angle > now[:, None])
            meets = meets & (foot + side >= -slack) & (foot + side <= length + slack)
            found = tl.minimum(found, tl.min(tl.where(meets, angle, NEVER), axis=1))
        at += EDGES
    return found


@triton.jit
def _on_site(x: tl.tensor, y: tl.tensor, site: tl.tuple, EDGES: tl.constexpr) -> tl.tensor:
    """Whether an odd number of edges pass above each point."""
    edges, nearby, count = site
    passing, at, most = tl.zeros_like(count), 0, tl.max(count)
    while at < most:
        slot = at + tl.arange(0, EDGES)[None, :]
        real = slot < count[:, None]
        number = tl.load(nearby[:, None] + slot, mask=real, other=0)
        ax, ay, ux, uy, _length, last = _edge(edges, number, real)
        above = (ux * (y[:, None] - ay) < uy * (x[:, None] - ax)) == (ux > 0)
        spans = (ax <= x[:, None]) != (last <= x[:, None])
        passing += tl.sum((real & above & spans).to(tl.int32), axis=1)
        at += EDGES
    return passing % 2 == 1


@triton.jit
def _along_edges(
    circle: tl.tuple,
    fleet: tl.tuple,
    site: tl.tuple,
    OTHERS: tl.constexpr,
    BANDS: tl.constexpr,
    SORTED: tl.constexpr,
) -> tl.tensor:
    """Green's integral along each disk's chords, less what chords that start earlier cover."""
    own, x, y, radius = circle
    layout, radii, order, windows, sensors = fleet
    edges, nearby, count = site
    integral, slot, most = tl.zeros_like(x), 0, tl.max(count)
    while slot < most:
        number = tl.load(nearby + slot, mask=slot < count, other=0)
        ax, ay, ux, uy, length, _last = _edge(edges, number, slot < count)
        foot, _height, squared = _chord(x - ax, y - ay, ux, uy, radius)
        half = tl.sqrt(tl.maximum(squared, 0.0))
        start, end = foot - half, tl.minimum(foot + half, length)
        reached = tl.maximum(start, 0.0)
        if tl.max(end - reached) > 0:
            for band in range(BANDS):
                first, stop = _window(windows, own, sensors, band, BANDS, SORTED)
                at, longest = 0, tl.max(stop - first)
                while at < longest:
                    real, other, u, v, s = _candidates(
                        layout, radii, order, first, stop, at, OTHERS, SORTED
                    )
                    their_foot, _their_height, their_squared = _chord(
                        u - ax[:, None], v - ay[:, None], ux[:, None], uy[:, None], s
                    )
                    their_half = tl.sqrt(tl.maximum(their_squared, 0.0))
                    theirs, mine = their_foot - their_half, start[:, None]
                    earlier = (theirs < mine) | ((theirs == mine) & (other < own[:, None]))
                    earlier = earlier & real & (their_squared > 0) & (other != own[:, None])
                    ends = tl.where(earlier, their_foot + their_half, 0.0)
                    reached = tl.maximum(reached, tl.max(ends, axis=1))
                    at += OTHERS
            integral += (ax * uy - ay * ux) * tl.maximum(end - reached, 0.0)
        slot += 1
    return integral


@triton.jit(do_not_specialize=["sensors", "tiles", "slabs", "longest_list"])
def _area_terms(
    out: tl.tensor,
    layouts: tl.tensor,
    radii: tl.tensor,
    order: tl.tensor,
    windows: tl.tensor,
    edges: tl.tensor,
    listed: tl.tensor,
    sizes: tl.tensor,
    slabs_per_metre: tl.tensor,
    sensors: tl.tensor,
    tiles: tl.tensor,
    slabs: tl.tensor,
    longest_list: tl.tensor,
    SENSORS: tl.constexpr,
    OTHERS: tl.constexpr,
    EDGES: tl.constexpr,
    BANDS: tl.constexpr,
    SORTED: tl.constexpr,
) -> None:
    """Fill each sensor's row of `out`. A tile's spare lanes repeat its last sensor."""
    before = (tl.program_id(0) // tiles).to(tl.int64) * sensors
    lane = (tl.program_id(0) % tiles) * SENSORS + tl.arange(0, SENSORS)
    own, layout = tl.minimum(lane, sensors - 1), layouts + 2 * before
    x, y, radius = tl.load(layout + 2 * own), tl.load(layout + 2 * own + 1), tl.load(radii + own)
    slab = tl.minimum(tl.maximum(x * tl.load(slabs_per_metre), 0.0), slabs - 1).to(tl.int64)
    circle = (own, x, y, radius)
    fleet = (layout, radii, order + before, windows + 2 * BANDS * before, sensors)
    site = (edges, listed + slab * longest_list, tl.load(sizes + slab))

    # The walk starts at a circle's first crossing, so that no arc is split in two.
    zero = tl.zeros_like(x)
    _hidden, first_start = _among_disks(zero - 1, circle, fleet, OTHERS, BANDS, SORTED)
    now = tl.minimum(first_start, _next_crossing(zero - 1, circle, site, EDGES))
    now = tl.where(now < NEVER, now, 0.0)
    last = now + 4
    pull_x, pull_y, exposed, widest, gap_x, gap_y = zero, zero, zero, zero, zero, zero
    while tl.max(last - now) > 0:
        hidden_to, next_start = _among_disks(now, circle, fleet, OTHERS, BANDS, SORTED)
        end = tl.minimum(tl.minimum(next_start, _next_crossing(now, circle, site, EDGES)), last)
        mx, my = _direction((now + end) / 2)
        free = (hidden_to <= now) & (now < last)
        free = free & _on_site(x + radius * mx, y + radius * my, site, EDGES)
        ax, ay = _direction(now)
        bx, by = _direction(end)
        angle = tl.where(free, _radians(end) - _radians(now), 0.0)
        pull_x += tl.where(free, by - ay, 0.0)
        pull_y += tl.where(free, ax - bx, 0.0)
        gap_x = tl.where(angle > widest, by - ay, gap_x)
        gap_y = tl.where(angle > widest, ax - bx, gap_y)
        exposed, widest = exposed + angle, tl.maximum(widest, angle)
        now = tl.where(hidden_to > now, tl.minimum(hidden_to, last), end)

    integral = radius * (radius * exposed + x * pull_x + y * pull_y)
    integral += _along_edges(circle, fleet, site, OTHERS, BANDS, SORTED)
    results = (radius * pull_x, radius * pull_y, gap_x, gap_y, radius * exposed, integral / 2)
    for column in tl.static_range(COLUMNS):
        tl.store(out + (before + lane) * COLUMNS + column, results[column], mask=lane < sensors)


class Area:
    """The `AreaTerms` of disks on one polygon. A call never waits for the device."""

    def __init__(self, edges: Floats, radii: Floats, device: str) -> None:
        index, tensor = index_edges(edges, radii), partial(torch.tensor, device=device)
        self.radii = tensor(radii)
        self.site = (
            tensor(index.edges),
            tensor(index.listed, dtype=torch.int32),
            tensor(index.sizes, dtype=torch.int32),
            tensor([index.per_metre], dtype=torch.float64),
        )
        self.lists = index.listed.shape
        self.windows = NeighbourWindows(edges, radii, device)
        self.unsorted = tensor([0], dtype=torch.int32)

    def __call__(self, layouts: Tensor) -> AreaTerms:
        points = layouts.detach().double().contiguous()
        sensors, tiles = len(self.radii), triton.cdiv(len(self.radii), SENSORS)
        rows = points.new_empty(len(points), sensors, COLUMNS.value)
        is_sorted = sensors > SMALL_FLEET
        neighbours = self.windows(points) if is_sorted else (self.unsorted, self.unsorted)
        launch(
            _area_terms,
            len(points) * tiles,
            rows,
            points,
            self.radii,
            *neighbours,
            *self.site,
            sensors,
            tiles,
            *self.lists,
            SENSORS=SENSORS,
            OTHERS=OTHERS,
            EDGES=EDGES,
            BANDS=self.windows.searched_bands,
            SORTED=is_sorted,
        )
        share = rows[..., 5]
        return AreaTerms(share.sum(dim=1), rows[..., :2], rows[..., 2:4], rows[..., 4], share)
