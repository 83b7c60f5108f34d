"""Makes one outline of what people draw: polygons, closed lines, centre lines, or spans."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Feature, parts_of
from gpthoa_torch.settings import SiteSettings
from gpthoa_torch.world.shapes import checked_polygon, polygons_in

MAX_LISTED = 60  # features that an error message offers
MAX_SPAN_GAP = 0.02  # metres; a narrower gap between two spans comes from rounding
SNAP_TOLERANCE = 1e-7  # of the lines' extent; ends that are closer meet
SIMPLIFY_TOLERANCE = 1e-6  # metres; removes the vertices left where spans were joined
ENCLOSING_RATIO = 1.01  # of areas; a closed line that is no larger only traces the polygon


def rings_of(feature: Feature) -> list[shapely.Polygon]:
    """A feature's polygons or, if it has none, the polygons that its closed lines enclose."""
    if polygons := feature.of_kind("Polygon"):
        return polygons
    lines = feature.of_kind("LineString")
    merged = (
        parts_of(shapely.line_merge(shapely.MultiLineString(lines))) if len(lines) > 1 else lines
    )
    return [shapely.Polygon(line) for line in merged if line.is_closed and len(line.coords) > 3]


def union_of_parts(feature: Feature, path: Path) -> shapely.Geometry:
    """The union of a feature's polygons or closed lines. An invalid one raises `InputError`."""
    return checked_polygon(shapely.MultiPolygon(rings_of(feature)), f"{path}: {feature}")


def polygon_of(feature: Feature, path: Path, notes: list[str]) -> shapely.Geometry:
    """The area that a feature encloses, with a part that lies inside another cut out as a hole.

    Some programs save holes as parts. Where that is assumed, a line is added to `notes`.
    """
    whole = union_of_parts(feature, path)
    parts = rings_of(feature)
    inner, outer = shapely.STRtree(parts).query(parts, "within")
    depth = np.bincount(
        inner[shapely.area(parts)[inner] < shapely.area(parts)[outer]], minlength=len(parts)
    )
    if not depth.any():
        return whole
    notes.append(
        f"{feature}: {(depth % 2).sum()} of its parts lie inside another, and each is taken as a "
        "hole"
    )
    for k in np.argsort(depth, kind="stable")[(depth == 0).sum() :]:
        whole = whole - parts[k] if depth[k] % 2 else whole | parts[k]
    return checked_polygon(polygons_in(whole), f"{path}: {feature}")


def with_merged_rings(features: Sequence[Feature], number: int) -> list[Feature]:
    """The `features`, and a new one for each ring that their open lines close together.

    CAD drawings often hold an outline as separate lines and arcs. Only those of one layer are
    merged, and the new features are numbered from `number`.
    """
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
        points = shapely.get_coordinates(lines)
        tolerance = SNAP_TOLERANCE * np.ptp(points, axis=0).max()
        for first, second in sorted(KDTree(points).query_pairs(tolerance)):
            points[second] = points[first]
        for ring in rings_of(Feature(0, parts_of(shapely.set_coordinates(lines, points)))):
            found.append(
                Feature(number + len(found), [shapely.LineString(ring.exterior)], {}, crs, layer)
            )
    return [*features, *found]


def choose_outline(
    features: Sequence[Feature], site: SiteSettings, path: Path, notes: list[str]
) -> list[Feature]:
    """The features that make up the outline: those that `site.feature` names, or the only one.

    Polygons come before closed lines, and with `site.line_width` only lines count. If the choice is
    open, the `InputError` lists the options.
    """
    polygons = [each for each in features if each.of_kind("Polygon")]
    closed = [each for each in features if not each.of_kind("Polygon") and rings_of(each)]
    preferred, noun = (polygons, "polygons") if polygons else (closed, "closed lines")
    options = sorted([*polygons, *closed], key=lambda each: each.number)
    if site.line_width:
        options = preferred = [each for each in features if each.of_kind("LineString")]
        noun = "lines"
    if not preferred:
        hint = "; for a centre line, set site.line_width" * any(
            each.of_kind("LineString") for each in features
        )
        wanted = "line" if site.line_width else "polygon or closed line"
        raise InputError(f"{path}: holds no {wanted} to use as the outline{hint}")
    if site.feature is None:
        if len(preferred) > 1:
            raise _ambiguity_error(f"holds {len(preferred)} {noun}", options, path)
        around = [
            each
            for each in closed
            if noun == "polygons"
            and any(
                ring.is_valid
                and ring.contains(part.point_on_surface())
                and ring.area > ENCLOSING_RATIO * part.area
                for ring in rings_of(each)
                for part in rings_of(preferred[0])[:1]
            )
        ]
        if around:
            raise _ambiguity_error(
                f"{around[0]} is a closed line around its only polygon", options, path
            )
        return preferred
    chosen = []
    for wanted in site.feature:
        found = _matches(wanted, preferred, notes) or _matches(wanted, options, notes)
        if len(found) != 1 and not (wanted.casefold() == "all" and not found):
            raise _ambiguity_error(
                f"{len(found) or 'no'} {noun} match {wanted!r}", found or options, path
            )
        chosen += found or preferred
    return list(dict.fromkeys(chosen))


def _matches(wanted: str, options: Sequence[Feature], notes: list[str]) -> list[Feature]:
    """The `options` that one value of `site.feature` selects, by number, name or "id:VALUE".

    A number comes before a name; where it could be either, a line is added to `notes`.
    """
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


def _ambiguity_error(problem: str, options: Sequence[Feature], path: Path) -> InputError:
    """An error that states `problem` and lists the features from which the user can choose."""
    names = [str(each).removeprefix("feature ") for each in options]
    more = f"; and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    layers = "site.layer, or " * (len({each.layer for each in options}) > 1)
    return InputError(
        f"{path}: {problem}; set {layers}site.feature to all, or to a number, name or id from: "
        f"{'; '.join(names[:MAX_LISTED])}{more}"
    )


def merge_outline(shapes: Sequence[shapely.Geometry], line_width: float | None) -> shapely.Geometry:
    """Merge shapes in metres into one outline.

    With a `line_width` they are the pieces of a centre line, which is widened. Otherwise they are
    spans, and hairline gaps between them are closed.
    """
    if line_width:
        return shapely.line_merge(
            shapely.MultiLineString([line for each in shapes for line in parts_of(each)])
        ).buffer(line_width / 2, cap_style="flat", join_style="mitre")
    if len(shapes) == 1:
        return shapes[0]
    grown = shapely.union_all(shapely.buffer(shapes, MAX_SPAN_GAP / 2, join_style="mitre"))
    return grown.buffer(-MAX_SPAN_GAP / 2, join_style="mitre").simplify(SIMPLIFY_TOLERANCE)
