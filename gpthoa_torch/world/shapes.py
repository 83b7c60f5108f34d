"""Checking and tidying Shapely geometry."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_VERTICES


def polygons_in(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """The polygons of a geometry, without the stray lines and points that clipping can leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(
        [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    )


def checked_polygon(shape: Any, name: str) -> shapely.Geometry:
    """A user's polygon in two dimensions and Shapely's normal form, with overlapping parts merged.

    Raises `InputError`, under `name`, if it is no polygon, is empty or invalid, or has too many
    vertices.
    """
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon) or shape.is_empty:
        raise InputError(f"{name}: must be a Shapely Polygon or MultiPolygon that is not empty")
    if (vertices := shapely.get_num_coordinates(shape)) > MAX_VERTICES:
        raise InputError(f"{name}: has {vertices:,} vertices; the limit is {MAX_VERTICES:,}")
    parts = shapely.get_parts(shapely.force_2d(shape))
    for part in parts:
        if not part.is_valid:
            problem, _, place = shapely.is_valid_reason(part).rstrip("]").partition("[")
            problem = (
                "it crosses itself" if "self-intersection" in problem.lower() else problem.lower()
            )
            raise InputError(f"{name}: is not a valid outline: {problem} at ({place})")
    return shapely.normalize(parts[0] if len(parts) == 1 else shapely.union_all(parts))


def checked_walls(walls: Sequence[Any], key: str = "walls") -> Floats:
    """Walls as `(segments, 2, 2)` end points, from Shapely lines or lists of points.

    Raises `InputError`, under `key`, for a wall that is no line of finite, positive length.
    """
    segments = [np.zeros((0, 2, 2))]
    for number, wall in enumerate([walls] if isinstance(walls, shapely.Geometry) else walls, 1):
        try:
            lines = shapely.get_parts(
                wall if isinstance(wall, shapely.Geometry) else shapely.LineString(wall)
            )
        except (TypeError, ValueError, shapely.errors.GEOSException):
            lines = []
        if not len(lines) or not all(
            isinstance(line, shapely.LineString) and 0 < line.length < np.inf for line in lines
        ):
            raise InputError(
                f"{key}: wall {number} must be a line through two points or more, as in "
                "[[5,20],[35,20]]"
            )
        for points in map(shapely.get_coordinates, lines):
            has_length = np.diff(points, axis=0).any(axis=1)
            segments.append(np.stack([points[:-1], points[1:]], axis=1)[has_length])
    return np.vstack(segments)


def described(item: Any, where: str, *properties: str) -> tuple[dict[str, Any], str]:
    """A shape, or a mapping of a `shape` and any of the `properties`, as such a mapping.

    Beside it is what errors call it: `where`, unless a file's reader has put that in the mapping.
    """
    own = dict(item) if isinstance(item, Mapping) else {"shape": item}
    where = own.pop("where", where)
    if unknown := set(own) - {"shape", *properties}:
        known = f"{', '.join(['shape', *properties[:-1]])} or {properties[-1]}"
        raise InputError(f"{where}: {min(map(str, unknown))}: use {known}")
    return own, where


def checked_parts(shape: Any, where: str, is_pair_a_point: bool = False) -> list[shapely.Geometry]:
    """The single points, lines and polygons of a Shapely shape or a list of points."""
    if not isinstance(shape, shapely.Geometry):
        try:
            points = np.array(shape, float, ndmin=2 if is_pair_a_point else 0)
            shape = shapely.linestrings(points) if len(points) > 1 else shapely.points(points)[0]
        except (TypeError, ValueError, LookupError, shapely.errors.GEOSException):
            shape = None
    parts = []
    if np.ndim(shape) == 0:
        parts = [*shapely.get_parts(shapely.get_parts(shapely.force_2d(shape)))]
    is_finite = np.isfinite(shapely.get_coordinates(parts)).all()
    if not parts or not is_finite or any(each.is_empty for each in parts):
        example = "[50,20]" if is_pair_a_point else "[[50,20]]"
        raise InputError(
            f"{where}: must be one point or a line, in a list of its own: [{example},[[0,0],[9,0]]]"
        )
    return parts
