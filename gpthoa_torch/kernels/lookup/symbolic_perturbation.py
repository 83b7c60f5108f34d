"""Symbolic perturbation: tiny fixed offsets that keep footprints in general position.

The exact area cannot classify boundaries that coincide. So each sensor is moved by its own tiny
amount, and sees its own tiny amount into every wall. A camera also steps back. Footprints that only
touched then overlap, so a covered site has no cracks.
"""

import numpy as np

from gpthoa_torch.kernels.interface import Floats, FootprintModel

# The scale of the perturbation, in metres. More would swing the shadow of a corner that is a
# millimetre away.
PERTURBATION = 1e-8
# A shorter piece of boundary is made by the perturbation, and is not reported as exposed.
SHORTEST_PIECE = 1e3 * PERTURBATION
COINCIDENT = 1e-12  # Pseudo-angles, or distances in metres, that differ by less are the same.
# Stands for infinity in an arc's parameter t = tan(angle / 2): a whole circle has |t| up to this.
UNBOUNDED = 1e18
# The greatest pseudo-angle of a slice. It is under 2, a half circle, so that a slice is convex.
WIDEST_SLICE = 1.9

# The columns of `sensor_table`.
RADIUS, HALF_ANGLE, SHIFT_X, SHIFT_Y, STEP_BACK, INTO_WALLS = range(6)


def sensor_table(radii: Floats, sight: FootprintModel) -> Floats:
    """Each sensor's shape and symbolic perturbation, as `(sensors, 6)`.

    The columns are the radius, half the field of view (0 for a whole disk), and four offsets in
    metres: along x, along y, backward and into walls. The offsets come from multiples of irrational
    numbers, so that no two sensors have the same.
    """
    steps = np.arange(1, len(radii) + 1)[:, None] * np.sqrt([2, 3, 5]) % 1
    around = 2 * np.pi * steps[:, 0]
    directional = sight.angles < 2 * np.pi
    perturbations = [np.cos(around) / 2, np.sin(around) / 2, directional * (2 + steps[:, 1])]
    return np.column_stack(
        [
            radii,
            directional * sight.angles / 2,
            *PERTURBATION * np.array([*perturbations, 1 + steps[:, 2]]),
        ]
    )


def real_walls(sight: FootprintModel) -> Floats:
    """The model's walls as `(n, 2, 2)`, without any of zero length, which have no direction."""
    walls = np.asarray(sight.walls, np.float64).reshape(-1, 2, 2)
    return walls[(walls[:, 0] != walls[:, 1]).any(axis=1)]
