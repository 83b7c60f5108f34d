"""The points of a file of shapes as sheets, one for each layer, with their properties as cells."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Drawing, Feature
from gpthoa_torch.files.input.sheets import Row, Sheet
from gpthoa_torch.files.input.text import some
from gpthoa_torch.files.sites.roles import role_of
from gpthoa_torch.files.tables.headers import FIELDS, MORE_FIELDS, column_of

AXES = ("x", "y", "lon", "lat")


def sheets_of(drawing: Drawing, path: Path) -> list[Sheet]:
    layers = defaultdict(list)
    for feature in drawing.features:
        layers[feature.layer].append(feature)
    sheets = [_sheet(name, own, drawing, path) for name, own in layers.items()]
    if not any(sheets):
        raise InputError(f"{path}: holds no points to use as sensors")
    return [sheet for sheet in sheets if sheet]


def _sheet(
    layer: str | None, features: list[Feature], drawing: Drawing, path: Path
) -> Sheet | None:
    points = [
        (each, point)
        for each in features
        if role_of(each) not in ("gateway", "target")
        for point in each.of_kind("Point")
    ]
    if not points:
        return None
    systems = {each.crs or drawing.crs for each, _ in points}
    if len(systems) > 1:
        raise InputError(
            f"{path}: its points mix the coordinate systems {some(sorted(map(str, systems)))}"
        )
    keys = dict.fromkeys(
        key for each, _ in points for key, value in each.properties.items() if value is not None
    )
    copies = [key for key in keys if (FIELDS | MORE_FIELDS).get(column_of(0, key).name) in AXES]
    names, unit = (
        [key for key in keys if key not in copies],
        f" ({drawing.unit})" if drawing.unit else "",
    )
    rows: list[Row] = [(-1, [*names, f"x{unit}", f"y{unit}"])]
    for each, point in points:
        cells = (each.properties.get(key) for key in names)
        rows.append(
            (
                each.number,
                [
                    *(
                        "" if cell is None else cell.strip() if isinstance(cell, str) else cell
                        for cell in cells
                    ),
                    point.x,
                    point.y,
                ],
            )
        )
    notes = list(drawing.notes)
    if others := len(features) - len({each.number for each, _ in points}):
        notes.append(f"{others} features are no sensors' points, and are left out")
    if stale := [key for key in copies if not _copies_an_axis(key, points)]:
        notes.append(
            f"the attributes {some(stale)} disagree with the points, or are in another system; "
            "the points are used"
        )
    return Sheet(rows, layer, notes=notes, crs=systems.pop() or "", counts="feature")


def _copies_an_axis(key: str, points: list[tuple[Feature, Any]]) -> bool:
    try:
        values = [float(each.properties[key]) for each, _ in points]
    except (LookupError, TypeError, ValueError):
        return False
    places = shapely.get_coordinates([point for _, point in points])
    return any(np.allclose(values, axis, rtol=1e-7, atol=1e-6) for axis in places.T)
