"""The virtual forces on footprints, for every back end, from those on equivalent disks."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import FootprintModel, ForceLaw, Scene
from gpthoa_torch.kernels.lookup.force_weights import force_table
from gpthoa_torch.kernels.lookup.wall_index import openings
from gpthoa_torch.kernels.portable.batching import in_chunks


class EquivalentDisks:
    """For each sector, the disk with the same area and centroid, on which virtual forces act.

    This lets the force kernels for disks serve cameras too. `scene` is the scene of those disks.
    """

    def __init__(self, scene: Scene, sight: FootprintModel, device: str) -> None:
        radii = scene.radii * np.sqrt(np.minimum(sight.angles / (2 * np.pi), 1))
        self.scene = replace(scene, radii=radii, fading=None, sight=None)
        self.shrink = 1 / math.sqrt(sight.depth)
        self.directional = sight.directional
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
        """The force on each sensor's equivalent disk and, for cameras, on its heading.

        That on a heading is the force's moment about the sensor, over its radius. `sense` finds the
        cells that the true footprints sense, with temporaries of `elements` for each layout.
        `on_disks` takes the disks' centres, a force law and those cells, and returns the forces.
        """

        def resultant(x: Tensor, own: Tensor) -> Tensor:
            margin, *weights = own.unbind(1)
            scaled = ForceLaw(law.spacing * self.shrink, law.reach, margin * self.shrink, *weights)
            if not self.directional:
                return on_disks(x, scaled, sense(x))
            place, arc = x.double().split(2, dim=2)
            heading = arc / self.radii.unsqueeze(1)
            lever = torch.cat([heading.cos(), heading.sin()], 2) * self.lever.unsqueeze(1)
            centres = (place + lever * self.radii.unsqueeze(1)).to(x.dtype)
            force = on_disks(centres, scaled, sense(x))
            lever_x, lever_y = lever.unbind(2)
            force_x, force_y = force.unbind(2)
            moment = (lever_x * force_y - lever_y * force_x).to(force.dtype)
            return torch.stack([force_x, force_y, moment], 2)

        table = force_table(law, layouts.device).expand(len(layouts), -1)
        return in_chunks(resultant, layouts, elements, table)
