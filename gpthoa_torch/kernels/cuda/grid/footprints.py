"""`GridKernels` on a GPU for footprints."""

from functools import partial

import torch
import triton
from torch import Tensor

from gpthoa_torch.kernels.cuda.grid.disks import BLOCK, EVIDENCE_BLOCK, Grid, dense
from gpthoa_torch.kernels.cuda.grid.sectors_and_shadows import paint_footprints
from gpthoa_torch.kernels.cuda.launching import launch
from gpthoa_torch.kernels.interface import FootprintModel, ForceLaw, Scene
from gpthoa_torch.kernels.lookup.wall_index import index_walls, openings
from gpthoa_torch.kernels.portable.batching import in_chunks
from gpthoa_torch.kernels.portable.grid.footprint_forces import EquivalentDisks


class FootprintGrid:
    """`GridKernels` in Triton for a scene with sectors, walls or a depth above 1."""

    def __init__(self, scene: Scene, sight: FootprintModel, device: str) -> None:
        tensor = partial(torch.tensor, device=device)
        walls = index_walls(scene, sight)
        self.sensing = scene.fading
        self.depth = sight.depth
        self.full_disks = Grid(scene, device)
        self.equivalent_disks = EquivalentDisks(scene, sight, device)
        self.disks = Grid(self.equivalent_disks.scene, device)
        self.tables = (
            self.full_disks.radii,
            tensor(openings(sight)).float(),
            self.full_disks.pair_table,
            *map(tensor, walls[:3]),
            *walls[3:],
        )
        self.elements = max(self.full_disks.elements, (sight.depth + 1) * self.full_disks.size)

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        """The weight of the cells that each layout senses. None is rejected early for `needed`."""
        return in_chunks(
            lambda x: self.full_disks.weigh(self._sense(x)), dense(layouts), self.elements
        )

    def overlapped(self, layouts: Tensor) -> Tensor:
        """The weight of the cells in more than `depth` footprints, for each layout."""
        return in_chunks(
            lambda x: self.full_disks.weigh(self._seen(x, self.depth + 1)),
            dense(layouts),
            self.elements,
        )

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        """The resultant virtual force on each sensor, from that on its equivalent disk."""
        return self.equivalent_disks.forces(
            dense(layouts), law, self._sense, self.disks.forces, self.elements
        )

    def _sense(self, layouts: Tensor) -> Tensor:
        """Each layout's bit plane of sensed cells, by depth or by probabilistic sensing."""
        if self.sensing is None:
            return self._seen(layouts, self.depth)
        evidence = self.full_disks.no_evidence(layouts)
        self._paint(evidence, layouts, 1, self.full_disks.sensing_table)
        return self.full_disks.sensed_by(evidence)

    def _seen(self, layouts: Tensor, depth: int) -> Tensor:
        """Each layout's bit plane of the cells that lie in at least `depth` footprints."""
        planes = self.full_disks.site.new_zeros(len(layouts), depth, self.full_disks.size)
        self._paint(planes, layouts, depth)
        return planes.select(1, -1)

    def _paint(
        self,
        out: Tensor,
        layouts: Tensor,
        depth: int,
        law: tuple[Tensor, Tensor, float] | None = None,
    ) -> None:
        """Paint the footprints into `out`: as `depth` bit planes, or as evidence if `law` is given.

        `law` is `Grid.sensing_table`.
        """
        pairs = len(self.full_disks.disks.owner)
        block = EVIDENCE_BLOCK if law else BLOCK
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
            *self.full_disks.shape,
            *(law or (out, out, 0.0)),
            self.full_disks.extent(1)[1],
            depth,
            AXES=layouts.shape[2],
            PROBABILISTIC=law is not None,
            BLOCK=block,
        )
