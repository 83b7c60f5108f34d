"""The exact area that enough footprints cover, on the CPU, by Green's theorem.

A stretch of a footprint's boundary counts where it is on the site and in `depth - 1` others. A
stretch of the site's edge counts for the sensor that is the `depth`th, by index, to cover it.
"""

import math

import numba
import numpy as np
from torch import Tensor

from gpthoa_torch.kernels.cpu.area import boundary_intervals, circle_arcs, footprint_boundary
from gpthoa_torch.kernels.cpu.area.boundary_intervals import WEIGHT, point_at
from gpthoa_torch.kernels.cpu.area.footprint_boundary import ARC, EDGE, OWNER, RAY, Piece
from gpthoa_torch.kernels.cpu.spatial_sort import bin_of, line_up
from gpthoa_torch.kernels.interface import AreaTerms, Floats, FootprintModel
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import bits, counting, load, lowest_bit
from gpthoa_torch.kernels.lookup.edge_index import index_edges
from gpthoa_torch.kernels.lookup.neighbour_bins import SLABS_IN_RANGE, Bands, bands_around
from gpthoa_torch.kernels.lookup.symbolic_perturbation import (
    ENDLESS,
    NUDGE,
    SPECK,
    real_walls,
    sensor_table,
)

# A sensor's row of results. The gradient comes first.
GAP, EXPOSED, SHARE, LONGEST = 3, 5, 6, 7


@inline
def _middle(piece: Piece, start: float, end: float) -> float:
    """Some t well inside a stretch."""
    if piece[0] != ARC:
        return (start + end) / 2
    a, b = math.sqrt(1 + start * start), math.sqrt(1 + end * end)
    return (start * b + end * a) / (a + b)


@inline
def _integrate(piece: Piece, radius: float, start: float, end: float, out: Array) -> None:
    """Add a stretch to a sensor's row. On a whole circle it may pass through the ends."""
    kind, x, y, dx, dy, _, _, sign, pivot = piece
    if kind == ARC:
        (ax, ay), (bx, by) = point_at(piece, radius, start), point_at(piece, radius, end)
        length = 2 * radius * (math.atan2(end - start, 1 + start * end) + math.pi * (end < start))
        out[0] += by - ay
        out[1] += ax - bx
        out[SHARE] += (radius * length + x * (by - ay) + y * (ax - bx)) / 2
        gap_x, gap_y = point_at(piece, math.copysign(1.0, end - start), _middle(piece, start, end))
    else:
        length, middle = end - start, (start + end) / 2
        out[SHARE] += sign * length * (x * dy - y * dx) / 2
        if kind != RAY:
            return
        swept = sign * length * (1 - middle * pivot)
        out[0] += swept * dy
        out[1] -= swept * dx
        out[2] -= 0.0 if pivot else swept * middle / radius
        gap_x, gap_y = middle * dx / radius, middle * dy / radius
    if length > SPECK:
        out[EXPOSED] += length
        if length > out[LONGEST]:
            out[LONGEST], out[GAP], out[GAP + 1] = length, gap_x, gap_y


@inline
def _keep_on_site(
    piece: Piece, radius: float, edges: Array, nearby: Array, found: Array, count: int
) -> int:
    """Drop the stretches that are off the site or repeated, and join those that touch."""
    kept = 0
    for k in range(count):
        start, end = found[0, k], found[1, k]
        if kept and start < found[1, kept - 1]:
            continue
        if piece[0] != EDGE:
            # Not the very middle, where a circle may touch an edge.
            px, py = point_at(piece, radius, _middle(piece, start, _middle(piece, start, end)))
            if not circle_arcs.on_site(piece[1] + px, piece[2] + py, edges, nearby):
                continue
        if kept == 0 or start > found[1, kept - 1]:
            found[0, kept] = start
            kept += 1
        found[1, kept - 1] = end
    if kept > 1 and found[0, 0] == -ENDLESS and found[1, kept - 1] == ENDLESS:
        kept -= 1
        found[0, 0] = found[0, kept]
    return kept


