"""Well-known text."""

import re
from pathlib import Path

import shapely
from shapely.errors import ShapelyError

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.features import Feature

WKT_START = (
    r"(?im)^(?=[ \t]*(?:SRID=\d+;\s*)?(?:MULTI|GEOMETRYCOLLECTION|POLYGON|LINESTRING|POINT))"
)


def read(text: str, path: Path) -> tuple[list[Feature], str | None]:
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
