"""Works out which coordinate system and unit a file's numbers are in."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.text import printable
from gpthoa_torch.files.input.units import FOOT_TOLERANCE, METRES
from gpthoa_torch.settings import SiteSettings
from gpthoa_torch.world.projection import Coordinates, Projection

LOCAL = ("metres", "meters", "m", "local")  # values of a `crs` setting that mean plain metres
MAX_LON_LAT = (180, 90)
MAX_SITE_DEGREES = 2  # an outline that spans more is not in degrees
MAX_GUESSED_DEGREES = 0.5  # one that spans less, and states no system, is taken to be
ANTIMERIDIAN_SPAN = 359  # degrees that an outline across longitude 180 seems to span
UNIT_TOLERANCE = 1e-9  # relative; units that differ by less are the same


def system_named(name: Any, source: str, path: Path) -> Any:
    """The two-dimensional `pyproj.CRS` that `name` stands for, such as "EPSG:27700".

    One that is unknown, or neither geographic nor projected, raises `InputError`. `source` says for
    its message where the name was given.
    """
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
            f"{path}: {source} names {printable(system.name)}, which is not a map's "
            "coordinate system"
        )
    return system.to_2d()


def coordinates_of(
    shape: shapely.Geometry,
    stated: str | None,
    unit: str | None,
    site: SiteSettings,
    path: Path,
    projection_type: type[Projection],
) -> tuple[Coordinates, str]:
    """The coordinate system and unit of the outline `shape`, and a note on how they are known.

    The settings in `site` overrule the system `stated` in the file, and its `unit`. With none of
    these, an outline that spans under half a unit is in degrees, and over two in metres. For a site
    on a map, `projection_type` makes the projection.
    """
    crs, source = (site.crs, "site.crs") if site.crs else (stated, "the file")
    unit, unit_source = (site.units, "site.units") if site.units else (unit, "the file")
    low, high = np.reshape(shape.bounds, (2, 2))
    extent = (high - low).max()
    x, y = np.maximum(abs(low), abs(high))
    local = crs is not None and crs.lower() in LOCAL
    if unit and (crs is None or (local and (site.units or not site.crs))):
        return Coordinates(factor=METRES[unit]), f"coordinates are in {unit}, as {unit_source} says"
    if local:
        return Coordinates(), f"coordinates are metres, as {source} says"
    across_antimeridian = (
        extent > ANTIMERIDIAN_SPAN and x <= 180 and high[1] - low[1] < MAX_GUESSED_DEGREES
    )
    if crs is None and extent > MAX_SITE_DEGREES and not across_antimeridian:
        return Coordinates(), (
            "coordinates taken as metres, since they span too much for degrees; site.units or "
            "site.crs overrules that"
        )
    if crs is None and (extent > MAX_GUESSED_DEGREES or x > 180 or y > 180):
        raise InputError(
            f"{path}: cannot tell metres from degrees; set site.crs=metres or site.crs=EPSG:4326"
        )

    import pyproj

    system = system_named(crs or "EPSG:4326", source, path)
    factor = 1.0
    if unit and system.is_projected:
        factor = METRES[unit] / system.axis_info[0].unit_conversion_factor
        if abs(factor - 1) < (FOOT_TOLERANCE if unit == "ft" else UNIT_TOLERANCE):
            factor = 1.0
    if site.units and (system.is_geographic or (factor != 1 and not site.crs)):
        raise InputError(
            f"{path}: site.units is for a drawing, but {source} names {printable(system.name)}"
        )
    if system.is_geographic and x <= 90 < y <= 180 and extent <= MAX_SITE_DEGREES:
        raise InputError(
            f"{path}: latitude {y:g} is past the pole: latitude and longitude seem swapped; "
            f"longitude comes first"
        )
    if system.is_geographic and (x > 180 or y > 90 or extent > MAX_SITE_DEGREES):
        raise InputError(
            f"{path}: {source} says degrees, but the coordinates are out of range or span "
            f"over 2; set site.crs"
        )
    try:
        projection = projection_type(system, factor * (low + high) / 2)
    except (pyproj.exceptions.ProjError, np.linalg.LinAlgError):
        raise InputError(
            f"{path}: its coordinates do not fit {printable(system.name)}, which {source} names"
        ) from None
    lon, lat = projection.centre
    place = f"{abs(lat):.6f} {'NS'[lat < 0]}, {abs(lon):.6f} {'EW'[lon < 0]}"
    said = (
        f"are {printable(system.name, 80)}, as {source} says"
        if crs
        else "taken as longitude, latitude"
    )
    how = (
        f"coordinates {said}{f', but in {unit}' * (factor != 1)}; the site is at {place}"
        + ", the origin of its metres" * (not projection.keeps_coordinates)
    )
    if (
        (use := system.area_of_use)
        and use.west < use.east
        and not shapely.dwithin(shapely.box(*use.bounds), shapely.Point(lon, lat), 1)
    ):
        how += ", which is far outside the area of that system: check it, and the order of x and y"
    return Coordinates(projection, factor=factor), how