@inline
def _gather(slices: Array, at: int, stop: int, box: Array, near: Array, count: int) -> int:
    """Add the slices whose boxes meet a box to the `count` in `near`."""
    stride = slices.shape[1]
    while at < stop:
        found = bits(
            (load(slices, footprint_boundary.LEFT * stride + at) < box[1] + NUDGE)
            & (load(slices, footprint_boundary.RIGHT * stride + at) > box[0] - NUDGE)
            & (load(slices, footprint_boundary.LOW * stride + at) < box[3] + NUDGE)
            & (load(slices, footprint_boundary.HIGH * stride + at) > box[2] - NUDGE)
            & (counting(float(at)) < stop)
        )
        while found:
            other = numba.uint64(at + lowest_bit(found))
            for row in range(OWNER + 1):
                near[row, numba.uint64(count)] = slices[row, other]
            found &= found - 1
            count += 1
        at += circle_arcs.WIDTH
    return count


@inline
def _box(slices: Array, first: int, stop: int) -> tuple[float, float, float, float]:
    left, right, low, high = math.inf, -math.inf, math.inf, -math.inf
    for k in range(first, stop):
        left, right = (
            min(left, slices[footprint_boundary.LEFT, k]),
            max(right, slices[footprint_boundary.RIGHT, k]),
        )
        low, high = (
            min(low, slices[footprint_boundary.LOW, k]),
            max(high, slices[footprint_boundary.HIGH, k]),
        )
    return left, right, low, high


@inline
def _trace_all(moved: Array, table: Array, walls: Array, order: Array, shapes: Array) -> bool:
    """Outline the footprints in their lined-up order. Returns whether there was room."""
    (per_metre, ends, listed, sizes), (firsts, faces, rays, slices, pieces) = walls, shapes
    sliced = traced = 0
    for place in range(len(table)):
        own = order[place]
        x, y, slab = moved[own, 0], moved[own, 1], bin_of(moved[own, 0], per_metre, len(listed))
        nearby = listed[slab, : sizes[slab]]
        count = footprint_boundary.find_wedges(
            x, y, moved[own, 2], table[own], ends, nearby, faces, rays
        )
        if count < 0 or max(sliced, traced) + 2 * count + 3 + circle_arcs.WIDTH > len(pieces):
            return False
        sliced, traced = footprint_boundary.trace(
            x, y, table[own, 0], float(own), faces, rays, count, slices, sliced, pieces, traced
        )
        firsts[0, place + 1], firsts[1, place + 1] = sliced, traced
    return True


@inline
def _sum_up(
    sensor: Array, pieces: Array, count: int, depth: int, site: Array, scratch: Array, out: Array
) -> None:
    """Integrate along a sensor's pieces and the edges that it meets, among `count` slices."""
    (x, y, radius, own), (edges, nearby) = sensor, site
    near, met, spans, steps, found = scratch
    meetings = 0
    for edge in nearby:
        foot, _, squared = circle_arcs.chord(edges, edge, x, y, radius)
        beyond = max(-foot, foot - edges[edge, 4], 0.0)
        met[meetings] = edge
        meetings += beyond * beyond < squared
    for k in range(len(pieces) + meetings):
        if k < len(pieces):
            p, level = pieces[k], depth - 1
            piece = (p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8])
        else:
            p, level = edges[met[k - len(pieces)]], 2 * depth - 1 + count
            piece = (EDGE, p[0], p[1], p[2], p[3], 0.0, p[4], 1.0, 0.0)
        if k == 0:
            for each in range(count):
                near[WEIGHT, each] = near[OWNER, each] != own
        if k == len(pieces):
            for each in range(count):  # Its own outweigh all the others.
                owner = near[OWNER, each]
                near[WEIGHT, each] = (owner < own) + (owner == own) * (depth + count)
        taken = boundary_intervals.step_through_slices(piece, radius, near, count, spans, steps)
        if k < len(pieces):
            taken = boundary_intervals.step_over_edges(
                piece, radius, edges, met[:meetings], steps, taken
            )
        taken = boundary_intervals.at_level(steps, taken, piece[6], float(level), spans, found)
        for each in range(_keep_on_site(piece, radius, edges, nearby, found, taken)):
            _integrate(piece, radius, found[0, each], found[1, each], out)


