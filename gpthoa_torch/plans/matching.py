"""Who goes to which position. Starts and layouts are `(runs, sensors, 2)` arrays."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.world.fleet import Fleet, types_of


def moves(starts: Floats, layouts: Floats) -> Floats:
    """The distance that each sensor travels. Its mean is the AMD of Eq. (8)."""
    return np.hypot(*np.moveaxis(layouts - starts, -1, 0))


def match_optimally(
    starts: Floats, layouts: Floats, fleet: Fleet, cap: float | None = None
) -> Floats:
    """The same positions, dealt out within each type for the least total distance.

    No move is longer than `cap`, if some matching allows that.
    """

    def cost(origins: Floats, targets: Floats) -> Floats:
        distance = cdist(origins, targets)
        return (
            distance
            if cap is None
            else distance + (distance > cap) * distance.max() * len(distance)
        )

    matched = layouts.copy()
    for members in types_of(fleet):
        origins, targets = starts[:, members], layouts[:, members]
        choice = [
            linear_sum_assignment(cost(a, b))[1] for a, b in zip(origins, targets, strict=True)
        ]
        matched[:, members] = np.take_along_axis(targets, np.array(choice)[..., None], axis=1)
    return matched
