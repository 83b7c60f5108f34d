"""A site from a file: its outline and its zones, in metres."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.checks import build, convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_shapes
from gpthoa_torch.files.input.coordinate_systems import coordinates_of, system_named
from gpthoa_torch.files.input.features import Drawing, Feature, of_layer
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import some, squashed
from gpthoa_torch.files.sites.corner_table import read_corners
from gpthoa_torch.files.sites.outlines import area_of, choose, joined, rings_of, with_stitched
from gpthoa_torch.files.sites.roles import KINDS, ROLES, role_of
from gpthoa_torch.limits import MAX_VERTICES
from gpthoa_torch.settings import SiteSettings
from gpthoa_torch.world.deck import Deck, Weight, furnished, shaped_deck, walled
from gpthoa_torch.world.projection import Coordinates
from gpthoa_torch.world.shapes import checked_walls, polygons_in
from gpthoa_torch.world.site import Site, site_of


def read_site(
    file: str | PathLike[str],
    feature: int | str | Sequence[int | str] | None = None,
    crs: str | int | None = None,
    cell: float = DEFAULTS["site"]["cell"],
    *,
    layer: str | None = None,
    units: str | None = None,
    line_width: float | None = None,
    gateways: Any = (),
    targets: Any = (),
    clearance: float | None = None,
    walls: Any = (),
) -> Site:
    """Read a site. The arguments are the `site` keys, and `notes` on the result says how."""
    given = {
        "file": str(Path(file)),
        "feature": feature,
        "crs": None if crs is None else str(crs),
        "cell": cell,
        "layer": layer,
        "units": units,
        "line_width": line_width,
        "gateways": gateways,
        "targets": targets,
        "clearance": clearance,
        "walls": walls,
    }
    return site_of(load_deck(build(SiteSettings, DEFAULTS["site"] | given)))


def load_deck(site: SiteSettings, legacy: bool = False) -> Deck:
    """`legacy` reads as jobs of format 1 did."""
    source = Source(path := Path(site.file or ""))
    drawn = read_shapes(source)
    drawing, notes = drawn or read_corners(source, site), list[str]()
    roles = _by_role(drawing, site.layer if drawn else None, path, legacy)
    candidates = roles.pop("outline")
    if not (legacy or site.line_width):
        candidates = with_stitched(candidates, len(drawing.features))
    chosen = choose(candidates, site, path, notes, legacy)
    zones = [each for own in roles.values() for each in own]
    if (
        vertices := sum(shapely.get_num_coordinates(each.parts).sum() for each in chosen + zones)
    ) > MAX_VERTICES:
        raise InputError(f"{path}: has {vertices:,} vertices; the limit is {MAX_VERTICES:,}")
    kinds = dict.fromkeys(chosen, "LineString" if site.line_width else "Polygon")
    kinds |= {each: KINDS[role] for role, own in roles.items() for each in own}
    shapes = {
        each: area_of(each, path, notes, legacy)
        if kind == "Polygon"
        else shapely.GeometryCollection(each.of_kind(kind))
        for each, kind in kinds.items()
    }
    stated = {each: drawing.crs if legacy else each.crs or drawing.crs for each in shapes}
    alike = [shapes[each] for each in chosen if stated[each] == stated[chosen[0]]]
    coordinates, how = coordinates_of(
        shapely.GeometryCollection(alike), stated[chosen[0]], drawing.unit, site, path, legacy
    )
    for each, crs in stated.items():
        own = coordinates
        if crs not in (None, stated[chosen[0]]) and not site.crs:
            if not coordinates.projection:
                raise InputError(
                    f"{path}: {each}: has a coordinate system, but the outline has none"
                )
            own = Coordinates(coordinates.projection, system_named(crs, str(each), path))
        shapes[each] = shapely.transform(shapes[each], own.to_metres)
        if not np.isfinite(shapely.get_coordinates(shapes[each])).all():
            raise InputError(f"{path}: {each}: lies outside its coordinate system")
    outline = joined([shapes[each] for each in chosen], site.line_width)
    apart = [
        each for each in zones if kinds[each] == "Polygon" and not shapes[each].intersects(outline)
    ]
    if apart and len(candidates) == len(chosen):
        raise InputError(f"{path}: {apart[0]}: this zone does not touch the site")
    for hole in roles["hole"]:
        outline = polygons_in(outline - shapes[hole])
    priority = [(shapes[each], _weight(each, path)) for each in roles["priority"]]
    try:
        deck = shaped_deck(
            outline, site.cell, [shapes[each] for each in roles["keep_out"]], priority, coordinates
        )
    except InputError as error:
        drawing_unit = "; if the drawing is not in metres, set site.units" * (
            "taken as metres" in how and "cell" in str(error)
        )
        raise InputError(
            f"{path}: {re.sub('^cell', 'site.cell', str(error))}{drawing_unit}"
        ) from None
    walls = [
        *coordinates.to_metres(checked_walls(site.walls, "site.walls").reshape(-1, 2)).reshape(
            -1, 2, 2
        )
    ]
    for each in roles["wall"]:
        walls += [*checked_walls(shapely.get_parts(shapes[each]).tolist(), f"{path}: {each}")]
    deck = walled(deck, walls, [shapes[each] for each in roles["obstacle"] if each not in apart])
    gateways, targets = (
        np.vstack(
            [
                coordinates.to_metres(np.reshape(given, (-1, 2))),
                *(shapely.get_coordinates(shapes[each]) for each in roles[role]),
            ]
        )
        for role, given in (("gateway", site.gateways), ("target", site.targets))
    )
    deck = furnished(deck, gateways, targets, site.clearance)
    notes += [f"{each} is off this site, and left out" for each in apart]
    if others := [each.number for each in drawing.features if each not in shapes]:
        notes.append(f"not used: feature {some(others)}")
    summary = _summary(
        deck, chosen, {role: len(own) for role, own in roles.items() if own}, site.line_width
    )
    return replace(
        deck, notes=tuple(f"{path.name}: {note}" for note in (summary, how, *drawing.notes, *notes))
    )


def _by_role(
    drawing: Drawing, layer: str | None, path: Path, legacy: bool
) -> dict[str, list[Feature]]:
    features = drawing.features
    if layer:  # A layer that is named after a role goes with any outline.
        wanted = set(of_layer(features, layer, "site.layer", path))
        features = [
            each for each in features if each in wanted or ROLES.get(squashed(each.layer)) in KINDS
        ]
    roles: dict[str, list[Feature]] = {role: [] for role in ("outline", *KINDS)}
    for each in features:
        role = role_of(each)
        if role is None and each.of_kind("Polygon"):
            raise InputError(
                f"{path}: {each}: role {each.properties['role']!r:.40} is unknown; use "
                f"{', '.join(KINDS)}, or none for the outline"
            )
        if legacy and (not each.of_kind("Polygon") or role in ("wall", "obstacle")):
            role = "outline"
        if role in KINDS and not (
            rings_of(each) if KINDS[role] == "Polygon" else each.of_kind(KINDS[role])
        ):
            kind = KINDS[role].lower().removesuffix("string")
            raise InputError(f"{path}: {each}: a feature with the role {role} must be a {kind}")
        if role:
            roles[role].append(each)
    return roles


def _summary(
    deck: Deck, chosen: list[Feature], zones: Mapping[str, int], line_width: float | None
) -> str:
    which = (
        str(chosen[0])
        if len(chosen) == 1
        else f"features {some(each.number for each in chosen)} together"
    )
    form = (
        f", a centre line {line_width:g} m wide"
        if line_width
        else ", a closed line" * (not chosen[0].of_kind("Polygon"))
    )
    pieces = int(shapely.get_num_geometries(deck.outline))
    return (
        f"{which}{form}, area {deck.area:,.1f} m²{f' in {pieces} pieces' * (pieces > 1)}, within "
        f"{deck.length:,.1f} x {deck.width:,.1f} m"
        + f"; {', '.join(f'{count} {role}' for role, count in zones.items())}"
        * bool(zones)
    )


def _weight(feature: Feature, path: Path) -> float:
    weight = feature.properties.get("weight")
    if weight is None:
        raise InputError(f"{path}: {feature}: weight: is missing; a priority zone needs one")
    if isinstance(weight, str) and re.fullmatch(r"\s*\d+(\.\d+|,\d\d?)?\s*", weight):
        weight = float(weight.replace(",", "."))
    return convert(weight, Weight, f"{path}: {feature}: weight")