@kernel
def _cover(
    first: int,
    stop: int,
    layouts: Array,
    table: Array,
    depth: int,
    site: Array,
    walls: Array,
    bands: Bands,
    area: Array,
    rows: Array,
) -> None:
    per_metre, edges, listed, sizes = site
    sensors, slabs, radii = len(table), len(listed), table[:, 0]
    starts, order = np.empty(slabs * bands.number + 2, np.int64), np.empty(2 * sensors, np.uint32)
    moved, lined_up = np.empty((sensors, 3)), np.empty((3, sensors))
    firsts, faces = np.zeros((2, sensors + 1), np.int64), np.empty((walls[2].shape[1], 5))
    met, spans = np.empty(listed.shape[1] + 1, np.uint32), np.empty((8, circle_arcs.WIDTH))
    item, room = first, 4 * sensors + 21
    while item < stop:  # Start again with more room whenever a layout needs it.
        room = 2 * room + 1
        slices, near = np.empty((footprint_boundary.SLICE_ROWS, room)), np.zeros((WEIGHT + 1, room))
        pieces, rays = np.empty((room, footprint_boundary.PIECE_COLUMNS)), np.empty((room, 5))
        steps, found = (
            np.empty((2, 8 * room + 2 * len(met))),
            np.empty((2, 8 * room + 2 * len(met))),
        )
        while item < stop:
            _nudge(layouts[item], table, moved)
            line_up(moved, radii, 1.0, per_metre, bands, starts, order, lined_up)
            if not _trace_all(moved, table, walls, order, (firsts, faces, rays, slices, pieces)):
                break
            for place in range(sensors):
                x, y, radius = lined_up[0, place], lined_up[1, place], lined_up[2, place]
                slab = numba.int64(bin_of(x, per_metre, slabs))
                band, count = numba.int64(bin_of(y, bands.per_metre, bands.number)), 0
                box = _box(slices, firsts[0, place], firsts[0, place + 1])
                for row in range(max(band - 1, 0), min(band + 2, bands.number)):
                    low = starts[row * slabs + max(slab - SLABS_IN_RANGE, 0)]
                    high = starts[row * slabs + min(slab + SLABS_IN_RANGE + 1, slabs)]
                    count = _gather(slices, firsts[0, low], firsts[0, high], box, near, count)
                _sum_up(
                    (x, y, radius, float(order[place])),
                    pieces[firsts[1, place] : firsts[1, place + 1]],
                    count,
                    depth,
                    (edges, listed[slab, : sizes[slab]]),
                    (near, met, spans, steps, found),
                    rows[item, order[place]],
                )
                area[item] += rows[item, order[place], SHARE]
            item += 1


@inline
def _nudge(layout: Array, table: Array, moved: Array) -> None:
    """`moved` gets the positions, and the headings in radians."""
    for k in range(len(table)):
        x, y, heading = layout[k, 0] + table[k, 2], layout[k, 1] + table[k, 3], 0.0
        if table[k, 1] > 0:
            heading = layout[k, 2] / table[k, 0]
            x, y = x - table[k, 4] * math.cos(heading), y - table[k, 4] * math.sin(heading)
        footprint_boundary.put(moved, k, (x, y, heading))


class FootprintArea:
    def __init__(self, edges: Floats, radii: Floats, sight: FootprintModel) -> None:
        self.table, self.depth = sensor_table(radii, sight), int(sight.depth)
        self.bands, self.columns = bands_around(edges, radii), 2 + sight.directional
        site, walls = index_edges(edges, radii), real_walls(sight)
        self.site = (float(site.per_metre), site.edges, site.listed.astype(np.uint32), site.sizes)
        index = index_edges(walls, radii) if len(walls) else site._replace(sizes=0 * site.sizes)
        self.walls = (float(index.per_metre), walls, index.listed.astype(np.uint32), index.sizes)

    def __call__(self, layouts: Tensor) -> AreaTerms:
        points = layouts.detach().double().contiguous()
        if points.shape[1:] != (len(self.table), max(self.columns, points.shape[2])):
            raise ValueError(f"Layouts of {tuple(points.shape)} do not fit these sensors.")
        area = points.new_zeros(len(points))
        rows = points.new_zeros(len(points), len(self.table), LONGEST + 1)
        scene = (self.table, self.depth, self.site, self.walls, self.bands)
        in_parallel(
            _cover, len(points), len(self.table), points.numpy(), *scene, area.numpy(), rows.numpy()
        )
        gradient, gap = rows[..., : points.shape[2]], rows[..., GAP:EXPOSED]
        return AreaTerms(area, gradient, gap, rows[..., EXPOSED], rows[..., SHARE])
