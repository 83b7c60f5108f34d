"""The steps from a site file to a deck: its outline and its zones, converted to metres."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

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
from gpthoa_torch.files.sites.outlines import merge_outline, polygon_of, shape_for, with_holes
from gpthoa_torch.files.sites.properties import described, unused_properties
from gpthoa_torch.files.sites.role_files import read_role_file
from gpthoa_torch.files.sites.roles import KINDS, role_named
from gpthoa_torch.files.sites.selection import Selection, Selector
from gpthoa_torch.input_settings import SiteSettings
from gpthoa_torch.limits import MAX_DISTANCE_TO_SITE, MAX_VERTICES
from gpthoa_torch.world.deck import Deck, furnished, mounted, shaped_deck, walled
from gpthoa_torch.world.mounts import checked_mounts, within_reach
from gpthoa_torch.world.projection import Coordinates, Projection
from gpthoa_torch.world.shapes import checked_walls, polygons_in
from gpthoa_torch.world.targets import checked_targets

USUAL_REACH = 2000.0  # metres
MOST_NAMED = 10
Shapes = dict[Feature, shapely.Geometry]


class DeckReader:
    """The steps from the site file in the settings `site` to a deck in metres."""

    projection: type[Projection] = Projection

    def __init__(self, site: SiteSettings, reach: float | None = None) -> None:
        """`reach` is the metres beyond which no mount is of use, if the sensors are known yet."""
        self.site, self.reach = site, reach or USUAL_REACH
        self.path = Path(site.file or "")
        self.notes: list[str] = []  # for the user, on what was assumed or left out

    def read(self) -> Deck:
        """The deck with its zones, walls, gateways and targets, and notes on how it was read."""
        site, path = self.site, self.path
        layers = [site.layer] if site.layer else []
        source = Source(path, layers=layers, unit_length=unit_length_of(site, path))
        vectors = self._drawing(source)
        drawing = vectors or read_corners(source, site)
        chosen, features, has_others = self._selection(drawing, site.layer if vectors else None)
        shapes = self._shapes(chosen, features)
        shapes, coordinates, explanation = self._in_metres(shapes, chosen, drawing)
        outline = self._outline({each: shapes[each] for each in chosen})
        self.guesses = self._guesses(drawing, chosen, coordinates)
        self.doubtful_unit = self.guesses.get(
            "units", "m" if drawing.unit and not site.units else None
        )
        roles = {role: {each: shapes[each] for each in features.get(role, ())} for role in KINDS}
        notes_on_others, survey = self._add_other_files(roles, outline, coordinates)
        self._leave_out_what_is_off(roles, outline, has_others)
        deck = self._deck(outline, roles, coordinates)
        self.notes += unused_properties({role: [*own] for role, own in roles.items()})
        if note := datum_note(coordinates):
            self.notes.append(note)
        counts = {role: len(own) for role, own in roles.items() if own}
        summary = _summary(deck, chosen, counts, site.line_width)
        notes = [
            f"{path.name}: {note}" for note in (summary, explanation, *drawing.notes, *self.notes)
        ]
        return replace(deck, notes=(*notes, *notes_on_others), guesses=self.guesses, survey=survey)

    def _add_other_files(
        self, roles: dict[str, Shapes], outline: shapely.Geometry, coordinates: Coordinates
    ) -> tuple[list[str], Any]:
        """Add the features of the files in `site.roles`. Returns notes, and any map grid."""
        notes, grids = [], []
        for name, entry in self.site.entries:
            if entry.file:
                role, bare = role_named(name), self._shaped(outline, [], [], coordinates, True)
                found = read_role_file(role, entry, bare, self.site)
                if shapely.distance(outline, [*found.shapes.values()]).min() > MAX_DISTANCE_TO_SITE:
                    raise InputError(
                        f"{entry.file}: all of it is over {MAX_DISTANCE_TO_SITE / 1000:g} km from "
                        f"the site; check the crs of its entry in site.roles.{name}"
                    )
                roles[role] |= found.shapes
                notes += found.notes
                grids += [crs] if (crs := found.coordinates.crs) and crs.is_projected else []
        return notes, next(iter(grids), None)

    def _leave_out_what_is_off(
        self, roles: dict[str, Shapes], outline: shapely.Geometry, has_others: bool
    ) -> None:
        """Leave out the zones that do not touch the site. Only another site can account for one."""
        shapely.prepare(outline)
        off_site = [
            (role, each)
            for role, own in roles.items()
            for each, shape in own.items()
            if KINDS[role] == "Polygon" and not outline.intersects(shape)
        ]
        for role, each in off_site:
            if not (has_others or each.source):
                raise InputError(f"{self.path}: {each}: this zone does not touch the site")
            del roles[role][each]
        self.notes += [
            f"{each} is off this site, and left out" for _, each in off_site[:MOST_NAMED]
        ]
        if len(off_site) > MOST_NAMED:
            self.notes.append(f"so are {len(off_site) - MOST_NAMED:,} more")

    def _in_reach(self, mounts: Shapes, needs: list[shapely.Geometry]) -> Shapes:
        """The mounts or, of very many, those from which a sensor could serve the `needs`."""
        parts, owners = shapely.get_parts(np.array([*mounts.values()], object), return_index=True)
        if (is_near := within_reach(parts, needs, self.reach)).all():
            return mounts
        if not is_near.any():
            raise InputError(f"site.mounts: none is within {self.reach:g} m of the site")
        self.notes.append(
            f"{(~is_near).sum():,} mounts are over {self.reach:g} m away, and left out"
        )
        features, near = [*mounts], dict[Feature, list[shapely.Geometry]]()
        for part, owner in zip(parts[is_near], owners[is_near].tolist(), strict=True):
            near.setdefault(features[owner], []).append(part)
        return {each: shapely.GeometryCollection(own) for each, own in near.items()}

    def _shaped(self, outline: shapely.Geometry, *others: Any) -> Deck:
        """`shaped_deck`, with errors that name the file and any doubt about its unit."""
        try:
            return shaped_deck(outline, self.site.cell, *others)
        except InputError as error:
            text = str(error).removeprefix(f"{self.path}: ")
            doubtful = self.doubtful_unit and text.startswith(("cell", "outline: is"))
            hint = (
                f"; if the drawing is not in {self.doubtful_unit}, set site.units"
                if doubtful
                else ""
            )
            raise InputError(f"{self.path}: {re.sub('^cell', 'site.cell', text)}{hint}") from None

    def _deck(
        self, outline: shapely.Geometry, roles: dict[str, Shapes], coordinates: Coordinates
    ) -> Deck:
        """The deck of the features, in metres, and of those that the keys of `site` add."""
        site, path = self.site, self.path
        for hole in roles["hole"].values():
            outline = polygons_in(outline - hole)
        gateways = np.vstack(
            [
                coordinates.to_metres(np.reshape(site.gateways, (-1, 2))),
                shapely.get_coordinates([*roles["gateway"].values()]),
            ]
        )
        listed = checked_targets(site.targets, "site.targets").moved(coordinates.to_metres).each
        drawn = described(roles["target"], "target", path)[0]
        targets = checked_targets([*(each._asdict() for each in listed), *drawn], "site.targets")
        roles["mount"] = self._in_reach(
            roles["mount"], [outline, *shapely.points(gateways), *targets.shapes]
        )
        drawn, currency = described(roles["mount"], "mount", path)
        mounts = [
            mount._asdict() | {"shape": shapely.transform(mount.shape, coordinates.to_metres)}
            for mount in checked_mounts(site.mounts, "site.mounts", 0)
        ] + drawn
        zones = described(roles["priority"], "priority", path)[0]
        deck = self._shaped(
            outline, [*roles["keep_out"].values()], zones, coordinates, bool(mounts)
        )
        wall_ends = checked_walls(site.walls, "site.walls").reshape(-1, 2)
        walls = [*coordinates.to_metres(wall_ends).reshape(-1, 2, 2)]
        for each, shape in roles["wall"].items():
            walls += [*checked_walls(shapely.get_parts(shape).tolist(), f"{path}: {each}")]
        deck = mounted(walled(deck, walls, [*roles["obstacle"].values()]), mounts, "site.mounts")
        return replace(furnished(deck, gateways, targets, site.clearance), currency=currency)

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
        # Mounts have a limit of their own, once those out of reach are gone.
        limited = kinds.keys() - set(roles.get("mount", ()))
        vertices = shapely.get_num_coordinates(
            [part for each in limited for part in each.parts]
        ).sum()
        if vertices > MAX_VERTICES:
            raise InputError(
                f"{self.path}: has {vertices:,} vertices; the limit is {MAX_VERTICES:,}"
            )
        return {
            each: self._polygon(each)
            if kind == "Polygon"
            else shape_for(each, kind, self.path, self.notes)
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
        converted: Shapes = {}
        for crs in dict.fromkeys(stated.values()):
            features, own = [each for each in stated if stated[each] == crs], coordinates
            if crs not in (None, outline_crs):  # `site.crs` speaks for the outline's system alone.
                if not coordinates.projection:
                    raise InputError(
                        f"{path}: {features[0]}: has a coordinate system, but the outline has none"
                    )
                own = Coordinates(coordinates.projection, system_named(crs, str(features[0]), path))
                if (note := datum_note(own)) and note not in self.notes:
                    self.notes.append(note)
            in_metres = shapely.transform([shapes[each] for each in features], own.to_metres)
            points, owners = shapely.get_coordinates(in_metres, return_index=True)
            for k in owners[~np.isfinite(points).all(axis=1)][:1]:
                raise InputError(f"{path}: {features[k]}: lies outside its coordinate system")
            converted |= dict(zip(features, in_metres, strict=True))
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
