"""A fleet from a table of real sensors."""

import re
import statistics
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from gpthoa_torch.checks import convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.numerals import decimal_mark, readings
from gpthoa_torch.files.sheets import GAP, Row, read_sheet
from gpthoa_torch.files.storage import as_typed
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_DISTANCE_TO_SITE, Length
from gpthoa_torch.settings import Sensing
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet
from gpthoa_torch.world.site import Site, deck_of

# Headers in lower case, without units or anything but letters. `to_x` is the plan's own column.
NAMES = {
    "id": "id sensorid nodeid deviceid",
    "name": "sensor name sensorname node label tag",
    "x": "x tox easting east xcoord xcoordinate posx xpos xposition",
    "y": "y toy northing north ycoord ycoordinate posy ypos yposition",
    "lon": "lon tolon lng long longitude",
    "lat": "lat tolat latitude",
    "radius": "radius r range sensingradius sensingrange sensorradius sensorrange",
    "fixed": "fixed isfixed static",
}
FIELDS = {name: field for field, names in NAMES.items() for name in names.split()}
UNITS = (
    {"mm": 0.001, "cm": 0.01, "km": 1000.0}
    | dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0)
    | dict.fromkeys(["ft", "feet"], 0.3048)
)
DEGREES = ("deg", "degree", "degrees", "°", "dd", "wgs84", "decimal degrees", "°n", "°e")
TRUTHS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y", "x", "fixed"], True) | dict.fromkeys(
    ["", "0", "0.0", "false", "f", "no", "n", "mobile"], False
)


# What other code pages, and UTF-8 with a stray byte, look like in Windows-1252.
MISREAD = r"[^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]"


class Column(NamedTuple):
    place: int
    title: str
    unit: str


def _heading(cell: Any) -> tuple[str | None, str]:
    """The field that a header cell names, and its unit."""
    text = str(cell)[:200].lower().strip()
    found = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]\W*", text) or re.fullmatch(
        rf"(.*?)(?: in |[\s_/,.-]+)({'|'.join([*UNITS, *DEGREES])})", text
    )
    name, unit = found.groups() if found else (text, "")
    return FIELDS.get(re.sub(r"[\W_]", "", name)), unit.strip()


def _is_header(cells: Sequence[Any]) -> bool:
    fields = {_heading(cell)[0] for cell in cells[:500]}
    return {"x", "y"} <= fields or {"lon", "lat"} <= fields


