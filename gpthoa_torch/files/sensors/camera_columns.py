"""Reads the cameras' fields of view and headings from a sensor table."""

import copy
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.checks import convert
from gpthoa_torch.files.input.features import FACINGS
from gpthoa_torch.files.input.sheets import Row
from gpthoa_torch.files.input.units import unit_named
from gpthoa_torch.files.sensors.bearings import heading_in, range_of, width_of
from gpthoa_torch.files.tables.headers import ALL_FIELDS, CAMERA_FIELDS, Column
from gpthoa_torch.files.tables.table import BLANK, Table
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import Angle
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.headings import from_bearings, is_mirrored, north_of
from gpthoa_torch.world.projection import Coordinates

# What a header may add in brackets, where a unit would stand.
HORIZONTAL, NOT_HORIZONTAL = r"(?i)h|hor\w*\.?", r"(?i)v|d|vert\w*\.?|diag\w*\.?"
MAX_MISMATCH = 1.5  # degrees, between a range of bearings and the field of view


class CameraColumns:
    """The columns of a `table` that make its sensors cameras, on a `deck`."""

    def __init__(self, table: Table, deck: Deck) -> None:
        self.table, self.deck = table, deck

    def angles(self, angle: float | None) -> Floats:
        """Each sensor's field of view in degrees, which is 360 where its cell is blank.

        In a table with no such column, all sensors have `angle`. If that is None too, a heading
        that is a range of bearings gives it.
        """
        table = self.table
        self._keep_horizontal()
        if "angle" in table.columns:
            if angle is not None:
                table.notes.append(
                    f"has its own angles, so the angle of {angle:g} degrees is not used"
                )
            angles = self._degrees("angle", np.ones(len(table.rows), bool))
        else:
            angles = np.full(len(table.rows), angle or np.nan)
        if (spans := self._angles_from_ranges()) is not None:
            for k in np.flatnonzero(abs(spans - angles) > MAX_MISMATCH)[:1]:
                raise table.error(
                    table.rows[k],
                    f"the heading's range spans {spans[k]:g} degrees, and the field of view "
                    f"{angles[k]:g}; give the heading as one number",
                )
            angles = np.where(np.isnan(angles), spans, angles)
        self._warn_of_unused_headings(np.isnan(angles))
        angles = np.nan_to_num(angles, nan=360)
        title = table.title("angle") if "angle" in table.columns else "the angle"
        for k in (angles.argmin(), angles.argmax()):
            where = f"{table.place}: {table.sheet.row_noun} {table.rows[k][0]}"
            convert(angles[k], Angle, f"{where}: {title}")
        if "angle" in table.columns and 0 < angles[angles < 360].max(initial=0) < 2 * np.pi:
            table.notes.append(f"{title} is taken as degrees, though it may be radians")
        return angles

    def headings(
        self,
        positions: Floats,
        coordinates: Coordinates,
        cameras: NDArray[np.bool_],
        fixed: NDArray[np.bool_],
    ) -> Floats | None:
        """The table's compass bearings converted to the headings that `Fleet` takes.

        The result is None if there are no `cameras`, or none has a bearing. Either all must have
        one or none, and a `fixed` camera always must. `coordinates` are those of the table.
        """
        table = self.table
        if not cameras.any():
            return None
        if "heading" in table.columns:
            bearings = self._degrees("heading", cameras)
        else:
            self._check_not_turned(cameras)
            bearings = np.full(len(cameras), np.nan)
        blank = cameras & np.isnan(bearings)
        for k in np.flatnonzero(np.abs(bearings) > 360)[:1]:
            problem = f"is {bearings[k]:g}; it must be in degrees, up to 360"
            raise table.error(table.rows[k], f"{table.title('heading')} {problem}")
        for k in np.flatnonzero(blank & fixed)[:1]:
            problem = "a fixed camera needs a heading; sensors.columns.heading names its column"
            raise table.error(table.rows[k], problem)
        if (blank == cameras).all():
            table.notes.append("no headings, so each run starts the cameras in random directions")
            return None
        for k in np.flatnonzero(blank)[:1]:
            problem = "is missing; give one for every camera, or for none"
            raise table.error(table.rows[k], f"{table.title('heading')} {problem}")
        bearings = np.nan_to_num(bearings)
        if table.columns["heading"].title in FACINGS:
            table.notes.append("headings follow the rotation of each block in the drawing")
            return _in_site(coordinates, positions, bearings)
        table.notes.append(f"headings are degrees clockwise from {north_of(self.deck)}")
        return from_bearings(self.deck, positions, bearings, self._is_mirrored())

    def _is_mirrored(self) -> bool:
        return is_mirrored(self.deck)

    def _keep_horizontal(self) -> None:
        """Of columns such as "FOV (H)" and "FOV (V)", keep the one that lies in the plan."""
        table, known = self.table, ALL_FIELDS | CAMERA_FIELDS
        options = table.candidates.pop("angle", [])
        table.columns.pop("angle", None)
        if "angle" not in table.named:
            taken = {table.columns[field].offset for field in table.named}
            free = [each for each in table.all_columns if each.offset not in taken]
            views = [each for each in free if known.get(each.name) == "angle"]
            views = [each for each in views if not _says(each, NOT_HORIZONTAL)]
            level = [each for each in views if _is_horizontal(each)]
            options = level or [each for each in views if each in options] or views
        kept = []
        for column in options:
            remarks = re.split(r"[,\s]+", column.unit)
            unit = " ".join(each for each in remarks if not re.fullmatch(HORIZONTAL, each))
            kept.append(column._replace(unit=unit_named(unit) or unit))
        if kept:
            table.candidates["angle"], table.columns["angle"] = kept, kept[0]

    def _degrees(self, field: str, wanted: NDArray[np.bool_]) -> Floats:
        """The column of `field` in degrees, with NaN for blank cells and for rows not `wanted`."""
        cells, offset = self.table.cells(field), self.table.columns[field].offset
        given = wanted & [not re.fullmatch(BLANK, str(cell)) for _, cell in cells]
        subset, degrees = copy.copy(self.table), np.full(len(given), np.nan)
        subset.rows = [
            (row[0], [*row[1][:offset], self._translated(field, row, cell)])
            for row, cell in (cells[k] for k in np.flatnonzero(given))
        ]
        degrees[given] = subset.numbers(field, angular=True)[0]
        return degrees

    def _translated(self, field: str, row: Row, cell: Any) -> Any:
        """A cell as degrees if it is a compass point or a range, and else as it stands."""
        if not isinstance(cell, str):
            return cell
        try:
            if field == "angle" and range_of(cell):
                raise ValueError("give the one horizontal angle at which the lens is set")
            degrees = heading_in(cell) if field == "heading" else None
        except ValueError as error:
            problem = f"{self.table.title(field)} is {cell!r:.40}; {error}"
            raise self.table.error(row, problem) from None
        return cell if degrees is None else degrees

    def _heading_cells(self) -> list[str]:
        """The text of each row's heading; all blank if there is no such column."""
        table, column = self.table, self.table.columns.get("heading")
        return [str(table.cell(row, column.offset)) if column else "" for row in table.rows]

    def _angles_from_ranges(self) -> Floats | None:
        """The degrees that each heading spans, with NaN if it is no range; None if none is."""
        ranges = [range_of(cell) for cell in self._heading_cells()]
        if not any(ranges):
            return None
        self.table.notes.append("a heading that is a range runs clockwise, and is the whole view")
        return np.array([width_of(ends) if ends else np.nan for ends in ranges])

    def _warn_of_unused_headings(self, all_round: NDArray[np.bool_]) -> None:
        """Warn if sensors that seem to be cameras have no field of view, and so see `all_round`."""
        table = self.table
        aimed = all_round & [not re.fullmatch(BLANK, cell) for cell in self._heading_cells()]
        if aimed.any():
            table.notes.append(
                f"warning: {aimed.sum()} sensors have a heading but no field of view, so they see "
                "all round; name its column with sensors.columns.angle, or give one for all, as in "
                "sensors.angles=[90]"
            )
        elif "angle" not in table.columns and all_round.any():
            table.warn_of_unused(
                ["angle"], {"angle": ", so with no field of view all see all round"}
            )

    def _check_not_turned(self, cameras: NDArray[np.bool_]) -> None:
        """Refuse cameras with no heading that are turned blocks: their rotation surely is one."""
        table = self.table
        for column in (each for each in table.all_columns if each.title == "rotation_up"):
            if any(table.cell(table.rows[k], column.offset) for k in np.flatnonzero(cameras)):
                raise table.error(
                    None,
                    "the cameras are blocks with a rotation, but the drawing does not say which "
                    "way their symbol looks before it is turned; set sensors.columns.heading to "
                    f"{', '.join(FACINGS)}, whichever it is",
                )


