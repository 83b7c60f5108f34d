"""Reads a fleet from a user's table of sensors, or from a layer of points."""

from collections.abc import Container, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.checks import Count, build, convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_shapes, read_sheets
from gpthoa_torch.files.input.coordinate_systems import datum_note
from gpthoa_torch.files.input.features import Drawing
from gpthoa_torch.files.input.sheets import Sheet, too_many_rows
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import comma_list, printable
from gpthoa_torch.files.plans.crew_sheet import AS_PLANNED
from gpthoa_torch.files.plausibility import doubts
from gpthoa_torch.files.sensors.camera_columns import CameraColumns, one_row_for_each_camera
from gpthoa_torch.files.sensors.edited_plans import EditedPlan, as_planned, is_a_plan
from gpthoa_torch.files.sensors.joined_positions import tables_of_positions
from gpthoa_torch.files.sensors.point_layers import sheets_of
from gpthoa_torch.files.sensors.positions import PositionReader, distances_to
from gpthoa_torch.files.sensors.sensor_columns import (
    STATES,
    TRUTHS,
    fixed_flags,
    has_mobile_flags,
    ids_of,
    other_columns,
    radii_of,
    words_of,
)
from gpthoa_torch.files.sensors.tilt import tilt_warnings
from gpthoa_torch.files.tables.headers import Column
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.tables.table_finder import TableFinder
from gpthoa_torch.input_settings import SensorSettings
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_SENSORS, check_depth
from gpthoa_torch.settings import Sensing
from gpthoa_torch.world.deck import AT_THE_EDGE, Deck
from gpthoa_torch.world.fleet import Fleet, Item
from gpthoa_torch.world.products import Products
from gpthoa_torch.world.projection import Coordinates
from gpthoa_torch.world.site import Site, deck_of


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
    sheet: str | Sequence[str] | None = None,
    crs: str | int | None = None,
    angle: float | None = None,
    depth: int = 1,
    radio_through_walls: bool = True,
) -> Fleet:
    """Read a fleet from a table of sensors, or from a layer of points.

    Args:
        file: A CSV or other text table, an xlsx or ODS workbook, or any vector format of
            `read_site`.
        site: The site on which the sensors stand. By default their coordinates are its outline's.
        radius: The sensing radius in metres, for a table with no such column.
        failed: The ids of sensors to leave out.
        encoding: The text encoding, such as "cp1251". By default it is detected.
        decimal: The decimal mark, where the table leaves it open.
        sensing: A probabilistic sensing model. By default a sensor covers all within its radius.
        radio_range: In metres, where the table gives none. By default it is twice the radius.
        columns: For fields whose header is not recognized, the header or the column's number from
            1, as in `{"x": "Rechtswert", "y": 3}`.
        sheet: The sheet or layer to read, if several hold sensors; or a list of them, or "all".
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
    settings = build(SensorSettings, DEFAULTS["sensors"] | given)
    return load_fleet(settings, deck_of(site), radius, sensing, depth)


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


class _Part(NamedTuple):
    """The working sensors of one table."""

    ids: list[str]
    positions: Floats
    coordinates: Coordinates | None
    radii: Floats
    fixed: NDArray[np.bool_]
    angles: Floats
    headings: Floats  # NaN if the table gives none
    radio_ranges: Floats  # likewise
    items: list[Item | None] | None
    other_columns: dict[str, list[Any]]
    notes: list[str]


def _without(failed: Container[str], table: Table, ids: list[str]) -> list[str]:
    """Take the rows of the sensors that have failed out of a table, and return the other ids."""
    table.rows = [row for row, name in zip(table.rows, ids, strict=True) if name not in failed]
    return [name for name in ids if name not in failed]


class FleetReader:
    """The steps from the sensor file in `settings` to a fleet on `deck`."""

    table_finder: type[TableFinder] = TableFinder
    position_reader: type[PositionReader] = PositionReader
    camera_columns: type[CameraColumns] = CameraColumns
    other_roles: tuple[str, ...] = ("gateway", "target", "mount")  # of points that are no sensors

    takes_edits = True  # to a plan, beyond those to its first pair of coordinates

    def __init__(self, settings: SensorSettings, deck: Deck, offer: Products | None = None) -> None:
        """`offer` is the price list by which a plan that is read back is priced."""
        self.settings, self.offer = settings, offer
        self.deck = deck
        self.path = Path(settings.file or "")

    def read(self, radius: float | None, sensing: Sensing | None, depth: int) -> Fleet:
        """The file's sensors less the failed ones, with notes on how the file was read.

        `radius` serves a table with no such column. `sensing` and `depth` are passed on to `Fleet`.
        """
        settings, deck = self.settings, self.deck
        parts, listed, cameras, failed = [], list[str](), list[str](), set(settings.failed)
        for table in self._tables():
            if len(listed) + len(table.rows) > MAX_SENSORS:
                raise too_many_rows(self.path)
            own = ids_of(table, listed)
            listed += own
            # What has failed is not read, so that a bad row can be left out in that way.
            split = one_row_for_each_camera(table, _without(failed, table, own))
            if own := _without(failed, table, split):
                parts.append(self._part(table, own, radius))
            cameras += split
        if unknown := failed - {*listed, *cameras}:
            raise InputError(
                f"sensors.failed: {self.path} has no sensor {min(unknown)!r}; its ids are "
                f"{comma_list(listed, 5)}"
            )
        if not (ids := [name for part in parts for name in part.ids]):
            raise InputError("sensors.failed: leaves no sensor")
        check_depth(convert(depth, Count, "depth"), len(ids), sensing is not None, "sensing.depth")
        positions, radii, fixed, angles, headings = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("positions", "radii", "fixed", "angles", "headings")
        )
        aimed = ~np.isnan(headings)
        if aimed.any() and (angles[~aimed] < 360).any():
            raise InputError(f"{self.path}: the cameras have headings in only some of its sheets")
        fleet = Fleet(
            radii.tolist(),
            positions=positions,
            fixed=fixed.tolist(),
            ids=ids,
            angles=angles.tolist(),
            headings=np.nan_to_num(headings).tolist() if aimed.any() else None,
            sensing=sensing,
            depth=depth,
            radio_through_walls=settings.radio_through_walls,
            radio_range=settings.radio_range,
        )
        fleet.coordinates = parts[0].coordinates
        fleet.own_radio_ranges = np.concatenate([part.radio_ranges for part in parts])
        if any(part.items for part in parts):
            fleet.bought_as = [
                each for part in parts for each in part.items or [None] * len(part.ids)
            ]
        fleet.other_columns = {
            title: [
                cell
                for part in parts
                for cell in part.other_columns.get(title, [""] * len(part.ids))
            ]
            for title in dict.fromkeys(title for part in parts for title in part.other_columns)
        }
        off = (distances_to(deck, positions) > AT_THE_EDGE).sum()
        count = f"{len(fleet)} sensors, {fixed.sum()} fixed, {off} off the site"
        notes = [
            count + f"; {len(failed)} failed and left out" * bool(failed),
            *dict.fromkeys(note for part in parts for note in part.notes),
            *doubts(deck, fleet),
        ]
        fleet.notes = tuple(f"{self.path.name}: {note}" for note in notes)
        return fleet

    def _part(self, table: Table, ids: list[str], radius: float | None) -> _Part:
        """The sensors of one table, whose rows have these `ids`."""
        settings, deck, rows = self.settings, self.deck, table.rows
        positions, coordinates = self.position_reader(table, deck, settings.crs).read()
        left = set(map(id, table.rows))
        ids = [name for name, row in zip(ids, rows, strict=True) if id(row) in left]
        radii = radii_of(table, radius, deck)
        if coordinates and coordinates.crs and (note := datum_note(coordinates, radii.min())):
            table.notes.append(note)
        fixed, radios = self._fixed(table), table.lengths("radio_range")
        cameras = self.camera_columns(table, deck)
        angles, items = cameras.angles(settings.angles[0] if settings.angles else None), None
        if self.takes_edits and is_a_plan(table):
            plan = EditedPlan(table, ids, deck, self.planned)
            positions, coordinates = plan.positions(positions), coordinates or plan.survey
            items = plan.items(self.offer, radii, angles, radios)
        headings = cameras.headings(positions, coordinates or deck.coordinates, angles < 360, fixed)
        table.notes += tilt_warnings(table, ids, radii, angles)
        lacking = ["radius", "radio_range"] + ["heading"] * bool((angles < 360).any())
        if not is_a_plan(table):
            table.warn_of_unused([field for field in lacking if field not in table.columns])
        headings = np.full(len(ids), np.nan) if headings is None else headings
        arrays = radii, fixed, angles, headings, radios
        return _Part(
            ids, positions, coordinates, *arrays, items, other_columns(table), table.summary()
        )

    def _drawing(self, source: Source) -> Drawing | None:
        """The features of a sensor file in a vector format, or None for a table."""
        return read_shapes(source)

    def _sheets(self, source: Source) -> list[Sheet]:
        """The sheets in which to look for sensors: a table's own, or a vector file's layers."""
        drawing = self._drawing(source)
        return sheets_of(drawing, self.path, self.other_roles) if drawing else read_sheets(source)

    def _tables(self) -> list[Table]:
        """Open the sensor file, and find the tables of sensors that are wanted from it."""
        settings, wanted = self.settings, self.settings.sheet or ()
        source = Source(self.path, settings.encoding, as_points=True, layers=wanted)
        sheets = self._sheets(source)
        self.planned = as_planned(sheets)
        sheets = [each for each in sheets if not (self.planned and each.name == AS_PLANNED)]
        named = {field: column for field, column in settings.columns.items() if column is not None}
        found = tables_of_positions(
            self.table_finder(self.path, named), source, wanted, self.deck, sheets
        )
        return [Table(each, self.path, named, settings.decimal, len(found) > 1) for each in found]

    def _fixed(self, table: Table) -> NDArray[np.bool_]:
        """Whether each sensor is fixed. If no column says, all can move, and a note says so."""
        fields = ["fixed"] * ("fixed" in table.columns) + ["mobile"] * has_mobile_flags(table)
        unused = [each for each in table.all_columns if each.offset not in table.used]
        if not fields and (column := self._state_column(table, unused)):
            table.columns["fixed"] = column
            fields = ["fixed"]
        if not fields:
            likely = [
                each for each in unused if {""} != words_of(table, each) <= {*TRUTHS, *STATES}
            ]
            note = "no column says which sensors are fixed, so all can move"
            if likely:
                title, number = printable(likely[0].title), likely[0].offset + 1
                note += f"; if {title!r} does, set sensors.columns.fixed={number}"
            table.notes.append(note)
            return np.zeros(len(table.rows), bool)
        first, *second = (fixed_flags(table, field) for field in fields)
        if second and (first != second[0]).any():
            raise table.error(
                table.rows[(first != second[0]).argmax()],
                f"{' and '.join(map(table.title, fields))} disagree; name the right one with "
                "sensors.columns.fixed",
            )
        return first

    def _state_column(self, table: Table, unused: list[Column]) -> Column | None:
        """The first `unused` column that holds only words like "fixed" and "mobile", if any."""
        return next((each for each in unused if words_of(table, each) <= set(STATES)), None)
