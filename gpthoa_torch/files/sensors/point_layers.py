"""Turns the points of a vector file into sheets, so that they are read like a sensor table."""

from collections import Counter, defaultdict
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import FACINGS, Drawing, Feature
from gpthoa_torch.files.input.sheets import Row, Sheet
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.sites.roles import role_of
from gpthoa_torch.files.tables.headers import ALL_FIELDS, AXES, column_of

Marked = tuple[Feature, shapely.Point]  # a point, and the feature that it is part of


def sheets_of(drawing: Drawing, path: Path, other_roles: Container[str]) -> list[Sheet]:
    """One sheet for each layer of `drawing` that has points, or `InputError` if none has.

    Points with one of the `other_roles` are no sensors.
    """
    layers = defaultdict(list)
    for feature in drawing.features:
        layers[feature.layer].append(feature)
    sheets = [_sheet(own, drawing, path, other_roles) for own in layers.values()]
    if not any(sheets):
        raise InputError("; ".join([f"{path}: holds no points to use as sensors", *drawing.notes]))
    return [sheet for sheet in sheets if sheet]


def _sheet(
    features: list[Feature], drawing: Drawing, path: Path, other_roles: Container[str]
) -> Sheet | None:
    """A layer's points as a sheet with their attributes, x and y, or None if it has no points.

    Attributes that name a coordinate are left out, since they go stale when a point is moved.
    """
    points = [
        (each, point)
        for each in features
        if role_of(each) not in other_roles
        for point in each.of_kind("Point")
    ]
    if not points:
        return None
    layer, notes = features[0].layer, list(drawing.notes)
    if unread := [kind for kind, name in drawing.unread if name == layer]:
        notes.append(f"warning: cannot be read, and left out: {comma_list(unread)}")
    points = _without_other_symbols(points, notes)
    systems = {each.crs or drawing.crs for each, _ in points}
    if len(systems) > 1:
        raise InputError(
            f"{path}: its points mix the coordinate systems {comma_list(sorted(map(str, systems)))}"
        )
    keys = dict.fromkeys(
        key for each, _ in points for key, value in each.properties.items() if value is not None
    )
    copies = [key for key in keys if ALL_FIELDS.get(column_of(0, key).name) in AXES]
    names = [key for key in keys if key not in copies]
    unit = f" ({drawing.unit})" if drawing.unit else ""
    rows: list[Row] = [(-1, [*names, f"x{unit}", f"y{unit}"])]
    seen: Counter[Feature] = Counter()
    for each, point in points:
        cells = [_cell(each.properties.get(key)) for key in names]
        if len(each.parts) > 1:  # The points of a MultiPoint are told apart by a number.
            seen[each] += 1
            cells = [
                f"{cell}.{seen[each]}"
                if cell != "" and ALL_FIELDS.get(column_of(0, key).name) in ("id", "name")
                else cell
                for key, cell in zip(names, cells, strict=True)
            ]
        rows.append((each.number, [*cells, point.x, point.y]))
    if others := len(features) - len({each.number for each, _ in points}):
        notes.append(f"{others} features are no sensors' points, and are left out")
    if stale := [key for key in copies if not _copies_an_axis(key, points)]:
        notes.append(
            f"the attributes {comma_list(stale)} disagree with the points, or are in another "
            "system; the points are used"
        )
    return Sheet(
        rows,
        layer,
        notes=notes,
        crs=systems.pop() or "",
        row_noun="feature",
        unit_may_be_stale=drawing.unit_may_be_stale,
    )


def _without_other_symbols(points: list[Marked], notes: list[str]) -> list[Marked]:
    """A CAD layer's points without those that are plainly no sensors.

    Where most are blocks with attributes, that is the rest, such as a north arrow. Otherwise it
    is a bare point under a block.
    """
    blocks = [(each, point) for each, point in points if each.symbol]
    if not blocks:
        return points
    taken = {point for _, point in blocks}
    names = {each.symbol for each, _ in blocks if set(each.properties) - set(FACINGS)}
    described = [(each, point) for each, point in blocks if each.symbol in names]
    others = [point for each, point in points if not each.symbol and point not in taken]
    if len(described) <= len(blocks) - len(described) + len(others):  # such as one title block
        described = []
    kept = described or [
        (each, point) for each, point in points if each.symbol or point not in taken
    ]
    kinds = Counter(each.symbol or "a bare point" for each, _ in kept)
    listed = comma_list(f"{name} ({count:,})" for name, count in kinds.items())
    mixed = len(kinds) > 1 and not described
    notes.append(f"{'warning: different ' * mixed}symbols taken as sensors: {listed}")
    return kept


def _cell(value: Any) -> Any:
    """An attribute's value as a table's cell: text is stripped, and a missing value is empty."""
    if value is None:
        return ""
    return value.strip() if isinstance(value, str) else value


def _copies_an_axis(key: str, points: list[Marked]) -> bool:
    """Whether the attribute `key` equals the x of all the `points`, or the y of all of them."""
    try:
        values = [float(each.properties[key]) for each, _ in points]
    except (LookupError, TypeError, ValueError):
        return False
    places = shapely.get_coordinates([point for _, point in points])
    return any(np.allclose(values, axis, rtol=1e-7, atol=1e-6) for axis in places.T)
