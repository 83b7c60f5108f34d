"""Reads a site from a user's file: its outline and its zones, converted to metres."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.checks import build
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_shapes
from gpthoa_torch.files.input.coordinate_systems import (
    coordinates_of,
    datum_note,
    fits_only_in,
    system_named,
    unit_length_of,
)
from gpthoa_torch.files.input.features import Drawing, Feature
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.sites.corner_table import read_corners
from gpthoa_torch.files.sites.outlines import merge_outline, polygon_of, with_holes
from gpthoa_torch.files.sites.properties import described, unused_properties
from gpthoa_torch.files.sites.roles import KINDS
from gpthoa_torch.files.sites.selection import Selection, Selector
from gpthoa_torch.input_settings import SiteSettings
from gpthoa_torch.limits import MAX_VERTICES
from gpthoa_torch.world.deck import Deck, furnished, mounted, shaped_deck, walled
from gpthoa_torch.world.mounts import checked_mounts
from gpthoa_torch.world.projection import Coordinates, Projection
from gpthoa_torch.world.shapes import checked_walls, polygons_in
from gpthoa_torch.world.site import Site, site_of
from gpthoa_torch.world.targets import checked_targets

Shapes = dict[Feature, shapely.Geometry]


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
    roles: Mapping[str, Sequence[str]] | None = None,
    mounts: Any = (),
) -> Site:
    """Read a site, with its outline and zones, from a GIS file, a drawing or a table of corners.

    Args:
        file: GeoJSON, WKT, a shapefile, GeoPackage, KML, Esri JSON, DXF, GPX, OpenStreetMap data,
            or a table of corners.
        feature: The outline, if the file has several: a number from 0, a name, "id:VALUE", a list
            of these, or "all".
        crs: The coordinate system, such as "EPSG:27700" or "metres". It overrules the file's.
        cell: The side in metres of the grid cells on which coverage is counted.
        layer: The layer or sheet that holds the outline.
        units: The unit of a drawing: "m", "mm", "cm", "in", "ft" or "usft".
        line_width: The deck's width in metres, if the file gives its centre line.
        gateways: Points `(x, y)` where readings must arrive, in the file's coordinates.
        targets: More points and lines to see, as `Site` takes them, in the file's coordinates.
        clearance: The metres that a moved sensor keeps from edges, holes, walls and keep-out zones.
        walls: Lines of points that block sight and movement, in the file's coordinates.
        roles: For each role, the layers that have it, as in `{"wall": ["A-WALL*"]}`.
        mounts: More posts and rails, as `Site` takes them, in the file's coordinates.

    Returns:
        The site. Its `notes` say how the file was read, and where on Earth that puts it.

    Raises:
        InputError: If the file is unreadable or ambiguous. The message names the cause.

    Example:
        >>> from importlib.resources import files
        >>> from gpthoa_torch import read_site
        >>> site = read_site(files("gpthoa_torch") / "example" / "deck.geojson")
        >>> round(site.area)
        4991
    """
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
        "mounts": mounts,
        "roles": roles or {},
    }
    return site_of(load_deck(build(SiteSettings, DEFAULTS["site"] | given)))


def load_deck(site: SiteSettings) -> Deck:
    """Read the deck, with its zones, from the file that a job's `site` settings name."""
    return DeckReader(site).read()


