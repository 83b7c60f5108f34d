"""What the hops and patches of `area_ascent` need to know about a site and its fleet."""

from functools import partial

import numpy as np
import shapely
import torch

from gpthoa_torch.algorithms.optimizers.area_ascent.adjustments import adjustments_for
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.problems.exact_coverage import ExactCoverage
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import cameras, interchangeable, type_numbers
from gpthoa_torch.world.footprints import footprint_model


def _landmarks(deck: Deck) -> Floats:
    """Points that no gradient may lead to: one in each priority zone and each separate part."""
    in_parts = shapely.get_num_geometries(deck.outline) > 1
    regions = [
        *deck.priority.values(),
        *deck.depths.values(),
        *([deck.outline] if in_parts else []),
    ]
    return shapely.get_coordinates(
        shapely.point_on_surface(shapely.get_parts(np.array(regions, object)))
    )


class AscentProblem(ExactCoverage):
    """Exact coverage, with the sensors' sizes and types as tensors on the device."""

    def __init__(self, placement: Placement) -> None:
        super().__init__(placement)
        fleet, tensor = self.fleet, partial(torch.tensor, device=self.backend.device)
        self.radii = tensor(fleet.radii)
        self.sizes = self.radii**2 * tensor(fleet.angles / 360)  # areas, but for a factor of pi
        self.types = tensor(type_numbers(fleet))
        self.mixed = len(interchangeable(fleet)) > 1
        self.plain_disks = footprint_model(self.deck, fleet) is None
        self.reach = 2 * float(fleet.radii.max())  # sensors further apart do not overlap
        self.movable = int((~fleet.fixed).sum())
        self.turning = int((cameras(fleet) & ~fleet.fixed).sum())
        self.adjustments = adjustments_for(self)
        self.landmarks = tensor(_landmarks(self.deck))
