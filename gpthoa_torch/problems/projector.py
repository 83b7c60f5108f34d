"""Put together the routines of a placement's ground and requirements, to project with."""

from __future__ import annotations

from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from gpthoa_torch.kernels import host
from gpthoa_torch.problems.placement import Placement

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host.projection import Projector


def projector_of(placement: Placement, tightens: bool = True) -> Projector:
    """What moves layouts onto allowed ground and toward every requirement of the placement.

    Unless it `tightens` them, it lists their distance constraints only to check them.
    """
    deck, fleet, requirements = placement.deck, placement.fleet, placement.requirements
    confinement, projections = placement.ground.confinement, []
    for each in sorted(requirements, key=attrgetter("confines")):
        if projection := each.projection_within(confinement):
            projections.append(projection)
            if not each.confines:
                projections.append(host.projection.confining(confinement))
    turning, headings = np.zeros(len(fleet), bool), np.zeros(len(fleet))
    if placement.headings:
        turning = placement.headings.turning[:, 0].cpu().numpy()
        headings = placement.headings.given[:, 0].cpu().numpy()
    listings = [listing for each in requirements if (listing := each.constraints())]
    return host.projection.Projector(
        host.projection.Settling(
            confinement, projections, placement.limits_movement, turning, headings
        ),
        [each._replace(lasting=each.lasting and tightens) for each in listings],
        [violation for each in requirements if (violation := each.violation())],
        np.vstack([deck.gateways, *deck.targets.stretches(fleet.radii.min()).ends]),
        fleet.fixed,
        host.projection.Optics(fleet.radii, np.radians(fleet.angles)),
    )
