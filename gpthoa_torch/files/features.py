"""The features of a GeoJSON or WKT file, as they stand there."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.text import decode, read_bytes

WKT_START = (
    r"(?im)^(?=[ \t]*(?:SRID=\d+;\s*)?(?:MULTI|GEOMETRYCOLLECTION|POLYGON|LINESTRING|POINT))"
)


@dataclass(frozen=True)
class Feature:
    number: int
    polygons: list[shapely.Polygon]  # none for a point or a line
    properties: dict[str, Any]  # with keys in lower case

    @property
    def names(self) -> list[str]:
        return list(
            dict.fromkeys(
                str(self.properties[key])
                for key in ("name", "id", "@id")
                if self.properties.get(key) is not None
            )
        )

    def __str__(self) -> str:
        names = ", ".join(" ".join(name.split())[:40] for name in self.names)
        return f"feature {self.number}" + (f" ({names})" if names else "")


def read_features(path: Path) -> tuple[list[Feature], str | None]:
    """The features, and the coordinate system if the file names one."""
    text = decode(read_bytes(path), path)[0].strip()
    if text.startswith(("{", "[")):
        return _geojson(text, path)
    if re.match(WKT_START, text):
        return _wkt(text, path)
    raise InputError(f"{path}: {'is neither GeoJSON nor WKT' if text else 'is empty'}")


def _wkt(text: str, path: Path) -> tuple[list[Feature], str | None]:
    """One geometry, or several that each start a line."""
    if text.upper().count("COLLECTION") > 100:
        raise InputError(f"{path}: is nested too deeply")
    pieces, depth = [""], 0
    for piece in re.split(WKT_START, text):
        pieces[-1] += piece
        depth += piece.count("(") - piece.count(")")
        pieces += [""] * (depth == 0)
    features, systems = [], set(re.findall(r"(?i)SRID=(\d+);", text))
    for number, piece in enumerate(filter(str.strip, pieces)):
        try:
            shape = shapely.from_wkt(
                re.sub(r"(?i)SRID=\d+;", "", piece).strip().rstrip(";"), on_invalid="fix"
            )
        except (ShapelyError, NotImplementedError):
            shape = None
        if shape is None:
            raise InputError(
                f"{path}: geometry {number} is not valid WKT; a polygon is POLYGON ((x y, x y, "
                f"...))"
            )
        parts = shapely.get_parts(shapely.get_parts(shape))
        features.append(
            Feature(
                number,
                [part for part in parts if part.geom_type == "Polygon" and not part.is_empty],
                {},
            )
        )
    if len(systems) > 1:
        raise InputError(f"{path}: mixes the coordinate systems {' and '.join(sorted(systems))}")
    return features, next((f"EPSG:{code}" for code in systems if int(code)), None)


def _geojson(text: str, path: Path) -> tuple[list[Feature], str | None]:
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