class DeckReader:
    """The steps from the site file in the settings `site` to a deck in metres."""

    projection: type[Projection] = Projection

    def __init__(self, site: SiteSettings) -> None:
        self.site = site
        self.path = Path(site.file or "")
        self.notes: list[str] = []  # for the user, on what was assumed or left out

    def read(self) -> Deck:
        """The deck with its zones, walls, gateways and targets, and notes on how it was read."""
        site, path = self.site, self.path
        layers = [site.layer] if site.layer else []
        source = Source(path, layers=layers, unit_length=unit_length_of(site, path))
        vectors = self._drawing(source)
        drawing = vectors or read_corners(source, site)
        chosen, roles, has_others = self._selection(drawing, site.layer if vectors else None)
        shapes = self._shapes(chosen, roles)
        shapes, coordinates, explanation = self._in_metres(shapes, chosen, drawing)
        outline = self._outline({each: shapes[each] for each in chosen})
        off_site = [
            each
            for role, own in roles.items()
            for each in own
            if KINDS[role] == "Polygon" and not shapes[each].intersects(outline)
        ]
        # Where the file has other outlines, such a zone may belong to one of those.
        if off_site and not has_others:
            raise InputError(f"{path}: {off_site[0]}: this zone does not touch the site")
        for hole in roles["hole"]:
            outline = polygons_in(outline - shapes[hole])
        keep_out = [shapes[each] for each in roles["keep_out"]]
        priority = [described(each, shapes[each], "priority", path) for each in roles["priority"]]
        mounts = [
            mount._asdict() | {"shape": shapely.transform(mount.shape, coordinates.to_metres)}
            for mount in checked_mounts(site.mounts, "site.mounts", 0)
        ]
        mounts += [described(each, shapes[each], "mount", path) for each in roles["mount"]]
        guesses = self._guesses(drawing, chosen, coordinates)
        try:
            deck = shaped_deck(outline, site.cell, keep_out, priority, coordinates, bool(mounts))
        except InputError as error:
            unit = guesses.get("units", "m" if drawing.unit and not site.units else None)
            doubtful = unit and str(error).startswith(("cell", "outline: is"))
            hint = f"; if the drawing is not in {unit}, set site.units" if doubtful else ""
            raise InputError(f"{path}: {re.sub('^cell', 'site.cell', str(error))}{hint}") from None
        wall_ends = checked_walls(site.walls, "site.walls").reshape(-1, 2)
        walls = [*coordinates.to_metres(wall_ends).reshape(-1, 2, 2)]
        for each in roles["wall"]:
            walls += [*checked_walls(shapely.get_parts(shapes[each]).tolist(), f"{path}: {each}")]
        obstacles = [shapes[each] for each in roles["obstacle"] if each not in off_site]
        deck = mounted(walled(deck, walls, obstacles), mounts, "site.mounts")
        gateways = [
            *coordinates.to_metres(np.reshape(site.gateways, (-1, 2))),
            *shapely.get_coordinates([shapes[each] for each in roles["gateway"]]),
        ]
        listed = checked_targets(site.targets, "site.targets").moved(coordinates.to_metres).each
        targets = [each._asdict() for each in listed]
        targets += [described(each, shapes[each], "target", path) for each in roles["target"]]
        deck = furnished(deck, gateways, checked_targets(targets, "site.targets"), site.clearance)
        self.notes += unused_properties(roles)
        self.notes += [f"{each} is off this site, and left out" for each in off_site]
        if note := datum_note(coordinates):
            self.notes.append(note)
        counts = {role: len(own) for role, own in roles.items() if own}
        summary = _summary(deck, chosen, counts, site.line_width)
        notes = (summary, explanation, *drawing.notes, *self.notes)
        return replace(deck, notes=tuple(f"{path.name}: {note}" for note in notes), guesses=guesses)

    def _drawing(self, source: Source) -> Drawing | None:
        """The features of a site file in a vector format, or None for a table of corners."""
        return read_shapes(source)

    def _selection(self, drawing: Drawing, layer: str | None) -> Selection:
        return Selector(drawing, self.site, self.path, self.notes).select(layer)

    def _outline(self, shapes: Shapes) -> shapely.Geometry:
        """One outline from the shapes, in metres, of the features that were chosen for it."""
        width = self.site.line_width
        return merge_outline([*shapes.values()] if width else with_holes(shapes, self.notes), width)

    def _guesses(
        self, drawing: Drawing, chosen: list[Feature], found: Coordinates
    ) -> dict[str, str]:
        """The keys of `site` that the user left to the reader, and the values that it took."""
        site, guesses = self.site, {}
        if not (site.feature or site.layer):
            guesses["feature"] = str(chosen[0].number)
        is_sure = drawing.unit and not drawing.unit_may_be_stale
        if not (site.units or site.crs or found.projection or is_sure):
            guesses["units"] = drawing.unit or "m"
        return guesses

    def _polygon(self, feature: Feature) -> shapely.Geometry:
        """The area that a feature encloses, in the file's coordinates."""
        return polygon_of(feature, self.path, self.notes)

    def _shapes(self, chosen: list[Feature], roles: Mapping[str, list[Feature]]) -> Shapes:
        """The geometry, in the file's coordinates, of the `chosen` outline and of all `roles`.

        Each feature gives only the kind of geometry that its role takes.
        """
        kinds = dict.fromkeys(chosen, "LineString" if self.site.line_width else "Polygon")
        kinds |= {each: KINDS[role] for role, own in roles.items() for each in own}
        vertices = sum(shapely.get_num_coordinates(each.parts).sum() for each in kinds)
        if vertices > MAX_VERTICES:
            raise InputError(
                f"{self.path}: has {vertices:,} vertices; the limit is {MAX_VERTICES:,}"
            )
        return {
            each: self._polygon(each)
            if kind == "Polygon"
            else shapely.GeometryCollection(each.parts if kind == "any" else each.of_kind(kind))
            for each, kind in kinds.items()
        }

    def _in_metres(
        self, shapes: Shapes, chosen: list[Feature], drawing: Drawing
    ) -> tuple[Shapes, Coordinates, str]:
        """The `shapes` in the site's metres, the outline's `Coordinates`, and a note on those.

        The first `chosen` feature sets the site's coordinate system. Others may state their own.
        """
        site, path = self.site, self.path
        stated = {each: each.crs or drawing.crs for each in shapes}
        outline_crs = stated[chosen[0]]
        outline = shapely.GeometryCollection(
            [shapes[each] for each in chosen if stated[each] == outline_crs]
        )
        unit = drawing.unit
        if unit and drawing.unit_may_be_stale and site.crs and not site.units:
            unit = unit if fits_only_in(unit, outline, site.crs, path) else None
            if not unit and drawing.unit != "m":
                self.notes.append(
                    f"warning: its header says {drawing.unit}, which site.crs overrules; if the "
                    f"header is right, add site.units={drawing.unit}"
                )
        coordinates, explanation = coordinates_of(
            outline, outline_crs, unit, site, path, self.projection
        )
        converted = {}
        for each, crs in stated.items():
            own = coordinates
            if crs not in (None, outline_crs) and not site.crs:
                if not coordinates.projection:
                    raise InputError(
                        f"{path}: {each}: has a coordinate system, but the outline has none"
                    )
                own = Coordinates(coordinates.projection, system_named(crs, str(each), path))
                if (note := datum_note(own)) and note not in self.notes:
                    self.notes.append(note)
            converted[each] = shapely.transform(shapes[each], own.to_metres)
            if not np.isfinite(shapely.get_coordinates(converted[each])).all():
                raise InputError(f"{path}: {each}: lies outside its coordinate system")
        return converted, coordinates, explanation


def _summary(
    deck: Deck, chosen: list[Feature], zones: Mapping[str, int], line_width: float | None
) -> str:
    """One line that tells the user which features are the outline, its size, and its zones."""
    which = str(chosen[0])
    if len(chosen) > 1:
        which = f"features {comma_list(each.number for each in chosen)} together"
    if line_width:
        which += f", a centre line {line_width:g} m wide"
    elif not chosen[0].of_kind("Polygon"):
        which += ", a closed line"
    pieces = int(shapely.get_num_geometries(deck.outline))
    area = f"area {deck.area:,.1f} m²" + f" in {pieces} pieces" * (pieces > 1)
    line = f"{which}, {area}, within {deck.length:,.1f} x {deck.width:,.1f} m"
    counts = ", ".join(f"{count} {role}" for role, count in zones.items())
    return f"{line}; {counts}" if zones else line
