"""`GridKernels` on the CPU: each thread takes whole layouts, and keeps its planes in cache.

Numba cannot hand a named tuple of arrays to its threads. So the tuples travel as plain arguments,
and each thread puts them together again.
"""

from functools import cache, partial

import numpy as np
import torch
from numba import uint64
from torch import Tensor

from gpthoa_torch.kernels.cpu.compiling import Array, inline, kernel, share
from gpthoa_torch.kernels.cpu.fading import paint_fading
from gpthoa_torch.kernels.cpu.forces import attraction, fending_off, repulsion
from gpthoa_torch.kernels.cpu.planes import Easel, Packed, new_easel, pack, paint, weigh
from gpthoa_torch.kernels.cpu.simd import store
from gpthoa_torch.kernels.cpu.sorting import line_up
from gpthoa_torch.kernels.interface import Border, ForceLaw, Scene
from gpthoa_torch.kernels.layout import LANES, WORD, Neighbourhood, neighbourhood


@inline
def _sense(
    layout: Array, scene: Packed, fading: Array, easel: Easel, miss: Array, plane: Array
) -> None:
    if len(fading):
        paint_fading(layout, scene, fading, miss, plane)
    else:
        paint(layout, scene, easel, plane, None)


@kernel
def _count(
    first: int, stop: int, layouts: Array, packed: Array, fading: Array, overlap: bool, out: Array
) -> None:
    columns, rows, cell, radii, masks, weights, axes, pieces, squares, zipped = packed
    scene = Packed(columns, rows, cell, radii, masks, weights, axes, pieces, squares, zipped)
    easel, once, twice = new_easel(scene), np.empty_like(masks[0]), np.empty_like(masks[0])
    miss = np.zeros((columns if len(fading) else 0, rows + WORD + 1), np.float32)
    for item in range(first, stop):
        if overlap:
            paint(layouts[item], scene, easel, once, twice)
            out[item] = weigh(twice, scene)
        else:
            _sense(layouts[item], scene, fading, easel, miss, once)
            out[item] = weigh(once, scene)


@kernel
def _forces(
    first: int,
    stop: int,
    layouts: Array,
    packed: Array,
    fading: Array,
    site: Array,
    border: Array,
    law: ForceLaw,
    near: Neighbourhood,
    out: Array,
) -> None:
    columns, rows, cell, radii, masks, weights, axes, pieces, squares, zipped = packed
    (raster, nearest, lines), (per_metre, slabs, window, reach) = border, near
    scene = Packed(columns, rows, cell, radii, masks, weights, axes, pieces, squares, zipped)
    neighbours = Neighbourhood(per_metre, slabs, window, reach)
    easel, plane = new_easel(scene), np.empty_like(site)
    miss = np.zeros((columns if len(fading) else 0, rows + WORD + 1), np.float32)
    starts, order = np.empty(slabs + 2, np.uint32), np.empty(len(radii), np.uint32)
    lined_up = np.zeros((3, (len(radii) // LANES + 2) * LANES), np.float32)
    sums, edges = np.empty_like(lined_up[:2]), Border(raster, nearest, lines)
    for item in range(first, stop):
        layout = layouts[item]
        _sense(layout, scene, fading, easel, miss, plane)
        line_up(layout, radii, cell, per_metre, starts, order, lined_up)
        for block in range(0, len(order), LANES):
            push = repulsion(block, len(order), law, neighbours, starts, lined_up)
            pull = attraction(block, scene, law, neighbours, lined_up, plane, site)
            inward = fending_off(block, law, edges, lined_up)
            store(sums, block, push[0] + pull[0] + inward[0])
            store(sums, sums.shape[1] + block, push[1] + pull[1] + inward[1])
        for place in range(uint64(len(order))):
            out[item, order[place], 0] = sums[0, place]
            out[item, order[place], 1] = sums[1, place]


class Grid:
    def __init__(self, scene: Scene) -> None:
        packed = pack(scene)
        self.site = np.bitwise_or.reduce(packed.masks)
        self.packed, self.fading = tuple(packed), np.array(scene.fading or [], np.float64)
        cell, *tables = scene.border
        self.border = (cell, *map(np.ascontiguousarray, tables))
        self.near = cache(partial(neighbourhood, scene))

    def covered(self, layouts: Tensor) -> Tensor:
        return self._count(layouts, overlap=False)

    def overlapped(self, layouts: Tensor) -> Tensor:
        return self._count(layouts, overlap=True)

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        out, law = torch.empty(layouts.shape, dtype=torch.float32), ForceLaw(*map(float, law))
        share(
            _forces,
            len(out),
            layouts.shape[1] / 20,
            _array(layouts),
            self.packed,
            self.fading,
            self.site,
            self.border,
            law,
            self.near(law),
            out.numpy(),
        )
        return out

    def _count(self, layouts: Tensor, overlap: bool) -> Tensor:
        out = torch.empty(len(layouts), dtype=torch.float32)
        share(
            _count,
            len(out),
            layouts.shape[1] / 70,
            _array(layouts),
            self.packed,
            self.fading,
            overlap,
            out.numpy(),
        )
        return out


def _array(layouts: Tensor) -> Array:
    return layouts.float().contiguous().numpy()
