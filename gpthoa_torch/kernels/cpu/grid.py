"""`GridKernels` on the CPU: each thread takes whole layouts, and keeps its planes in cache."""

import numpy as np
import torch
from numba import prange
from torch import Tensor

from gpthoa_torch.kernels.cpu.compiling import Array, inline, kernel, share, workers
from gpthoa_torch.kernels.cpu.fading import paint_fading
from gpthoa_torch.kernels.cpu.forces import attract, fend_off, repel
from gpthoa_torch.kernels.cpu.planes import Packed, Queue, new_queue, paint, weigh
from gpthoa_torch.kernels.cpu.sorting import line_up
from gpthoa_torch.kernels.interface import Border, ForceLaw, Scene
from gpthoa_torch.kernels.layout import LANES, WORD, Neighbourhood, bit_masks, neighbourhood


@inline
def _sense(
    layout: Array, scene: Packed, fading: Array, queue: Queue, miss: Array, plane: Array
) -> None:
    if len(fading):
        paint_fading(layout, scene, fading, miss, plane)
    else:
        paint(layout, scene, queue, plane, None)


# Numba cannot hand a named tuple of arrays to its threads, so each kernel takes the scene's
# fields one by one, and each thread puts them together again.


@kernel
def _count(
    layouts: Array,
    columns: int,
    rows: int,
    cell: float,
    radii: Array,
    masks: Array,
    weights: Array,
    fading: Array,
    overlap: bool,
    threads: int,
) -> Array:
    out = np.empty(len(layouts), np.float32)
    for worker in prange(threads):
        scene = Packed(columns, rows, cell, radii, masks, weights)
        queue, once, twice = new_queue(), np.empty_like(masks[0]), np.empty_like(masks[0])
        miss = np.zeros((columns if len(fading) else 0, rows + WORD + 1), np.float32)
        for item in share(worker, threads, len(layouts)):
            if overlap:
                paint(layouts[item], scene, queue, once, twice)
                out[item] = weigh(twice, scene)
            else:
                _sense(layouts[item], scene, fading, queue, miss, once)
                out[item] = weigh(once, scene)
    return out


@kernel
def _forces(
    layouts: Array,
    columns: int,
    rows: int,
    cell: float,
    radii: Array,
    masks: Array,
    weights: Array,
    fading: Array,
    site: Array,
    raster: float,
    nearest: Array,
    lines: Array,
    law: ForceLaw,
    near: Neighbourhood,
    out: Array,
    threads: int,
) -> None:
    per_metre, slabs, window, reach = near
    for worker in prange(threads):
        scene = Packed(columns, rows, cell, radii, masks, weights)
        neighbours = Neighbourhood(per_metre, slabs, window, reach)
        queue, plane = new_queue(), np.empty_like(site)
        miss = np.zeros((columns if len(fading) else 0, rows + WORD + 1), np.float32)
        starts, order = np.empty(slabs + 2, np.int64), np.empty(len(radii), np.int64)
        lined_up = np.zeros((3, (len(radii) // LANES + 2) * LANES), np.float32)
        pull = np.empty_like(lined_up[:2])
        for item in share(worker, threads, len(layouts)):
            layout, force = layouts[item], out[item]
            _sense(layout, scene, fading, queue, miss, plane)
            line_up(layout, radii, cell, per_metre, starts, order, lined_up)
            repel(law, neighbours, starts, order, lined_up, force)
            attract(scene, law, neighbours, starts, order, lined_up, plane, site, pull, force)
            fend_off(layout, scene, law, Border(raster, nearest, lines), force)


class Grid:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        masks, (columns, rows) = bit_masks(scene), scene.weights.shape
        radii = (scene.radii / scene.cell).astype(np.float32)
        self.packed = (
            *Packed(columns, rows, scene.cell, radii, *masks),
            np.array(scene.fading or [], np.float64),
        )
        self.site = np.bitwise_or.reduce(masks.planes)

    def covered(self, layouts: Tensor) -> Tensor:
        return torch.from_numpy(_count(_array(layouts), *self.packed, False, workers()))

    def overlapped(self, layouts: Tensor) -> Tensor:
        return torch.from_numpy(_count(_array(layouts), *self.packed, True, workers()))

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        out = torch.zeros(layouts.shape, dtype=torch.float32)
        law = ForceLaw(*map(float, law))
        near = neighbourhood(self.scene, law)
        _forces(
            _array(layouts),
            *self.packed,
            self.site,
            *self.scene.border,
            law,
            near,
            out.numpy(),
            workers(),
        )
        return out


def _array(layouts: Tensor) -> Array:
    return layouts.float().contiguous().numpy()
