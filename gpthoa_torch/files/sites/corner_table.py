"""An outline, or a centre line, from a table of its corners in order."""

import re
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_sheets
from gpthoa_torch.files.input.features import Drawing, Feature
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.tables.numerals import parse_number
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.tables.table_finder import TableFinder
from gpthoa_torch.input_settings import SiteSettings


def read_corners(source: Source, site: SiteSettings) -> Drawing:
    """Read a table of corners as a drawing of one polygon, or one line with `site.line_width`."""
    path = source.path
    named: dict[str, Any] = {}
    first = [] if source.members else re.split(r"[\s,;]+", source.head.partition("\n")[0].strip())
    if len(first) == 2 and all(map(parse_number, first)):  # Two columns need no header.
        named = {"x": 1, "y": 2}
    found = TableFinder(path, named).find(read_sheets(source), site.layer, "site.layer")
    table = Table(found, path, named, decimal=None)
    if "radius" in table.columns:
        raise table.error(None, "has radii, so it seems to list sensors and not the site's corners")
    axes = ("x", "y") if {"x", "y"} <= set(table.columns) else ("lon", "lat")
    (x, x_units), (y, y_units) = (table.numbers(axis, axes[0] == "lon") for axis in axes)
    if len(units := {*x_units, *y_units} - {"deg"}) > 1:
        raise table.error(None, "its corners must all have one unit")
    if len(x) < 3 - bool(site.line_width):
        raise InputError(f"{path}: has too few corners")
    points = np.column_stack([x, y])
    shape = shapely.LineString(points) if site.line_width else shapely.Polygon(points)
    crs = table.columns[axes[0]].crs or ("EPSG:4326" if axes[0] == "lon" else None)
    notes = [f"corners: {note}" for note in table.summary()]
    return Drawing([Feature(0, [shape])], crs, next(iter(units), None) or None, notes)
