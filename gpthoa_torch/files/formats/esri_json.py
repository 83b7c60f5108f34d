"""Esri JSON, as ArcGIS exports it: a feature set, or a single feature or geometry."""

import json
import re
from collections.abc import Mapping
from typing import Any

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.gdal import read_with_gdal
from gpthoa_torch.files.formats.geojson import parse_json
from gpthoa_torch.files.input.features import Drawing, Feature, check_count
from gpthoa_torch.files.input.source import Source

KINDS = {"rings": "Polygon", "paths": "Polyline", "points": "Multipoint", "x": "Point"}
ESRI_WEB_MERCATOR = 102100
MAX_EPSG_CODE = 32767  # Higher codes are Esri's own.


def recognizes(source: Source) -> bool:
    """Whether the file is JSON with Esri's keys, such as "rings", and not GeoJSON."""
    if not source.head.startswith("{"):
        return False
    text = source.decoded[0]
    marked = re.search(r'"(rings|paths)"\s*:\s*\[|"esriGeometry|"spatialReference"\s*:', text)
    return bool(marked) and not re.search(r'"coordinates"\s*:', text)


def read(source: Source) -> Drawing:
    """Read the features of an Esri JSON file, each with its attributes and coordinate system."""
    document = parse_json(source)
    try:
        single = document if "geometry" in document else {"geometry": document}
        items = document.get("features", [single])
        check_count(len(items), source.path)
        geometries = [item["geometry"] for item in items if item.get("geometry")]
        if any(key.startswith("curve") for each in geometries for key in each):
            raise InputError(f"{source.path}: holds true curves; export it with them densified")
        kind = next(KINDS[key] for key in KINDS if key in geometries[0])
        features = [{"attributes": {}, "geometry": item.get("geometry")} for item in items]
        common = document.get("spatialReference") or {}
        stated = [(item.get("geometry") or {}).get("spatialReference") or common for item in items]
        attributes = [
            {key.strip().lower(): value for key, value in (item.get("attributes") or {}).items()}
            for item in items
        ]
        systems = [_system(each) for each in stated]
    except (AttributeError, LookupError, TypeError, StopIteration):
        raise InputError(f"{source.path}: is not valid Esri JSON, or holds no shapes") from None
    # GDAL sorts out the rings. It takes a whole feature set only, and no system from a geometry.
    whole = {"geometryType": f"esriGeometry{kind}", "fields": [], "features": features}
    files = {"0.json": json.dumps(whole).encode()}
    found = read_with_gdal(source, "ESRIJSON", files, dict.fromkeys(files))
    if len(found) != len(items):
        raise source.damage_error()
    is_cut = document.get("exceededTransferLimit")
    notes = ["the server gave only the first of its features"] if is_cut else []
    described = [
        Feature(each.number, each.parts, own, crs)
        for each, own, crs in zip(found, attributes, systems, strict=True)
    ]
    return Drawing(described, notes=notes)


def _system(reference: Mapping[str, Any]) -> str | None:
    """The name that pyproj takes for an Esri `spatialReference`, or None if that is empty."""
    code = reference.get("latestWkid") or reference.get("wkid")
    if not code:
        return reference.get("wkt")
    if code == ESRI_WEB_MERCATOR:
        return "EPSG:3857"
    return f"{'ESRI' if code > MAX_EPSG_CODE else 'EPSG'}:{code}"
