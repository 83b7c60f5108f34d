"""Conversion between the coordinates in a user's files and the metres in which a site is solved."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpthoa_torch.kernels.interface import Floats

MAX_SCALE_ERROR = 0.0015  # of a map projection whose coordinates serve as the site's metres
SCALE_BASELINE = 100.0  # metres over which a map projection's scale is measured
WGS_84 = 4326  # its EPSG code
ORIGIN_DECIMALS = 6  # of the longitude and latitude at a local projection's origin
# Rounding to these moves a point by under a micrometre, and gives back the digits a user typed.
DEGREE_DECIMALS = 12
LENGTH_DECIMALS = 7


def _transformer(source: Any, target: Any) -> Any:
    """A pyproj transformer between two coordinate systems that takes x, or longitude, first."""
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _transform(transformer: Any, points: Floats, direction: str = "FORWARD") -> Floats:
    """Apply a pyproj transformer to points of shape `(..., 2)`, and keep that shape."""
    if not points.size:
        return points
    moved = transformer.itransform(points.reshape(-1, 2).tolist(), direction=direction)
    return np.reshape(list(moved), points.shape)


class Projection:
    """Converts between a map's coordinate system `crs` and the site's metres, near `centre`.

    A projected system in metres that is nearly true to scale there serves as it is, so that users
    see their own coordinates. Any other (degrees, feet, Web Mercator) is converted to a transverse
    Mercator projection whose origin is `centre`.

    Attributes:
        crs: The outline's coordinate system, as a `pyproj.CRS`.
        geographic: Whether that is longitude and latitude.
        unit: The size of its unit, in metres or radians.
        centre: The site's longitude and latitude in WGS 84.
        keeps_coordinates: Whether the coordinates of `crs` serve as the site's metres.
        to_ground: If they do, the 2 x 2 matrix that corrects their scale to metres on the ground.
        metric: The coordinate system of the site's metres.
        degrees: The system of longitudes and latitudes: `crs` if it is geographic, else WGS 84.
    """

    def __init__(self, crs: Any, centre: Floats) -> None:
        import pyproj
        from pyproj.crs.coordinate_operation import TransverseMercatorConversion

        self.crs: Any = pyproj.CRS(crs).to_2d()
        self.geographic: bool = self.crs.is_geographic
        self.unit: float = self.crs.axis_info[0].unit_conversion_factor
        self._transformers: dict[Any, Any] = {}
        self.centre = _transformer(self.crs, WGS_84).transform(*centre.tolist(), errcheck=True)
        lon, lat = (round(angle, ORIGIN_DECIMALS) for angle in self._origin(centre))
        # On the file's own datum, since a change of datum does not invert to the millimetre.
        local = pyproj.crs.ProjectedCRS(
            TransverseMercatorConversion(lat, lon), geodetic_crs=self.crs.geodetic_crs
        )
        self.keeps_coordinates = False
        self.to_ground: Floats | None = None
        if self.crs.is_projected and self.unit == 1:
            scales, correction = self._distortion(centre, local)
            if abs(scales - 1).max() < MAX_SCALE_ERROR:
                self.keeps_coordinates = True
                self.to_ground = correction
        self.metric = self.crs if self.keeps_coordinates else local
        self.degrees = self.crs if self.geographic else pyproj.CRS(WGS_84)

    @classmethod
    def of(cls, **attributes: Any) -> "Projection":
        """A projection with just these attributes, as a job has stored them."""
        projection = cls.__new__(cls)
        vars(projection).update(attributes, _transformers={})
        return projection

    def _origin(self, centre: Floats) -> tuple[float, float]:
        """The longitude and latitude of `centre` in degrees, on the outline's own datum.

        WGS 84 would not do, since a datum may count from Ferro or Paris, and in grads.
        """
        datum = self.crs.geodetic_crs
        angles = _transformer(self.crs, datum).transform(*centre.tolist(), errcheck=True)
        radians = np.multiply(angles, datum.axis_info[0].unit_conversion_factor)
        lon, lat = np.degrees(radians).tolist()
        return lon, lat

    def _distortion(self, centre: Floats, local: Any) -> tuple[Floats, Floats | None]:
        """The map's two principal scale factors at `centre`, and the matrix that corrects them.

        They are measured against `local`, a projection that is true to scale there.
        """
        cross = centre + SCALE_BASELINE / 2 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
        ends = _transform(_transformer(self.crs, local), cross)
        _, scales, axes = np.linalg.svd((ends[:2] - ends[2:]).T / SCALE_BASELINE)
        return scales, axes.T * scales @ axes

    def to_metres(self, points: Floats, crs: Any = None) -> Floats:
        """Convert points in `crs`, by default the outline's system, to the site's metres."""
        return _transform(self._from(crs or self.crs), points)

    def from_metres(self, points: Floats, crs: Any = None) -> Floats:
        """Convert points in the site's metres to `crs`, by default the outline's system."""
        crs = crs or self.crs
        if self.keeps_coordinates and crs == self.crs:
            return points
        found = _transform(self._from(crs), points, "INVERSE")
        # A datum shift does not invert exactly, so the error of a round trip is taken off.
        if crs.geodetic_crs != self.crs.geodetic_crs:
            found = 2 * found - _transform(self._from(crs), self.to_metres(found, crs), "INVERSE")
        return found.round(DEGREE_DECIMALS if crs.is_geographic else LENGTH_DECIMALS)

    def datum_accuracy(self, crs: Any) -> float | None:
        """The metres to which PROJ vouches for a conversion from `crs` at the site.

        It is 0 on the outline's own datum, and None where PROJ has only a ballpark offset.
        """
        import pyproj

        if crs.geodetic_crs.equals(self.crs.geodetic_crs, ignore_axis_order=True):
            return 0.0
        transformer = self._from(crs)
        transformer.transform(*_transformer(WGS_84, crs).transform(*self.centre))
        with suppress(pyproj.exceptions.ProjError):  # It has only the one operation.
            transformer = transformer.get_last_used_operation()
        return None if transformer.accuracy < 0 else float(transformer.accuracy)

    def _from(self, crs: Any) -> Any:
        """The transformer from `crs` to the site's metres, cached because it is slow to build."""
        if crs.srs not in self._transformers:
            self._transformers[crs.srs] = _transformer(crs, self.metric)
        return self._transformers[crs.srs]


@dataclass(frozen=True)
class Coordinates:
    """The coordinate system and unit of one file, which convert its numbers to the site's metres.

    The default is a file in plain metres, on a site that is on no map.
    """

    projection: Projection | None = None  # the site's
    crs: Any = None  # of the numbers, if that is not the site's
    factor: Floats | float = 1.0  # from the numbers to that system's unit, or else to metres

    @property
    def axes(self) -> tuple[str, str]:
        """The names of the file's coordinates: lon and lat if they are degrees, else x and y."""
        degrees = self.projection and (self.crs or self.projection.crs).is_geographic
        return ("lon", "lat") if degrees else ("x", "y")

    def to_metres(self, points: Floats) -> Floats:
        """Convert points as the file gives them to the site's metres."""
        points = points * self.factor
        return self.projection.to_metres(points, self.crs) if self.projection else points

    def from_metres(self, points: Floats) -> Floats:
        """Convert points in the site's metres to the file's coordinate system and unit."""
        points = self.projection.from_metres(points, self.crs) if self.projection else points
        return points if np.all(self.factor == 1) else (points / self.factor).round(LENGTH_DECIMALS)
