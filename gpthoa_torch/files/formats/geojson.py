"""GeoJSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.features import Feature


def read(text: str, path: Path) -> tuple[list[Feature], str | None]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: is nested too deeply, or has a number that is too long"
        ) from None
    items = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list):
        raise InputError(f"{path}: its features must be a list")
    features = []
    for number, item in enumerate(items):
        try:
            properties = {"id": item.get("id")} | {
                key.strip().lower(): value for key, value in (item.get("properties") or {}).items()
            }
            features.append(Feature(number, _polygons(item.get("geometry", item)), properties))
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
    return features, _named_crs(document.get("crs"), path) if isinstance(document, dict) else None


def _polygons(geometry: Any) -> list[shapely.Polygon]:
    kind = "" if geometry is None else geometry["type"].lower()
    if kind == "geometrycollection":
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part)]
    if kind not in ("polygon", "multipolygon"):
        return []
    polygons = []
    for part in geometry["coordinates"] if kind == "multipolygon" else [geometry["coordinates"]]:
        shell, *holes = (
            np.array([[float(point[0]), float(point[1])] for point in ring]) for ring in part
        )
        if not all(len(ring) > 2 and np.isfinite(ring).all() for ring in (shell, *holes)):
            raise ValueError
        polygons.append(shapely.Polygon(shell, holes))
    return polygons


def _named_crs(member: Any, path: Path) -> str | None:
    match member:
        case None | str():
            return member
        case {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    raise InputError(f"{path}: its crs member names no coordinate system")
