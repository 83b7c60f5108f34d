"""Sorts a drawing's features into the outline and the roles, and says what it leaves out."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.coordinate_systems import unit_length_of
from gpthoa_torch.files.input.features import Drawing, Feature, lines_in, of_layer, parts_of
from gpthoa_torch.files.input.text import comma_list, printable
from gpthoa_torch.files.sites.loose_lines import (
    MAX_GAP,
    enclosed_by,
    narrowest_opening,
    nearly_enclosed_by,
)
from gpthoa_torch.files.sites.outline_choice import MINOR, OutlineChoice, extent_of
from gpthoa_torch.files.sites.outlines import rings_of
from gpthoa_torch.files.sites.roles import (
    DEFAULT,
    IGNORED,
    KINDS,
    is_named_outline,
    role_of,
    role_of_layer,
    with_roles,
)
from gpthoa_torch.files.sites.symbols import symbols_as_points
from gpthoa_torch.input_settings import SiteSettings
from gpthoa_torch.limits import MAX_VERTICES

OF_A_ZONE = ("role", "weight", "depth")  # the properties that its lines must share
LARGER = 1.2  # times an outline's area; a figure around it that is no larger only traces it
# Parts of the names that offices give to layers of things that block sight.
OPAQUE = r"(?i)wall|wand|\bmurs?\b|muro|\bcols?\b|column|pier|pylon|obstac|barrier|building"


class Selection(NamedTuple):
    """The features that make a site."""

    outline: list[Feature]
    roles: dict[str, list[Feature]]
    has_others: bool  # whether the file has features that might be other sites


class Selector:
    """Selects from one drawing, and adds to `notes` each choice that the user did not make."""

    def __init__(self, drawing: Drawing, site: SiteSettings, path: Path, notes: list[str]) -> None:
        self.site, self.path, self.notes = site, path, notes
        self.drawing, self.by_layer = with_roles(drawing, site.entries, notes)
        self.numbers = count(max((each.number for each in drawing.features), default=-1) + 1)
        self.sources: dict[Feature, list[Feature]] = {}  # the lines that each new ring is made of

    def select(self, layer: str | None) -> Selection:
        """The outline, from the named `layer` or from any, and the features of each role."""
        roles = self._by_role(layer)
        candidates = roles.pop("outline")
        if not self.site.line_width:
            candidates += self._rings(candidates, MINOR)
        roles = {role: self.fit_for(role, own) for role, own in roles.items()}
        choice = OutlineChoice(candidates, self.site, self.path, self.notes, self.by_layer)
        walled = [each for each in roles["wall"] if not layer or _is_on(each, layer)]
        outline = choice.choose([] if self.site.line_width else self._within(walled))
        if not (self.site.feature or self.site.line_width or outline[0].of_kind("Polygon")):
            is_made = outline[0] in self.sources or outline[0] not in candidates
            if is_made or not is_named_outline(outline[0], self.by_layer):
                self._check_no_opening(outline[0], [*self._loose(candidates), walled])
        for role in ("hole", "obstacle"):  # On a map, a bridge may be tagged as a building too.
            roles[role] = [
                each for each in roles[role] if all(each.parts is not own.parts for own in outline)
            ]
        used = {*outline, *(each for own in roles.values() for each in own)}
        self._note_left_out(used | {line for each in used for line in self.sources.get(each, ())})
        return Selection(outline, roles, len(candidates) > len(outline))

    def _by_role(self, layer: str | None) -> dict[str, list[Feature]]:
        """The features by role, with the candidates for the outline under "outline".

        With a `layer`, only that layer and those with a role count.
        """
        features = self.drawing.features
        homes = {name for name, role in self.by_layer.items() if role == "outline"}
        if layer:
            homes = {each.layer or "" for each in of_layer(self.drawing, layer, self.path)}
        roles: dict[str, list[Feature]] = {role: [] for role in ("outline", *KINDS)}
        unknown = []
        for each in features:
            of_its_layer = role_of_layer(each.layer, self.by_layer)
            elsewhere = homes and each.layer not in homes and of_its_layer not in KINDS
            if elsewhere or of_its_layer == IGNORED:
                continue
            if role := role_of(each, self.by_layer):
                roles[role].append(each)
            elif each.of_kind("Polygon"):
                raise InputError(
                    f"{self.path}: {each}: role {each.properties['role']!r:.40} is unknown; use "
                    f"{', '.join(KINDS)}, or none for the outline"
                )
            else:
                unknown.append(each.properties["role"])
        if unknown:
            self.notes.append(
                f"warning: left out, as their role is unknown: {len(unknown):,} features with "
                f"{comma_list(dict.fromkeys(unknown))}; use {', '.join(KINDS)}"
            )
        return roles

    def _unit_length(self, features: Sequence[Feature]) -> float:
        parts = [part for each in features for part in each.parts]
        crs = features[0].crs or self.drawing.crs
        return unit_length_of(self.site, self.path, crs, self.drawing.unit, parts) or 1.0

    def _loose(self, features: Sequence[Feature]) -> list[list[Feature]]:
        """The open lines, in groups that may close a figure together: by layer, or by its role."""
        loose = defaultdict(list)
        for each in features:
            if each.of_kind("LineString") and not rings_of(each):
                shared = [each.properties.get(key) for key in OF_A_ZONE]
                layer = self.by_layer.get(each.layer or "") or each.layer
                loose[layer, each.crs, each.origin, str(shared)].append(each)
        return list(loose.values())

    def _rings(self, features: Sequence[Feature], dwarfing: float) -> list[Feature]:
        """A new feature for each figure that open lines close together.

        Lines that merely cross, as those of a grid do, make one only if it is `dwarfing` times as
        long as any other area.
        """
        groups, rings = [], list[Feature]()
        for own in self._loose(features):
            if shapely.get_num_coordinates(lines_in(own)).sum() > MAX_VERTICES:
                self.notes.append(f"warning: too many lines to join, from {own[0]} on")
            else:
                groups.append(own)
                rings += self._closed_by(own, False, 0)
        areas = [each for each in [*features, *rings] if rings_of(each)]
        least = max((dwarfing * extent_of([each]) for each in areas), default=0)
        long = (own for own in groups if extent_of(own) > least)
        return rings + [ring for own in long for ring in self._closed_by(own, True, least)]

    def _closed_by(self, lines: list[Feature], by_crossing: bool, least: float) -> list[Feature]:
        """A new feature for each figure, longer than `least`, that one group of lines closes."""
        unit, rings = self._unit_length(lines), []
        figures = enclosed_by(lines_in(lines), unit, by_crossing)
        tree = shapely.STRtree([each.parts[0] for each in lines])
        kept = {key: lines[0].properties.get(key) for key in OF_A_ZONE}
        kept |= {key: each for key, each in lines[0].properties.items() if key.startswith(DEFAULT)}
        for figure in figures:
            ring = replace(lines[0], parts=[shapely.LineString(figure.exterior)], properties=kept)
            if extent_of([ring]) > least:
                rings.append(replace(ring, number=next(self.numbers)))
                near = tree.query(figure.exterior, "dwithin", MAX_GAP / unit)
                self.sources[rings[-1]] = [lines[k] for k in near]
        return rings

    def _check_no_opening(self, outline: Feature, groups: list[list[Feature]]) -> None:
        """Refuse an outline that is only a part of what some lines would close but for a gap."""
        part = rings_of(outline)[0]
        for own in groups:
            lines = lines_in(own)
            around = lines and shapely.box(*shapely.total_bounds(lines)).area > LARGER * part.area
            if not around or shapely.get_num_coordinates(lines).sum() > MAX_VERTICES:
                continue
            for figure, gap in nearly_enclosed_by(lines, self._unit_length(own)):
                if figure.area > LARGER * part.area and figure.contains(part.point_on_surface()):
                    raise InputError(
                        f"{self.path}: {outline} lies within an outline that does not close, from "
                        f"{own[0]} on{gap}; close that, or set site.feature={outline.number}"
                    )

    def fit_for(self, role: str, features: list[Feature]) -> list[Feature]:
        """The features of a role, in the kind of geometry that it takes.

        What merely shares their layer, such as a point among walls, is left out. A feature that is
        meant for the role and cannot serve raises `InputError`.
        """
        if role == "target":  # A bearing is often a block, or drawn with its outline too.
            features = self._with_symbols_as_points(features)
            areas = [each for each in features if each.of_kind("Polygon")]
            fit = [each for each in features if not each.of_kind("Polygon")]
            for each in (each for each in areas if not fit or "role" in each.properties):
                raise InputError(
                    f"{self.path}: {each}: a feature with the role target must be a point or a "
                    "line; make an area a priority zone, with a depth"
                )
            return fit
        if KINDS[role] == "any":
            return self._with_symbols_as_points(features)
        if KINDS[role] == "Polygon":
            fit = [each for each in features if rings_of(each)] + self._rings(features, math.inf)
            # Such as the cross that marks a column's centre.
            areas = shapely.STRtree([ring for each in fit for ring in rings_of(each)])
            marks = {
                each
                for each in features
                if areas.query(each.parts, "intersects").size or not each.of_kind("LineString")
            }
        else:
            fit = self._as_lines(features) if role == "wall" else features
            fit, marks = [each for each in fit if each.of_kind(KINDS[role])], set(features)
        served = {each.number for ring in fit for each in [ring, *self.sources.get(ring, ())]}
        for each in features:
            is_extra = each.origin != "drawn" or (each in marks and "role" not in each.properties)
            if each.number not in served and not (fit and is_extra):
                kind = KINDS[role].lower().removesuffix("string")
                lines = lines_in(features)
                raise InputError(
                    f"{self.path}: {each}: a feature with the role {role} must be a {kind}"
                    + (narrowest_opening(lines) if kind == "polygon" and lines else "")
                )
        return fit

    def _with_symbols_as_points(self, features: list[Feature]) -> list[Feature]:
        """Mounts or targets, with one point in place of the lines of each block or small symbol."""
        features = [each for each in features if each.parts]
        if not (features and self.drawing.unit_may_be_stale):  # Only CAD draws symbols.
            return features
        found = symbols_as_points(features, self._unit_length(features))
        self.sources |= found
        return [*found]

    def _as_lines(self, walls: list[Feature]) -> list[Feature]:
        """Walls as lines. A polygon gives its edges, unless other walls already trace them."""
        drawn = shapely.STRtree(lines_in(walls))
        gap = MAX_GAP / 10 / self._unit_length(walls) if walls else 0.0

        def is_traced(edge: shapely.Geometry) -> bool:
            near = drawn.geometries[drawn.query(edge, "dwithin", gap)]
            return shapely.union_all(shapely.buffer(near, gap)).covers(edge)

        found = []
        for each in walls:
            edges = [edge for area in each.of_kind("Polygon") for edge in parts_of(area.boundary)]
            lines = each.of_kind("LineString") + [edge for edge in edges if not is_traced(edge)]
            found.append(replace(each, parts=lines) if edges else each)
            self.sources[found[-1]] = [each]
        return found

    def _within(self, walls: list[Feature]) -> list[Feature]:
        """A new feature for each area that walls enclose, without the rooms inside it."""
        same = [each for each in walls if each.crs == walls[0].crs]
        lines = lines_in(same)
        if not lines or shapely.get_num_coordinates(lines).sum() > MAX_VERTICES:
            return []
        whole = shapely.union_all(enclosed_by(lines, self._unit_length(same)))
        shells = shapely.union_all([shapely.Polygon(each.exterior) for each in parts_of(whole)])
        edges = [shapely.LineString(each.exterior) for each in parts_of(shells)]
        crs, layer = same[0].crs, same[0].layer
        return [Feature(next(self.numbers), [edge], {}, crs, layer) for edge in edges]

    def _note_left_out(self, used: set[Feature]) -> None:
        """Name the features that are not used, and warn of those that may well have been meant."""
        for (kind, layer), number in self.drawing.unread.items():
            role = role_of_layer(layer, self.by_layer)
            if role in KINDS or any(each.layer == layer for each in used):
                self.notes.append(
                    f"warning: {number:,} {printable(kind)} on layer {printable(layer)} cannot be "
                    "read, and the site lacks that; explode it into lines in CAD"
                )
        if unread := [f"{kind} on {layer}" for kind, layer in self.drawing.unread]:
            self.notes.append(f"cannot be read, and left out: {comma_list(unread)}")
        numbers = {each.number for each in used}
        others = [
            each
            for each in self.drawing.features
            if each.number not in numbers and each.origin != "insertion"
            if each.origin != "symbol" or role_of(each, self.by_layer) not in KINDS
        ]
        if others:
            layers = Counter(each.layer for each in others if each.layer)
            by_layer = comma_list(f"{name} ({number:,})" for name, number in layers.items())
            self.notes.append(
                f"not used: feature {comma_list(each.number for each in others)}"
                + f"; by layer: {by_layer}" * bool(layers)
            )
        opaque = dict.fromkeys(
            printable(each.layer)
            for each in others
            if each.layer and each.layer not in self.by_layer and not each.of_kind("Point")
            if role_of_layer(each.layer, {}) == "outline"
            if re.search(OPAQUE, each.layer.replace("_", " "))
        )
        if opaque:
            self.notes.append(
                f"warning: layers with no role block no sight: {comma_list(opaque)}; give them "
                f"one, as in '+site.roles={{wall:[{next(iter(opaque))}]}}'"
            )


def _is_on(feature: Feature, layer: str) -> bool:
    return (feature.layer or "").casefold() == layer.casefold()
