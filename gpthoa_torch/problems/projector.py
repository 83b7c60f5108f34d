"""Put together the routines of a placement's ground and goals, for a search to project with."""

from __future__ import annotations

from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from gpthoa_torch.kernels import host
from gpthoa_torch.problems.placement import Placement

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host.projection import Projector


def projector_of(placement: Placement) -> Projector:
    """What moves layouts onto allowed ground and toward every goal of the placement."""
    deck, fleet, goals = placement.deck, placement.fleet, placement.goals
    confinement, projections = placement.ground.confinement, []
    for goal in sorted(goals, key=attrgetter("confines")):
        if projection := goal.projection():
            projections.append(projection)
            if not goal.confines:
                projections.append(host.projection.confining(confinement))
    turning, headings = np.zeros(len(fleet), bool), np.zeros(len(fleet))
    if placement.headings:
        turning = placement.headings.turning[:, 0].cpu().numpy()
        headings = placement.headings.given[:, 0].cpu().numpy()
    return host.projection.Projector(
        host.projection.Settling(
            confinement, projections, placement.limits_movement, turning, headings
        ),
        [listing for goal in goals if (listing := goal.constraints())],
        [violation for goal in goals if (violation := goal.violation())],
        np.vstack([deck.gateways, deck.targets]),
        fleet.fixed,
        host.projection.Optics(fleet.radii, np.radians(fleet.angles)),
    )
