"""A site from a GeoJSON or WKT file: which feature, which zones, which coordinate system."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import shapely

from gpthoa_torch.checks import convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.features import Feature
from gpthoa_torch.files.formats import read_features
from gpthoa_torch.limits import MAX_VERTICES
from gpthoa_torch.world.deck import Weight, shaped_deck
from gpthoa_torch.world.projection import Projection
from gpthoa_torch.world.shapes import checked_polygon
from gpthoa_torch.world.site import Site, site_of

ROLES = {"keepout": "keep_out", "priority": "priority"} | dict.fromkeys(
    ["", "site", "deck", "outline", "outer"], "outline"
)
METRES = ("metres", "meters", "m", "local")
LISTED = 60


def read_site(
    file: str | PathLike[str],
    feature: int | str | None = None,
    crs: str | int | None = None,
    cell: float = DEFAULTS["site"]["cell"],
) -> Site:
    """Read a site. `notes` on the result says what was assumed.

    `feature` picks among several outlines by number, name or id. `crs` is `metres`, or anything
    that pyproj takes; it overrules the file's own.
    """
    path = Path(file)
    features, named = read_features(path)
    roles: dict[str, list[Feature]] = {role: [] for role in ROLES.values()}
    for each in features:
        roles[_role(each, path)].append(each)
    chosen = _choose([each for each in roles["outline"] if each.polygons], feature, path)
    used = [chosen, *roles["keep_out"], *roles["priority"]]
    if (
        vertices := sum(shapely.get_num_coordinates(each.polygons).sum() for each in used)
    ) > MAX_VERTICES:
        raise InputError(f"{path}: has {vertices:,} vertices; the limit is {MAX_VERTICES:,}")
    shapes = {
        each.number: checked_polygon(shapely.MultiPolygon(each.polygons), f"{path}: {each}")
        for each in used
    }
    if crs is not None:
        projection, how = _projection(shapes[chosen.number], str(crs), "site.crs", path)
    else:
        projection, how = _projection(shapes[chosen.number], named, "the file", path)
    if projection:
        shapes = {
            number: shapely.transform(shape, projection.to_metres)
            for number, shape in shapes.items()
        }
    for each in used:
        if not np.isfinite(shapely.get_coordinates(shapes[each.number])).all():
            raise InputError(f"{path}: {each}: lies outside its coordinate system")
    outline = shapes[chosen.number]
    apart = [each for each in used[1:] if not shapes[each.number].intersects(outline)]
    if apart and len(roles["outline"]) == 1:
        raise InputError(f"{path}: {apart[0]}: this zone does not touch the site")
    priority = [(shapes[each.number], _weight(each, path)) for each in roles["priority"]]
    try:
        deck = shaped_deck(
            outline, cell, [shapes[each.number] for each in roles["keep_out"]], priority
        )
    except InputError as error:
        raise InputError(f"{path}: {re.sub('^cell', 'site.cell', str(error))}") from None
    zones = (
        f"; zones: {len(roles['keep_out'])} keep_out, {len(priority)} priority" if used[1:] else ""
    )
    notes = (
        f"{path.name}: {chosen}, area {deck.area:,.1f} m², within {deck.length:,.1f} x "
        f"{deck.width:,.1f} m{zones}",
        f"{path.name}: {how}",
        *(f"{path.name}: {each} is off this site, and left out" for each in apart),
    )
    return site_of(replace(deck, projection=projection, notes=notes))


def _role(feature: Feature, path: Path) -> str:
    given = feature.properties.get("role") or ""
    role = ROLES.get(re.sub(r"[\W_]", "", str(given).lower()))
    if role is None and feature.polygons:
        raise InputError(
            f"{path}: {feature}: role {given!r:.40} is unknown; use keep_out, priority, or none "
            f"for the outline"
        )
    if role in ("keep_out", "priority") and not feature.polygons:
        raise InputError(f"{path}: {feature}: a {role} zone must be a polygon")
    return role or "outline"


def _weight(feature: Feature, path: Path) -> float:
    weight = feature.properties.get("weight")
    if weight is None:
        raise InputError(f"{path}: {feature}: weight: is missing; a priority zone needs one")
    if isinstance(weight, str) and re.fullmatch(r"\s*\d+(\.\d+|,\d\d?)?\s*", weight):
        weight = float(weight.replace(",", "."))
    return convert(weight, Weight, f"{path}: {feature}: weight")


def _choose(outlines: list[Feature], wanted: int | str | None, path: Path) -> Feature:
    if not outlines:
        raise InputError(f"{path}: holds no polygon to use as the outline")
    matches, problem = outlines, f"holds {len(outlines)} polygons"
    if wanted is not None:
        key = str(wanted).strip().casefold()
        matches = [each for each in outlines if str(each.number) == key] or [
            each for each in outlines if key in map(str.casefold, each.names)
        ]
        problem = f"{len(matches) or 'no'} polygons match {wanted!r}"
    if len(matches) == 1:
        return matches[0]
    options = [str(each).removeprefix("feature ") for each in matches or outlines]
    more = f"; and {len(options) - LISTED} more" if len(options) > LISTED else ""
    raise InputError(
        f"{path}: {problem}; set site.feature to a number, name or id from: "
        f"{'; '.join(options[:LISTED])}{more}"
    )


def _projection(
    outline: shapely.Geometry, crs: str | None, source: str, path: Path
) -> tuple[Projection | None, str]:
    """With no `crs`, an outline under half a unit long is in degrees, and over two in metres."""
    low, high = np.reshape(outline.bounds, (2, 2))
    extent, (x, y) = (high - low).max(), np.maximum(abs(low), abs(high))
    if crs is not None and crs.lower() in METRES:
        return None, f"coordinates are metres, as {source} says"
    if crs is None and extent > 2 and not (extent > 359 and x <= 180 and high[1] - low[1] < 0.5):
        return (
            None,
            "coordinates taken as metres, since they span too much for degrees; site.crs "
            "overrules that",
        )
    if crs is None and (extent > 0.5 or x > 180 or y > 180):
        raise InputError(
            f"{path}: cannot tell metres from degrees; set site.crs=metres or site.crs=EPSG:4326"
        )

    import pyproj

    try:
        system = pyproj.CRS(crs or "EPSG:4326")
        if not (system.is_geographic or system.is_projected):
            raise InputError(
                f"{path}: {source} names {system.name}, which is not a map's coordinate system"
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
        projection = Projection(system, (low + high) / 2)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{path}: {source} names the coordinate system {crs!r:.60}, which is unknown or does "
            f"not fit; site.crs takes metres or a code like EPSG:27700"
        ) from None
    lon, lat = projection.centre
    place = f"{abs(lat):.6f} {'NS'[lat < 0]}, {abs(lon):.6f} {'EW'[lon < 0]}"
    said = f"are {system.name}, as {source} says" if crs else "taken as longitude, latitude"
    return projection, f"coordinates {said}; the site is at {place}" + (
        "" if projection.kept else ", the origin of its metres"
    )
