"""GeoJSON: a feature collection, a list of features, or a single feature or geometry."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Drawing, Feature, check_count
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.kernels.interface import Floats


def recognizes(source: Source) -> bool:
    """Whether the file starts like a JSON object, or like a list of objects or lists."""
    return bool(re.match(r"\{|\[\s*($|[\[{\]])", source.head))


def parse_json(source: Source) -> Any:
    """The file's JSON document. A syntax error raises `InputError` with its line and column."""
    path = source.path
    try:
        return json.loads(source.decoded[0].strip())
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: is nested too deeply, or has a number that is too long"
        ) from None


def read(source: Source) -> Drawing:
    """Read the features of a GeoJSON file, with any `crs` on the file, a feature or a geometry."""
    document = parse_json(source)
    path = source.path
    items = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list):
        raise InputError(f"{path}: its features must be a list")
    check_count(len(items), path)
    features = []
    for number, item in enumerate(items):
        try:
            properties = {"id": item.get("id")} | {
                key.strip().lower(): value for key, value in (item.get("properties") or {}).items()
            }
            geometry = item.get("geometry", item)
            crs = (geometry or {}).get("crs") or item.get("crs")
            parts = _parts(geometry)
        except (
            ShapelyError,
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
            OverflowError,
            RecursionError,
        ):
            raise InputError(
                f"{path}: feature {number}: is not valid GeoJSON; a polygon needs rings of 3 or "
                f"more [x, y] points"
            ) from None
        features.append(Feature(number, parts, properties, _named_crs(crs, path)))
    stated = document.get("crs") if isinstance(document, dict) else None
    return Drawing(features, _named_crs(stated, path))


def _points(positions: Any, least: int) -> Floats:
    """GeoJSON positions as an `(n, 2)` array; `ValueError` if under `least`, or not finite."""
    points = np.array([[float(point[0]), float(point[1])] for point in positions])
    if len(points) < least or not np.isfinite(points).all():
        raise ValueError
    return points


def _parts(geometry: Any) -> list[shapely.Geometry]:
    """The single points, lines and polygons of a GeoJSON geometry; none for an unknown type."""
    kind = "" if geometry is None else geometry["type"].lower()
    if kind == "geometrycollection":
        return [part for each in geometry["geometries"] for part in _parts(each)]
    if kind.removeprefix("multi") not in ("point", "linestring", "polygon"):
        return []
    parts = geometry["coordinates"] if kind.startswith("multi") else [geometry["coordinates"]]
    if kind.endswith("polygon"):
        return [
            shapely.Polygon(_points(shell, 3), [_points(hole, 3) for hole in holes])
            for shell, *holes in parts
        ]
    if kind.endswith("point"):
        return [shapely.Point(_points([part], 1)[0]) for part in parts if part]
    return [shapely.LineString(_points(part, 2)) for part in parts if len(part) > 1]


def _named_crs(member: Any, path: Path) -> str | None:
    """The name of the coordinate system in a GeoJSON `crs` member, or None if that is absent."""
    match member:
        case None | str():
            return member
        case {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    raise InputError(f"{path}: its crs member names no coordinate system")
