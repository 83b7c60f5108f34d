"""`GridKernels` on a GPU."""

import math
from functools import partial

import numpy as np
import torch
import triton
from torch import Tensor

from gpthoa_torch.kernels.cuda.grid import (
    bit_planes,
    early_rejection,
    probabilistic_sensing,
    virtual_forces,
)
from gpthoa_torch.kernels.cuda.launching import launch
from gpthoa_torch.kernels.interface import ForceLaw, ProbabilisticSensing, Scene
from gpthoa_torch.kernels.lookup.bit_masks import SURE, WORD, bit_masks
from gpthoa_torch.kernels.lookup.force_weights import strengths
from gpthoa_torch.kernels.lookup.neighbour_bins import Neighbourhood, neighbourhood
from gpthoa_torch.kernels.portable.batching import in_pieces
from gpthoa_torch.kernels.portable.grid.disks import Disks, neighbour_windows

BLOCK, FADING_BLOCK = 256, 32
# Columns of disks in a batch. With fewer, the five more launches of a probe would outweigh it.
WORTH_PROBING = 2**23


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
        self.whole = float(scene.weights.sum(dtype=np.float64)) * (1 + SURE)
        self.width = triton.cdiv(len(scene.weights), early_rejection.STRETCHES.value)
        cells = np.count_nonzero(scene.weights, axis=1)
        stretch = np.arange(len(cells)) // self.width
        self.cells = tensor(
            np.bincount(stretch, cells, early_rejection.STRETCHES.value).astype(np.float32)
        )
        self.worth_probing = WORTH_PROBING

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        if needed is None or len(layouts) * len(self.disks.owner) < self.worth_probing:
            return in_pieces(lambda x: self.weigh(self._sense(x)), dense(layouts), self.elements)
        return in_pieces(self._unless_lost, dense(layouts), self.elements, dense(needed))

    def overlapped(self, layouts: Tensor) -> Tensor:
        return in_pieces(
            lambda x: self.weigh(self._paint(x, twice=True)), dense(layouts), 2 * self.size
        )

    def forces(self, layouts: Tensor, law: ForceLaw, sensed: Tensor | None = None) -> Tensor:
        """`sensed`, if given, holds planes to take in place of those that the disks paint."""
        near = neighbourhood(self.scene, law.spacing, law.reach)
        table = strengths(law, layouts.device).expand(len(layouts), -1)
        beside = [table] if sensed is None else [table, sensed.contiguous()]
        return in_pieces(partial(self._forces, near), dense(layouts), self.elements, *beside)

    def _unless_lost(self, layouts: Tensor, needed: Tensor) -> Tensor:
        stretches = layouts.new_empty(len(layouts), 2, dtype=torch.int32)
        sizes = (self.cells, 1 / self.scene.cell, self.width)
        launch(
            early_rejection.barest,
            len(layouts),
            stretches,
            layouts,
            self.radii,
            *sizes,
            SENSORS=len(self.radii),
            BLOCK=64,
        )
        site = (self.masks, self.weights, self.whole, self.site.shape[1])
        launch(
            early_rejection.judge,
            len(layouts),
            stretches,
            self._sense(layouts, stretches),
            needed,
            *site,
            WIDTH=self.width,
            WORDS=len(self.site),
            KINDS=len(self.weights),
            BLOCK=64,
        )
        covered = self.weigh(self._sense(layouts, stretches))
        return covered.masked_fill_(stretches[:, 1] == 0, -math.inf)

    def extent(self, reach: float) -> tuple[int, int]:
        """The most columns and words that a disk of `reach` times the largest radius meets."""
        cells = int(2 * reach * self.scene.radii.max() / self.scene.cell) + 1
        return min(cells, self.disks.columns), min(cells // WORD + 2, len(self.site))

    def _paint(
        self, layouts: Tensor, stretches: Tensor | None = None, twice: bool = False
    ) -> Tensor:
        out = self.site.new_zeros(len(layouts), 1 + twice, self.size)
        pairs = len(self.disks.owner)
        parts = triton.cdiv(pairs, BLOCK)
        launch(
            bit_planes.paint,
            len(out) * parts,
            out,
            layouts if stretches is None else stretches,
            layouts,
            self.radii,
            self.disks.owner,
            self.disks.offset,
            len(self.radii),
            pairs,
            parts,
            *self.shape,
            WORDS=self.extent(1)[1],
            TWICE=int(twice),
            PARTLY=stretches is not None,
            BLOCK=BLOCK,
        )
        return out.select(1, -1)

    def _sense(self, layouts: Tensor, stretches: Tensor | None = None) -> Tensor:
        if self.scene.fading is None:
            return self._paint(layouts, stretches)
        evidence = self.no_evidence(layouts)
        pairs = len(self.disks.owner)
        parts = triton.cdiv(pairs, FADING_BLOCK)
        span = min(int(2 * self.scene.radii.max() / self.scene.cell) + 1, self.disks.rows)
        launch(
            probabilistic_sensing.gather_evidence,
            len(layouts) * parts,
            evidence,
            layouts if stretches is None else stretches,
            layouts,
            self.radii,
            self.disks.owner,
            self.disks.offset,
            len(self.radii),
            pairs,
            parts,
            *self.shape[:3],
            *self.fading_law(self.scene.fading),
            SPAN=span,
            PARTLY=stretches is not None,
            BLOCK=FADING_BLOCK,
        )
        return self.sensed_by(evidence)

    def fading_law(self, law: ProbabilisticSensing) -> tuple[float, float, float]:
        return law.certain, law.decay * self.scene.cell, -1 / math.log1p(-law.threshold)

    def no_evidence(self, layouts: Tensor) -> Tensor:
        counter = torch.int32 if len(self.radii) < 2**15 else torch.int64
        return layouts.new_zeros(len(layouts), self.elements, dtype=counter)

    def sensed_by(self, evidence: Tensor) -> Tensor:
        out = self.site.new_empty(len(evidence), self.size)
        launch(probabilistic_sensing.pack_sensed, out.numel() // 16, out, evidence, *self.shape[1:])
        return out

    def weigh(self, bits: Tensor) -> Tensor:
        out = self.weights.new_empty(len(bits))
        launch(
            bit_planes.weigh,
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

    def _forces(
        self, near: Neighbourhood, layouts: Tensor, law: Tensor, sensed: Tensor | None = None
    ) -> Tensor:
        span, words = self.extent(near.reach)
        out, sensors = torch.empty_like(layouts), len(self.radii)
        order, windows = neighbour_windows(layouts, near)
        parts = triton.cdiv(sensors, virtual_forces.SENSORS.value)
        tables = (self.site, self.radii, self.nearest, self.lines)
        raster = (1 / self.scene.border.cell, *self.nearest.shape)
        launch(
            virtual_forces.resultant,
            len(out) * parts,
            out,
            layouts,
            order,
            windows.contiguous(),
            self._sense(layouts) if sensed is None else sensed,
            *tables,
            sensors,
            parts,
            self.scene.cell,
            *self.shape,
            *raster,
            near.spacing,
            near.reach,
            law,
            law.stride(0),
            order.numel(),
            BANDS=windows.shape[1],
            WINDOW=near.window,
            SPAN=span,
            WORDS=words,
        )
        return out


def dense(layouts: Tensor) -> Tensor:
    return layouts.float().contiguous()
