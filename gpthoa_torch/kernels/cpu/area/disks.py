"""The exact covered area on the CPU, by Green's theorem around its boundary."""

import math

import numba
import numpy as np
from torch import Tensor

from gpthoa_torch.kernels.cpu.area import circle_arcs
from gpthoa_torch.kernels.cpu.area.footprints import FootprintArea
from gpthoa_torch.kernels.cpu.spatial_sort import bin_of, line_up
from gpthoa_torch.kernels.interface import AreaTerms, Floats, FootprintModel
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.lookup.edge_index import index_edges
from gpthoa_torch.kernels.lookup.neighbour_bins import SLABS_IN_RANGE, Bands, bands_around


@inline
def _integrate(x: float, y: float, radius: float, free: Array, count: int, out: Array) -> float:
    """Green's integral along free arcs. `out` gets the sensor's row of `AreaTerms`."""
    integral = pull_x = pull_y = exposed = widest = gap_x = gap_y = 0.0
    for k in range(count):
        start, end = free[0, k], free[1, k]
        (ax, ay), (bx, by) = circle_arcs.direction(start), circle_arcs.direction(end)
        angle = math.atan2(abs(ax * by - ay * bx), ax * bx + ay * by)
        angle = 2 * math.pi - angle if end - start > 2 else angle
        integral += radius * (radius * angle + x * (by - ay) + y * (ax - bx))
        pull_x, pull_y, exposed = pull_x + (by - ay), pull_y + (ax - bx), exposed + angle
        if angle > widest:
            widest, gap_x, gap_y = angle, by - ay, ax - bx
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
    sensors, slabs = len(radii), len(listed)
    room = sensors + 2 * listed.shape[1] + circle_arcs.WIDTH
    starts, order = np.empty(slabs * bands.number + 2, np.int64), np.empty(2 * sensors, np.uint32)
    lined_up, near, crossings = np.zeros((3, room)), np.zeros((4, room)), np.empty(room)
    hidden, free = np.zeros((3, room)), np.empty((2, room))
    for item in range(first, stop):
        area[item] = _one(
            layouts[item],
            radii,
            per_metre,
            edges,
            listed,
            sizes,
            bands,
            rows[item],
            (starts, order, lined_up, near, crossings, hidden, free),
        )


@inline
def _one(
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
    starts, order, lined_up, near, crossings, hidden, free = scratch
    slabs, integral = len(listed), 0.0
    line_up(layout, radii, 1.0, per_metre, bands, starts, order, lined_up)
    for place in range(len(radii)):
        x, y, radius = lined_up[0, place], lined_up[1, place], lined_up[2, place]
        slab = numba.int64(bin_of(x, per_metre, slabs))
        band, count = numba.int64(bin_of(y, bands.per_metre, bands.number)), 0
        for row in range(max(band - 1, 0), min(band + 2, bands.number)):
            first = starts[row * slabs + max(slab - SLABS_IN_RANGE, 0)]
            stop = starts[row * slabs + min(slab + SLABS_IN_RANGE + 1, slabs)]
            count = circle_arcs.gather_neighbours(lined_up, place, first, stop, near, count)
        buried = circle_arcs.hide_in_disks(x, y, radius, place, near, count, hidden)
        nearby = listed[slab, : sizes[slab]]
        found, along_edges = circle_arcs.cross_edges(
            x, y, radius, place, edges, nearby, near, count, crossings
        )
        if buried or (found == 0 and not circle_arcs.on_site(x + radius, y, edges, nearby)):
            count = 0
        else:
            count = circle_arcs.hide_off_site(
                x, y, radius, edges, nearby, crossings, found, hidden, count
            )
            count = circle_arcs.free_arcs(hidden, count, free)
        own = along_edges + _integrate(x, y, radius, free, count, rows[order[place]])
        rows[order[place], 5] = own / 2
        integral += own
    return integral / 2


class Area:
    def __init__(self, edges: Floats, radii: Floats) -> None:
        index = index_edges(edges, radii)
        self.radii, self.index = radii, index._replace(listed=index.listed.astype(np.uint32))
        self.bands = bands_around(edges, radii)

    def __call__(self, layouts: Tensor) -> AreaTerms:
        points = layouts.detach().double().contiguous()
        area = points.new_empty(len(points))
        rows = points.new_empty(len(points), len(self.radii), 6)
        arrays = (points.numpy(), self.radii, *self.index, self.bands, area.numpy(), rows.numpy())
        in_parallel(_cover, len(points), 0.2 * len(self.radii), *arrays)
        return AreaTerms(area, rows[..., :2], rows[..., 2:4], rows[..., 4], rows[..., 5])


def exact_area(
    edges: Floats, radii: Floats, sight: FootprintModel | None = None
) -> Area | FootprintArea:
    return Area(edges, radii) if sight is None else FootprintArea(edges, radii, sight)
