"""From a site's metres to a frame along the deck."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from gpthoa_torch.kernels.interface import Floats


@dataclass(frozen=True)
class Frame:
    """A turn and a shift that put the site's smallest rectangle at the origin, long side on x."""

    angle: float = 0.0
    origin: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def along(cls, outline: shapely.Geometry) -> "Frame":
        corner = np.array(outline.bounds[:2])
        shifted = shapely.transform(outline, lambda points: points - corner)
        sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(shifted))[:3], axis=0)
        dx, dy = max(sides, key=lambda side: (round(math.hypot(*side), 6), abs(side[0])))
        turned = cls(math.atan(dy / dx) if dx else math.pi / 2)
        low = turned.inward(shapely.get_coordinates(shifted)).min(axis=0)
        x, y = corner + turned.outward(low)
        return cls(turned.angle, (x, y))

    def _turn(self, points: Floats, sign: int) -> Floats:
        cos, sin = math.cos(self.angle), sign * math.sin(self.angle)
        return np.stack(
            [
                cos * points[..., 0] - sin * points[..., 1],
                sin * points[..., 0] + cos * points[..., 1],
            ],
            axis=-1,
        )

    def inward(self, points: Floats) -> Floats:
        return self._turn(points - self.origin, -1)

    def outward(self, points: Floats) -> Floats:
        return self._turn(points, 1) + self.origin