class SensorTable:
    """A sheet whose columns are known, and whose errors name their row."""

    def __init__(self, path: Path, encoding: str | None, decimal: str | None) -> None:
        self.path = path
        self.sheet = read_sheet(path, _is_header, "x and y, or lon and lat,", encoding)
        header = self.sheet.header
        self.rows = [
            row for row in self.sheet.rows if row[1] != header[1] and not self._is_comment(row)
        ]
        if self.rows and {str(cell).lower().strip("()[]") for cell in self.rows[0][1]} <= {
            "",
            "-",
            *UNITS,
            *DEGREES,
        }:
            raise self.error(self.rows[0], "holds units; put them in the header, as in Radius (m)")
        if not self.rows:
            raise InputError(f"{path}: has no sensors under its header")
        self.columns: dict[str, Column] = {}
        for place, title in enumerate(header[1]):
            field, unit = _heading(title)
            if field in self.columns and field != "name":
                raise self.error(
                    header,
                    f"both {self.columns[field].title!r} and {title!r} give the {field}; keep one",
                )
            if field:
                self.columns.setdefault(field, Column(place, title, unit))
        width = max(place for place, title in enumerate(header[1]) if title != "") + 1
        usual = max(len(header[1]), statistics.mode(len(row[1]) for row in self.rows))
        for row in self.rows:
            # A decimal comma pushes a number into the last column, and its empty cell past it.
            pushed = len(row[1]) > usual and readings(row[1][width - 1])
            if (self.sheet.delimiter and (pushed or any(row[1][width:]))) or (
                self.sheet.delimiter == GAP and len(row[1]) < width
            ):
                raise self.error(row, f"has {len(row[1])} values, but the header has {width} names")
        numeric = [field for field in ("x", "y", "lon", "lat", "radius") if field in self.columns]
        self.decimal = decimal or decimal_mark(
            (self._bare(row, field)[0] for row in self.rows for field in numeric),
            self.sheet.delimiter,
        )
        self.used: set[int] = set()

    @staticmethod
    def _is_comment(row: Row) -> bool:
        return str(row[1][0]).startswith("# ") and not any(map(readings, row[1][1:]))

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}: row {row[0]}: {problem}")

    def cell(self, row: Row, field: str) -> Any:
        place = self.columns[field].place
        return row[1][place] if place < len(row[1]) else ""

    def cells(self, field: str) -> list[tuple[Row, Any]]:
        self.used.add(self.columns[field].place)
        return [(row, self.cell(row, field)) for row in self.rows]

    def _bare(self, row: Row, field: str) -> tuple[Any, int]:
        """A cell without a unit that only repeats its column's, and the sign of its hemisphere."""
        cell, sides = self.cell(row, field), {"lon": "EW", "lat": "NS"}.get(field)
        if not isinstance(cell, str):
            return cell, 1
        if sides is None:
            return cell.removesuffix(self.columns[field].unit or "m").strip(), 1
        found = re.fullmatch(rf"([\d.,]+)\s*°?\s*([{sides}])", cell[:100].upper())
        return (
            (found[1], -1 if found[2] == sides[1] else 1)
            if found
            else (cell.removesuffix("°").strip(), 1)
        )

    def numbers(self, field: str) -> Floats:
        title, values = self.columns[field].title, []
        for row, cell in self.cells(field):
            bare, sign = self._bare(row, field)
            found = readings(bare)
            if not found:
                raise self.error(
                    row,
                    f"{title} is "
                    f"missing{'' if self.sheet.delimiter else ', or is a formula never calculated'}"
                    if cell == ""
                    else f"{title} is {cell!r:.40}, which is not a number",
                )
            if len(set(found.values())) > 1 and not self.decimal:
                raise self.error(
                    row,
                    f"{title} {cell!r} could be {found['point']:g} or {found['comma']:g}; set "
                    f"sensors.decimal to point or comma",
                )
            values.append(sign * found.get(self.decimal or "", next(iter(found.values()))))
        return np.array(values)

    def unit(self, field: str, angular: bool = False) -> float | None:
        """The metres in the column's unit; None if it names none, or rightly names degrees."""
        _, title, unit = self.columns[field]
        if unit and unit not in (DEGREES if angular else UNITS):
            raise self.error(
                self.sheet.header,
                f"the unit of {title!r} must be {'degrees' if angular else 'm, mm, cm, km or ft'}",
            )
        return UNITS.get(unit)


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
) -> Fleet:
    """Read sensors on `site` from CSV or xlsx. `notes` on the result says what was assumed.

    `radius` serves a table with no such column. The ids in `failed` are left out.
    """
    table = SensorTable(
        Path(file), encoding, convert(decimal, Literal["point", "comma"] | None, "decimal")
    )
    deck, notes = deck_of(site), list[str]()
    ids = _ids(table, notes)
    positions = _positions(table, deck)
    radii = _radii(table, radius, notes)
    fixed = _fixed(table)
    failed = convert(failed, tuple[str, ...], "failed")
    if unknown := set(failed) - set(ids):
        raise InputError(f"sensors.failed: {table.path} has no sensor {min(unknown)!r}")
    working = np.array([name not in failed for name in ids])
    if not working.any():
        raise InputError("sensors.failed: leaves no sensor")
    off = (_distances(deck, positions[working]) > 1e-6).sum()
    notes.insert(
        0,
        f"{working.sum()} sensors, {fixed[working].sum()} fixed, {off} off the site"
        + (f"; {len(ids) - working.sum()} failed and left out" if failed else ""),
    )
    if (
        2 * off > working.sum()
        and not deck.projection
        and (_distances(deck, positions[working, ::-1]) > 1e-6).sum() < off / 2
    ):
        notes.append("most sensors are off the site, but would be on it with x and y swapped")
    if ignored := [
        str(title)
        for place, title in enumerate(table.sheet.header[1])
        if title != "" and place not in table.used
    ]:
        notes.append(f"columns not used: {', '.join(ignored)[:200]}")
    if table.sheet.guessed_encoding:
        notes.append(
            "not UTF-8, so read as Windows-1252; if the ids look wrong, set sensors.encoding"
        )
    return Fleet(
        radii[working].tolist(),
        positions=positions[working],
        fixed=fixed[working].tolist(),
        ids=[name for name in ids if name not in failed],
        sensing=sensing,
        radio_range=radio_range,
        notes=[f"{table.path.name}: {note}" for note in notes],
    )


