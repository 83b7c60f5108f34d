"""`GridKernels` on a GPU for plain disks: the host code that allocates and launches."""

import math
from functools import cache, cached_property, partial
from typing import Any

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
from gpthoa_torch.kernels.cuda.launching import IS_INTERPRETED, Launch, launch
from gpthoa_torch.kernels.interface import ForceLaw, Scene
from gpthoa_torch.kernels.lookup.bit_masks import REJECTION_MARGIN, WORD, bit_masks
from gpthoa_torch.kernels.lookup.force_weights import force_table
from gpthoa_torch.kernels.lookup.neighbour_bins import Neighbourhood, neighbourhood
from gpthoa_torch.kernels.lookup.sensing_table import evidence_of
from gpthoa_torch.kernels.portable.batching import in_chunks
from gpthoa_torch.kernels.portable.grid.disks import Disks, neighbour_windows

BLOCK = 256  # (sensor, column) pairs, or words, that a program takes at once
EVIDENCE_BLOCK = 32  # fewer pairs under probabilistic sensing, where each takes 16 rows at once
FORCE_BLOCK = 2048 if IS_INTERPRETED else 128  # sensors
PROBE_BLOCK = 64  # sensors or words taken at once in early rejection
# Columns of disks in a batch. With fewer, the five more launches of a probe would outweigh it.
WORTH_PROBING = 2**23


