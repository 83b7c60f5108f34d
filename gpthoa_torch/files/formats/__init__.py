"""The formats that are read, one to a file, and how each is recognized."""

import re
from pathlib import Path

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.features import Feature
from gpthoa_torch.files.formats import geojson, wkt
from gpthoa_torch.files.text import decode, read_bytes


def read_features(path: Path) -> tuple[list[Feature], str | None]:
    """The features, and the coordinate system if the file names one."""
    text = decode(read_bytes(path), path)[0].strip()
    if text.startswith(("{", "[")):
        return geojson.read(text, path)
    if re.match(wkt.WKT_START, text):
        return wkt.read(text, path)
    raise InputError(f"{path}: {'is neither GeoJSON nor WKT' if text else 'is empty'}")
