"""Reads a fleet from a user's table of sensors, or from a layer of points."""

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
from gpthoa_torch.files.input.sheets import Measure, Sheet, Uncalculated, too_many_rows
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import comma_list, printable
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.sensors.camera_columns import angles_of, headings_of
from gpthoa_torch.files.sensors.point_layers import sheets_of
from gpthoa_torch.files.sensors.positions import OFF_SITE, PositionReader, distances_to
from gpthoa_torch.files.tables.headers import FALLBACK_FIELDS, FIELDS, Column
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.tables.table_finder import TableFinder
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
MOJIBAKE = r"[^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]"


class SurveyedFleet(Fleet):
    """A fleet read from a file, which remembers that file's coordinate system and unit.

    The plan gives positions in these `coordinates` too. They are None if they are the outline's.
    """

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
    """Read a fleet from a table of sensors, or from a layer of points.

    Args:
        file: A CSV or other text table, an xlsx workbook, or any vector format of `read_site`.
        site: The site on which the sensors stand. By default their coordinates are its outline's.
        radius: The sensing radius in metres, for a table with no such column.
        failed: The ids of sensors to leave out.
        encoding: The text encoding, such as "cp1251". By default it is detected.
        decimal: The decimal mark, where the table leaves it open.
        sensing: A probabilistic sensing model. By default a sensor covers all within its radius.
        radio_range: The radio range in metres. By default it is twice a sensor's radius.
        columns: For fields whose header is not recognized, the header or the column's number from
            1, as in `{"x": "Rechtswert", "y": 3}`.
        sheet: The sheet or layer to read, if several hold sensors.
        crs: The table's coordinate system, such as "EPSG:4326", if it is not the outline's.
        angle: The field of view in degrees, for a table with no such column. By default it is 360.
        depth: How many sensors must see a point for it to count as covered.
        radio_through_walls: Whether radio links pass through walls and obstacles.

    Returns:
        The fleet, with each sensor's id and position. Its `notes` say how the file was read.

    Raises:
        InputError: If the file is unreadable or ambiguous. The message names the row and the cause.

    Example:
        >>> from importlib.resources import files
        >>> from gpthoa_torch import read_sensors, read_site
        >>> example = files("gpthoa_torch") / "example"
        >>> site = read_site(example / "deck.geojson")
        >>> len(read_sensors(example / "sensors.csv", site, failed=["S05"]))
        32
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
    depth: int = 1,
) -> Fleet:
    """Read the fleet that stands on `deck` from the file that a job's `sensors` settings name.

    `radius` serves a table with no such column. `sensing` and `depth` are passed on to `Fleet`.
    """
    return FleetReader(settings, deck).read(radius, sensing, depth)


class FleetReader:
    """The steps from the sensor file in `settings` to a fleet on `deck`."""

    table_finder: type[TableFinder] = TableFinder
    position_reader: type[PositionReader] = PositionReader

    def __init__(self, settings: SensorSettings, deck: Deck) -> None:
        self.settings = settings
        self.deck = deck
        self.path = Path(settings.file or "")

    def read(self, radius: float | None, sensing: Sensing | None, depth: int) -> Fleet:
        """The file's sensors less the failed ones, with notes on how the file was read.

        `radius` serves a table with no such column. `sensing` and `depth` are passed on to `Fleet`.
        """
        settings, deck = self.settings, self.deck
        table = self._table()
        ids = _ids(table)
        positions, coordinates = self.position_reader(table, deck, settings.crs).read()
        radii = _radii(table, radius, deck)
        fixed = self._fixed(table)
        failed = set(settings.failed)
        if unknown := failed - set(ids):
            raise InputError(
                f"sensors.failed: {self.path} has no sensor {min(unknown)!r}; its ids are "
                f"{comma_list(ids, 5)}"
            )
        working = np.array([name not in failed for name in ids])
        if not working.any():
            raise InputError("sensors.failed: leaves no sensor")
        angles = angles_of(table, settings.angles[0] if settings.angles else None)
        headings = headings_of(table, deck, positions, angles < 360, fixed & working)
        check_depth(
            convert(depth, Count, "depth"), working.sum(), sensing is not None, "sensing.depth"
        )
        off = (distances_to(deck, positions[working]) > OFF_SITE).sum()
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
            notes=[f"{self.path.name}: {note}" for note in notes],
        )

    def _sheets(self, source: Source) -> list[Sheet]:
        """The sheets in which to look for sensors: a table's own, or a vector file's layers."""
        drawing = read_shapes(source)
        return sheets_of(drawing, self.path) if drawing else read_sheets(source)

    def _table(self) -> Table:
        """Open the sensor file, and find the table of sensors in it."""
        settings = self.settings
        sheets = self._sheets(Source(self.path, settings.encoding, as_points=True))
        named = {field: column for field, column in settings.columns.items() if column is not None}
        found = self.table_finder(self.path, named).find(sheets, settings.sheet, "sensors.sheet")
        table = Table(found, self.path, named, settings.decimal)
        if len(table.rows) > MAX_SENSORS:
            raise too_many_rows(self.path)
        return table

    def _fixed(self, table: Table) -> NDArray[np.bool_]:
        """Whether each sensor is fixed. If no column says, all can move, and a note says so."""
        fields = ["fixed"] * ("fixed" in table.columns) + ["mobile"] * _has_mobile_flags(table)
        unused = [each for each in table.all_columns if each.offset not in table.used]
        if not fields and (column := self._state_column(table, unused)):
            table.columns["fixed"] = column
            fields = ["fixed"]
        if not fields:
            likely = [each for each in unused if {""} != _words(table, each) <= {*TRUTHS, *STATES}]
            hint = (
                f"; if {printable(likely[0].title)!r} does, set "
                f"sensors.columns.fixed={likely[0].offset + 1}"
                if likely
                else ""
            )
            table.notes.append(f"no column says which sensors are fixed, so all can move{hint}")
            return np.zeros(len(table.rows), bool)
        first, *second = (_fixed_flags(table, field) for field in fields)
        if second and (first != second[0]).any():
            raise table.error(
                table.rows[(first != second[0]).argmax()],
                f"{' and '.join(map(table.title, fields))} disagree; name the right one with "
                "sensors.columns.fixed",
            )
        return first

    def _state_column(self, table: Table, unused: list[Column]) -> Column | None:
        """The first `unused` column that holds only words like "fixed" and "mobile", if any."""
        return next((each for each in unused if _words(table, each) <= set(STATES)), None)


def _without_unit(cell: Any) -> Any:
    """A cell's plain value, without the unit that its number format may show."""
    return cell.value if isinstance(cell, Measure) else cell


