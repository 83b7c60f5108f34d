"""`GridKernels` on the CPU: each thread takes whole layouts, and keeps its bit planes in cache.

Named tuples of arrays travel as plain tuples, whose types numba works out much faster. The loops
stand apart from the allocations, so that they count no references.
"""

from functools import cache, partial

import numpy as np
import torch
from numba import uint64
from torch import Tensor

from gpthoa_torch.kernels.cpu.grid import early_rejection
from gpthoa_torch.kernels.cpu.grid.bit_planes import (
    PackedScene,
    PaintScratch,
    locate_disks,
    new_scratch,
    pack,
    paint,
    weigh,
)
from gpthoa_torch.kernels.cpu.grid.probabilistic_sensing import paint_probabilistic
from gpthoa_torch.kernels.cpu.grid.virtual_forces import (
    attraction,
    block_at,
    boundary_force,
    repulsion,
)
from gpthoa_torch.kernels.cpu.spatial_sort import sort_into_bins
from gpthoa_torch.kernels.interface import Border, ForceLaw, Scene
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import store
from gpthoa_torch.kernels.lookup.bit_masks import REJECTION_MARGIN, WORD
from gpthoa_torch.kernels.lookup.neighbour_bins import Bands, Neighbourhood, neighbourhood
from gpthoa_torch.kernels.lookup.philox_constants import LANES
from gpthoa_torch.kernels.poses import X, Y

# Probing runs on credit. A probe that rejects its trial earns 1, and one that fails costs more.
FIRST_CREDIT = 4
MOST_CREDIT = 8
LEAST_CREDIT = -2
FAILURE_COST = 2
RETRY_EVERY = 16  # Without credit, one trial in so many is still probed.
PROFILE_EVERY = 8  # Of the losers that were not probed, one in so many updates the miss profile.
LEAST_PROBES_ACROSS = 3  # A probe window must fit so many times into the deck.

# Rough speeds in tiles for each microsecond, which decide whether threads are worth waking.
DISK_SPEED = 80
PROBABILISTIC_SPEED = 5
FORCES_COST = 3  # in evaluations of coverage


@inline
def _sense(
    layout: Array,
    scene: PackedScene,
    sensing: Array,
    scratch: PaintScratch,
    first: int,
    stop: int,
    miss: Array,
    plane: Array,
) -> None:
    """Set in a bit plane the cells that a layout senses, in the columns from `first` to `stop`.

    `sensing` holds the constants of probabilistic sensing, or is empty for plain disks.
    """
    if len(sensing):
        paint_probabilistic(layout, scene, sensing, first, stop, miss, plane)
    else:
        paint(scene, scratch, first, stop, plane, None)


@kernel
def _cover(
    first: int,
    stop: int,
    layouts: Array,
    packed: Array,
    sensing: Array,
    total_weight: float,
    needed: Array,
    out: Array,
) -> None:
    """One thread's part of `Grid.covered`: allocate scratch, and do layouts `first` to `stop`."""
    scene = PackedScene(*packed)
    scratch = new_scratch(scene)
    plane = np.empty_like(scene.masks[0])
    miss = np.zeros((scene.columns if len(sensing) else 0, scene.rows + WORD + 1), np.float32)
    blocks = (scene.columns + LANES - 1) // LANES
    _score(
        first,
        stop,
        layouts,
        scene,
        sensing,
        total_weight,
        needed,
        out,
        (scratch, plane, miss, np.zeros(blocks + 1)),
    )


