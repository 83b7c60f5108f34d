"""`GridKernels` on a GPU for footprints."""

from functools import partial

import torch
import triton
from torch import Tensor

from gpthoa_torch.kernels.cuda.grid.disks import BLOCK, FADING_BLOCK, Grid, dense
from gpthoa_torch.kernels.cuda.grid.sectors_and_shadows import paint_footprints
from gpthoa_torch.kernels.cuda.launching import launch
from gpthoa_torch.kernels.interface import FootprintModel, ForceLaw, Scene
from gpthoa_torch.kernels.lookup.wall_index import index_walls, openings
from gpthoa_torch.kernels.portable.batching import in_pieces
from gpthoa_torch.kernels.portable.grid.footprint_forces import StandIns


class FootprintGrid:
    def __init__(self, scene: Scene, sight: FootprintModel, device: str) -> None:
        tensor, walls = partial(torch.tensor, device=device), index_walls(scene, sight)
        self.fading, self.depth = scene.fading, sight.depth
        self.whole, self.stand_ins = Grid(scene, device), StandIns(scene, sight, device)
        self.disks = Grid(self.stand_ins.scene, device)
        self.tables = (
            self.whole.radii,
            tensor(openings(sight)).float(),
            self.whole.disks.owner,
            self.whole.disks.offset,
            *map(tensor, walls[:3]),
            *walls[3:],
        )
        self.elements = max(self.whole.elements, (sight.depth + 1) * self.whole.size)

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        return in_pieces(lambda x: self.whole.weigh(self._sense(x)), dense(layouts), self.elements)

    def overlapped(self, layouts: Tensor) -> Tensor:
        return in_pieces(
            lambda x: self.whole.weigh(self._seen(x, self.depth + 1)), dense(layouts), self.elements
        )

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        return self.stand_ins.forces(
            dense(layouts), law, self._sense, self.disks.forces, self.elements
        )

    def _sense(self, layouts: Tensor) -> Tensor:
        if self.fading is None:
            return self._seen(layouts, self.depth)
        evidence = self.whole.no_evidence(layouts)
        self._paint(evidence, layouts, 1, self.whole.fading_law(self.fading))
        return self.whole.sensed_by(evidence)

    def _seen(self, layouts: Tensor, depth: int) -> Tensor:
        planes = self.whole.site.new_zeros(len(layouts), depth, self.whole.size)
        self._paint(planes, layouts, depth)
        return planes.select(1, -1)

    def _paint(
        self, out: Tensor, layouts: Tensor, depth: int, law: tuple[float, ...] | None = None
    ) -> None:
        pairs, block = len(self.whole.disks.owner), FADING_BLOCK if law else BLOCK
        parts = triton.cdiv(pairs, block)
        launch(
            paint_footprints,
            len(out) * parts,
            out,
            layouts,
            *self.tables,
            layouts.shape[1],
            pairs,
            parts,
            *self.whole.shape,
            *(law or (0.0, 0.0, 0.0)),
            AXES=layouts.shape[2],
            WORDS=self.whole.extent(1)[1],
            DEPTH=depth,
            FADING=law is not None,
            BLOCK=block,
        )