def _ids(table: Table) -> list[str]:
    """Each sensor's id, from the id or name column, or else its number from 1.

    An id that is missing, repeated or garbled raises `InputError`, and so does a row of totals.
    """
    field = next((field for field in ("id", "name") if field in table.columns), None)
    if field is None:
        table.notes.append(
            "no id column, so the sensors are numbered from 1; sensors.columns.id names one"
        )
        return [str(number + 1) for number in range(len(table.rows))]
    rows: dict[str, int] = {}
    for row, cell in table.cells(field):
        cell = _without_unit(cell)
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
        if table.sheet.guessed_encoding and re.search(MOJIBAKE, name):
            raise table.error(
                row, f"the id {name!r:.40} does not look like Windows-1252; set sensors.encoding"
            )
        if name.lower().rstrip(":") in ("total", "totals", "sum"):
            raise table.error(
                row, f"{name!r} looks like a row of totals, and not a sensor; delete or rename it"
            )
        if name in rows:
            raise table.error(
                row, f"the id {name!r:.40} is already in {table.sheet.row_noun} {rows[name]}"
            )
        rows[name] = row[0]
    return list(rows)


def _radii(table: Table, radius: float | None, deck: Deck) -> Floats:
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
            convert(
                radii[k], Length, f"{table.path}: {table.sheet.row_noun} {table.rows[k][0]}: radius"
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
    """The distinct values in a column, as lower-case text."""
    return {str(_without_unit(table.cell(row, column.offset))).lower() for row in table.rows}


def _fixed_flags(table: Table, field: str) -> NDArray[np.bool_]:
    """Whether each sensor is fixed, by the column of `field`; one headed "mobile" is negated."""
    opposite = FALLBACK_FIELDS.get(table.columns[field].name) == "mobile"
    flags = []
    for row, cell in table.cells(field):
        word = str(_without_unit(cell)).lower()
        if word not in TRUTHS and word not in STATES:
            raise table.error(row, f"{table.title(field)} is {cell!r:.40}; write yes or no")
        flags.append(STATES[word] if word in STATES else TRUTHS[word] != opposite)
    return np.array(flags)


def _has_mobile_flags(table: Table) -> bool:
    """Whether a column headed "mobile" says which sensors move; it may hold telephone numbers."""
    column = table.columns.get("mobile")
    if column is None:
        return False
    if any(isinstance(table.cell(row, column.offset), Uncalculated) for row in table.rows):
        return True  # so that reading it reports the formula
    return "fixed" not in table.named and bool(_words(table, column) & {*TRUTHS, *STATES} - {""})