class Grid:
    """`GridKernels` in Triton for a scene of plain disks, with or without probabilistic sensing."""

    def __init__(self, scene: Scene, device: str) -> None:
        self.scene = scene
        self.disks = Disks(scene.radii, scene, device)
        masks = bit_masks(scene)
        tensor = partial(torch.tensor, device=device)
        self.masks = tensor(masks.planes)
        self.weights = tensor(masks.weights)
        self.site = tensor(np.bitwise_or.reduce(masks.planes))
        self.radii = self.disks.radii.float()
        # For each (sensor, column) pair: the sensor, and the column's place within its disk.
        self.pair_table = torch.stack([self.disks.owner, self.disks.offset], dim=1).int()
        self.nearest = tensor(scene.border.nearest)
        self.lines = tensor(scene.border.lines)
        self.size = self.site.numel()
        self.elements = scene.weights.size if scene.fading else self.size
        self.shape = (1 / scene.cell, *scene.weights.shape, self.site.shape[1], self.size)
        # With the margin added, rounding cannot make a trial look lost.
        self.total_weight = float(scene.weights.sum(dtype=np.float64)) * (1 + REJECTION_MARGIN)
        self.width = triton.cdiv(len(scene.weights), early_rejection.PROBE_WINDOWS.value)
        cells = np.count_nonzero(scene.weights, axis=1)
        probe_window = np.arange(len(cells)) // self.width
        self.cells = tensor(
            np.bincount(probe_window, cells, early_rejection.PROBE_WINDOWS.value).astype(np.float32)
        )
        self.worth_probing = WORTH_PROBING
        self._table_of = cache(lambda law: force_table(law, self.site.device).expand(2, -1))
        self._pushing = cache(self._bind_forces)

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        """The weight of the cells that each layout senses; maybe -inf if that is below `needed`."""
        if needed is None or len(layouts) * len(self.disks.owner) < self.worth_probing:
            return in_chunks(lambda x: self.weigh(self._sense(x)), dense(layouts), self.elements)
        return in_chunks(self._unless_lost, dense(layouts), self.elements, dense(needed))

    def overlapped(self, layouts: Tensor) -> Tensor:
        """The weight of the cells that lie in two or more disks, for each layout."""
        return in_chunks(
            lambda x: self.weigh(self._paint(x, twice=True)), dense(layouts), 2 * self.size
        )

    def forces(self, layouts: Tensor, law: ForceLaw, sensed: Tensor | None = None) -> Tensor:
        """The resultant virtual force on each sensor, in the shape of `layouts`.

        `sensed`, if given, holds bit planes to use in place of those that the disks paint.
        """
        table = self.table_of(law)
        table = table if table.stride(0) else table[:1].expand(len(layouts), -1)
        if sensed is not None:
            return self.forces_in(dense(layouts), sensed.contiguous(), law, table)

        def of_chunk(x: Tensor, own: Tensor) -> Tensor:
            return self.forces_in(x, self._sense(x), law, own)

        return in_chunks(of_chunk, dense(layouts), self.elements, table)

    def table_of(self, law: ForceLaw) -> Tensor:
        """The law's `force_table`. Where no constant varies, its rows are 0 apart in memory."""
        varies = any(isinstance(each, Tensor) for each in law)
        return force_table(law, self.site.device) if varies else self._table_of(law)

    def _unless_lost(self, layouts: Tensor, needed: Tensor) -> Tensor:
        """Each layout's covered weight, or -inf if a probe shows that it cannot reach `needed`.

        One window of columns is painted first, and the whole deck only for the layouts that survive
        it.
        """
        probe_windows = layouts.new_empty(len(layouts), 2, dtype=torch.int32)
        sizes = (self.cells, 1 / self.scene.cell, self.width)
        launch(
            early_rejection.choose_window,
            len(layouts),
            probe_windows,
            layouts,
            self.radii,
            *sizes,
            len(self.radii),
            BLOCK=PROBE_BLOCK,
        )
        site = (self.masks, self.weights, self.total_weight, self.site.shape[1])
        launch(
            early_rejection.reject_losers,
            len(layouts),
            probe_windows,
            self._sense(layouts, probe_windows),
            needed,
            *site,
            self.width,
            len(self.site),
            len(self.weights),
            BLOCK=PROBE_BLOCK,
        )
        covered = self.weigh(self._sense(layouts, probe_windows))
        return covered.masked_fill_(probe_windows[:, 1] == 0, -math.inf)

    def extent(self, reach: float) -> tuple[int, int]:
        """The most columns and words that a disk of `reach` times the largest radius meets."""
        cells = int(2 * reach * self.scene.radii.max() / self.scene.cell) + 1
        return min(cells, self.disks.columns), min(cells // WORD + 2, len(self.site))

    def _paint(
        self, layouts: Tensor, probe_windows: Tensor | None = None, twice: bool = False
    ) -> Tensor:
        """Each layout's bit plane of the cells in any disk or, with `twice`, in two or more.

        `probe_windows`, `(batch, 2)`, limits each layout to a half-open range of columns.
        """
        out = self.site.new_zeros(len(layouts), 1 + twice, self.size)
        pairs = len(self.disks.owner)
        parts = triton.cdiv(pairs, BLOCK)
        launch(
            bit_planes.paint,
            len(out) * parts,
            out,
            layouts if probe_windows is None else probe_windows,
            layouts,
            self.radii,
            self.pair_table,
            len(self.radii),
            pairs,
            parts,
            *self.shape,
            self.extent(1)[1],
            TWICE=int(twice),
            PARTLY=probe_windows is not None,
            BLOCK=BLOCK,
        )
        return out.select(1, -1)

    def _sense(self, layouts: Tensor, probe_windows: Tensor | None = None) -> Tensor:
        """Each layout's bit plane of sensed cells, within its probe window if those are given."""
        if self.scene.fading is None:
            return self._paint(layouts, probe_windows)
        evidence = self.no_evidence(layouts)
        pairs = len(self.disks.owner)
        parts = triton.cdiv(pairs, EVIDENCE_BLOCK)
        span = min(int(2 * self.scene.radii.max() / self.scene.cell) + 1, self.disks.rows)
        launch(
            probabilistic_sensing.gather_evidence,
            len(layouts) * parts,
            evidence,
            layouts if probe_windows is None else probe_windows,
            layouts,
            self.radii,
            self.pair_table,
            len(self.radii),
            pairs,
            parts,
            *self.shape[:3],
            *self.sensing_table,
            span,
            PARTLY=probe_windows is not None,
            BLOCK=EVIDENCE_BLOCK,
        )
        return self.sensed_by(evidence)

    @cached_property
    def sensing_table(self) -> tuple[Tensor, Tensor, float]:
        """Probabilistic sensing as the kernels take it: `table`, `firsts` and `rings`."""
        fading = self.scene.fading
        assert fading
        table = evidence_of(fading, probabilistic_sensing.FULL_EVIDENCE.value)
        tensor = partial(torch.tensor, dtype=torch.int32, device=self.radii.device)
        return tensor(table), tensor(fading.firsts), float(table.shape[1] - 1)

    def no_evidence(self, layouts: Tensor) -> Tensor:
        """Zeroed evidence for every cell of each layout, in integers too wide to overflow."""
        counter = torch.int32 if len(self.radii) < 2**15 else torch.int64
        return layouts.new_zeros(len(layouts), self.elements, dtype=counter)

    def sensed_by(self, evidence: Tensor) -> Tensor:
        """Each layout's bit plane of the cells whose evidence is enough to sense them."""
        out = self.site.new_empty(len(evidence), self.size)
        launch(probabilistic_sensing.pack_sensed, out.numel() // 16, out, evidence, *self.shape[1:])
        return out

    def weigh(self, bits: Tensor) -> Tensor:
        """The total weight of the site's cells that are set in each layout's bit plane."""
        out = self.weights.new_empty(len(bits))
        launch(
            bit_planes.weigh,
            len(out),
            out,
            bits,
            bits.stride(0),
            self.masks,
            self.weights,
            self.size,
            len(self.weights),
            BLOCK=BLOCK,
        )
        return out

    def _bind_forces(
        self, spacing: float, reach: float
    ) -> tuple[Launch, Neighbourhood | None, tuple[Any, ...]]:
        """The force kernel for these ranges, how to sort for it if at all, and its fixed sizes."""
        near = neighbourhood(self.scene, spacing, reach)
        is_sorted = near.window < len(self.radii) or near.bands.number > 1
        sizes = (
            *(float(self.scene.cell), *self.shape, 1 / self.scene.border.cell, *self.nearest.shape),
            *(near.spacing, near.reach, near.window, 3 if near.bands.number > 1 else 1),
            *self.extent(near.reach),
        )
        kernel = Launch(virtual_forces.resultant, SORTED=is_sorted, BLOCK=FORCE_BLOCK)
        return kernel, near if is_sorted else None, sizes

    def forces_in(self, layouts: Tensor, sensed: Tensor, law: ForceLaw, table: Tensor) -> Tensor:
        """The forces on dense layouts with these bit planes. `table` is that of the `law`."""
        kernel, near, sizes = self._pushing(law.spacing, law.reach)
        out, (batch, sensors, _) = torch.empty_like(layouts), layouts.shape
        order, windows = neighbour_windows(layouts, near) if near else (out, out)
        kernel(
            -(-batch * sensors // FORCE_BLOCK),
            *(out, layouts, order, windows.contiguous() if near else out, sensed),
            *(self.site, self.radii, self.nearest, self.lines, sensors, batch * sensors, *sizes),
            *(table, table.stride(0)),
        )
        return out


def dense(layouts: Tensor) -> Tensor:
    """A tensor as contiguous float32, which the Triton kernels' pointer arithmetic assumes."""
    return layouts.float().contiguous()
