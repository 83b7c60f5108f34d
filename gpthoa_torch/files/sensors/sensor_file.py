"""A fleet from a table of real sensors, or from their points."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.checks import Count, build, convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_shapes, read_sheets
from gpthoa_torch.files.input.sheets import Measure, Uncalculated, too_many_rows
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import shown, some
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.sensors.camera_columns import angles_of, headings_of
from gpthoa_torch.files.sensors.point_layers import sheets_of
from gpthoa_torch.files.sensors.positions import distances_to, positions_of
from gpthoa_torch.files.tables.finding import find_table
from gpthoa_torch.files.tables.headers import FIELDS, MORE_FIELDS, Column
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.writing import as_typed
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_SENSORS, Length, check_depth
from gpthoa_torch.settings import Sensing, SensorSettings
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet
from gpthoa_torch.world.projection import Coordinates
from gpthoa_torch.world.site import Site, deck_of

YES = ["1", "1.0", "-1", "true", "t", "yes", "y", "x", "ja", "wahr", "oui", "vrai", "si", "sí", "✓"]
NO = ["", "0", "0.0", "false", "f", "no", "n", "nein", "falsch", "non", "faux"]
TRUTHS = dict.fromkeys(YES, True) | dict.fromkeys(NO, False)
# These say whether a sensor is fixed under any header.
STATES = dict.fromkeys(["fixed", "static", "stationary"], True) | dict.fromkeys(
    ["mobile", "movable", "moveable"], False
)
# What other code pages, and UTF-8 with a stray byte, look like in Windows-1252.
MISREAD = r"[^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]"


class SurveyedFleet(Fleet):
    """A fleet that knows its table's coordinates, where those are not the outline's."""

    def __init__(self, coordinates: Coordinates | None, radii: Any, **fields: Any) -> None:
        super().__init__(radii, **fields)
        self.coordinates = coordinates


def read_sensors(
    file: str | PathLike[str],
    site: Site,
    radius: float | None = None,
    *,
    failed: Sequence[str] = (),
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    sensing: Sensing | None = None,
    radio_range: float | None = None,
    columns: Mapping[str, str | int] | None = None,
    sheet: str | None = None,
    crs: str | int | None = None,
    angle: float | None = None,
    depth: int = 1,
    radio_through_walls: bool = True,
) -> Fleet:
    """Read sensors on `site`. `notes` on the result says how.

    `radius` and `angle` serve a table with no such column. The other keywords are the program's.
    """
    given = {
        "file": str(Path(file)),
        "failed": failed,
        "encoding": encoding,
        "decimal": decimal,
        "radio_range": radio_range,
        "columns": columns or {},
        "sheet": sheet,
        "angles": None if angle is None else [angle],
        "radio_through_walls": radio_through_walls,
        "crs": None if crs is None else str(crs),
    }
    return load_fleet(
        build(SensorSettings, DEFAULTS["sensors"] | given),
        deck_of(site),
        radius,
        sensing,
        depth=depth,
    )


def load_fleet(
    settings: SensorSettings,
    deck: Deck,
    radius: float | None,
    sensing: Sensing | None,
    legacy: bool = False,
    depth: int = 1,
) -> Fleet:
    """`legacy` reads as jobs of format 1 did."""
    source = Source(Path(settings.file or ""), settings.encoding, as_points=True)
    path, drawing = source.path, None if legacy else read_shapes(source)
    sheets = sheets_of(drawing, path) if drawing else read_sheets(source, legacy)
    named = {field: column for field, column in settings.columns.items() if column is not None}
    found = find_table(sheets, path, named, settings.sheet, "sensors.sheet", legacy)
    table = Table(found, path, named, settings.decimal, legacy)
    if len(table.rows) > MAX_SENSORS:
        raise too_many_rows(path)
    ids, (positions, coordinates) = _ids(table), positions_of(table, deck, settings.crs)
    radii, fixed, failed = _radii(table, radius, deck), _fixed(table), set(settings.failed)
    if unknown := failed - set(ids):
        raise InputError(
            f"sensors.failed: {path} has no sensor {min(unknown)!r}; its ids are {some(ids, 5)}"
        )
    working = np.array([name not in failed for name in ids])
    if not working.any():
        raise InputError("sensors.failed: leaves no sensor")
    angles = angles_of(table, settings.angles[0] if settings.angles else None)
    headings = headings_of(table, deck, positions, angles < 360, fixed & working)
    check_depth(convert(depth, Count, "depth"), working.sum(), sensing is not None, "sensing.depth")
    off = (distances_to(deck, positions[working]) > 1e-6).sum()
    count = f"{working.sum()} sensors, {fixed[working].sum()} fixed, {off} off the site"
    notes = [count + f"; {len(failed)} failed and left out" * bool(failed), *table.summary()]
    return SurveyedFleet(
        coordinates,
        radii[working],
        positions=positions[working],
        fixed=fixed[working],
        ids=[name for name in ids if name not in failed],
        angles=angles[working],
        headings=None if headings is None else headings[working],
        sensing=sensing,
        depth=depth,
        radio_through_walls=settings.radio_through_walls,
        radio_range=settings.radio_range,
        notes=[f"{path.name}: {note}" for note in notes],
    )


def _bare(cell: Any) -> Any:
    return cell.value if isinstance(cell, Measure) else cell


def _ids(table: Table) -> list[str]:
    field = next((field for field in ("id", "name") if field in table.columns), None)
    if field is None:
        table.notes.append(
            "no id column, so the sensors are numbered from 1; sensors.columns.id names one"
        )
        return [str(number + 1) for number in range(len(table.rows))]
    rows: dict[str, int] = {}
    for row, cell in table.cells(field):
        cell = _bare(cell)
        if type(cell) not in (str, int, float):
            raise table.error(
                row, f"the spreadsheet has turned the id into {cell}; format that column as text"
            )
        name = as_typed(str(cell))
        if not name or re.search(r"[\x00-\x1f\ud800-\udfff\ufffd-\uffff]", name):
            raise table.error(
                row,
                f"the id {name!r:.40} has an unreadable sign; check sensors.encoding"
                if name
                else "the id is missing",
            )
        if table.sheet.guessed_encoding and re.search(MISREAD, name):
            raise table.error(
                row, f"the id {name!r:.40} does not look like Windows-1252; set sensors.encoding"
            )
        if name.lower().rstrip(":") in ("total", "totals", "sum"):
            raise table.error(
                row, f"{name!r} looks like a row of totals, and not a sensor; delete or rename it"
            )
        if name in rows:
            raise table.error(
                row, f"the id {name!r:.40} is already in {table.sheet.counts} {rows[name]}"
            )
        rows[name] = row[0]
    return list(rows)


def _radii(table: Table, radius: float | None, deck: Deck) -> Floats:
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
            convert(
                radii[k], Length, f"{table.path}: {table.sheet.counts} {table.rows[k][0]}: radius"
            )
        return radii
    if radius is None:
        raise table.error(
            None,
            f"has no radius column ({table.headers}); name one with sensors.columns.radius, or "
            f"give one radius for all, as in sensors.radii=[8]",
        )
    table.notes.append(f"no radius column, so every sensor has {radius} m")
    return np.full(len(table.rows), radius)


def _words(table: Table, column: Column) -> set[str]:
    return {str(_bare(table.cell(row, column.place))).lower() for row in table.rows}


def _flags(table: Table, field: str) -> NDArray[np.bool_]:
    """Who is fixed, by a column that says so or says the opposite."""
    opposite, flags = MORE_FIELDS.get(table.columns[field].name) == "mobile", []
    for row, cell in table.cells(field):
        word = str(_bare(cell)).lower()
        if word not in TRUTHS and word not in STATES:
            raise table.error(row, f"{table.title(field)} is {cell!r:.40}; write yes or no")
        flags.append(STATES[word] if word in STATES else TRUTHS[word] != opposite)
    return np.array(flags)


def _fixed(table: Table) -> NDArray[np.bool_]:
    mobile = table.columns.get("mobile")
    # Under that header there may as well be telephone numbers.
    fields = ["fixed"] * ("fixed" in table.columns) + ["mobile"] * bool(
        (
            mobile
            and "fixed" not in table.named
            and _words(table, mobile) & {*TRUTHS, *STATES} - {""}
        )
        or (
            mobile
            and any(isinstance(table.cell(row, mobile.place), Uncalculated) for row in table.rows)
        )
    )
    free = [each for each in table.all_columns if each.place not in table.used]
    if not fields and not table.legacy:
        stating = next((each for each in free if _words(table, each) <= set(STATES)), None)
        if stating:
            table.columns["fixed"], fields = stating, ["fixed"]
    if not fields:
        likely = [each for each in free if {""} != _words(table, each) <= {*TRUTHS, *STATES}]
        hint = (
            f"; if {shown(likely[0].title)!r} does, set sensors.columns.fixed={likely[0].place + 1}"
            if likely
            else ""
        )
        table.notes.append(f"no column says which sensors are fixed, so all can move{hint}")
        return np.zeros(len(table.rows), bool)
    first, *second = (_flags(table, field) for field in fields)
    if second and (first != second[0]).any():
        raise table.error(
            table.rows[(first != second[0]).argmax()],
            f"{' and '.join(map(table.title, fields))} disagree; name the right one with "
            "sensors.columns.fixed",
        )
    return first
