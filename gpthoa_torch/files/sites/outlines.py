"""Makes one outline of what people draw: polygons, closed lines, centre lines, or spans."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.files.input.features import Feature, parts_of
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.sites.loose_lines import MAX_GAP
from gpthoa_torch.world.shapes import checked_polygon, polygons_in

SIMPLIFY_TOLERANCE = 1e-6  # metres; removes the vertices left where spans were joined


def rings_of(feature: Feature) -> list[shapely.Polygon]:
    """A feature's polygons or, if it has none, the polygons that its closed lines enclose."""
    if polygons := feature.of_kind("Polygon"):
        return polygons
    lines = feature.of_kind("LineString")
    if len(lines) > 1:
        lines = parts_of(shapely.line_merge(shapely.MultiLineString(lines)))
    return [shapely.Polygon(line) for line in lines if line.is_closed and len(line.coords) > 3]


def union_of_parts(feature: Feature, path: Path) -> shapely.Geometry:
    """The union of a feature's polygons or closed lines. An invalid one raises `InputError`."""
    return checked_polygon(shapely.MultiPolygon(rings_of(feature)), f"{path}: {feature}")


def polygon_of(feature: Feature, path: Path, notes: list[str]) -> shapely.Geometry:
    """The area that a feature encloses, with a part that lies inside another cut out as a hole.

    Some programs save holes as parts. Where that is assumed, a line is added to `notes`.
    """
    whole = union_of_parts(feature, path)
    parts = rings_of(feature)
    depth = _depths(parts)
    if not depth.any():
        return whole
    holes = (depth % 2).sum()
    notes.append(f"{feature}: {holes} of its parts lie inside another, and each is taken as a hole")
    return checked_polygon(_cut_out(whole, parts, depth), f"{path}: {feature}")


def with_holes(
    shapes: Mapping[Feature, shapely.Geometry], notes: list[str]
) -> list[shapely.Geometry]:
    """The shapes of an outline's features, where a closed line inside another is cut out of it.

    A polygon says for itself where its holes are, so one that lies inside another adds nothing.
    """
    features, parts = list(shapes), list(shapes.values())
    depth = _depths(parts)
    for k in np.flatnonzero(depth):
        if features[k].of_kind("Polygon"):
            notes.append(f"{features[k]} lies inside another; if it is a hole, give it that role")
            depth[k] = 0
    if not depth.any():
        return parts
    holes = comma_list(features[k].number for k in np.flatnonzero(depth % 2))
    notes.append(f"a closed line inside another is taken as a hole: feature {holes}")
    outermost = merge_outline([parts[k] for k in np.flatnonzero(depth == 0)], None)
    return [_cut_out(outermost, parts, depth)]


def _depths(parts: Sequence[shapely.Geometry]) -> NDArray[np.int64]:
    """How many of the other parts each part lies inside."""
    inner, outer = shapely.STRtree(parts).query(parts, "within")
    areas = shapely.area(parts)
    return np.bincount(inner[areas[inner] < areas[outer]], minlength=len(parts))


def _cut_out(
    whole: shapely.Geometry, parts: Sequence[shapely.Geometry], depth: NDArray[np.int64]
) -> shapely.Geometry:
    """`whole` less the parts at an odd depth, and with the islands in those."""
    for k in np.argsort(depth, kind="stable")[(depth == 0).sum() :]:
        whole = whole - parts[k] if depth[k] % 2 else whole | parts[k]
    return polygons_in(whole)


def merge_outline(shapes: Sequence[shapely.Geometry], line_width: float | None) -> shapely.Geometry:
    """Merge shapes in metres into one outline.

    With a `line_width` they are the pieces of a centre line, which is widened. Otherwise they are
    spans, and hairline gaps between them are closed.
    """
    if line_width:
        pieces = shapely.MultiLineString([line for each in shapes for line in parts_of(each)])
        centre = shapely.line_merge(pieces)
        return centre.buffer(line_width / 2, cap_style="flat", join_style="mitre")
    if len(shapes) == 1:
        return shapes[0]
    grown = shapely.union_all(shapely.buffer(shapes, MAX_GAP / 2, join_style="mitre"))
    return grown.buffer(-MAX_GAP / 2, join_style="mitre").simplify(SIMPLIFY_TOLERANCE)


def shape_for(feature: Feature, kind: str, path: Path, notes: list[str]) -> shapely.Geometry:
    """The geometry of one kind that a feature gives: "Polygon", "LineString", "Point" or "any"."""
    if kind == "Polygon":
        return polygon_of(feature, path, notes)
    parts = feature.parts if kind == "any" else feature.of_kind(kind)
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)
