"""The exact area that lies in at least `depth` footprints, on the CPU, by Green's theorem.

An interval of a footprint's boundary counts where it is on the site and in `depth - 1` others. An
interval of the site's edge counts for the sensor that is the `depth`th, by index, to cover it.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from gpthoa_torch.kernels.cpu.area import boundary_intervals, circle_arcs, footprint_boundary
from gpthoa_torch.kernels.cpu.area.batches import (
    AREA,
    EXPOSED,
    GAP,
    INTEGRAL,
    LONGEST,
    CompiledArea,
)
from gpthoa_torch.kernels.cpu.area.boundary_intervals import WEIGHT, point_at
from gpthoa_torch.kernels.cpu.area.footprint_boundary import (
    ARC,
    EDGE,
    KIND,
    LAST,
    ORIGIN_X,
    ORIGIN_Y,
    OWNER,
    RAY,
    Piece,
)
from gpthoa_torch.kernels.cpu.spatial_sort import bin_of, sort_into_bins
from gpthoa_torch.kernels.interface import Floats, FootprintModel
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.jit.simd import bits, counting, load, lowest_bit
from gpthoa_torch.kernels.lookup.edge_index import LENGTH, index_edges
from gpthoa_torch.kernels.lookup.neighbour_bins import SLABS_IN_RANGE, Bands, bands_around
from gpthoa_torch.kernels.lookup.symbolic_perturbation import (
    HALF_ANGLE,
    PERTURBATION,
    RADIUS,
    SHIFT_X,
    SHIFT_Y,
    SHORTEST_PIECE,
    STEP_BACK,
    UNBOUNDED,
    real_walls,
    sensor_table,
)
from gpthoa_torch.kernels.poses import HEADING, X, Y

MICROSECONDS_PER_SENSOR = 1.0


@inline
def _middle(piece: Piece, start: float, end: float) -> float:
    """The parameter t halfway along a piece from `start` to `end`: by angle, if it is an arc."""
    if piece[KIND] != ARC:
        return (start + end) / 2
    a, b = math.sqrt(1 + start * start), math.sqrt(1 + end * end)
    return (start * b + end * a) / (a + b)


@inline
def _integrate(piece: Piece, radius: float, start: float, end: float, out: Array) -> None:
    """Add a boundary interval's part of the area, gradient and exposed length to a sensor's `out`.

    The longest interval so far also sets the gap. On a whole circle, `end` is less than `start` if
    the interval wraps through the ends of the parameter's range.
    """
    kind, x, y, dx, dy, _, _, sign, pivot = piece
    if kind == ARC:
        ax, ay = point_at(piece, radius, start)
        bx, by = point_at(piece, radius, end)
        length = 2 * radius * (math.atan2(end - start, 1 + start * end) + math.pi * (end < start))
        out[X] += by - ay
        out[Y] += ax - bx
        out[INTEGRAL] += (radius * length + x * (by - ay) + y * (ax - bx)) / 2
        gap_x, gap_y = point_at(piece, math.copysign(1.0, end - start), _middle(piece, start, end))
    else:
        length = end - start
        middle = (start + end) / 2
        out[INTEGRAL] += sign * length * (x * dy - y * dx) / 2
        if kind != RAY:
            return
        swept = sign * length * (1 - middle * pivot)
        out[X] += swept * dy
        out[Y] -= swept * dx
        out[HEADING] -= 0.0 if pivot else swept * middle / radius
        gap_x, gap_y = middle * dx / radius, middle * dy / radius
    if length > SHORTEST_PIECE:
        out[EXPOSED] += length
        if length > out[LONGEST]:
            out[LONGEST], out[GAP], out[GAP + 1] = length, gap_x, gap_y


@inline
def _keep_on_site(
    piece: Piece, radius: float, edges: Array, nearby: Array, found: Array, count: int
) -> int:
    """Keep the boundary intervals in `found` that are on the site, and return how many remain.

    Repeats are dropped, and intervals that touch are joined.
    """
    kept = 0
    for k in range(count):
        start, end = found[0, k], found[1, k]
        if kept and start < found[1, kept - 1]:
            continue
        if piece[KIND] != EDGE:
            # Not the very middle, where a circle may touch an edge.
            px, py = point_at(piece, radius, _middle(piece, start, _middle(piece, start, end)))
            if not circle_arcs.on_site(piece[ORIGIN_X] + px, piece[ORIGIN_Y] + py, edges, nearby):
                continue
        if kept == 0 or start > found[1, kept - 1]:
            found[0, kept] = start
            kept += 1
        found[1, kept - 1] = end
    if kept > 1 and found[0, 0] == -UNBOUNDED and found[1, kept - 1] == UNBOUNDED:
        kept -= 1
        found[0, 0] = found[0, kept]
    return kept


@inline
def _gather(slices: Array, at: int, stop: int, box: Array, near: Array, count: int) -> int:
    """Append to `near` the slices from `at` to `stop` whose bounding boxes meet `box`.

    `near` holds `count` slices so far. Returns the new count.
    """
    stride = slices.shape[1]
    while at < stop:
        found = bits(
            (load(slices, footprint_boundary.LEFT * stride + at) < box[1] + PERTURBATION)
            & (load(slices, footprint_boundary.RIGHT * stride + at) > box[0] - PERTURBATION)
            & (load(slices, footprint_boundary.LOW * stride + at) < box[3] + PERTURBATION)
            & (load(slices, footprint_boundary.HIGH * stride + at) > box[2] - PERTURBATION)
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
    """The bounding box of the slices from `first` to `stop`: left, right, low and high."""
    left, right = math.inf, -math.inf
    low, high = math.inf, -math.inf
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
    """Work out the slices and boundary pieces of every footprint of a layout, in order of rank.

    `shapes` gets them, with where each sensor's begin. Returns False if its arrays are too small.
    """
    per_metre, ends, listed, sizes = walls
    firsts, faces, rays, slices, pieces = shapes
    sliced = traced = 0
    for rank in range(len(table)):
        own = order[rank]
        x, y = moved[own, X], moved[own, Y]
        slab = bin_of(moved[own, X], per_metre, len(listed))
        nearby = listed[slab, : sizes[slab]]
        count = footprint_boundary.find_wedges(
            x, y, moved[own, HEADING], table[own], ends, nearby, faces, rays
        )
        if count < 0 or max(sliced, traced) + 2 * count + 3 + circle_arcs.WIDTH > len(pieces):
            return False
        sliced, traced = footprint_boundary.trace(
            x, y, table[own, RADIUS], float(own), faces, rays, count, slices, sliced, pieces, traced
        )
        firsts[0, rank + 1], firsts[1, rank + 1] = sliced, traced
    return True


@inline
def _sum_up(
    sensor: Array, pieces: Array, count: int, depth: int, site: Array, scratch: Array, out: Array
) -> None:
    """Add up one sensor's terms of Green's integral, with its gradient, into its row `out`.

    The integral runs along its boundary pieces and along the site's edges that its disk meets.
    `scratch` holds the `count` slices nearby, which decide what intervals of those count.
    """
    x, y, radius, own = sensor
    edges, nearby = site
    near, met, spans, steps, found = scratch
    meetings = 0
    for edge in nearby:
        foot, _, squared = circle_arcs.chord(edges, edge, x, y, radius)
        beyond = max(-foot, foot - edges[edge, LENGTH], 0.0)
        met[meetings] = edge
        meetings += beyond * beyond < squared
    for k in range(len(pieces) + meetings):
        if k < len(pieces):
            p = pieces[k]
            level = depth - 1
            piece = (p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8])
        else:
            p = edges[met[k - len(pieces)]]
            level = 2 * depth - 1 + count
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
        taken = boundary_intervals.at_level(steps, taken, piece[LAST], float(level), spans, found)
        for each in range(_keep_on_site(piece, radius, edges, nearby, found, taken)):
            _integrate(piece, radius, found[0, each], found[1, each], out)


class Footprints(NamedTuple):
    """The sensors' table, the depth, the indexed edges of the site and the walls, and the bands."""

    table: Array
    depth: int
    site: tuple[float, Array, Array, Array]
    walls: tuple[float, Array, Array, Array]
    bands: Bands


