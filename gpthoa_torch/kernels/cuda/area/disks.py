"""The exact area that disks cover, and its gradient, in one Triton kernel.

Green's theorem is taken along each circle's free arcs and along its chords on the site's edges. A
thread walks round one circle. In each pass it either skips to the end of an interval that a
neighbour hides, or takes the arc up to the next crossing. Directions are the pseudo-angles of
`neighbours`, and all is in float64.
"""

from functools import partial

import torch
import triton
import triton.language as tl
from torch import Tensor

from gpthoa_torch.kernels.cuda.area.neighbour_windows import NeighbourWindows
from gpthoa_torch.kernels.cuda.area.neighbours import (
    LISTED,
    NEVER,
    among_disks,
    disk_of,
    listed,
    looks,
    neighbour,
    pseudo_angle,
    windows_of,
)
from gpthoa_torch.kernels.cuda.launching import IS_INTERPRETED, Launch
from gpthoa_torch.kernels.interface import AreaTerms, Floats
from gpthoa_torch.kernels.lookup import edge_index
from gpthoa_torch.kernels.lookup.edge_index import index_edges
from gpthoa_torch.kernels.lookup.neighbour_bins import SMALL_FLEET
from gpthoa_torch.kernels.portable.batching import in_chunks

BLOCK = 2048 if IS_INTERPRETED else 32  # sensors: one warp, so that none waits for another's walk
COLUMNS = tl.constexpr(6)  # of a sensor's results: gradient, gap, exposed and share
GRAZING = tl.constexpr(edge_index.GRAZING)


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
        series = tl.full((), 1 / (23 - 2 * k), tl.float64) - tangent * tangent * series
    return quarters * tl.full((), 1.5707963267948966, tl.float64) + 8 * tangent * series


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
def _nearby_edge(slot: tl.tensor, site: tl.tuple) -> tuple[tl.tensor, ...]:
    """Whether each circle has an edge at this place of its list, and then `_edge` of that."""
    edges, nearby, count, _most = site
    real = slot < count
    ax, ay, ux, uy, length, last = _edge(edges, tl.load(nearby + slot, mask=real, other=0), real)
    return real, ax, ay, ux, uy, length, last


@triton.jit
def _any(mask: tl.tensor) -> tl.tensor:
    return tl.max(mask.to(tl.int32)) > 0


@triton.jit
def _next_crossing(now: tl.tensor, circle: tl.tuple, site: tl.tuple) -> tl.tensor:
    """Where each circle next meets an edge. A graze counts: one too many only splits an arc."""
    _, x, y, r = circle
    found, slack = tl.full(now.shape, NEVER, tl.float64), r * GRAZING
    for slot in range(site[3]):
        real, ax, ay, ux, uy, length, _last = _nearby_edge(slot, site)
        foot, height, squared = _chord(x - ax, y - ay, ux, uy, r)
        real = real & (squared >= -slack * r)
        if _any(real):
            half = tl.sqrt(tl.maximum(squared, 0.0))
            for sign in tl.static_range(-1, 2, 2):
                side = sign * half
                angle = pseudo_angle(side * ux + height * uy, side * uy - height * ux)
                meets = (
                    real & (angle > now) & (foot + side >= -slack) & (foot + side <= length + slack)
                )
                found = tl.minimum(found, tl.where(meets, angle, NEVER))
    return found


@triton.jit
def _on_site(x: tl.tensor, y: tl.tensor, site: tl.tuple) -> tl.tensor:
    """Whether an odd number of edges pass above each point."""
    passing = tl.zeros_like(site[2])
    for slot in range(site[3]):
        real, ax, ay, ux, uy, _length, last = _nearby_edge(slot, site)
        above = (ux * (y - ay) < uy * (x - ax)) == (ux > 0)
        passing += (real & above & ((ax <= x) != (last <= x))).to(tl.int32)
    return passing % 2 == 1


@triton.jit
def _along_edges(
    circle: tl.tuple, near: tl.tuple, fleet: tl.tuple, site: tl.tuple, BANDS: tl.constexpr
) -> tl.tensor:
    """Green's integral along each disk's chords, less what chords that start earlier cover."""
    own, x, y, radius = circle
    integral = tl.zeros_like(x)
    for slot in range(site[3]):
        _real, ax, ay, ux, uy, length, _last = _nearby_edge(slot, site)
        foot, _height, squared = _chord(x - ax, y - ay, ux, uy, radius)
        half = tl.sqrt(tl.maximum(squared, 0.0))
        start, end = foot - half, tl.minimum(foot + half, length)
        reached = tl.maximum(start, 0.0)
        if _any(end > reached):
            for k in range(looks(near)):
                real, other = neighbour(k, near, fleet, BANDS)
                u, v, s = disk_of(other, fleet)
                their_foot, _their_height, their_squared = _chord(u - ax, v - ay, ux, uy, s)
                their_half = tl.sqrt(tl.maximum(their_squared, 0.0))
                theirs = their_foot - their_half
                earlier = (theirs < start) | ((theirs == start) & (other < own))
                earlier = earlier & real & (their_squared > 0) & (other != own)
                reached = tl.maximum(reached, tl.where(earlier, their_foot + their_half, 0.0))
            integral += (ax * uy - ay * ux) * tl.maximum(end - reached, 0.0)
    return integral


