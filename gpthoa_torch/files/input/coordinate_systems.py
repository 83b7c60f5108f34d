"""Which coordinate system and unit a file's numbers are in."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.text import shown
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.settings import SiteSettings
from gpthoa_torch.world.projection import Coordinates, Projection

LOCAL = ("metres", "meters", "m", "local")


def system_named(name: Any, source: str, path: Path) -> Any:
    import pyproj

    try:
        system = pyproj.CRS(name)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{path}: {source} names the coordinate system {name!r:.60}, which is unknown; "
            f"give a code like EPSG:27700"
        ) from None
    if not (system.is_geographic or system.is_projected):
        raise InputError(
            f"{path}: {source} names {shown(system.name)}, which is not a map's coordinate system"
        )
    return system.to_2d()


def coordinates_of(
    shape: shapely.Geometry,
    stated: str | None,
    unit: str | None,
    site: SiteSettings,
    path: Path,
    legacy: bool,
) -> tuple[Coordinates, str]:
    """Of an outline, and how that is known. `stated` and `unit` are what its file says.

    With neither, an outline under half a unit long is in degrees, and over two in metres.
    """
    crs, source = (site.crs, "site.crs") if site.crs else (stated, "the file")
    unit, unit_source = (site.units, "site.units") if site.units else (unit, "the file")
    low, high = np.reshape(shape.bounds, (2, 2))
    extent, (x, y) = (high - low).max(), np.maximum(abs(low), abs(high))
    local = crs is not None and crs.lower() in LOCAL
    if unit and (crs is None or (local and (site.units or not site.crs))):
        return Coordinates(factor=METRES[unit]), f"coordinates are in {unit}, as {unit_source} says"
    if local:
        return Coordinates(), f"coordinates are metres, as {source} says"
    if crs is None and extent > 2 and not (extent > 359 and x <= 180 and high[1] - low[1] < 0.5):
        return Coordinates(), (
            "coordinates taken as metres, since they span too much for degrees; site.units or "
            "site.crs overrules that"
        )
    if crs is None and (extent > 0.5 or x > 180 or y > 180):
        raise InputError(
            f"{path}: cannot tell metres from degrees; set site.crs=metres or site.crs=EPSG:4326"
        )

    import pyproj

    system, factor = system_named(crs or "EPSG:4326", source, path), 1.0
    if unit and system.is_projected:
        factor = METRES[unit] / system.axis_info[0].unit_conversion_factor
        factor = 1.0 if abs(factor - 1) < (1e-5 if unit == "ft" else 1e-9) else factor
    if site.units and (system.is_geographic or (factor != 1 and not site.crs)):
        raise InputError(
            f"{path}: site.units is for a drawing, but {source} names {shown(system.name)}"
        )
    if system.is_geographic and x <= 90 < y <= 180 and extent <= 2:
        raise InputError(
            f"{path}: latitude {y:g} is past the pole: latitude and longitude seem swapped; "
            f"longitude comes first"
        )
    if system.is_geographic and (x > 180 or y > 90 or extent > 2):
        raise InputError(
            f"{path}: {source} says degrees, but the coordinates are out of range or span "
            f"over 2; set site.crs"
        )
    try:
        projection = Projection(system, factor * (low + high) / 2, legacy)
    except (pyproj.exceptions.ProjError, np.linalg.LinAlgError):
        raise InputError(
            f"{path}: its coordinates do not fit {shown(system.name)}, which {source} names"
        ) from None
    lon, lat = projection.centre
    place = f"{abs(lat):.6f} {'NS'[lat < 0]}, {abs(lon):.6f} {'EW'[lon < 0]}"
    said = (
        f"are {shown(system.name, 80)}, as {source} says" if crs else "taken as longitude, latitude"
    )
    how = (
        f"coordinates {said}{f', but in {unit}' * (factor != 1)}; the site is at {place}"
        + ", the origin of its metres" * (not projection.kept)
    )
    if (
        (use := system.area_of_use)
        and use.west < use.east
        and not shapely.dwithin(shapely.box(*use.bounds), shapely.Point(lon, lat), 1)
    ):
        how += ", which is far outside the area of that system: check it, and the order of x and y"
    return Coordinates(projection, factor=factor), how