def _area_of_footprints(scene: Footprints, layout: Array, rows: Array) -> float:
    """The `AREA` routine: the exact area of the polygon that lies in enough footprints."""
    table, depth, (per_metre, edges, listed, sizes), walls, bands = scene
    sensors = len(table)
    slabs = len(listed)
    starts = np.empty(slabs * bands.number + 2, np.int64)
    order = np.empty(2 * sensors, np.uint32)
    moved = np.empty((sensors, 3))
    sorted_disks = np.empty((3, sensors))
    firsts = np.zeros((2, sensors + 1), np.int64)
    faces = np.empty((walls[2].shape[1], 5))
    _perturb(layout, table, moved)
    sort_into_bins(moved, table[:, RADIUS], 1.0, per_metre, bands, starts, order, sorted_disks)
    room = 8 * sensors + 43
    while True:  # Start again with more room if this layout needs it.
        slices = np.empty((footprint_boundary.SLICE_ROWS, room))
        pieces = np.empty((room, footprint_boundary.PIECE_COLUMNS))
        shapes = (firsts, faces, np.empty((room, 5)), slices, pieces)
        if _trace_all(moved, table, walls, order, shapes):
            break
        room = 2 * room + 1
    room = firsts[0, sensors] + circle_arcs.WIDTH
    near = np.zeros((WEIGHT + 1, room))
    met = np.empty(listed.shape[1] + 1, np.uint32)
    spans = np.empty((8, circle_arcs.WIDTH))
    steps = np.empty((2, 8 * room + 2 * len(met)))
    found = np.empty((2, 8 * room + 2 * len(met)))
    rows[:] = 0.0
    area = 0.0
    for rank in range(sensors):
        x, y, radius = sorted_disks[0, rank], sorted_disks[1, rank], sorted_disks[2, rank]
        slab = numba.int64(bin_of(x, per_metre, slabs))
        if not sizes[slab]:  # It is out of reach of the polygon, as most are of a priority zone.
            continue
        band = numba.int64(bin_of(y, bands.per_metre, bands.number))
        count = numba.int64(0)  # For a literal 0, numba would compile what takes it twice.
        box = _box(slices, firsts[0, rank], firsts[0, rank + 1])
        for row in range(max(band - 1, 0), min(band + 2, bands.number)):
            low = starts[row * slabs + max(slab - SLABS_IN_RANGE, 0)]
            high = starts[row * slabs + min(slab + SLABS_IN_RANGE + 1, slabs)]
            count = _gather(slices, firsts[0, low], firsts[0, high], box, near, count)
        _sum_up(
            (x, y, radius, float(order[rank])),
            pieces[firsts[1, rank] : firsts[1, rank + 1]],
            count,
            depth,
            (edges, listed[slab, : sizes[slab]]),
            (near, met, spans, steps, found),
            rows[order[rank]],
        )
        area += rows[order[rank], INTEGRAL]
    return area


