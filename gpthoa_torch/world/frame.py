"""From a site's metres to a frame along the deck."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from gpthoa_torch.kernels.interface import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """A turn and a shift that put the site's smallest rectangle at the origin, long side on x.

    `stretch` first takes a map projection's metres to those on the ground.
    """

    angle: float = 0.0
    origin: tuple[float, float] = (0.0, 0.0)
    stretch: Floats | None = None  # (2, 2), symmetric

    @classmethod
    def along(cls, outline: shapely.Geometry, stretch: Floats | None = None) -> "Frame":
        corner = np.array(outline.bounds[:2])
        shifted = shapely.transform(outline, lambda points: points - corner)
        sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(shifted))[:3], axis=0)
        dx, dy = max(sides, key=lambda side: (round(math.hypot(*side), 6), abs(side[0])))
        turned = cls(math.atan(dy / dx) if dx else math.pi / 2, stretch=stretch)
        low = turned.inward(shapely.get_coordinates(shifted)).min(axis=0)
        x, y = corner + turned.outward(low)
        return cls(turned.angle, (x, y), stretch)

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
        offsets = points - self.origin
        return self._turn(offsets if self.stretch is None else offsets @ self.stretch, -1)

    def outward(self, points: Floats) -> Floats:
        offsets = self._turn(points, 1)
        return self.origin + (
            offsets if self.stretch is None else offsets @ np.linalg.inv(self.stretch)
        )
