"""Outlines as people draw them: polygons, closed lines, centre lines, and spans."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Feature, parts_of
from gpthoa_torch.settings import SiteSettings
from gpthoa_torch.world.shapes import checked_polygon, polygons_in

LISTED = 60
JOINT = 0.02  # metres; a narrower gap between two spans comes from rounding


def rings_of(feature: Feature) -> list[shapely.Polygon]:
    """Its polygons or, if it has none, what its closed lines enclose."""
    if polygons := feature.of_kind("Polygon"):
        return polygons
    lines = feature.of_kind("LineString")
    merged = (
        parts_of(shapely.line_merge(shapely.MultiLineString(lines))) if len(lines) > 1 else lines
    )
    return [shapely.Polygon(line) for line in merged if line.is_closed and len(line.coords) > 3]


def area_of(feature: Feature, path: Path, notes: list[str], legacy: bool) -> shapely.Geometry:
    """A part that lies inside another is a hole that was saved as a part."""
    name, parts = f"{path}: {feature}", rings_of(feature)
    whole = checked_polygon(shapely.MultiPolygon(parts), name)
    inner, outer = shapely.STRtree(parts).query(parts, "within")
    depth = np.bincount(
        inner[shapely.area(parts)[inner] < shapely.area(parts)[outer]], minlength=len(parts)
    )
    if legacy or not depth.any():
        return whole
    notes.append(
        f"{feature}: {(depth % 2).sum()} of its parts lie inside another, and each is taken as a "
        "hole"
    )
    for k in np.argsort(depth, kind="stable")[(depth == 0).sum() :]:
        whole = whole - parts[k] if depth[k] % 2 else whole | parts[k]
    return checked_polygon(polygons_in(whole), name)


def with_stitched(features: Sequence[Feature], number: int) -> list[Feature]:
    """Open lines that close a ring together, as a drawing has them, become one more feature."""
    loose = [each for each in features if each.of_kind("LineString") and not rings_of(each)]
    found: list[Feature] = []
    for layer, crs in dict.fromkeys((each.layer, each.crs) for each in loose):
        lines = shapely.MultiLineString(
            [
                line
                for each in loose
                if (each.layer, each.crs) == (layer, crs)
                for line in each.of_kind("LineString")
            ]
        )
        # The ends of arcs are computed, and so meet their neighbours only to rounding.
        points, grid = (
            shapely.get_coordinates(lines),
            1e-7 * np.ptp(shapely.get_coordinates(lines), axis=0).max(),
        )
        for first, second in sorted(KDTree(points).query_pairs(grid)):
            points[second] = points[first]
        for ring in rings_of(Feature(0, parts_of(shapely.set_coordinates(lines, points)))):
            found.append(
                Feature(number + len(found), [shapely.LineString(ring.exterior)], {}, crs, layer)
            )
    return [*features, *found]


def choose(
    features: Sequence[Feature], site: SiteSettings, path: Path, notes: list[str], legacy: bool
) -> list[Feature]:
    """The features that make up the outline."""
    polygons = [each for each in features if each.of_kind("Polygon")]
    closed = (
        []
        if legacy
        else [each for each in features if not each.of_kind("Polygon") and rings_of(each)]
    )
    usual, noun = (polygons, "polygons") if polygons else (closed, "closed lines")
    options = sorted([*polygons, *closed], key=lambda each: each.number)
    if site.line_width:
        options = usual = [each for each in features if each.of_kind("LineString")]
        noun = "lines"
    if not usual:
        hint = "; for a centre line, set site.line_width" * any(
            each.of_kind("LineString") for each in features
        )
        wanted = "line" if site.line_width else "polygon or closed line"
        raise InputError(f"{path}: holds no {wanted} to use as the outline{hint}")
    if site.feature is None:
        if len(usual) > 1:
            raise _unclear(f"holds {len(usual)} {noun}", options, path)
        around = [
            each
            for each in closed
            if noun == "polygons"
            and any(
                ring.is_valid
                and ring.contains(part.point_on_surface())
                and ring.area > 1.01 * part.area
                for ring in rings_of(each)
                for part in rings_of(usual[0])[:1]
            )
        ]
        if around:
            raise _unclear(f"{around[0]} is a closed line around its only polygon", options, path)
        return usual
    chosen = []
    for wanted in site.feature:
        found = _matches(wanted, usual, notes) or _matches(wanted, options, notes)
        if len(found) != 1 and not (wanted.casefold() == "all" and not found):
            raise _unclear(f"{len(found) or 'no'} {noun} match {wanted!r}", found or options, path)
        chosen += found or usual
    return list(dict.fromkeys(chosen))


def _matches(wanted: str, options: Sequence[Feature], notes: list[str]) -> list[Feature]:
    key = wanted.strip().casefold()
    named = [each for each in options if key in map(str.casefold, each.names)]
    if key.startswith("id:") and not named:
        return [each for each in options if key[3:] in map(str.casefold, each.ids)]
    numbered = [each for each in options if str(each.number) == key]
    if numbered and named and named != numbered:
        how = (
            f"site.feature=id:{key} picks that one"
            if key in named[0].ids
            else f"its number is {named[0].number}"
        )
        notes.append(
            f"site.feature={key} is taken as a number, but is also what {named[0]} is called; {how}"
        )
    return numbered or named


def _unclear(problem: str, options: Sequence[Feature], path: Path) -> InputError:
    names = [str(each).removeprefix("feature ") for each in options]
    more = f"; and {len(names) - LISTED} more" if len(names) > LISTED else ""
    layers = "site.layer, or " * (len({each.layer for each in options}) > 1)
    return InputError(
        f"{path}: {problem}; set {layers}site.feature to all, or to a number, name or id from: "
        f"{'; '.join(names[:LISTED])}{more}"
    )


def joined(shapes: Sequence[shapely.Geometry], line_width: float | None) -> shapely.Geometry:
    """One outline in metres, from spans or from the pieces of a centre line."""
    if line_width:
        return shapely.line_merge(
            shapely.MultiLineString([line for each in shapes for line in parts_of(each)])
        ).buffer(line_width / 2, cap_style="flat", join_style="mitre")
    if len(shapes) == 1:
        return shapes[0]
    grown = shapely.union_all(shapely.buffer(shapes, JOINT / 2, join_style="mitre"))
    return grown.buffer(-JOINT / 2, join_style="mitre").simplify(1e-6)
