"""The paper's figures of merit for a batch of poses, `(batch, sensors, axes)`."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from torch import Tensor

from gpthoa_torch.kernels.interface import Backend, Floats, GridKernels, Scene
from gpthoa_torch.kernels.mixed_depths import grid_on
from gpthoa_torch.problems.placement import Placement


class GridMetrics:
    """CR, CE and OR in float64, counted on the given back end in the precision of the poses."""

    def __init__(self, placement: Placement, scene: Scene, backend: Backend) -> None:
        deck, fleet = placement.deck, placement.fleet
        self.scene, self.backend, self.is_weighted = scene, backend, bool(deck.priority)
        self.cells = int(np.count_nonzero(scene.weights))
        self.weight = float(scene.weights.sum(dtype=np.float64))
        needed = sum(depth * each.area for depth, each in deck.by_depth(fleet.depth).items())
        self.density = fleet.disk_area / needed

    @cached_property
    def weighted(self) -> GridKernels:
        return grid_on(self.backend, self.scene)

    @cached_property
    def plain(self) -> GridKernels:
        if not self.is_weighted:
            return self.weighted
        return grid_on(self.backend, replace(self.scene, weights=np.sign(self.scene.weights)))

    def cr(self, poses: Tensor) -> Tensor:
        """The coverage rate, Eq. (3)."""
        return self.plain.covered(poses).double() / self.cells

    def cr_weighted(self, poses: Tensor) -> Tensor:
        return (self.weighted.covered(poses).double() / self.weight).clamp(max=1)

    def ce(self, cr: Tensor) -> Tensor:
        """The coverage efficiency, Eq. (4)."""
        return cr / self.density

    def overlap(self, poses: Tensor) -> Tensor:
        """The overlap rate, Eq. (7)."""
        return self.plain.overlapped(poses).double() / self.cells

    def __call__(self, poses: Tensor) -> dict[str, Floats]:
        """All that apply, by the names of their columns."""
        cr = self.cr(poses)
        figures = {"cr": cr, "ce": self.ce(cr), "or": self.overlap(poses)}
        if self.is_weighted:
            figures["cr_weighted"] = self.cr_weighted(poses)
        return {key: values.cpu().numpy() for key, values in figures.items()}
