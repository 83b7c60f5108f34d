"""The sum of the three virtual forces on each sensor, for a batch of layouts."""

import numpy as np
from numba import uint64

from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene, new_scratch
from gpthoa_torch.kernels.cpu.grid.sensing import new_misses, sense
from gpthoa_torch.kernels.cpu.grid.virtual_forces import (
    attraction,
    block_at,
    boundary_force,
    repulsion,
)
from gpthoa_torch.kernels.cpu.spatial_sort import sort_into_bins
from gpthoa_torch.kernels.interface import Border
from gpthoa_torch.kernels.jit.compiling import Array, inline, kernel
from gpthoa_torch.kernels.jit.simd import bits, store
from gpthoa_torch.kernels.jit.simd_moves import load_first
from gpthoa_torch.kernels.lookup.neighbour_bins import Bands, Neighbourhood
from gpthoa_torch.kernels.lookup.philox_constants import LANES
from gpthoa_torch.kernels.poses import X, Y

ALL_LANES = 2**LANES - 1


@kernel
def resultants(
    first: int,
    stop: int,
    batch: Array,
    scorer: Array,
    site: Array,
    border: Array,
    law: Array,
    bins: Array,
    out: Array,
) -> None:
    """One thread's part of `Grid.forces_on`: allocate scratch, and do layouts `first` to `stop`."""
    scene = PackedScene(*scorer[0])
    per_metre, slabs, per_band, bands, window, spacing, reach, largest = bins
    near = Neighbourhood(per_metre, slabs, Bands(per_band, bands), window, spacing, reach, largest)
    sensors = len(scene.radii)
    ranks = (sensors // LANES + 2) * LANES
    painter = (
        scorer[1],
        new_scratch(scene),
        new_misses(scene, scorer[2]),
        np.zeros(site.shape, np.int64),
    )
    buffers = (
        np.zeros(slabs * bands + 2, np.int32),
        np.zeros(2 * sensors, np.uint32),
        np.zeros((3, ranks), np.float32),
        np.zeros((2, ranks), np.float32),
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
    starts, order, sorted_disks, sums = buffers
    sensors = len(scene.radii)
    chosen = order[sensors:]
    for item in range(first, stop):
        layout, plane = layouts[picked[item]], painted
        own = law[min(item, len(law) - 1)]
        if len(known_planes) and _equal(layout, known_layouts[picked[item]]):
            plane = known_planes[picked[item]]
        else:
            sense(sensing, (layout, scratch, miss, 0, scene.columns, plane))
        sort_into_bins(
            layout, scene.radii, scene.cell, near.per_metre, near.bands, starts, order, sorted_disks
        )
        for band in range(near.bands.number):
            end = starts[(band + 1) * near.slabs]
            # A block's spare lanes are overwritten by the next band.
            for at in range(starts[band * near.slabs], end, LANES):
                block = block_at(at, end, band, sorted_disks)
                push = repulsion(block, near, starts, sorted_disks, chosen)
                pull = attraction(block, scene, near, own[2], sorted_disks, plane, site)
                inward = boundary_force(at, own[0], own[3], edges, sorted_disks)
                store(sums, at, push[0] * own[1] + pull[0] + inward[0])
                store(sums, sums.shape[1] + at, push[1] * own[1] + pull[1] + inward[1])
        for at in range(uint64(sensors)):
            out[item, order[at], X] = sums[0, at]
            out[item, order[at], Y] = sums[1, at]
