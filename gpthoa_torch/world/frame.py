"""The transform between a site's own coordinates and the deck's frame, whose x runs along it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from gpthoa_torch.kernels.interface import Floats

SIDE_DECIMALS = 6  # sides of the same length to a micrometre tie, and the one nearer to x wins


@dataclass(frozen=True, eq=False)
class Frame:
    """The rotation and shift that put a site's minimum bounding rectangle at the origin, along x.

    `to_ground`, if given, first corrects a map projection's metres to true metres on the ground.
    """

    angle: float = 0.0
    origin: tuple[float, float] = (0.0, 0.0)
    to_ground: Floats | None = None  # (2, 2), symmetric

    @classmethod
    def along(cls, outline: shapely.Geometry, to_ground: Floats | None = None) -> "Frame":
        """The frame with x along the long side of the outline's minimum bounding rectangle."""
        corner = np.array(outline.bounds[:2])
        shifted = shapely.transform(outline, lambda points: points - corner)
        sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(shifted))[:3], axis=0)
        dx, dy = max(
            sides, key=lambda side: (round(math.hypot(*side), SIDE_DECIMALS), abs(side[0]))
        )
        turned = cls(math.atan(dy / dx) if dx else math.pi / 2, to_ground=to_ground)
        low = turned.inward(shapely.get_coordinates(shifted)).min(axis=0)
        x, y = corner + turned.outward(low)
        return cls(turned.angle, (x, y), to_ground)

    def _turn(self, points: Floats, sign: int) -> Floats:
        """Points rotated by `angle`: anticlockwise for `sign` 1, and clockwise for -1."""
        cos, sin = math.cos(self.angle), sign * math.sin(self.angle)
        x, y = points[..., 0], points[..., 1]
        return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)

    def inward(self, points: Floats) -> Floats:
        """Points `(..., 2)` converted from the site's coordinates to the deck's frame."""
        offsets = points - self.origin
        return self._turn(offsets if self.to_ground is None else offsets @ self.to_ground, -1)

    def outward(self, points: Floats) -> Floats:
        """Points `(..., 2)` converted from the deck's frame back to the site's coordinates."""
        offsets = self._turn(points, 1)
        return self.origin + (
            offsets if self.to_ground is None else offsets @ np.linalg.inv(self.to_ground)
        )
