"""Parses the cells of a table by field, with errors that name the file and the row."""

import copy
import re
import statistics
from collections.abc import Iterable, Mapping
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.delimited import GAP
from gpthoa_torch.files.input.features import FACINGS
from gpthoa_torch.files.input.sheets import Measure, Row, Uncalculated
from gpthoa_torch.files.input.text import comma_list, printable
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.tables.headers import AXES, looks_like
from gpthoa_torch.files.tables.numerals import decimal_mark, parse_number, sexagesimal
from gpthoa_torch.files.tables.quantities import (
    common_currency,
    currency_in,
    mark_of_amounts,
    quantity_in,
)
from gpthoa_torch.files.tables.table_finder import FoundTable
from gpthoa_torch.kernels.interface import Floats

BLANK = r"(?i)-?|n/?a"
MULTIPLE = r"(?i)[kmt]\W|[kmt][A-Z]{3}|'?\d+s?|thousands?|cents?|ct"  # of a currency, as kEUR
USUAL_MARKS = {",": "point", ";": "comma"}  # the decimal mark that goes with a delimiter
HEMISPHERES = {"lon": "EW", "lat": "NS"}


class Table:
    """A user's table, whose columns are read by field, such as x or radius.

    `columns` maps each field that it has to a column, and `notes` gathers what the user should be
    told. `named` holds the columns that the user chose, and `decimal` is the decimal mark, or None
    to infer it. Errors name the sheet if the table is `one_of_several`.
    """

    def __init__(
        self,
        found: FoundTable,
        path: Path,
        named: Mapping[str, Any],
        decimal: str | None,
        one_of_several: bool = False,
    ) -> None:
        self.path = path
        self.named = named
        self.place = f"{path}: {printable(found.sheet.name)}" if one_of_several else str(path)
        self.sheet = found.sheet
        self.header = found.header
        self.rows = found.rows
        self.notes, self.beside, self.section = found.notes, found.beside, found.section
        self.all_columns = found.columns
        self.candidates = found.candidates
        self.columns = {field: own[0] for field, own in self.candidates.items()}
        self.used: dict[int, str] = {}  # by a column's offset, what it has been read as
        for field, wanted in named.items():
            if field not in self.columns:
                raise self.error(
                    None,
                    f"has no column {wanted!r} for {self.section}.columns.{field}; {self.headers}",
                )
        if len({self.columns[field].offset for field in named}) < len(named):
            raise InputError(f"{self.section}.columns: gives one column for two fields")
        self._check_widths()
        numeric = [field for field in (*AXES, "radius") if field in self.columns]
        offsets = [self.columns[field].offset for field in numeric]
        cells = (quantity_in(self.cell(row, k)).number for row in self.rows for k in offsets)
        self.given_decimal = decimal
        self.decimal = decimal or decimal_mark(cells, self.sheet.delimiter)

    @property
    def headers(self) -> str:
        """A phrase that lists the table's headers, for a message about a missing column."""
        if self.header is None:
            return f"it has {len(self.all_columns)} columns and no header"
        titles = (each.title for each in self.all_columns if each.title)
        return f"its headers are {comma_list(titles, 20)}"

    def error(self, row: Row | None, problem: str) -> InputError:
        """An error to raise, which names the file and `row`, or else the header's row."""
        row = row or (self.header if self.sheet.row_noun == "row" else None)
        where = f"{self.sheet.row_noun} {row[0]}: " if row else ""
        return InputError(f"{self.place}: {where}{problem}")

    def title(self, field: str) -> str:
        """What messages call a field's column: its header, or else "column 3"."""
        return printable(self.columns[field].title) or f"column {self.columns[field].offset + 1}"

    def cell(self, row: Row, offset: int) -> Any:
        """The cell of `row` in the column at `offset`, or "" if the row ends before it."""
        return row[1][offset] if offset < len(row[1]) else ""

    def cells(self, field: str) -> list[tuple[Row, Any]]:
        """Each row with its cell for `field`. The column then counts as used in `summary`.

        Raises `InputError` if two columns give the field, or a cell is a formula with no value.
        """
        first, *others = self.candidates.get(field, [self.columns[field]])
        if others and field != "name":
            key = "fixed" if field == "mobile" else field
            raise self.error(
                None,
                f"both {first.title!r} and {others[0].title!r} give the {field}; keep one, or set "
                f"{self.section}.columns.{key}={first.offset + 1}",
            )
        self.used[first.offset] = field
        cells = [(row, self.cell(row, first.offset)) for row in self.rows]
        for row, cell in cells:
            if isinstance(cell, Uncalculated):
                cure = "open the workbook in a spreadsheet and save it"
                raise self.error(row, f"{self.title(field)} is {cell}; {cure}")
        return cells

    def numbers(self, field: str, angular: bool = False) -> tuple[Floats, list[str]]:
        """The numbers in a field's column, unconverted, and the unit of each, or "" for none.

        The unit comes from the header or the cell. It must be a length, or degrees if `angular`,
        which also allows minutes and seconds. A cell that is missing, ambiguous or no number raises
        `InputError`.
        """
        title = self.title(field)
        stated = self.columns[field].unit
        values = []
        units = []
        allowed = ("deg",) if angular else METRES
        if stated and stated not in allowed:
            choices = "degrees" if angular else "m, mm, cm, km, in, ft or US ft"
            raise self.error(None, f"the unit of {title!r} must be {choices}")
        for row, cell in self.cells(field):
            bare, unit, currency = quantity_in(cell)
            unit = unit or currency or ""
            found = parse_number(bare)
            if not found and angular and isinstance(cell, str):
                sides = HEMISPHERES.get(field) or HEMISPHERES["lon" if field == "x" else "lat"]
                angle = sexagesimal(cell, sides)
                found = {} if angle is None else {"point": angle}
                unit = ""
            values.append(self._value(field, row, cell, found, self.decimal))
            contradicts = stated and unit != stated and (unit != "ft" or "ft" not in stated)
            if unit and (unit not in allowed or contradicts):
                where = "cell's format" if isinstance(cell, Measure) else "cell"
                problem = f"the {where} says {printable(unit)}, which does not fit this column"
                raise self.error(row, f"{title}: {problem}")
            units.append(stated or unit)
        if len(set(units)) > 1 and "" in units and set(units) - {"", "m", "deg"}:
            raise self.error(
                self.rows[units.index("")],
                f"{title} has no unit, while other cells or their formats have one; put it in the "
                "header",
            )
        if named := comma_list(sorted(set(units) - {""})):
            self.used[self.columns[field].offset] = f"{field} in {named}"
        return np.array(values), units

    def given_in(self, field: str) -> tuple[NDArray[np.bool_], "Table"]:
        """Which rows have a value for a field, and the table of those rows alone."""
        given = np.array([not re.fullmatch(BLANK, str(cell)) for _, cell in self.cells(field)])
        part = copy.copy(self)
        part.rows = [*compress(self.rows, given)]
        return given, part

    def lengths(self, field: str) -> Floats:
        """A column that a table need not have, in metres. It is NaN where there is no value."""
        metres = np.full(len(self.rows), np.nan)
        if field in self.columns:
            given, part = self.given_in(field)
            values, units = part.numbers(field)
            metres[given] = values * [METRES[unit or "m"] for unit in units]
            for k in np.flatnonzero(metres <= 0)[:1]:
                raise self.error(self.rows[k], f"{self.title(field)} must be above 0")
        return metres

    def summary(self) -> list[str]:
        """Lines that tell the user which rows and columns were read, and which were left out."""
        used = [
            f"{use} from {printable(self.all_columns[offset].title) or f'column {offset + 1}'}"
            for offset, use in sorted(self.used.items())
        ]
        unused = [
            each.title or f"column {each.offset + 1}"
            for each in self.all_columns
            if each.offset not in self.used and (each.title or not self.header)
            if each.title not in FACINGS  # The reader of drawings adds those.
        ]
        sheet = f"{self.sheet.name!r:.40}, " if self.sheet.name else ""
        first, last = self.rows[0][0], self.rows[-1][0]
        span = f"{len(self.rows):,} {self.sheet.row_noun}s taken, from {first} to {last}"
        return [
            f"{sheet}{span}; {', '.join(used)}",
            *self.sheet.notes,
            *self.notes,
            *([f"columns not used: {comma_list(unused, 20)}"] if unused else []),
            *[
                "not UTF-8, so read as Windows-1252; if the ids look wrong, set "
                f"{self.section}.encoding"
            ]
            * self.sheet.guessed_encoding,
        ]

    def warn_of_unused(self, fields: Iterable[str], consequences: Mapping[str, str] = {}) -> None:
        """Warn of each column that is not read, and looks as if it gave one of these `fields`."""
        for column in self.all_columns:
            field = looks_like(column, fields)
            has_values = any(self.cell(row, column.offset) != "" for row in self.rows)
            if field and has_values and column.offset not in self.used:
                self.notes.append(
                    f"warning: {printable(column.title)!r} is not "
                    f"used{consequences.get(field, '')}; "
                    f"if it gives the {field.replace('_', ' ')}, set "
                    f"{self.section}.columns.{field}={column.offset + 1}"
                )

    def amounts(self, field: str, others: Iterable[str | None] = ()) -> tuple[Floats, str | None]:
        """A column of money, and any currency that its header, its cells or `others` name."""
        remarks = re.split(r"[,\s/]+", self.columns[field].unit)
        if any(re.fullmatch(MULTIPLE, each) for each in remarks):
            raise self.error(None, f"the unit of {self.title(field)!r} must be a plain currency")
        currency, quantities = None, [quantity_in(cell) for _, cell in self.cells(field)]
        stated = [*map(currency_in, remarks), *others]
        for row, quantity in zip(self.rows, quantities, strict=True):
            if quantity.unit:
                raise self.error(
                    row, f"{self.title(field)} is in {quantity.unit}, which is no currency"
                )
            try:
                currency = common_currency([currency, *stated, quantity.currency])
            except ValueError as error:
                raise self.error(row, str(error)) from None
        usual = USUAL_MARKS.get(self.sheet.delimiter or "")
        # 1.250 may well be thousands, whatever mark the lengths have, so only money can tell.
        mark = self.given_decimal or mark_of_amounts(
            (each.number for each in quantities), currency, usual
        )
        pairs = zip(self.cells(field), quantities, strict=True)
        return np.array(
            [self._value(field, *at, parse_number(q.number), mark) for at, q in pairs]
        ), currency

    def _value(
        self, field: str, row: Row, cell: Any, found: dict[str, float], mark: str | None
    ) -> float:
        """Of the numbers that a cell is `found` to be, the one under the decimal `mark`."""
        if not found:
            problem = "missing" if cell == "" else f"{cell!r:.40}, which is not a number"
            raise self.error(row, f"{self.title(field)} is {problem}")
        if len(set(found.values())) > 1 and not mark:
            raise self.error(
                row,
                f"{self.title(field)} {cell!r} could be {found['point']:g} or {found['comma']:g}; "
                f"set {self.section}.decimal to point or comma",
            )
        return found.get(mark or "", next(iter(found.values())))

    def _check_widths(self) -> None:
        """Refuse a row of a text file whose values would land in the wrong columns.

        That is one with too many values or, between spaces, too few.
        """
        if not self.sheet.delimiter:
            return
        count = len(self.all_columns)
        gaps = self.sheet.delimiter == GAP
        width = max((each.offset + 1 for each in self.all_columns if each.title), default=count)
        usual = max(count, statistics.mode(len(row[1]) for row in self.rows))
        if any(isinstance(each, int) and each > width for each in self.named.values()):
            width = count
        for row in self.rows:
            # A decimal comma pushes a number into the last column, and its empty cell past it.
            pushed = len(row[1]) > usual and parse_number(row[1][width - 1])
            if pushed or any(row[1][width:]) or (gaps and len(row[1]) < width):
                raise self.error(
                    row, f"has {len(row[1])} values, but the table has {width} columns"
                )
