"""The sum of the three virtual forces on each sensor, for a batch of layouts."""

import numpy as np
from numba import float32, uint64

from gpthoa_torch.kernels.cpu.fused_elementwise import member_at
from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene, new_scratch
from gpthoa_torch.kernels.cpu.grid.rasters import new_look_ups
from gpthoa_torch.kernels.cpu.grid.sensing import new_misses, sense
from gpthoa_torch.kernels.cpu.grid.virtual_forces import (
    HOLE_COLUMNS,
    STRETCH,
    add_repulsion_in_band,
    attraction,
    block_at,
    boundary_force,
    find_edges,
    list_holes,
    repulsion_across_bands,
)
from gpthoa_torch.kernels.cpu.spatial_sort import sort_into_bins
from gpthoa_torch.kernels.interface import Border
from gpthoa_torch.kernels.jit.compiling import Array, inline, kernel
from gpthoa_torch.kernels.jit.simd import (
    bits,
    full,
    greatest,
    least,
    load,
    maximum,
    minimum,
    store,
    where,
)
from gpthoa_torch.kernels.jit.simd_moves import array_at, load_first, load_half, prefetch
from gpthoa_torch.kernels.lookup.bit_masks import WORD
from gpthoa_torch.kernels.lookup.neighbour_bins import Bands, Neighbourhood
from gpthoa_torch.kernels.lookup.philox_constants import LANES
from gpthoa_torch.kernels.poses import X, Y

ALL_LANES = 2**LANES - 1
HALF = LANES // 2
LANE_NUMBERS = np.arange(HALF, dtype=np.float32)