@inline
def _score(
    first: int,
    stop: int,
    layouts: Array,
    scene: PackedScene,
    sensing: Array,
    total_weight: float,
    needed: Array,
    out: Array,
    buffers: Array,
) -> None:
    """Write each layout's covered weight to `out`, or -inf once it cannot reach its `needed`.

    Early rejection paints a window of columns where earlier losers missed most. If the misses there
    do not settle the trial, the window widens, and at last takes in the whole deck.
    """
    scratch, plane, miss, miss_profile = buffers
    blocks = len(miss_profile) - 1
    worst_block = 0
    credit = FIRST_CREDIT
    for item in range(first, stop):
        locate_disks(layouts[item], scene, scratch)
        allowed = (
            total_weight * (1 + REJECTION_MARGIN) - needed[item] if len(needed) else total_weight
        )
        # Probes that keep failing are tried only now and then.
        trying = allowed < total_weight and (credit > 0 or item % RETRY_EVERY == 0)
        width = (
            early_rejection.first_width(miss_profile, worst_block, allowed) if trying else blocks
        )
        probed = False
        while True:  # Ever wider probes, and at last the whole deck.
            width = width if LEAST_PROBES_ACROSS * width <= blocks else blocks
            left, right = early_rejection.probe_window(worst_block, width, blocks)
            _sense(layouts[item], scene, sensing, scratch, left, right, miss, plane)
            if width == blocks:
                out[item] = weigh(plane, scene, left, right, 0)
                credit = max(credit - FAILURE_COST * probed, LEAST_CREDIT)
                if (
                    trying
                    and out[item] < needed[item]
                    and (probed or item == first or item % PROFILE_EVERY == 0)
                ):
                    worst_block = early_rejection.update_profile(plane, scene, miss_profile)
                break
            if weigh(plane, scene, left, right, -1) > allowed:
                out[item] = -np.inf
                credit = min(credit + 1, MOST_CREDIT)
                break
            width = 2 * width + 1
            probed = True


@kernel
def _overlap(first: int, stop: int, layouts: Array, packed: Array, out: Array) -> None:
    """Write to `out` the weight of cells in two disks or more, for layouts `first` to `stop`."""
    scene = PackedScene(*packed)
    scratch = new_scratch(scene)
    once = np.empty_like(scene.masks[0])
    twice = np.empty_like(scene.masks[0])
    for item in range(first, stop):
        locate_disks(layouts[item], scene, scratch)
        paint(scene, scratch, 0, scene.columns, once, twice)
        out[item] = weigh(twice, scene, 0, scene.columns, 0)