@inline
def _perturb(layout: Array, table: Array, moved: Array) -> None:
    """Write a layout to `moved` with the symbolic perturbation added, and headings in radians."""
    for k in range(len(table)):
        x, y = layout[k, X] + table[k, SHIFT_X], layout[k, Y] + table[k, SHIFT_Y]
        heading = 0.0
        if table[k, HALF_ANGLE] > 0:
            heading = layout[k, HEADING] / table[k, RADIUS]
            x, y = (
                x - table[k, STEP_BACK] * math.cos(heading),
                y - table[k, STEP_BACK] * math.sin(heading),
            )
        footprint_boundary.put(moved, k, (x, y, heading))


def footprint_area(edges: Floats, radii: Floats, sight: FootprintModel) -> CompiledArea:
    """The kernel for the exact area of a polygon that lies in enough footprints."""
    site, walls = index_edges(edges, radii), real_walls(sight)
    near = index_edges(walls, radii) if len(walls) else site._replace(sizes=0 * site.sizes)
    scene = Footprints(
        sensor_table(radii, sight),
        int(sight.depth),
        (float(site.per_metre), site.edges, site.listed.astype(np.uint32), site.sizes),
        (float(near.per_metre), walls, near.listed.astype(np.uint32), near.sizes),
        bands_around(edges, radii),
    )
    routine, sensors = Routine(AREA, _area_of_footprints, scene), len(radii)
    return CompiledArea(routine, sensors, 2 + sight.directional, MICROSECONDS_PER_SENSOR * sensors)