@kernel
def resultants(
    first: int,
    stop: int,
    population: Array,
    runs: Array,
    members: Array,
    scorer: Array,
    site: Array,
    border: Array,
    law: Array,
    bins: Array,
    out: Array,
) -> None:
    """One thread's part of `Grid.forces_on`: allocate scratch, and do layouts `first` to `stop`.

    `population` has the addresses of the layouts, known layouts and planes, then runs and members.
    """
    scene = PackedScene(*scorer[0])
    per_metre, slabs, per_band, bands, window, spacing, reach, largest = bins
    near = Neighbourhood(per_metre, slabs, Bands(per_band, bands), window, spacing, reach, largest)
    sensors = len(scene.radii)
    ranks = (sensors // LANES + 2) * LANES
    painter = (
        scorer[1],
        new_scratch(),
        new_misses(scene, scorer[2]),
        np.zeros(site.shape, np.int64),
    )
    buffers = (
        np.zeros(slabs * bands + 2, np.int32),
        np.zeros(2 * sensors, np.uint32),
        np.zeros((3, ranks), np.float32),
        np.zeros((2, ranks), np.float32),
        (
            np.zeros((4, ranks), np.float32),
            np.zeros(2 * STRETCH, np.int32),
            np.zeros((2, STRETCH), np.float32),
        ),
        new_look_ups(sensors),
        np.zeros((2, ranks // HALF), np.int64),
        np.empty((3, scene.columns * (WORD + 1) // 2), np.float32),
        np.zeros((scene.columns // HOLE_COLUMNS // LANES + 2) * LANES, np.int32),
    )
    size, picked = population[4], np.empty(len(out), np.int64)
    for row in range(len(runs)):
        for k in range(members.shape[1]):
            member = member_at(members[runs[row], k], size)
            picked[row * members.shape[1] + k] = runs[row] * size + member
    count = population[3] * size
    known = count * (population[2] != 0)
    batch = (
        array_at(population[0], (count, sensors, 2), np.float32),
        picked,
        array_at(population[1], (known, sensors, 2), np.float32),
        array_at(population[2], (known, site.shape[0], site.shape[1]), np.int64),
    )
    _add_up(first, stop, batch, scene, site, Border(*border), law, near, out, painter, buffers)


@inline
def _equal(layout: Array, other: Array) -> bool:
    same = ALL_LANES
    for at in range(0, layout.size, LANES):
        count = min(layout.size - at, LANES)
        same &= bits(load_first(layout, at, count) == load_first(other, at, count))
    return same == ALL_LANES


@inline
def _add_up(
    first: int,
    stop: int,
    batch: Array,
    scene: PackedScene,
    site: Array,
    edges: Border,
    law: Array,
    near: Neighbourhood,
    out: Array,
    painter: Array,
    buffers: Array,
) -> None:
    """Write to `out` the sum of the three virtual forces on each sensor of some picked layouts.

    `law` has a row for each of them, or one for all: the margin and the three weights.
    """
    layouts, picked, known_layouts, known_planes = batch
    sensing, scratch, miss, painted = painter
    starts, order, sorted_disks, sums, repulsion, look_ups = buffers[:6]
    for item in range(first, stop):
        layout, plane = layouts[picked[item]], painted
        own = law[min(item, len(law) - 1)]
        later = picked[min(item + 1, stop - 1)]
        prefetch(layouts[later])
        if len(known_planes):
            prefetch(known_layouts[later])
            prefetch(known_planes[later])
        if len(known_planes) and _equal(layout, known_layouts[picked[item]]):
            plane = known_planes[picked[item]]
        else:
            sense(sensing, (layout, scratch, miss, 0, scene.columns, plane))
        sort_into_bins(
            layout, scene.radii, scene.cell, near.per_metre, near.bands, starts, order, sorted_disks
        )
        for at in range(0, repulsion[0].size, LANES):
            store(repulsion[0], at, full(float32(0)))
        find_edges(edges, len(scene.radii), sorted_disks, look_ups)
        for band in range(near.bands.number):
            _add_up_band(band, plane, scene, site, own, near, buffers)
        forces = out[item]
        for rank in range(uint64(len(scene.radii))):
            sensor = uint64(order[rank])
            forces[sensor, X], forces[sensor, Y] = sums[0, rank], sums[1, rank]


@inline
def _add_up_band(
    band: int,
    plane: Array,
    scene: PackedScene,
    site: Array,
    law: Array,
    near: Neighbourhood,
    buffers: Array,
) -> None:
    """Write to `sums` the forces on the sensors of one band, by rank.

    A block's spare lanes are overwritten by the next band.
    """
    starts, order, sorted_disks, sums, repulsion, look_ups, spans, holes, ends = buffers
    begin, end = starts[band * near.slabs], starts[(band + 1) * near.slabs]
    per_cell, ys = 1 / scene.cell, sums.shape[1]
    farthest = near.reach * near.largest * per_cell + 1
    bottom, top, pushes = float(scene.rows), 0.0, repulsion[0]
    for at in range(begin, end, STRETCH):
        add_repulsion_in_band(at, band, near, starts, sorted_disks, repulsion)
    for at in range(begin, end, LANES):
        along = load(pushes, at) + load(pushes, 2 * ys + at)
        across = load(pushes, ys + at) + load(pushes, 3 * ys + at)
        if near.bands.number > 1:
            block, chosen = block_at(at, end, band, sorted_disks), order[len(scene.radii) :]
            push = repulsion_across_bands(block, near, starts, sorted_disks, chosen)
            along, across = along + push[0], across + push[1]
        inward = boundary_force(at, law[0], law[3], look_ups[1], sorted_disks)
        store(sums, at, along * law[1] + inward[0])
        store(sums, ys + at, across * law[1] + inward[1])
    for number, at in enumerate(range(begin, end, HALF)):
        x, y = load_half(sorted_disks, at), load_half(sorted_disks, ys + at)
        real = load_half(LANE_NUMBERS, 0) < end - at
        x, y = (
            where(real, x, sorted_disks[X, uint64(at)]),
            where(real, y, sorted_disks[Y, uint64(at)]),
        )
        left = _within(least(x) * per_cell - farthest, scene.columns)
        right = _within(greatest(x) * per_cell + farthest, scene.columns)
        spans[0, number], spans[1, number] = left // HOLE_COLUMNS, right // HOLE_COLUMNS + 1
        bottom, top = minimum(least(y) * per_cell, bottom), maximum(greatest(y) * per_cell, top)
    lowest, highest = _within(bottom - farthest, scene.rows), _within(top + farthest, scene.rows)
    for word in range(lowest // WORD, (highest + WORD - 1) // WORD):
        rows = (-1 << max(lowest - word * WORD, 0)) & ~(-1 << min(highest - word * WORD, WORD))
        list_holes(plane, site, word, rows, scene.columns, holes, ends)
        for number, at in enumerate(range(begin, end, HALF)):
            first, stop = ends[spans[0, number]], ends[spans[1, number]]
            pull = attraction(at, scene.cell, near.reach, sorted_disks, holes, first, stop)
            store(sums, at, load_half(sums, at) + pull[0] * law[2])
            store(sums, ys + at, load_half(sums, ys + at) + pull[1] * law[2])


@inline
def _within(cells: float, size: int) -> int:
    """A number of cells as an integer from 0 to `size`. NaN gives 0."""
    return int(minimum(maximum(cells, 0), size))
