"""Reads the ids, the radii and which sensors are fixed from a sensor table."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.checks import convert
from gpthoa_torch.files.input.features import FACINGS
from gpthoa_torch.files.input.sheets import Measure, Uncalculated
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.plans.crew_sheet import OF_A_PLAN
from gpthoa_torch.files.tables.headers import ALL_FIELDS, AXES, FALLBACK_FIELDS, FIELDS, Column
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.writing import as_typed
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import Length
from gpthoa_torch.world.deck import Deck

YES = ["1", "1.0", "-1", "true", "t", "yes", "y", "x", "ja", "wahr", "oui", "vrai", "si", "sí", "✓"]
NO = ["", "0", "0.0", "false", "f", "no", "n", "nein", "falsch", "non", "faux"]
TRUTHS = dict.fromkeys(YES, True) | dict.fromkeys(NO, False)
# These say whether a sensor is fixed under any header.
STATES = dict.fromkeys(["fixed", "static", "stationary"], True)
STATES |= dict.fromkeys(["mobile", "movable", "moveable"], False)
READ = ("id", "name", "radius", "fixed", "mobile", "angle", "heading", "radio_range")
# What other code pages, and UTF-8 with a stray byte, look like in Windows-1252.
MOJIBAKE = r"[^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]"


def _without_unit(cell: Any) -> Any:
    """A cell's plain value, without the unit that its number format may show."""
    return cell.value if isinstance(cell, Measure) else cell


def ids_of(table: Table, earlier: Sequence[str], noun: str = "id") -> list[str]:
    """Each sensor's id, from the id or name column, or else its number after the `earlier` ids.

    An id that is missing, repeated or garbled raises `InputError`, and so does a row of totals.
    """
    field = next((field for field in ("id", "name") if field in table.columns), None)
    if field is None:
        table.notes.append(
            f"no id column, so the rows are numbered from 1; {table.section}.columns.id names one"
        )
        return [str(len(earlier) + number + 1) for number in range(len(table.rows))]
    taken = set(earlier)
    rows: dict[str, int] = {}
    for row, cell in table.cells(field):
        cell = _without_unit(cell)
        if type(cell) not in (str, int, float):
            raise table.error(
                row, f"the spreadsheet has turned the id into {cell}; format that column as text"
            )
        name = as_typed(re.sub(r"\s*\n\s*", " ", str(cell)))  # A cell may wrap its text.
        if not name:
            raise table.error(row, f"the {noun} is missing")
        the_id = f"the {noun} {name!r:.40}"
        if re.search(r"[\x00-\x1f\ud800-\udfff\ufffd-\uffff]", name):
            raise table.error(
                row, f"{the_id} has an unreadable sign; check {table.section}.encoding"
            )
        if table.sheet.guessed_encoding and re.search(MOJIBAKE, name):
            raise table.error(
                row, f"{the_id} does not look like Windows-1252; set {table.section}.encoding"
            )
        if name.lower().rstrip(":") in ("total", "totals", "sum"):
            raise table.error(
                row, f"{name!r} looks like a row of totals, and not a sensor; delete or rename it"
            )
        if name in taken:
            raise table.error(row, f"{the_id} is already in an earlier sheet")
        if name in rows:
            raise table.error(row, f"{the_id} is already in {table.sheet.row_noun} {rows[name]}")
        rows[name] = row[0]
    return list(rows)


def radii_of(table: Table, radius: float | None, deck: Deck) -> Floats:
    """Each sensor's radius in metres, from the table's column or else the common `radius`.

    A column known only by a fallback header, such as "rs", gives way to `radius`.
    """
    column = table.columns.get("radius")
    if column and (radius is None or column.name in FIELDS or "radius" in table.named):
        if radius is not None:
            table.notes.append(f"has its own radii, so the radius of {radius} m is not used")
        values, units = table.numbers("radius")
        radii = values * [METRES[unit or "m"] for unit in units]
        unit = deck.projection.unit if deck.projection and not deck.projection.geographic else 1
        if "" in units and (
            unit != 1
            or deck.coordinates.factor != 1
            or table.columns.get("x", column).unit not in ("", "m", "deg")
        ):
            table.notes.append(
                f"{table.title('radius')} is taken as metres, unlike the coordinates; if it is "
                "not, put its unit in the header"
            )
        for k in (radii.argmin(), radii.argmax()):
            where = f"{table.place}: {table.sheet.row_noun} {table.rows[k][0]}"
            convert(radii[k], Length, f"{where}: radius")
        return radii
    if radius is None:
        raise table.error(
            None,
            f"has no radius column ({table.headers}); name one with sensors.columns.radius, or "
            f"give one radius for all, as in sensors.radii=[8]",
        )
    table.notes.append(f"no radius column, so every sensor has {radius} m")
    return np.full(len(table.rows), radius)


def words_of(table: Table, column: Column) -> set[str]:
    """The distinct values in a column, as lower-case text."""
    return {str(_without_unit(table.cell(row, column.offset))).lower() for row in table.rows}


def fixed_flags(table: Table, field: str) -> NDArray[np.bool_]:
    """Whether each sensor is fixed, by the column of `field`; one headed "mobile" is negated."""
    opposite = FALLBACK_FIELDS.get(table.columns[field].name) == "mobile"
    flags = []
    for row, cell in table.cells(field):
        word = str(_without_unit(cell)).lower()
        if word not in TRUTHS and word not in STATES:
            raise table.error(row, f"{table.title(field)} is {cell!r:.40}; write yes or no")
        flags.append(STATES[word] if word in STATES else TRUTHS[word] != opposite)
    return np.array(flags)


def has_mobile_flags(table: Table) -> bool:
    """Whether a column headed "mobile" says which sensors move; it may hold telephone numbers."""
    column = table.columns.get("mobile")
    if column is None:
        return False
    if any(isinstance(table.cell(row, column.offset), Uncalculated) for row in table.rows):
        return True  # so that reading it reports the formula
    return "fixed" not in table.named and bool(words_of(table, column) & {*TRUTHS, *STATES} - {""})


def other_columns(table: Table) -> dict[str, list[Any]]:
    """The user's own columns, such as serial numbers, by header. Positions would go stale."""
    read = {
        table.columns[field].offset
        for field in table.columns
        if field in READ and table.columns[field].offset in table.used
    }
    own = [
        each
        for each in table.all_columns
        if each.title and each.offset not in read and each.title not in FACINGS
        if ALL_FIELDS.get(each.name) not in AXES and not re.fullmatch(OF_A_PLAN, each.title)
    ]
    cells = {
        each.title: [_without_unit(table.cell(row, each.offset)) for row in table.rows]
        for each in own
    }
    return {
        title: [
            each if type(each) in (int, float) else str(each).removesuffix(" 00:00:00")
            for each in values
        ]
        for title, values in cells.items()
    }
