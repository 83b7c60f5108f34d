"""Find the table in a file: which sheet or delimiter, which header, and which rows."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.delimited import GAP, WIDE_GAP
from gpthoa_torch.files.input.sheets import (
    COMMENT_MARKS,
    MAX_COLUMNS,
    Row,
    Sheet,
    too_many_rows,
)
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.input.units import unit_named
from gpthoa_torch.files.tables.headers import (
    ALL_FIELDS,
    AXES,
    CAMERA_FIELDS,
    FALLBACK_FIELDS,
    FIELDS,
    WORDY_FIELDS,
    Column,
    column_of,
    combine_header_rows,
    fields_of,
)
from gpthoa_torch.files.tables.numerals import parse_number
from gpthoa_torch.files.tables.rows import asides, looks_numeric
from gpthoa_torch.limits import MAX_SENSORS

HEADER_WITHIN = 50  # rows from the top
MAX_UNIT_ROWS = 2  # rows of units or further words under a header
SPREADSHEET_ERROR = r"#[A-Z/0]+[!?]$|#N/A"  # such as #DIV/0!


class NoHeader(InputError):
    """No row of a file names the columns by which its table is known."""


class FoundTable(NamedTuple):
    """A table as `TableFinder` locates it in a sheet, with its cells not yet parsed."""

    sheet: Sheet
    header: Row | None
    columns: list[Column]
    candidates: dict[str, list[Column]]  # for each field, the columns that may give it
    rows: list[Row]  # the data, without header and comments
    notes: list[str]  # for the user, on what was left out
    beside: Sequence[Row] = ()  # the titles, headings, totals and footers
    section: str = "sensors"


def is_comment(row: Row) -> bool:
    """Whether a row starts with a comment mark. A spreadsheet's error, like #N/A, is no comment."""
    first = str(row[1][0])
    return first.startswith(COMMENT_MARKS) and not re.match(SPREADSHEET_ERROR, first)


def _columns(cells: Sequence[Any]) -> list[Column]:
    """The columns that a row's cells would name if the row were the header."""
    return [column_of(offset, cell) for offset, cell in enumerate(cells[:MAX_COLUMNS])]


def _continues_header(cells: Sequence[Any], titles: Sequence[Any], offsets: list[int]) -> bool:
    """Whether a row under the header `titles` is part of it: no number, but a unit or a name.

    In the coordinate columns, at `offsets`, it may add only a unit or a datum.
    """
    texts = [str(cell) for cell in cells]
    adds = any(
        text == "-" or unit_named(text) or column_of(0, text).name in ALL_FIELDS for text in texts
    )
    axes = [(texts[offset] if offset < len(texts) else "", titles[offset]) for offset in offsets]
    keeps_axes = all(
        text in ("", "-", title) or unit_named(text) or column_of(0, f"x ({text})").crs
        for text, title in axes
    )
    return adds and keeps_axes and not any(map(looks_numeric, cells))


def _header_by_numbers(top: list[Row], offsets: list[int]) -> tuple[int, Row | None] | None:
    """The index in `top` where the data starts, and the header, if coordinates are at `offsets`.

    The data starts at the first row with numbers there; the result is None if no row has them.
    A row of text just above it is the header.
    """
    for k, row in enumerate(top):
        if not is_comment(row) and all(
            offset < len(row[1]) and looks_numeric(row[1][offset]) for offset in offsets
        ):
            above = top[k - 1][1]
            if k == 0 or len(above) < len(row[1]) - 1 or any(map(parse_number, above)):
                return k, None
            # Step up over rows of units.
            while k > 1 and any(map(unit_named, map(str, top[k - 1][1]))) and not top[k - 1][1][0]:
                k -= 1
            return k, top[k - 1]
    return None


def _is_split_wrongly(table: FoundTable) -> bool:
    """Whether a table's rows show that its text was split at the wrong delimiter."""
    widths = {len(cells) for _, cells in table.rows}
    # Columns aligned with spaces may narrow to one space in some row.
    if table.sheet.delimiter == WIDE_GAP and widths != {len(table.columns)}:
        return True
    return bool(table.header and is_comment(table.header) and widths == {1})


