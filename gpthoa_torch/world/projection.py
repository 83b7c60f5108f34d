"""From a user's coordinate system to metres on the ground."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpthoa_torch.kernels.interface import Floats

MAX_SCALE_ERROR = 0.0015  # of a map projection whose coordinates serve as the site's metres


def _through(transformer: Any, points: Floats, direction: str = "FORWARD") -> Floats:
    if not points.size:
        return points
    moved = transformer.itransform(points.reshape(-1, 2).tolist(), direction=direction)
    return np.reshape(list(moved), points.shape)


class Projection:
    """The coordinate system of a user's outline, and the metres that stand for it near one place.

    A projection in metres that is nearly true to scale there is `kept`, and `stretch` takes its
    small error out. Anything else (degrees, feet, Web Mercator) gives way to a transverse Mercator
    projection with its origin at that place. `legacy` does as jobs of format 1 did.
    """

    def __init__(self, crs: Any, centre: Floats, legacy: bool = False) -> None:
        import pyproj
        from pyproj.crs.coordinate_operation import TransverseMercatorConversion

        self.crs: Any = pyproj.CRS(crs).to_2d()
        self.geographic: bool = self.crs.is_geographic
        self.unit: float = self.crs.axis_info[0].unit_conversion_factor
        self._transformers: dict[Any, Any] = {}
        between: Any = partial(pyproj.Transformer.from_crs, always_xy=True)
        datum: Any = self.crs.geodetic_crs
        lon, lat = self.centre = between(self.crs, 4326).transform(*centre.tolist(), errcheck=True)
        if not legacy:  # A datum may count from Ferro or Paris, and in grads.
            own = between(self.crs, datum).transform(*centre.tolist(), errcheck=True)
            lon, lat = np.degrees(
                np.multiply(own, datum.axis_info[0].unit_conversion_factor)
            ).tolist()
        # On the file's own datum, since a change of datum does not invert to the millimetre.
        conversion = TransverseMercatorConversion(round(lat, 6), round(lon, 6))
        local = pyproj.crs.ProjectedCRS(conversion, geodetic_crs=datum)
        self.kept = False
        self.stretch: Floats | None = None
        if self.crs.is_projected and self.unit == 1:
            ends = _through(
                between(self.crs, local),
                centre + 50.0 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]),
            )
            _, scales, axes = np.linalg.svd((ends[:2] - ends[2:]).T / 100)
            if legacy:
                scales = np.array(pyproj.Proj(self.crs).get_factors(lon, lat)[:2], float)
            self.kept = bool(abs(scales - 1).max() < MAX_SCALE_ERROR)
            if self.kept and not legacy:
                self.stretch = axes.T * scales @ axes
        self.metric = self.crs if self.kept else local
        # Degrees are in the file's own datum if the file is in degrees, and else in WGS 84.
        self.degrees = self.crs if self.geographic else pyproj.CRS(4326)

    def to_metres(self, points: Floats, crs: Any = None) -> Floats:
        """From the outline's coordinates, or from those of `crs`."""
        return _through(self._from(crs or self.crs), points)

    def from_metres(self, points: Floats, crs: Any = None) -> Floats:
        crs = crs or self.crs
        if self.kept and crs == self.crs:
            return points
        found = _through(self._from(crs), points, "INVERSE")
        if crs.geodetic_crs != self.crs.geodetic_crs:  # One more step, as a datum shift misses.
            found = 2 * found - _through(self._from(crs), self.to_metres(found, crs), "INVERSE")
        # The rounding is under a micrometre, and gives back the digits that the user typed.
        return found.round(12 if crs.is_geographic else 7)

    def _from(self, crs: Any) -> Any:
        import pyproj

        if crs.srs not in self._transformers:
            self._transformers[crs.srs] = pyproj.Transformer.from_crs(
                crs, self.metric, always_xy=True
            )
        return self._transformers[crs.srs]


@dataclass(frozen=True)
class Coordinates:
    """How the numbers in a file relate to a site's metres."""

    projection: Projection | None = None  # the site's
    crs: Any = None  # of the numbers, if that is not the site's
    factor: Floats | float = 1.0  # from the numbers to that system's unit, or else to metres

    @property
    def axes(self) -> tuple[str, str]:
        degrees = self.projection and (self.crs or self.projection.crs).is_geographic
        return ("lon", "lat") if degrees else ("x", "y")

    def to_metres(self, points: Floats) -> Floats:
        points = points * self.factor
        return self.projection.to_metres(points, self.crs) if self.projection else points

    def from_metres(self, points: Floats) -> Floats:
        points = self.projection.from_metres(points, self.crs) if self.projection else points
        return points if np.all(self.factor == 1) else (points / self.factor).round(7)
