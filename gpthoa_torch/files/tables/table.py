"""A table whose columns are known, and whose errors name their row."""

import re
import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.delimited import GAP
from gpthoa_torch.files.input.sheets import Measure, Row, Uncalculated
from gpthoa_torch.files.input.text import shown, some
from gpthoa_torch.files.input.units import METRES, unit_named
from gpthoa_torch.files.tables.finding import Found
from gpthoa_torch.files.tables.headers import fields_of
from gpthoa_torch.files.tables.numerals import decimal_mark, readings, sexagesimal
from gpthoa_torch.kernels.interface import Floats

SIDES = {"lon": "EW", "lat": "NS"}


class Table:
    def __init__(
        self, found: Found, path: Path, named: Mapping[str, Any], decimal: str | None, legacy: bool
    ) -> None:
        self.sheet, self.header, self.all_columns, self.rows, self.notes = found
        self.path, self.named, self.legacy = path, named, legacy
        self.rivals = fields_of(found.columns, named, legacy)
        self.columns = {field: own[0] for field, own in self.rivals.items()}
        self.used: dict[int, str] = {}
        for field, wanted in named.items():
            if field not in self.columns:
                raise self.error(
                    None, f"has no column {wanted!r} for sensors.columns.{field}; {self.headers}"
                )
        if len({self.columns[field].place for field in named}) < len(named):
            raise InputError("sensors.columns: gives one column for two fields")
        self._check_widths()
        numeric = [field for field in ("x", "y", "lon", "lat", "radius") if field in self.columns]
        cells = (self._split(row, field)[0] for row in self.rows for field in numeric)
        self.decimal = decimal or decimal_mark(cells, self.sheet.delimiter)

    @property
    def headers(self) -> str:
        if self.header is None:
            return f"it has {len(self.all_columns)} columns and no header"
        return (
            f"its headers are {some((each.title for each in self.all_columns if each.title), 20)}"
        )

    def error(self, row: Row | None, problem: str) -> InputError:
        """About a row, or else about the header."""
        row = row or (self.header if self.sheet.counts == "row" else None)
        return InputError(
            f"{self.path}: " + (f"{self.sheet.counts} {row[0]}: " if row else "") + problem
        )

    def title(self, field: str) -> str:
        return shown(self.columns[field].title) or f"column {self.columns[field].place + 1}"

    def cell(self, row: Row, place: int) -> Any:
        return row[1][place] if place < len(row[1]) else ""

    def cells(self, field: str) -> list[tuple[Row, Any]]:
        first, *others = self.rivals.get(field, [self.columns[field]])
        if others and field != "name":
            key = "fixed" if field == "mobile" else field
            raise self.error(
                None,
                f"both {first.title!r} and {others[0].title!r} give the {field}; keep one, or set "
                f"sensors.columns.{key}={first.place + 1}",
            )
        self.used[first.place] = field
        cells = [(row, self.cell(row, first.place)) for row in self.rows]
        for row, cell in cells:
            if isinstance(cell, Uncalculated):
                raise self.error(
                    row,
                    f"{self.title(field)} is {cell}; open the workbook in a spreadsheet and save "
                    "it",
                )
        return cells

    def numbers(self, field: str, angular: bool = False) -> tuple[Floats, list[str]]:
        """The values, and the unit that the cell or else the header gives for each, or none."""
        title, stated, values, units = self.title(field), self.columns[field].unit, [], []
        allowed = ("deg",) if angular else METRES
        if stated and stated not in allowed:
            raise self.error(
                None,
                f"the unit of {title!r} must be "
                f"{'degrees' if angular else 'm, mm, cm, km, in, ft or US ft'}",
            )
        for row, cell in self.cells(field):
            bare, unit = self._split(row, field)
            found = readings(bare)
            if not found and angular and isinstance(cell, str):
                angle = sexagesimal(
                    cell, SIDES.get(field) or SIDES["lon" if field == "x" else "lat"]
                )
                found, unit = ({} if angle is None else {"point": angle}), ""
            if not found:
                raise self.error(
                    row,
                    f"{title} is missing"
                    if cell == ""
                    else f"{title} is {cell!r:.40}, which is not a number",
                )
            if unit and (
                unit not in allowed
                or (stated and unit != stated and (unit != "ft" or "ft" not in stated))
            ):
                where = "cell's format" if isinstance(cell, Measure) else "cell"
                raise self.error(
                    row, f"{title}: the {where} says {shown(unit)}, which does not fit this column"
                )
            if len(set(found.values())) > 1 and not self.decimal:
                raise self.error(
                    row,
                    f"{title} {cell!r} could be {found['point']:g} or {found['comma']:g}; set "
                    "sensors.decimal to point or comma",
                )
            values.append(found.get(self.decimal or "", next(iter(found.values()))))
            units.append(stated or unit)
        if len(set(units)) > 1 and "" in units and set(units) - {"", "m", "deg"}:
            raise self.error(
                self.rows[units.index("")],
                f"{title} has no unit, while other cells or their formats have one; put it in the "
                "header",
            )
        if named := some(sorted(set(units) - {""})):
            self.used[self.columns[field].place] = f"{field} in {named}"
        return np.array(values), units

    def summary(self) -> list[str]:
        """How it was read."""
        used = [
            f"{use} from {shown(self.all_columns[place].title) or f'column {place + 1}'}"
            for place, use in sorted(self.used.items())
        ]
        unused = [
            each.title or f"column {each.place + 1}"
            for each in self.all_columns
            if each.place not in self.used and (each.title or not self.header)
        ]
        sheet = f"{self.sheet.name!r:.40}, " if self.sheet.name else ""
        span = (
            f"{len(self.rows):,} {self.sheet.counts}s taken, from {self.rows[0][0]} to "
            f"{self.rows[-1][0]}"
        )
        return [
            f"{sheet}{span}; {', '.join(used)}",
            *self.sheet.notes,
            *self.notes,
            *([f"columns not used: {some(unused, 20)}"] if unused else []),
            *["not UTF-8, so read as Windows-1252; if the ids look wrong, set sensors.encoding"]
            * self.sheet.guessed_encoding,
        ]

    def _split(self, row: Row, field: str) -> tuple[Any, str]:
        """A cell's number, and its own unit."""
        cell = self.cell(row, self.columns[field].place)
        if isinstance(cell, Measure):
            unit = unit_named(cell.unit)  # Other text, such as "R = ", is decoration.
            return cell.value, unit or ("" if re.search(r"[=:]|^[-+(]", cell.unit) else cell.unit)
        found = re.fullmatch(r"(.*\d)\s*(\D{1,20})", cell[:100]) if isinstance(cell, str) else None
        unit = unit_named(found[2]) if found else None
        return (found[1], unit) if found and unit else (cell, "")

    def _check_widths(self) -> None:
        if not self.sheet.delimiter:
            return
        count, gaps = len(self.all_columns), self.sheet.delimiter == GAP
        width = max((each.place + 1 for each in self.all_columns if each.title), default=count)
        usual = max(count, statistics.mode(len(row[1]) for row in self.rows))
        width = (
            count
            if any(isinstance(each, int) and each > width for each in self.named.values())
            else width
        )
        for row in self.rows:
            # A decimal comma pushes a number into the last column, and its empty cell past it.
            pushed = len(row[1]) > usual and readings(row[1][width - 1])
            if pushed or any(row[1][width:]) or (gaps and len(row[1]) < width):
                raise self.error(
                    row, f"has {len(row[1])} values, but the table has {width} columns"
                )