def _says(column: Column, remark: str) -> bool:
    """Whether a header has a word in brackets that fits the pattern `remark`."""
    return any(re.fullmatch(remark, each) for each in re.split(r"[,\s]+", column.unit))


def _is_horizontal(column: Column) -> bool:
    return _says(column, HORIZONTAL) or bool(re.search("^h|(?<!widt)h$|hor", column.name))


def _in_site(coordinates: Coordinates, positions: Floats, degrees: Floats) -> Floats:
    """Degrees from the y axis of a file's coordinates, as degrees from the site's y axis."""
    ahead = np.column_stack([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    here = coordinates.from_metres(positions)
    step = np.abs(coordinates.from_metres(positions + 1) - here).max()  # about a metre
    moved = coordinates.to_metres(here + step * ahead) - coordinates.to_metres(here)
    return np.degrees(np.arctan2(*moved.T)) % 360


def one_row_for_each_camera(table: Table, ids: list[str]) -> list[str]:
    """Repeat each row whose heading lists several, as OpenStreetMap's "90;270" does.

    Returns the ids, with a number after those of the rows that are repeated.
    """
    if not (column := table.columns.get("heading")):
        return ids
    rows: list[Row] = []
    names = []
    for (number, cells), name in zip(table.rows, ids, strict=True):
        at = column.offset
        headings = [
            each.strip() for each in str(table.cell((number, cells), at)).split(";") if each.strip()
        ]
        if len(headings) > 1:
            rows += [(number, [*cells[:at], each, *cells[at + 1 :]]) for each in headings]
            names += [f"{name}.{k}" for k in range(1, len(headings) + 1)]
        else:
            rows.append((number, cells))
            names.append(name)
    if len(rows) > len(ids):
        table.notes.append("a row with several headings is a camera for each")
    table.rows = rows
    return names