@triton.jit
def _area_terms(
    out: tl.tensor,
    layouts: tl.tensor,
    numbers: tl.tensor,
    intervals: tl.tensor,
    radii: tl.tensor,
    order: tl.tensor,
    windows: tl.tensor,
    edges: tl.tensor,
    edge_lists: tl.tensor,
    sizes: tl.tensor,
    slabs_per_metre: tl.tensor,
    sensors: tl.tensor,
    total: tl.tensor,
    slabs: tl.tensor,
    longest_list: tl.tensor,
    BANDS: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Fill the row of `out` of each of the batch's `total` sensors. Spare lanes repeat the last.

    `numbers` and `intervals` are room for every lane's list of neighbours.
    """
    lane = tl.program_id(0) * BLOCK + tl.arange(0, BLOCK)
    place = tl.minimum(lane, total - 1)
    own = place % sensors
    layout = layouts + 2 * (place - own)
    x, y, radius = tl.load(layout + 2 * own), tl.load(layout + 2 * own + 1), tl.load(radii + own)
    slab = tl.minimum(tl.maximum(x * tl.load(slabs_per_metre), 0.0), slabs - 1).to(tl.int64)
    circle, count = (own, x, y, radius), tl.load(sizes + slab)
    ends, shifts = windows_of(windows + 2 * BANDS * place, own, sensors, BANDS)
    fleet = (layout, radii, order + (place - own), ends, shifts)
    site = (edges, edge_lists + slab * longest_list, count, tl.max(count))
    near = listed(
        numbers + lane, intervals + lane, tl.num_programs(0) * BLOCK, circle, fleet, BANDS
    )

    # The walk starts at a circle's first crossing, so that no arc is split in two.
    zero = tl.zeros_like(x)
    _hidden, first_start = among_disks(zero - 1, circle, near, fleet, BANDS)
    crossing = _next_crossing(zero - 1, circle, site)
    now = tl.minimum(first_start, crossing)
    now = tl.where(now < NEVER, now, 0.0)
    last = now + 4
    pull_x, pull_y, exposed, widest, gap_x, gap_y = zero, zero, zero, zero, zero, zero
    while _any(now < last):
        hidden_to, next_start = among_disks(now, circle, near, fleet, BANDS)
        if _any(crossing <= now):
            crossing = _next_crossing(now, circle, site)
        end = tl.minimum(tl.minimum(next_start, crossing), last)
        free = (hidden_to <= now) & (now < last)
        if _any(free):
            mx, my = _direction((now + end) / 2)
            free = free & _on_site(x + radius * mx, y + radius * my, site)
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
    integral += _along_edges(circle, near, fleet, site, BANDS)
    results = (radius * pull_x, radius * pull_y, gap_x, gap_y, radius * exposed, integral / 2)
    for column in tl.static_range(COLUMNS):
        tl.store(out + lane * COLUMNS + column, results[column], mask=lane < total)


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
        self.windows = NeighbourWindows(edges, radii, device) if len(radii) > SMALL_FLEET else None
        self.unsorted = (tensor([0], dtype=torch.int32),) * 2
        bands = self.windows.searched_bands if self.windows else 0
        self.kernel = Launch(_area_terms, warps=1, BANDS=bands, BLOCK=BLOCK)

    def __call__(self, layouts: Tensor) -> AreaTerms:
        points = layouts.detach().double().contiguous()
        rows = in_chunks(self._rows, points, LISTED.value * len(self.radii))
        share = rows[..., 5]
        return AreaTerms(share.sum(dim=1), rows[..., :2], rows[..., 2:4], rows[..., 4], share)

    def _rows(self, points: Tensor) -> Tensor:
        batch, sensors, _ = points.shape
        programs = -(-batch * sensors // BLOCK)
        rows, room = (
            points.new_empty(batch, sensors, COLUMNS.value),
            LISTED.value * programs * BLOCK,
        )
        self.kernel(
            programs,
            *(rows, points, points.new_empty(room, dtype=torch.int32), points.new_empty(2 * room)),
            self.radii,
            *(self.windows(points) if self.windows else self.unsorted),
            *(*self.site, sensors, batch * sensors, *self.lists),
        )
        return rows
