"""Well-known text (WKT), with an optional `SRID=...;` as PostGIS writes it."""

import re

import shapely
from shapely.errors import ShapelyError

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Drawing, Feature, check_count, parts_of
from gpthoa_torch.files.input.source import Source

MAX_COLLECTIONS = 100  # bounds how deeply the parser must recurse
WKT_START = (
    r"(?im)^(?=[ \t]*(?:SRID=\d+;\s*)?(?:MULTI|GEOMETRYCOLLECTION|POLYGON|LINESTRING|POINT))"
)


def recognizes(source: Source) -> bool:
    """Whether the file starts with a WKT geometry, such as `POLYGON ((`."""
    return bool(re.match(rf"{WKT_START}[\w=; \t]*?\s*(\(\s*[-+.\d(A-Z]|EMPTY)", source.head))


def read(source: Source) -> Drawing:
    """Read each geometry of a WKT file as a feature. Each must start on a new line."""
    text = source.decoded[0].strip()
    path = source.path
    if text.upper().count("COLLECTION") > MAX_COLLECTIONS:
        raise InputError(f"{path}: is nested too deeply")
    pieces = [""]
    depth = 0
    for piece in re.split(WKT_START, text):
        pieces[-1] += piece
        depth += piece.count("(") - piece.count(")")
        pieces += [""] * (depth == 0)
    check_count(len(pieces), path)
    features = []
    systems = set(re.findall(r"(?i)SRID=(\d+);", text))
    for number, piece in enumerate(filter(str.strip, pieces)):
        bare = re.sub(r"(?i)SRID=\d+;", "", piece).strip().rstrip(";")
        try:
            shape = shapely.from_wkt(bare, on_invalid="fix")
        except (ShapelyError, NotImplementedError):
            shape = None
        if shape is None:
            hint = "a polygon is POLYGON ((x y, x y, ...))"
            raise InputError(f"{path}: geometry {number} is not valid WKT; {hint}")
        features.append(Feature(number, parts_of(shape)))
    if len(systems) > 1:
        raise InputError(f"{path}: mixes the coordinate systems {' and '.join(sorted(systems))}")
    return Drawing(features, next((f"EPSG:{code}" for code in systems if int(code)), None))
