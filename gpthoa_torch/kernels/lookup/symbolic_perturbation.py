"""How the exact area keeps the boundaries of footprints from coinciding.

Each sensor is moved by its own tiny amount, and sees its own tiny amount into every wall. A camera
also steps back. Footprints that only touched then overlap, so a covered site has no cracks.
"""

import numpy as np

from gpthoa_torch.kernels.interface import Floats, FootprintModel

NUDGE = 1e-8  # metres. More would swing the shadow of a corner that is a millimetre away.
ON_WALL = 10 * NUDGE  # A sensor this near to a wall's line is on it: a nudge might take it across.
SPECK = 1e3 * NUDGE  # A piece of boundary this short comes from the nudges, and faces nothing.
HAIR = 1e-12  # Directions, or depths in metres, that differ by less are the same.
ENDLESS = 1e18  # The tangent of a quarter of a whole circle.
WIDEST = 1.9  # quarter turns: a wedge is cut into slices no wider, so that each is convex


def sensor_table(radii: Floats, sight: FootprintModel) -> Floats:
    """`(sensors, 6)`: the radius, half the angle (0 for a whole disk), and the four nudges.

    Those are along x, along y, backward and into walls.
    """
    steps = np.arange(1, len(radii) + 1)[:, None] * np.sqrt([2, 3, 5]) % 1
    around, directional = 2 * np.pi * steps[:, 0], sight.angles < 2 * np.pi
    nudges = [np.cos(around) / 2, np.sin(around) / 2, directional * (2 + steps[:, 1])]
    return np.column_stack(
        [radii, directional * sight.angles / 2, *NUDGE * np.array([*nudges, 1 + steps[:, 2]])]
    )


def real_walls(sight: FootprintModel) -> Floats:
    """Those with a length."""
    walls = np.asarray(sight.walls, np.float64).reshape(-1, 2, 2)
    return walls[(walls[:, 0] != walls[:, 1]).any(axis=1)]