@kernel
def _forces(
    first: int,
    stop: int,
    layouts: Array,
    packed: Array,
    sensing: Array,
    site: Array,
    border: Array,
    law: Array,
    bins: Array,
    sensed: Array,
    out: Array,
) -> None:
    """One thread's part of `Grid.forces`: allocate scratch, and do layouts `first` to `stop`."""
    scene = PackedScene(*packed)
    edges = Border(*border)
    per_metre, slabs, per_band, bands, window, spacing, reach, largest = bins
    near = Neighbourhood(per_metre, slabs, Bands(per_band, bands), window, spacing, reach, largest)
    scratch = new_scratch(scene)
    plane = np.empty_like(site)
    sensors = len(scene.radii)
    miss = np.zeros((scene.columns if len(sensing) else 0, scene.rows + WORD + 1), np.float32)
    starts = np.empty(slabs * bands + 2, np.int32)
    order = np.empty(2 * sensors, np.uint32)
    sorted_disks = np.zeros((3, (sensors // LANES + 2) * LANES), np.float32)
    buffers = (scratch, plane, miss, starts, order, sorted_disks, np.empty_like(sorted_disks[:2]))
    _resultants(first, stop, layouts, scene, sensing, site, edges, law, near, sensed, out, buffers)


@inline
def _resultants(
    first: int,
    stop: int,
    layouts: Array,
    scene: PackedScene,
    sensing: Array,
    site: Array,
    edges: Border,
    law: Array,
    near: Neighbourhood,
    sensed: Array,
    out: Array,
    buffers: Array,
) -> None:
    """Write to `out` the sum of the three virtual forces on each sensor of some layouts.

    `law` has a row for each layout, or one for all: the margin and the three weights. `sensed` has
    each layout's bit plane of sensed cells, or is empty if they are to be painted here.
    """
    scratch, plane, miss, starts, order, sorted_disks, sums = buffers
    sensors = len(scene.radii)
    per_metre = near.per_metre
    slabs = near.slabs
    bands = near.bands.number
    chosen = order[sensors:]
    for item in range(first, stop):
        layout = layouts[item]
        own = law[min(item, len(law) - 1)]
        if len(sensed):
            plane = sensed[item]
        else:
            locate_disks(layout, scene, scratch)
            _sense(layout, scene, sensing, scratch, 0, scene.columns, miss, plane)
        sort_into_bins(
            layout, scene.radii, scene.cell, per_metre, near.bands, starts, order, sorted_disks
        )
        for band in range(bands):
            end = starts[(band + 1) * slabs]
            # A block's spare lanes are overwritten by the next band.
            for at in range(starts[band * slabs], end, LANES):
                block = block_at(at, end, band, sorted_disks)
                push = repulsion(block, near, starts, sorted_disks, chosen)
                pull = attraction(block, scene, near, own[2], sorted_disks, plane, site)
                inward = boundary_force(at, own[0], own[3], edges, sorted_disks)
                store(sums, at, push[0] * own[1] + pull[0] + inward[0])
                store(sums, sums.shape[1] + at, push[1] * own[1] + pull[1] + inward[1])
        for at in range(uint64(sensors)):
            out[item, order[at], X] = sums[0, at]
            out[item, order[at], Y] = sums[1, at]


# Empty arrays stand for arguments that are not given, so that one compiled kernel serves.
NONE_NEEDED = np.zeros(0, np.float32)
NO_PLANES = np.zeros((0, 0, 0), np.int64)


class Grid:
    """`GridKernels` in numba for a scene of plain disks, with or without probabilistic sensing."""

    def __init__(self, scene: Scene) -> None:
        packed = pack(scene)
        self.site = np.bitwise_or.reduce(packed.masks)
        self.packed = tuple(packed)
        self.sensing = np.array(scene.fading or [], np.float64)
        self.total_weight = float(scene.weights.sum(dtype=np.float64))
        cell, *tables = scene.border
        self.border = (cell, *map(np.ascontiguousarray, tables))
        self.near = cache(partial(neighbourhood, scene))
        # The rough time for one layout.
        self.microseconds = len(packed.tiles) / (
            PROBABILISTIC_SPEED if scene.fading else DISK_SPEED
        )

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        """The weight of the cells that each layout senses; maybe -inf if that is below `needed`."""
        out = np.empty(len(layouts), np.float32)
        least = NONE_NEEDED if needed is None else as_array(needed)
        arrays = (as_array(layouts), self.packed, self.sensing, self.total_weight, least, out)
        in_parallel(_cover, len(out), self.microseconds, *arrays)
        return torch.from_numpy(out)

    def overlapped(self, layouts: Tensor) -> Tensor:
        """The weight of the cells that lie in two or more disks, for each layout."""
        out = np.empty(len(layouts), np.float32)
        in_parallel(_overlap, len(out), self.microseconds, as_array(layouts), self.packed, out)
        return torch.from_numpy(out)

    def forces(self, layouts: Tensor, law: ForceLaw, sensed: Tensor | None = None) -> Tensor:
        """The resultant virtual force on each sensor, in the shape of `layouts`.

        `sensed`, if given, holds bit planes of sensed cells to use in place of those that the disks
        paint.
        """
        out = torch.empty(layouts.shape, dtype=torch.float32)
        near = self.near(law.spacing, law.reach)
        table = (
            np.column_stack(np.broadcast_arrays(*law[2:])).astype(np.float64)
            if any(isinstance(each, Tensor) for each in law[2:])
            else np.array([law[2:]], np.float64)
        )
        scene = (self.packed, self.sensing, self.site, self.border)
        bins = (*near[:2], *near.bands, *near[3:])
        in_parallel(
            _forces,
            len(out),
            FORCES_COST * self.microseconds,
            as_array(layouts),
            *scene,
            table,
            bins,
            NO_PLANES if sensed is None else sensed.numpy(),
            out.numpy(),
        )
        return out


def as_array(values: Tensor) -> Array:
    """A CPU tensor as a contiguous float32 array, copied only if it must be."""
    return np.ascontiguousarray(values.numpy(), np.float32)
