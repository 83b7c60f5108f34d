"""`GridKernels` on the CPU: each thread takes whole layouts, and keeps its planes in cache.

Named tuples of arrays travel as plain tuples, whose types numba works out much faster.
The loops stand apart from the allocations, so that they count no references.
"""

from functools import cache, partial

import numpy as np
import torch
from numba import uint64
from torch import Tensor

from gpthoa_torch.kernels.cpu.grid import early_rejection
from gpthoa_torch.kernels.cpu.grid.bit_planes import (
    Packed,
    PaintScratch,
    new_easel,
    pack,
    paint,
    place,
    weigh,
)
from gpthoa_torch.kernels.cpu.grid.probabilistic_sensing import paint_fading
from gpthoa_torch.kernels.cpu.grid.virtual_forces import (
    attraction,
    block_at,
    fending_off,
    repulsion,
)
from gpthoa_torch.kernels.cpu.spatial_sort import line_up
from gpthoa_torch.kernels.interface import Border, ForceLaw, Scene
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import store
from gpthoa_torch.kernels.lookup.bit_masks import SURE, WORD
from gpthoa_torch.kernels.lookup.neighbour_bins import Bands, Neighbourhood, neighbourhood
from gpthoa_torch.kernels.lookup.philox_constants import LANES


@inline
def _sense(
    layout: Array,
    scene: Packed,
    fading: Array,
    easel: PaintScratch,
    first: int,
    stop: int,
    miss: Array,
    plane: Array,
) -> None:
    if len(fading):
        paint_fading(layout, scene, fading, first, stop, miss, plane)
    else:
        paint(scene, easel, first, stop, plane, None)


@kernel
def _cover(
    first: int,
    stop: int,
    layouts: Array,
    packed: Array,
    fading: Array,
    whole: float,
    needed: Array,
    out: Array,
) -> None:
    scene = Packed(*packed)
    easel, plane = new_easel(scene), np.empty_like(scene.masks[0])
    miss = np.zeros((scene.columns if len(fading) else 0, scene.rows + WORD + 1), np.float32)
    blocks = (scene.columns + LANES - 1) // LANES
    _score(
        first,
        stop,
        layouts,
        scene,
        fading,
        whole,
        needed,
        out,
        (easel, plane, miss, np.zeros(blocks + 1)),
    )


@inline
def _score(
    first: int,
    stop: int,
    layouts: Array,
    scene: Packed,
    fading: Array,
    whole: float,
    needed: Array,
    out: Array,
    scratch: Array,
) -> None:
    easel, plane, miss, tally = scratch
    blocks, barest, credit = len(tally) - 1, 0, 4
    for item in range(first, stop):
        place(layouts[item], scene, easel)
        allowed = whole * (1 + SURE) - needed[item] if len(needed) else whole
        # Probes that keep failing are tried only now and then.
        trying = allowed < whole and (credit > 0 or item % 16 == 0)
        width = early_rejection.first_width(tally, barest, allowed) if trying else blocks
        probed = False
        while True:  # Ever wider probes, and at last the whole deck.
            width = width if 3 * width <= blocks else blocks
            left, right = early_rejection.stretch(barest, width, blocks)
            _sense(layouts[item], scene, fading, easel, left, right, miss, plane)
            if width == blocks:
                out[item] = weigh(plane, scene, left, right, 0)
                credit = max(credit - 2 * probed, -2)
                if (
                    trying
                    and out[item] < needed[item]
                    and (probed or item == first or item % 8 == 0)
                ):
                    barest = early_rejection.learn(plane, scene, tally)
                break
            if weigh(plane, scene, left, right, -1) > allowed:
                out[item], credit = -np.inf, min(credit + 1, 8)
                break
            width, probed = 2 * width + 1, True


@kernel
def _overlap(first: int, stop: int, layouts: Array, packed: Array, out: Array) -> None:
    scene = Packed(*packed)
    easel, once, twice = (
        new_easel(scene),
        np.empty_like(scene.masks[0]),
        np.empty_like(scene.masks[0]),
    )
    for item in range(first, stop):
        place(layouts[item], scene, easel)
        paint(scene, easel, 0, scene.columns, once, twice)
        out[item] = weigh(twice, scene, 0, scene.columns, 0)


