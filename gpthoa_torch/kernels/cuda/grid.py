"""`GridKernels` on a GPU."""

import math
from functools import partial

import numpy as np
import torch
import triton
from torch import Tensor

from gpthoa_torch.kernels.cuda import fading, forces, planes
from gpthoa_torch.kernels.cuda.launching import launch
from gpthoa_torch.kernels.interface import ForceLaw, Scene
from gpthoa_torch.kernels.layout import WORD, bit_masks, neighbourhood
from gpthoa_torch.kernels.portable.batching import in_pieces
from gpthoa_torch.kernels.portable.grid import Disks, slab_order

BLOCK, FADING_BLOCK = 256, 32


class Grid:
    def __init__(self, scene: Scene, device: str) -> None:
        self.scene, self.disks = scene, Disks(scene.radii, scene, device)
        masks, tensor = bit_masks(scene), partial(torch.tensor, device=device)
        self.masks, self.weights = tensor(masks.planes), tensor(masks.weights)
        self.site = tensor(np.bitwise_or.reduce(masks.planes))
        self.radii = self.disks.radii.float()
        self.nearest, self.lines = tensor(scene.border.nearest), tensor(scene.border.lines)
        self.size = self.site.numel()
        self.elements = scene.weights.size if scene.fading else self.size
        self.shape = (1 / scene.cell, *scene.weights.shape, self.site.shape[1], self.size)

    def covered(self, layouts: Tensor) -> Tensor:
        return in_pieces(lambda x: self._weigh(self._sense(x)), _dense(layouts), self.elements)

    def overlapped(self, layouts: Tensor) -> Tensor:
        return in_pieces(
            lambda x: self._weigh(self._paint(x, twice=True)), _dense(layouts), 2 * self.size
        )

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        return in_pieces(lambda x: self._forces(x, law), _dense(layouts), self.elements)

    def _extent(self, reach: float) -> tuple[int, int]:
        """The most columns and words that a disk of `reach` times the largest radius meets."""
        cells = int(2 * reach * self.scene.radii.max() / self.scene.cell) + 1
        return min(cells, self.disks.columns), min(cells // WORD + 2, len(self.site))

    def _paint(self, layouts: Tensor, twice: bool = False) -> Tensor:
        out = self.site.new_zeros(len(layouts), 1 + twice, self.size)
        pairs = len(self.disks.owner)
        parts = triton.cdiv(pairs, BLOCK)
        launch(
            planes.paint,
            len(out) * parts,
            out,
            layouts,
            self.radii,
            self.disks.owner,
            self.disks.offset,
            len(self.radii),
            pairs,
            parts,
            *self.shape,
            WORDS=self._extent(1)[1],
            TWICE=int(twice),
            BLOCK=BLOCK,
        )
        return out.select(1, -1)

    def _sense(self, layouts: Tensor) -> Tensor:
        if self.scene.fading is None:
            return self._paint(layouts)
        certain, decay, threshold = self.scene.fading
        evidence = layouts.new_zeros(len(layouts), self.elements, dtype=torch.int32)
        pairs = len(self.disks.owner)
        parts = triton.cdiv(pairs, FADING_BLOCK)
        span = min(int(2 * self.scene.radii.max() / self.scene.cell) + 1, self.disks.rows)
        law = (certain, decay * self.scene.cell, -1 / math.log1p(-threshold))
        launch(
            fading.gather_evidence,
            len(layouts) * parts,
            evidence,
            layouts,
            self.radii,
            self.disks.owner,
            self.disks.offset,
            len(self.radii),
            pairs,
            parts,
            *self.shape[:3],
            *law,
            SPAN=span,
            BLOCK=FADING_BLOCK,
        )
        out = self.site.new_empty(len(layouts), self.size)
        launch(fading.pack_sensed, out.numel() // 16, out, evidence, *self.shape[1:])
        return out

    def _weigh(self, bits: Tensor) -> Tensor:
        out = self.weights.new_empty(len(bits))
        launch(
            planes.weigh,
            len(out),
            out,
            bits,
            bits.stride(0),
            self.masks,
            self.weights,
            SIZE=self.size,
            KINDS=len(self.weights),
            BLOCK=BLOCK,
        )
        return out

    def _forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        near, (span, words) = neighbourhood(self.scene, law), self._extent(law.reach)
        out, sensors = torch.empty_like(layouts), len(self.radii)
        order = slab_order(layouts, near.per_metre, near.slabs)
        parts = triton.cdiv(sensors, forces.SENSORS.value)
        tables = (self.site, self.radii, self.nearest, self.lines)
        raster = (1 / self.scene.border.cell, *self.nearest.shape)
        launch(
            forces.resultant,
            len(out) * parts,
            out,
            layouts,
            order,
            self._sense(layouts),
            *tables,
            sensors,
            parts,
            self.scene.cell,
            *self.shape,
            *raster,
            *map(float, law),
            WINDOW=near.window,
            SPAN=span,
            WORDS=words,
        )
        return out


def _dense(layouts: Tensor) -> Tensor:
    return layouts.float().contiguous()