class TableFinder:
    """Locates the table of positions in the file at `path`: its sheet, header and data rows.

    `named` holds the columns that the user chose, by field: a header, or a number from 1.
    """

    vocabularies: Sequence[Mapping[str, str]] = (
        FIELDS,
        FALLBACK_FIELDS,
        CAMERA_FIELDS,
        WORDY_FIELDS,
    )
    key_fields: Sequence[str] = AXES  # those by which the table is known
    contents = "sensors or corners"
    wanted = "x and y, or lon and lat"
    has_ids = True  # whether a row may be known for data by its first cell alone
    section = "sensors"  # of the keys that say how to read the table

    def __init__(self, path: Path, named: Mapping[str, Any]) -> None:
        self.path = path
        self.named = named

    def find(self, sheets: Sequence[Sheet], wanted: str | None, key: str) -> FoundTable:
        """The one table in the sheet named `wanted`, or else among all the visible sheets.

        Raises `InputError` if there is none, or several. `key` is the setting that chooses a
        sheet, for messages.
        """
        path = self.path
        names = [sheet.name for sheet in sheets if sheet.name]
        chosen = [sheet for sheet in sheets if not sheet.hidden]
        if wanted:
            chosen = [each for each in sheets if (each.name or "").casefold() == wanted.casefold()]
        if wanted and not chosen:
            choices = comma_list(names, 30) or "none here"
            raise InputError(f"{path}: has no sheet {wanted!r}; {key} takes {choices}")
        tables = []
        widest: list[Any] = []  # the row to quote if no table is found
        for sheet in chosen:
            rows = (row for row in sheet.rows if any(cell != "" for cell in row[1]))
            top: list[Row] = []
            failure = None
            try:
                top.extend(itertools.islice(rows, HEADER_WITHIN))
            except InputError as error:  # Split at the wrong delimiter, a quote may seem open.
                failure = error
            if sheet.delimiter != GAP or len(widest) < 2:
                widest = max([widest, *(list(row[1]) for row in top[:3])], key=len)
            located = self._locate_header(top)
            if located is None:
                continue
            if failure:
                raise failure
            table = self._table(sheet, top, rows, *located)
            if _is_split_wrongly(table):
                continue
            tables.append(table)
            if sheet.delimiter:  # The other sheets are the same text, split in other ways.
                break
        if len(tables) > 1:
            raise InputError(
                f"{path}: {comma_list(repr(each.sheet.name) for each in tables)} each hold a "
                f"table; set {key} to one" + ", a list of them, or all" * (key == "sensors.sheet")
            )
        if not tables:
            advice = (
                ", nor is it a format of shapes that can be read"
                if key == "site.layer"
                else "; name the columns by header or number, as in "
                + " ".join(
                    f"{self.section}.columns.{f}={k}" for k, f in enumerate(self.key_fields[:2], 2)
                )
            )
            raise NoHeader(
                f"{path}: has no header with {self.wanted}{advice}. Its first row is: "
                f"{comma_list(widest, 20)}"
            )
        if others := [name for name in names if name != tables[0].sheet.name]:
            tables[0].notes.append(f"not used: {comma_list(others)}; {key} chooses")
        return tables[0]

    def find_each(
        self, sheets: Sequence[Sheet], wanted: Sequence[str], key: str
    ) -> list[FoundTable]:
        """The table of each sheet in `wanted`, or with "all" of each visible sheet that has one.

        If none is wanted, it is the only table, as `find` gives it.
        """
        by_name = {sheet.name.casefold(): sheet for sheet in sheets if sheet.name}
        if [name.casefold() for name in wanted] == ["all"] and "all" not in by_name:
            wanted = [
                name
                for name, sheet in by_name.items()
                if not sheet.hidden
                and self._locate_header([*itertools.islice(sheet.rows, HEADER_WITHIN)])
            ]
        if len(wanted) < 2:
            return [self.find(sheets, next(iter(wanted), None), key)]
        chosen = [by_name.pop(name.casefold(), None) for name in wanted]
        tables = [
            self.find([sheet] if sheet else sheets, name, key)
            for sheet, name in zip(chosen, wanted, strict=True)
        ]
        if others := [each.name for each in by_name.values()]:
            tables[-1].notes.append(f"not used: {comma_list(others)}")
        return tables

    def _is_header(self, fields: Mapping[str, Any]) -> bool:
        """Whether a row that names these fields starts the table: it has a pair of coordinates."""
        return {"x", "y"} <= set(fields) or {"lon", "lat"} <= set(fields)

    def _title(self, cell: Any) -> Any:
        """A header's cell as it is to be parsed."""
        return cell

    def _candidates(self, columns: Sequence[Column]) -> dict[str, list[Column]]:
        """For each field, such as x or radius, those of `columns` that may give it."""
        return fields_of(columns, self.named, self.vocabularies)

    def _locate_header(self, top: list[Row]) -> tuple[int, Row | None] | None:
        """The index in a sheet's `top` rows where the data starts, and the header if there is one.

        The result is None if these rows start no table of positions.
        """
        axes = map(self.named.get, self.key_fields)
        offsets = [wanted - 1 for wanted in axes if isinstance(wanted, int)]
        if len(offsets) > 1:
            return _header_by_numbers(top, offsets)
        headers = [
            k
            for k, row in enumerate(top)
            if self._is_header(self._candidates(_columns([*map(self._title, row[1])])))
        ]
        if not headers:
            return None
        k = self._choose_header(top, headers)
        return k + 1, top[k]

    def _choose_header(self, top: list[Row], headers: list[int]) -> int:
        """The index of the header in `top`, out of the `headers`: rows that name two coordinates.

        It is the first that is no comment. A header in a comment, as `numpy.savetxt` writes it,
        counts only if there is no other, and then the last one above the data is preferred.
        """
        plain = [k for k in headers if not is_comment(top[k])]
        first = next((k for k, row in enumerate(top) if not is_comment(row)), len(top))
        return (plain or [k for k in headers if k < first][-1:] or headers)[0]

    def _table(
        self, sheet: Sheet, top: list[Row], rest: Iterator[Row], start: int, header: Row | None
    ) -> FoundTable:
        """The table whose data starts at `top[start]` and goes on in `rest`, less its comments."""
        rows = [*top[start:], *itertools.islice(rest, MAX_SENSORS + HEADER_WITHIN)]
        if len(rows) > MAX_SENSORS + MAX_UNIT_ROWS:
            raise too_many_rows(self.path)
        titles = [*map(self._title, header[1])] if header else [""] * len(rows[0][1])
        rows = [row for row in rows if not header or row[1] != header[1]]
        comments = {
            number
            for number, cells in rows
            if str(cells[0]).startswith("# ") and not any(map(parse_number, cells[1:]))
        }
        comments |= self._commented_out(sheet, titles, rows)
        rows = [row for row in rows if row[0] not in comments]
        if not rows:
            raise InputError(f"{self.path}: has no {self.contents} under its header")
        is_aligned = sheet.delimiter in (GAP, WIDE_GAP)
        if titles[0] in COMMENT_MARKS and is_aligned and len(titles) > len(rows[0][1]):
            del titles[0]
        above, below = self._extra_header_rows(top[:start], titles, rows) if header else ([], [])
        rows = rows[len(below) :]
        notes = []
        if skipped := [row[0] for row in top[: start - bool(header) - bool(above)]]:
            notes.append(f"left out above the table: {sheet.row_noun} {comma_list(skipped)}")
        if comments:
            notes.append(f"left out as a comment: {sheet.row_noun} {comma_list(sorted(comments))}")
        columns = combine_header_rows(above, titles, below)
        candidates = self._candidates(columns)
        left_out = self._asides(rows, candidates)
        for kind in dict.fromkeys(left_out.values()):
            own = [number for number in left_out if left_out[number] == kind]
            notes.append(f"left out as a {kind} or a note: {sheet.row_noun} {comma_list(own)}")
        beside, rows = (
            [r for r in rows if r[0] in left_out],
            [r for r in rows if r[0] not in left_out],
        )
        for remark, numbers in sheet.remarks.items():
            if own := [row[0] for row in rows if row[0] in numbers]:
                notes.append(
                    f"row {comma_list(own)}: {remark} in the workbook, but taken; delete what is "
                    "not wanted"
                )
        beside += top[: start - bool(header)]
        return FoundTable(sheet, header, columns, candidates, rows, notes, beside, self.section)

    def _asides(self, rows: list[Row], candidates: Mapping[str, list[Column]]) -> dict[int, str]:
        """The rows that are no data. A second pair of coordinates may well have gaps."""
        keys = [field for field in self.key_fields if field in candidates][:2]
        return asides(rows, [candidates[field][0].offset for field in keys], self.has_ids)

    def _commented_out(self, sheet: Sheet, titles: list[Any], rows: list[Row]) -> set[int]:
        """The numbers of the data rows that a comment mark switches off in a text file.

        Where every row has the mark, or the table is a plan that we wrote, it is part of the ids.
        """
        is_plan = "to_x" in titles or "to_lon" in titles
        if not sheet.delimiter or is_plan or all(map(is_comment, rows)):
            return set()
        return {row[0] for row in rows if is_comment(row)}

    def _extra_header_rows(
        self, head: list[Row], titles: list[Any], rows: list[Row]
    ) -> tuple[list[Any], list[Sequence[Any]]]:
        """The group titles above a header, and the rows of units or further words below it.

        `head` is the sheet's rows down to the header, whose cells are `titles`; `rows` follow it.
        """
        above: list[Any] = []
        if len(head) > 1:
            number, cells = head[-2]
            if (
                number == head[-1][0] - 1
                and not is_comment(head[-2])
                and not any(map(parse_number, cells))
                and (len({cell for cell in cells if cell != ""}) > 1 or cells[0] == "")
            ):
                above = list(cells)
        candidates = self._candidates(_columns(titles))
        offsets = [own[0].offset for field, own in candidates.items() if field in self.key_fields]
        below = itertools.takewhile(
            lambda cells: _continues_header(cells, titles, offsets),
            (row[1] for row in rows[:-1][:MAX_UNIT_ROWS]),
        )
        return above, list(below)
