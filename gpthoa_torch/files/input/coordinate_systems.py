"""Works out which coordinate system and unit a file's numbers are in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import LON_LAT
from gpthoa_torch.files.input.text import printable
from gpthoa_torch.files.input.units import FOOT_TOLERANCE, METRES, METRES_PER_DEGREE
from gpthoa_torch.input_settings import SiteSettings
from gpthoa_torch.world.projection import Coordinates, Projection

LOCAL = ("metres", "meters", "m", "local")  # values of a `crs` setting that mean plain metres
MAX_LON_LAT = (180, 90)
MAX_SITE_DEGREES = 2  # an outline that spans more is not in degrees
MAX_GUESSED_DEGREES = 0.5  # one that spans less, and states no system, is taken to be
ANTIMERIDIAN_SPAN = 359  # degrees that an outline across longitude 180 seems to span
MATERIAL_SHARE = 0.1  # of a radius; an error in position that is larger matters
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


def unit_length_of(
    site: SiteSettings,
    path: Path,
    crs: str | None = None,
    unit: str | None = None,
    shapes: Sequence[shapely.Geometry] = (),
) -> float | None:
    """Roughly the metres in one unit of a site file, or None if nothing says.

    The settings in `site` come before the `crs` and the `unit` that the file states, and those
    before the size of its `shapes`. It serves for tolerances, before there is an outline.
    """
    if site.units:
        return METRES[site.units]
    if (name := site.crs or crs) and name.lower() not in LOCAL:
        system = system_named(name, "site.crs" if site.crs else "the file", path)
        size = system.axis_info[0].unit_conversion_factor
        return float(METRES_PER_DEGREE if system.is_geographic else size)
    if name or unit:
        return 1.0 if site.crs else METRES[unit or "m"]
    points = shapely.get_coordinates(shapes)
    is_small = len(points) and np.ptp(points, axis=0).max() < MAX_GUESSED_DEGREES
    return METRES_PER_DEGREE if is_small else None


def fits_only_in(unit: str, shape: shapely.Geometry, crs: str, path: Path) -> bool:
    """Whether a shape lies where the map `crs` is used if it is drawn in `unit`, and else not."""
    import pyproj

    system = None if crs.lower() in LOCAL else system_named(crs, "site.crs", path)
    if not (system and system.is_projected and system.area_of_use):
        return False
    to_degrees = pyproj.Transformer.from_crs(system, LON_LAT, always_xy=True)
    centre = np.reshape(shape.bounds, (2, 2)).mean(axis=0)
    as_it_is, in_unit = (
        _is_in_use(system, *to_degrees.transform(*(centre * factor).tolist()))
        for factor in (1, METRES[unit] / system.axis_info[0].unit_conversion_factor)
    )
    return in_unit and not as_it_is


def _is_in_use(system: Any, lon: float, lat: float) -> bool:
    """Whether a place is within a degree of the area for which a system is meant, if it has one."""
    use = system.area_of_use
    if not use or use.west >= use.east:
        return True
    return bool(use.west - 1 <= lon <= use.east + 1 and use.south - 1 <= lat <= use.north + 1)


def datum_note(coordinates: Coordinates, radius: float | None = None) -> str | None:
    """How far the change of datum may move a file's points, or None if there is no such change.

    For the outline's own file it is the change to WGS 84, in which a plan also gives places. The
    note is a warning if PROJ knows no accuracy, or if that matters beside sensors of this `radius`.
    """
    projection = coordinates.projection
    if projection is None:
        return None
    crs: Any = coordinates.crs or projection.degrees
    if (metres := projection.datum_accuracy(crs)) == 0:
        return None
    first, second = printable(crs.geodetic_crs.name), printable(projection.crs.geodetic_crs.name)
    change = f"the change of datum between {first} and {second}"
    if coordinates.crs is None:
        change += ", behind any longitudes and latitudes in the results,"
    if metres is None:
        return f"warning: {change} is not known to PROJ, and may be tens of metres out, or more"
    if radius and metres >= MATERIAL_SHARE * radius:
        return (
            f"warning: {change} is only good to {metres:g} m, and the shortest range is {radius:g} "
            "m; give the sensors in the outline's system if you can"
        )
    return f"{change} is good to {metres:g} m"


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
    said = "taken as longitude, latitude"
    if crs:
        said = f"are {printable(system.name, 80)}, as {source} says"
    how = (
        f"coordinates {said}{f', but in {unit}' * (factor != 1)}; the site is at {place}"
        + ", the origin of its metres" * (not projection.keeps_coordinates)
    )
    if not _is_in_use(system, lon, lat):
        how += ", which is far outside the area of that system: check it, and the order of x and y"
    return Coordinates(projection, factor=factor), how
