"""The virtual forces on footprints, for every back end, from those on disks that stand in."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import FootprintModel, ForceLaw, Scene
from gpthoa_torch.kernels.lookup.force_weights import strengths
from gpthoa_torch.kernels.lookup.wall_index import openings
from gpthoa_torch.kernels.portable.batching import in_pieces


class StandIns:
    """For each sector, the disk with its area and centroid. `scene` is that of those disks."""

    def __init__(self, scene: Scene, sight: FootprintModel, device: str) -> None:
        radii = scene.radii * np.sqrt(np.minimum(sight.angles / (2 * np.pi), 1))
        self.scene = replace(scene, radii=radii, fading=None, sight=None)
        self.closer, self.directional = 1 / math.sqrt(sight.depth), sight.directional
        self.radii = torch.tensor(scene.radii, device=device)
        # From the sensor to the centroid, in radii
        self.lever = torch.tensor(4 / 3 * openings(sight)[1] / sight.angles, device=device)

    def forces(
        self,
        layouts: Tensor,
        law: ForceLaw,
        sense: Callable[[Tensor], Tensor],
        on_disks: Callable[[Tensor, ForceLaw, Tensor], Tensor],
        elements: int,
    ) -> Tensor:
        """`on_disks` takes the cells that `sense` finds, which needs `elements` for a layout."""

        def resultant(x: Tensor, own: Tensor) -> Tensor:
            margin, *weights = own.unbind(1)
            scaled = ForceLaw(law.spacing * self.closer, law.reach, margin * self.closer, *weights)
            if not self.directional:
                return on_disks(x, scaled, sense(x))
            place, arc = x.double().split(2, dim=2)
            heading = arc / self.radii.unsqueeze(1)
            lever = torch.cat([heading.cos(), heading.sin()], 2) * self.lever.unsqueeze(1)
            centres = (place + lever * self.radii.unsqueeze(1)).to(x.dtype)
            force = on_disks(centres, scaled, sense(x))
            (lever_x, lever_y), (force_x, force_y) = lever.unbind(2), force.unbind(2)
            turn = (lever_x * force_y - lever_y * force_x).to(force.dtype)
            return torch.stack([force_x, force_y, turn], 2)

        table = strengths(law, layouts.device).expand(len(layouts), -1)
        return in_pieces(resultant, layouts, elements, table)
