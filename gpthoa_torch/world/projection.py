"""From a user's coordinate system to metres on the ground."""

from typing import Any

import numpy as np

from gpthoa_torch.kernels.interface import Floats

MAX_SCALE_ERROR = 0.0015  # of a map projection whose metres are taken as they are


class Projection:
    """The coordinate system of a user's files, and the metres that stand for it near one place.

    A map projection that is true to scale there is kept. Anything else (degrees, feet, Web
    Mercator) gives way to a transverse Mercator projection with its origin at that place.
    """

    def __init__(self, crs: Any, centre: Floats) -> None:
        import pyproj
        from pyproj.crs.coordinate_operation import TransverseMercatorConversion

        crs = pyproj.CRS(crs).to_2d()
        self.crs: Any = crs
        self.geographic: bool = crs.is_geographic
        self.unit: float = crs.axis_info[0].unit_conversion_factor
        self._to_lonlat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        lon, lat = self.centre = self._to_lonlat.transform(
            float(centre[0]), float(centre[1]), errcheck=True
        )
        self.kept = crs.is_projected and self.unit == 1
        if self.kept:
            factors = pyproj.Proj(crs).get_factors(lon, lat)
            self.kept = (
                max(abs(factors.meridional_scale - 1), abs(factors.parallel_scale - 1))
                < MAX_SCALE_ERROR
            )
        # On the file's own datum, since a change of datum does not invert to the millimetre.
        local = TransverseMercatorConversion(round(lat, 6), round(lon, 6))
        self.metric = (
            crs if self.kept else pyproj.crs.ProjectedCRS(local, geodetic_crs=crs.geodetic_crs)
        )
        self._from_file = pyproj.Transformer.from_crs(crs, self.metric, always_xy=True)
        # Degrees are in the file's own datum if the file is in degrees, and else in WGS 84.
        degrees = crs if self.geographic else "EPSG:4326"
        self._from_lonlat = pyproj.Transformer.from_crs(degrees, self.metric, always_xy=True)

    def to_metres(self, points: Floats, lonlat: bool = False) -> Floats:
        """From the files' coordinates or, with `lonlat`, from longitude and latitude."""
        return self._apply(points, lonlat, "FORWARD")

    def from_metres(self, points: Floats, lonlat: bool = False) -> Floats:
        # The rounding is under a micrometre, and gives back the digits that the user typed.
        return self._apply(points, lonlat, "INVERSE").round(12 if lonlat or self.geographic else 7)

    def _apply(self, points: Floats, lonlat: bool, direction: Any) -> Floats:
        transformer = self._from_lonlat if lonlat else self._from_file
        return np.reshape(
            list(transformer.itransform(points.reshape(-1, 2).tolist(), direction=direction)),
            points.shape,
        )
