"""The features of one role from a file of their own, such as a register of lamp posts."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_shapes
from gpthoa_torch.files.input.coordinate_systems import LOCAL, MAX_LON_LAT, datum_note, system_named
from gpthoa_torch.files.input.features import Drawing, Feature
from gpthoa_torch.files.input.sheets import Measure
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import comma_list, printable
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.sensors.joined_positions import tables_of_positions
from gpthoa_torch.files.sensors.positions import PositionReader
from gpthoa_torch.files.sites.outlines import shape_for
from gpthoa_torch.files.sites.properties import column_named, field_of
from gpthoa_torch.files.sites.roles import KINDS, fitting, role_of, with_entry
from gpthoa_torch.files.sites.selection import Selector
from gpthoa_torch.files.tables.headers import AXES
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.tables.table_finder import TableFinder
from gpthoa_torch.input_settings import RoleEntry, SiteSettings
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.projection import Coordinates


class RoleFile(NamedTuple):
    shapes: dict[Feature, shapely.Geometry]  # in the site's metres
    coordinates: Coordinates
    notes: list[str]


def read_role_file(role: str, entry: RoleEntry, deck: Deck, site: SiteSettings) -> RoleFile:
    """Read the file of an entry of `site.roles`, for a `deck` that has only its outline so far."""
    path, key = Path(entry.file or ""), f"site.roles.{role}"
    if role not in KINDS:
        raise InputError(f"{key}: takes layers of site.file, and no file of its own")
    source = Source(path, entry.encoding, layers=[entry.layer] if entry.layer else [])
    if drawing := read_shapes(source):
        found = _from_drawing(drawing, role, entry, deck, site, path)
    elif KINDS[role] in ("Point", "any"):
        found = _from_table(source, role, entry, deck)
    else:
        raise InputError(f"{path}: is a table, and {key} needs lines or polygons")
    if found.coordinates.crs and (note := datum_note(found.coordinates)):
        found.notes.append(note)
    return found._replace(notes=[f"{path.name}: {note}" for note in found.notes])


def _from_table(source: Source, role: str, entry: RoleEntry, deck: Deck) -> RoleFile:
    """A point for each row. Its other cells are its properties, by their headers."""
    path, named = (
        source.path,
        {field: each for field, each in entry.columns.items() if each is not None},
    )
    finder = TableFinder(path, named)
    finder.section = f"site.roles.{role}"
    (found,) = tables_of_positions(finder, source, [entry.layer] if entry.layer else [], deck)
    table = Table(found, path, named, entry.decimal)
    reader = PositionReader(table, deck, entry.crs, is_register=True)
    metres, coordinates = reader.read()
    keys = {
        each.offset: (each.own if each.own and field_of(each.own.title) else each).title.lower()
        for each in table.all_columns
        if each.title and each.offset not in table.used
    }
    keys = {k: key for k, key in keys.items() if key not in (*named, "role")}
    keys |= {
        table.columns[field].offset: "name" if field == "id" else field
        for field in named
        if field not in AXES
    }
    prices = _prices_in(table, keys)
    shapes = {}
    for row, point in zip(table.rows, shapely.points(metres), strict=True):
        own = {key: _plain(table.cell(row, k)) for k, key in keys.items()} | prices.get(row[0], {})
        feature = Feature(row[0], [point], own, source=path.name)
        shapes[
            with_entry(feature, {role: replace(entry, columns={}, crs=None)})
            if entry.properties
            else feature
        ] = point
    table.used |= dict.fromkeys(keys, "a property")
    return RoleFile(
        shapes,
        coordinates or deck.coordinates,
        [f"{len(shapes):,} rows taken as {role}s", *table.notes],
    )


def _prices_in(table: Table, keys: Mapping[int, str]) -> dict[int, dict[str, Any]]:
    """By row, its price with the currency. A table tells its decimal mark better than one cell."""
    offset = next((k for k, key in keys.items() if field_of(key) == "price"), None)
    if offset is None:
        return {}
    table.columns["price"] = table.all_columns[offset]._replace(
        unit=column_named(keys[offset]).unit
    )
    part = table.given_in("price")[1]
    prices, currency = part.amounts("price")
    return {
        row[0]: {keys[offset]: Measure(price, currency) if currency else price}
        for row, price in zip(part.rows, prices.tolist(), strict=True)
    }


def _plain(cell: Any) -> Any:
    return cell.value if isinstance(cell, Measure) else cell


def _from_drawing(
    drawing: Drawing, role: str, entry: RoleEntry, deck: Deck, site: SiteSettings, path: Path
) -> RoleFile:
    features, notes = drawing.features, [*drawing.notes]
    if entry.layer:
        layers = dict.fromkeys(
            layer for each in features for layer in (each.layer, *each.also_on) if layer
        )
        if not (wanted := set(fitting(entry.layer, layers)[0])):
            raise InputError(
                f"{path}: has no layer {entry.layer!r}, but {comma_list(layers, 30) or 'none'}"
            )
        features = [each for each in features if wanted & {each.layer, *each.also_on}]
    # Here the key says what the features are, unless they say otherwise themselves.
    features = [
        replace(with_entry(each, {role: entry}), source=path.name)
        for each in features
        if not each.properties.get("role") or role_of(each) == role
    ]
    own_site = replace(site, roles={}, crs=entry.crs, units=None)
    features = Selector(drawing, own_site, path, notes).fit_for(role, features)
    if not features:
        raise InputError(f"{path}: holds nothing that can have the role {role}")
    shapes = np.array([shape_for(each, KINDS[role], path, notes) for each in features])
    coordinates = _coordinates_of(drawing, features[0].crs or drawing.crs, shapes, deck, path)
    shapes = shapely.transform(shapes, coordinates.to_metres)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{path}: lies outside its coordinate system; give its entry a crs")
    system = printable(coordinates.crs.name, 80) if coordinates.crs else "those of the outline"
    notes.insert(0, f"{len(features):,} features taken as {role}s; coordinates are {system}")
    return RoleFile(dict(zip(features, shapes, strict=True)), coordinates, notes)


def _coordinates_of(
    drawing: Drawing, name: str | None, shapes: Any, deck: Deck, path: Path
) -> Coordinates:
    """The system that is named; else degrees if they can be, as in GeoJSON; else the outline's."""
    projection = deck.projection
    if name and name.lower() not in LOCAL:
        if not projection:
            raise InputError(
                f"{path}: has a coordinate system, but the outline has none; set site.crs"
            )
        return Coordinates(projection, system_named(name, "site.roles", path))
    if (
        projection
        and not drawing.unit_may_be_stale
        and (abs(shapely.get_coordinates(shapes)) <= MAX_LON_LAT).all()
    ):
        return Coordinates(projection, projection.degrees)
    if projection and projection.geographic:
        raise InputError(f"{path}: states no coordinate system; give its entry of site.roles a crs")
    return (
        Coordinates(factor=METRES[drawing.unit])
        if drawing.unit and not projection and not name
        else deck.coordinates
    )
