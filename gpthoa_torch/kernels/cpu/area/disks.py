"""The exact covered area on the CPU, by Green's theorem around its boundary."""

import math

import numba
import numpy as np
from torch import Tensor

from gpthoa_torch.kernels.cpu.area import circle_arcs
from gpthoa_torch.kernels.cpu.area.footprints import FootprintArea
from gpthoa_torch.kernels.cpu.spatial_sort import bin_of, sort_into_bins
from gpthoa_torch.kernels.interface import AreaTerms, Floats, FootprintModel
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.lookup.edge_index import index_edges
from gpthoa_torch.kernels.lookup.neighbour_bins import SLABS_IN_RANGE, Bands, bands_around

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
    out[0] = radius * pull_x
    out[1] = radius * pull_y
    out[2] = gap_x
    out[3] = gap_y
    out[4] = radius * exposed
    return integral


@kernel
def _cover(
    first: int,
    stop: int,
    layouts: Array,
    radii: Array,
    per_metre: float,
    edges: Array,
    listed: Array,
    sizes: Array,
    bands: Bands,
    area: Array,
    rows: Array,
) -> None:
    """One thread's part of the exact area: fill `area` and `rows` for layouts `first` to `stop`."""
    sensors = len(radii)
    slabs = len(listed)
    room = sensors + 2 * listed.shape[1] + circle_arcs.WIDTH
    starts = np.empty(slabs * bands.number + 2, np.int64)
    order = np.empty(2 * sensors, np.uint32)
    sorted_disks = np.zeros((3, room))
    near = np.zeros((4, room))
    crossings = np.empty(room)
    hidden = np.zeros((3, room))
    free = np.empty((2, room))
    for item in range(first, stop):
        area[item] = _area_of_layout(
            layouts[item],
            radii,
            per_metre,
            edges,
            listed,
            sizes,
            bands,
            rows[item],
            (starts, order, sorted_disks, near, crossings, hidden, free),
        )


@inline
def _area_of_layout(
    layout: Array,
    radii: Array,
    per_metre: float,
    edges: Array,
    listed: Array,
    sizes: Array,
    bands: Bands,
    rows: Array,
    scratch: Array,
) -> float:
    """The exact area of the site that one layout's disks cover.

    Each sensor's row of `rows` gets its gradient, gap, exposed length and term of Green's integral.
    """
    starts, order, sorted_disks, near, crossings, hidden, free = scratch
    slabs = len(listed)
    integral = 0.0
    sort_into_bins(layout, radii, 1.0, per_metre, bands, starts, order, sorted_disks)
    for rank in range(len(radii)):
        x, y, radius = sorted_disks[0, rank], sorted_disks[1, rank], sorted_disks[2, rank]
        slab = numba.int64(bin_of(x, per_metre, slabs))
        band = numba.int64(bin_of(y, bands.per_metre, bands.number))
        count = 0
        for row in range(max(band - 1, 0), min(band + 2, bands.number)):
            first = starts[row * slabs + max(slab - SLABS_IN_RANGE, 0)]
            stop = starts[row * slabs + min(slab + SLABS_IN_RANGE + 1, slabs)]
            count = circle_arcs.gather_neighbours(sorted_disks, rank, first, stop, near, count)
        buried = circle_arcs.hide_in_disks(x, y, radius, rank, near, count, hidden)
        nearby = listed[slab, : sizes[slab]]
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
        own = along_edges + _integrate(x, y, radius, free, count, rows[order[rank]])
        rows[order[rank], 5] = own / 2
        integral += own
    return integral / 2


class Area:
    """The exact area that plain disks cover on a polygon, in numba. Call it with layouts."""

    def __init__(self, edges: Floats, radii: Floats) -> None:
        index = index_edges(edges, radii)
        self.radii = radii
        self.index = index._replace(listed=index.listed.astype(np.uint32))
        self.bands = bands_around(edges, radii)

    def __call__(self, layouts: Tensor) -> AreaTerms:
        points = layouts.detach().double().contiguous()
        area = points.new_empty(len(points))
        rows = points.new_empty(len(points), len(self.radii), 6)
        arrays = (points.numpy(), self.radii, *self.index, self.bands, area.numpy(), rows.numpy())
        in_parallel(_cover, len(points), MICROSECONDS_PER_SENSOR * len(self.radii), *arrays)
        return AreaTerms(area, rows[..., :2], rows[..., 2:4], rows[..., 4], rows[..., 5])


def exact_area(
    edges: Floats, radii: Floats, sight: FootprintModel | None = None
) -> Area | FootprintArea:
    """A function from layouts to `AreaTerms` on a polygon: for footprints if given `sight`."""
    return Area(edges, radii) if sight is None else FootprintArea(edges, radii, sight)
