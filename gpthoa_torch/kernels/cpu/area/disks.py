"""The exact covered area on the CPU, by Green's theorem around its boundary."""

import math
from typing import NamedTuple

import numba
import numpy as np

from gpthoa_torch.kernels.cpu.area import circle_arcs
from gpthoa_torch.kernels.cpu.area.batches import (
    AREA,
    EXPOSED,
    GAP,
    INTEGRAL,
    CompiledArea,
)
from gpthoa_torch.kernels.cpu.area.footprints import footprint_area
from gpthoa_torch.kernels.cpu.spatial_sort import bin_of, sort_into_bins
from gpthoa_torch.kernels.interface import Floats, FootprintModel
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.lookup.edge_index import index_edges
from gpthoa_torch.kernels.lookup.neighbour_bins import SLABS_IN_RANGE, Bands, bands_around
from gpthoa_torch.kernels.poses import HEADING, X, Y

MICROSECONDS_PER_SENSOR = 0.2


@inline
def _integrate(x: float, y: float, radius: float, free: Array, count: int, out: Array) -> float:
    """Twice the term of Green's integral from the first `count` free arcs of one circle.

    `out` gets the sensor's gradient, gap and exposed length, as `AreaTerms` defines them.
    """
    integral = pull_x = pull_y = exposed = widest = gap_x = gap_y = 0.0
    for k in range(count):
        start, end = free[0, k], free[1, k]
        ax, ay = circle_arcs.direction(start)
        bx, by = circle_arcs.direction(end)
        angle = math.atan2(abs(ax * by - ay * bx), ax * bx + ay * by)
        angle = 2 * math.pi - angle if end - start > 2 else angle
        integral += radius * (radius * angle + x * (by - ay) + y * (ax - bx))
        pull_x, pull_y = pull_x + (by - ay), pull_y + (ax - bx)
        exposed += angle
        if angle > widest:
            widest = angle
            gap_x, gap_y = by - ay, ax - bx
    out[X], out[Y], out[HEADING] = radius * pull_x, radius * pull_y, 0.0
    out[GAP], out[GAP + 1] = gap_x, gap_y
    out[EXPOSED] = radius * exposed
    return integral


class Disks(NamedTuple):
    """The sensors' radii, the polygon's `EdgeIndex`, and the bands that neighbours lie in."""

    radii: Array
    per_metre: float
    edges: Array
    listed: Array
    sizes: Array
    bands: Bands


def _area_of_disks(disks: Disks, layout: Array, rows: Array) -> float:
    """The `AREA` routine: the exact area of the polygon that one layout's disks cover."""
    sensors, (slabs, longest_list) = len(layout), disks.listed.shape
    room = sensors + 2 * longest_list + circle_arcs.WIDTH
    starts = np.empty(slabs * disks.bands.number + 2, np.int64)
    order = np.empty(2 * sensors, np.uint32)
    floats = np.zeros((13, room))
    scratch = (starts, order, floats[:3], floats[3:7], floats[7], floats[8:11], floats[11:])
    return _sum_over_disks(disks, layout, rows, scratch)


@inline
def _sum_over_disks(disks: Disks, layout: Array, rows: Array, scratch: Array) -> float:
    """Add up Green's integral over the disks, and fill each one's row of results."""
    radii, per_metre, edges, listed, sizes, bands = disks
    starts, order, sorted_disks, near, crossings, hidden, free = scratch
    slabs = len(listed)
    integral = 0.0
    sort_into_bins(layout, radii, 1.0, per_metre, bands, starts, order, sorted_disks)
    for rank in range(len(radii)):
        x, y, radius = sorted_disks[0, rank], sorted_disks[1, rank], sorted_disks[2, rank]
        slab = numba.int64(bin_of(x, per_metre, slabs))
        band = numba.int64(bin_of(y, bands.per_metre, bands.number))
        out, nearby = rows[order[rank]], listed[slab, : sizes[slab]]
        if not len(nearby):  # It is out of reach of the polygon, as most are of a priority zone.
            out[:] = 0.0
            continue
        count = 0
        for row in range(max(band - 1, 0), min(band + 2, bands.number)):
            first = starts[row * slabs + max(slab - SLABS_IN_RANGE, 0)]
            stop = starts[row * slabs + min(slab + SLABS_IN_RANGE + 1, slabs)]
            count = circle_arcs.gather_neighbours(sorted_disks, rank, first, stop, near, count)
        buried = circle_arcs.hide_in_disks(x, y, radius, rank, near, count, hidden)
        found, along_edges = circle_arcs.cross_edges(
            x, y, radius, rank, edges, nearby, near, count, crossings
        )
        if buried or (found == 0 and not circle_arcs.on_site(x + radius, y, edges, nearby)):
            count = 0
        else:
            count = circle_arcs.hide_off_site(
                x, y, radius, edges, nearby, crossings, found, hidden, count
            )
            count = circle_arcs.free_arcs(hidden, count, free)
        own = along_edges + _integrate(x, y, radius, free, count, out)
        out[INTEGRAL] = own / 2
        integral += own
    return integral / 2


def exact_area(edges: Floats, radii: Floats, sight: FootprintModel | None = None) -> CompiledArea:
    """The area kernel for a polygon: of footprints if given `sight`, and else of plain disks."""
    if sight is not None:
        return footprint_area(edges, radii, sight)
    index = index_edges(edges, radii)
    index = index._replace(per_metre=float(index.per_metre), listed=index.listed.astype(np.uint32))
    routine = Routine(AREA, _area_of_disks, Disks(radii, *index, bands_around(edges, radii)))
    return CompiledArea(routine, len(radii), 2, MICROSECONDS_PER_SENSOR * len(radii))