@kernel
def _forces(
    first: int,
    stop: int,
    layouts: Array,
    packed: Array,
    fading: Array,
    site: Array,
    border: Array,
    law: Array,
    bins: Array,
    sensed: Array,
    out: Array,
) -> None:
    scene, edges = Packed(*packed), Border(*border)
    per_metre, slabs, per_band, bands, window, spacing, reach, largest = bins
    near = Neighbourhood(per_metre, slabs, Bands(per_band, bands), window, spacing, reach, largest)
    easel, plane, sensors = new_easel(scene), np.empty_like(site), len(scene.radii)
    miss = np.zeros((scene.columns if len(fading) else 0, scene.rows + WORD + 1), np.float32)
    starts, order = np.empty(slabs * bands + 2, np.int32), np.empty(2 * sensors, np.uint32)
    lined_up = np.zeros((3, (sensors // LANES + 2) * LANES), np.float32)
    scratch = (easel, plane, miss, starts, order, lined_up, np.empty_like(lined_up[:2]))
    _resultants(first, stop, layouts, scene, fading, site, edges, law, near, sensed, out, scratch)


@inline
def _resultants(
    first: int,
    stop: int,
    layouts: Array,
    scene: Packed,
    fading: Array,
    site: Array,
    edges: Border,
    law: Array,
    near: Neighbourhood,
    sensed: Array,
    out: Array,
    scratch: Array,
) -> None:
    easel, plane, miss, starts, order, lined_up, sums = scratch
    sensors, per_metre, slabs, bands = (
        len(scene.radii),
        near.per_metre,
        near.slabs,
        near.bands.number,
    )
    chosen = order[sensors:]
    for item in range(first, stop):
        layout, own = layouts[item], law[min(item, len(law) - 1)]
        if len(sensed):
            plane = sensed[item]
        else:
            place(layout, scene, easel)
            _sense(layout, scene, fading, easel, 0, scene.columns, miss, plane)
        line_up(layout, scene.radii, scene.cell, per_metre, near.bands, starts, order, lined_up)
        for band in range(bands):
            end = starts[(band + 1) * slabs]
            # A block's spare lanes are overwritten by the next band.
            for at in range(starts[band * slabs], end, LANES):
                block = block_at(at, end, band, lined_up)
                push = repulsion(block, near, starts, lined_up, chosen)
                pull = attraction(block, scene, near, own[2], lined_up, plane, site)
                inward = fending_off(at, own[0], own[3], edges, lined_up)
                store(sums, at, push[0] * own[1] + pull[0] + inward[0])
                store(sums, sums.shape[1] + at, push[1] * own[1] + pull[1] + inward[1])
        for at in range(uint64(sensors)):
            out[item, order[at], 0] = sums[0, at]
            out[item, order[at], 1] = sums[1, at]


NO_BAR, NO_PLANES = np.zeros(0, np.float32), np.zeros((0, 0, 0), np.int64)


class Grid:
    def __init__(self, scene: Scene) -> None:
        packed = pack(scene)
        self.site = np.bitwise_or.reduce(packed.masks)
        self.packed, self.fading = tuple(packed), np.array(scene.fading or [], np.float64)
        self.whole = float(scene.weights.sum(dtype=np.float64))
        cell, *tables = scene.border
        self.border = (cell, *map(np.ascontiguousarray, tables))
        self.near = cache(partial(neighbourhood, scene))
        self.microseconds = len(packed.pieces) / (5 if scene.fading else 80)  # for a layout

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        out, bar = (
            np.empty(len(layouts), np.float32),
            NO_BAR if needed is None else as_array(needed),
        )
        arrays = (as_array(layouts), self.packed, self.fading, self.whole, bar, out)
        in_parallel(_cover, len(out), self.microseconds, *arrays)
        return torch.from_numpy(out)

    def overlapped(self, layouts: Tensor) -> Tensor:
        out = np.empty(len(layouts), np.float32)
        in_parallel(_overlap, len(out), self.microseconds, as_array(layouts), self.packed, out)
        return torch.from_numpy(out)

    def forces(self, layouts: Tensor, law: ForceLaw, sensed: Tensor | None = None) -> Tensor:
        """`sensed`, if given, holds planes to take in place of those that the disks paint."""
        out, near = (
            torch.empty(layouts.shape, dtype=torch.float32),
            self.near(law.spacing, law.reach),
        )
        table = (
            np.column_stack(np.broadcast_arrays(*law[2:])).astype(np.float64)
            if any(isinstance(each, Tensor) for each in law[2:])
            else np.array([law[2:]], np.float64)
        )
        scene = (self.packed, self.fading, self.site, self.border)
        bins = (*near[:2], *near.bands, *near[3:])
        in_parallel(
            _forces,
            len(out),
            3 * self.microseconds,
            as_array(layouts),
            *scene,
            table,
            bins,
            NO_PLANES if sensed is None else sensed.numpy(),
            out.numpy(),
        )
        return out


def as_array(values: Tensor) -> Array:
    return np.ascontiguousarray(values.numpy(), np.float32)