def _ids(table: SensorTable, notes: list[str]) -> list[str]:
    field = next((field for field in ("id", "name") if field in table.columns), None)
    if field is None:
        notes.append("no id column, so the sensors are numbered from 1")
        return [str(number + 1) for number in range(len(table.rows))]
    rows: dict[str, int] = {}
    for row, cell in table.cells(field):
        if type(cell) not in (str, int, float):
            raise table.error(
                row, f"the spreadsheet has turned the id into {cell}; format that column as text"
            )
        name = as_typed(str(cell))
        if not name or re.search(r"[\x00-\x1f\ufffd]", name):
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
            raise table.error(row, f"the id {name!r:.40} is already in row {rows[name]}")
        rows[name] = row[0]
    return list(rows)


def _radii(table: SensorTable, radius: float | None, notes: list[str]) -> Floats:
    if "radius" in table.columns:
        if radius is not None:
            notes.append(f"has its own radii, so the radius of {radius} m is not used")
        radii = table.numbers("radius") * (table.unit("radius") or 1)
        return np.array(
            [
                convert(value, Length, f"{table.path}: row {row[0]}: radius")
                for row, value in zip(table.rows, radii, strict=True)
            ]
        )
    if radius is None:
        raise table.error(
            table.sheet.header,
            "has no radius column; add one, or give one radius for all, as in sensors.radii=[8]",
        )
    notes.append(f"no radius column, so every sensor has {radius} m")
    return np.full(len(table.rows), radius)


def _fixed(table: SensorTable) -> Any:
    fixed = np.zeros(len(table.rows), bool)
    for k, (row, cell) in enumerate(table.cells("fixed") if "fixed" in table.columns else []):
        if str(cell).lower() not in TRUTHS:
            raise table.error(row, f"fixed is {cell!r:.40}; write yes or no")
        fixed[k] = TRUTHS[str(cell).lower()]
    return fixed


def _distances(deck: Deck, metres: Floats) -> Floats:
    points = np.nan_to_num(metres, nan=1e12, posinf=1e12, neginf=1e12).clip(-1e12, 1e12)
    return shapely.distance(deck.outline, shapely.points(deck.frame.inward(points)))


def _positions(table: SensorTable, deck: Deck) -> Floats:
    """In the site's metres. x and y are in the site file's own coordinates, whatever those are."""
    projection, fields = deck.projection, set(table.columns)
    degrees = bool(projection and projection.geographic)
    lonlat = {"lon", "lat"} <= fields and (degrees or not {"x", "y"} <= fields)
    if lonlat and projection is None:
        raise table.error(
            table.sheet.header,
            "has lon and lat, but the site is in plain metres; give x and y, or set site.crs",
        )
    axes = ("lon", "lat") if lonlat else ("x", "y")
    points = np.column_stack([table.numbers(axis) for axis in axes])
    own = projection.unit if projection else 1
    for k, axis in enumerate(axes):
        # The survey foot is two millionths longer than the foot, and both are written ft.
        if (unit := table.unit(axis, lonlat or degrees)) and abs(unit / own - 1) > 1e-5:
            points[:, k] *= unit / own
    metres, swapped = (
        projection.to_metres(each, lonlat) if projection else each
        for each in (points, points[:, ::-1])
    )
    for row, distance, other in zip(
        table.rows, _distances(deck, metres), _distances(deck, swapped), strict=True
    ):
        if distance > max(1000 if projection else MAX_DISTANCE_TO_SITE, 100 * other):
            names = "latitude and longitude" if lonlat or degrees else "x and y"
            raise table.error(
                row,
                f"{names} seem swapped, here or in the site's file: the other way round, this "
                f"sensor is at the site",
            )
        if distance > MAX_DISTANCE_TO_SITE:
            hint = "; the site is in degrees, so give lon and lat" if degrees and not lonlat else ""
            raise table.error(
                row, f"this sensor is over {MAX_DISTANCE_TO_SITE / 1000:g} km from the site{hint}"
            )
    return metres
