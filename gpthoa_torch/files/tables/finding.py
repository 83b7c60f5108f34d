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
    Measure,
    Row,
    Sheet,
    Uncalculated,
    too_many_rows,
)
from gpthoa_torch.files.input.text import some
from gpthoa_torch.files.input.units import unit_named
from gpthoa_torch.files.tables.headers import (
    FIELDS,
    MORE_FIELDS,
    Column,
    column_of,
    fields_of,
    has_position,
    stacked,
)
from gpthoa_torch.files.tables.numerals import readings
from gpthoa_torch.limits import MAX_SENSORS

HEADER_WITHIN = 50  # rows from the top


class Found(NamedTuple):
    sheet: Sheet
    header: Row | None
    columns: list[Column]
    rows: list[Row]
    notes: list[str]


def _is_comment(row: Row) -> bool:
    return str(row[1][0]).startswith(COMMENT_MARKS) and not re.match(
        r"#[A-Z/0]+[!?]$|#N/A", str(row[1][0])
    )


def _numeric(cell: Any) -> bool:
    return isinstance(cell, Measure | Uncalculated) or bool(
        re.match(r"[NSEW]?\s*[-+\u2212]?[.,]?\d", str(cell))
    )


def _columns(cells: Sequence[Any]) -> list[Column]:
    return [column_of(place, cell) for place, cell in enumerate(cells[:500])]


def _header(
    top: list[Row], sheet: Sheet, named: Mapping[str, Any], legacy: bool
) -> tuple[int, Row | None] | None:
    """Where in `top` the rows under the header begin, and the header if there is one."""
    places = [
        wanted - 1
        for field, wanted in named.items()
        if field in ("x", "y", "lon", "lat") and isinstance(wanted, int)
    ]
    if len(places) > 1:
        for k, row in enumerate(top):
            if not _is_comment(row) and all(
                place < len(row[1]) and _numeric(row[1][place]) for place in places
            ):
                titled = (
                    k
                    and len(top[k - 1][1]) >= len(row[1]) - 1
                    and not any(map(readings, top[k - 1][1]))
                )
                while (
                    titled
                    and k > 1
                    and any(map(unit_named, map(str, top[k - 1][1])))
                    and not top[k - 1][1][0]
                ):
                    k -= 1
                return k, top[k - 1] if titled else None
        return None
    headers = [
        k for k, row in enumerate(top) if has_position(fields_of(_columns(row[1]), named, legacy))
    ]
    # A header in a comment, as numpy.savetxt writes it, counts only if there is no other.
    plain = [k for k in headers if legacy or not _is_comment(top[k])]
    first = next((k for k, row in enumerate(top) if not _is_comment(row)), len(top))
    found = plain or [k for k in headers if k < first][-1:] or headers
    return (found[0] + 1, top[found[0]]) if found else None


def _table(
    sheet: Sheet,
    top: list[Row],
    rest: Iterator[Row],
    at: tuple[int, Row | None],
    named: Mapping[str, Any],
    path: Path,
    legacy: bool,
) -> Found:
    (start, header), notes = at, []
    rows = [*top[start:], *itertools.islice(rest, MAX_SENSORS + HEADER_WITHIN)]
    if len(rows) > MAX_SENSORS + 2:
        raise too_many_rows(path)
    titles = list(header[1]) if header else [""] * len(rows[0][1])
    rows = [row for row in rows if not header or row[1] != header[1]]
    # Where every row has the mark, it is part of the ids.
    marked = (
        sheet.delimiter
        and not legacy
        and not all(map(_is_comment, rows))
        and "to_x" not in titles
        and "to_lon" not in titles
    )
    comments = {
        row[0]
        for row in rows
        if (marked and _is_comment(row))
        or (str(row[1][0]).startswith("# ") and not any(map(readings, row[1][1:])))
    }
    rows = [row for row in rows if row[0] not in comments]
    if not rows:
        raise InputError(f"{path}: has no sensors or corners under its header")
    if (
        titles[0] in COMMENT_MARKS
        and sheet.delimiter in (GAP, WIDE_GAP)
        and len(titles) > len(rows[0][1])
    ):
        del titles[0]
    above, below = list[Any](), list[Sequence[Any]]()
    if header and not legacy:
        upper = top[start - 2] if start > 1 else None
        if (
            upper
            and upper[0] == header[0] - 1
            and not _is_comment(upper)
            and not any(map(readings, upper[1]))
        ):
            groups = {cell for cell in upper[1] if cell != ""}
            above = list(upper[1]) if len(groups) > 1 or upper[1][0] == "" else []
        fields = fields_of(_columns(titles), named, legacy)
        places = [
            own[0].place for field, own in fields.items() if field in ("x", "y", "lon", "lat")
        ]
        while len(rows) > 1 and len(below) < 2 and _continues(rows[0][1], titles, places):
            below.append(rows.pop(0)[1])
    if skipped := [row[0] for row in top[: start - bool(header) - bool(above)]]:
        notes.append(f"left out above the table: {sheet.counts} {some(skipped)}")
    if comments:
        notes.append(f"left out as a comment: {sheet.counts} {some(sorted(comments))}")
    for remark, numbers in sheet.remarks.items():
        if own := [row[0] for row in rows if row[0] in numbers]:
            notes.append(
                f"row {some(own)}: {remark} in the workbook, but taken; delete what is not wanted"
            )
    return Found(sheet, header, stacked(above, titles, below), rows, notes)


def _continues(cells: Sequence[Any], titles: Sequence[Any], places: list[int]) -> bool:
    """Whether a row is more of the header: it has no number, and a unit or name to add."""
    texts = [str(cell) for cell in cells]
    adds = any(
        text == "-" or unit_named(text) or column_of(0, text).name in FIELDS | MORE_FIELDS
        for text in texts
    )
    own = [(texts[place] if place < len(texts) else "", titles[place]) for place in places]
    return (
        adds
        and not any(map(_numeric, cells))
        and all(
            text in ("", "-", title) or unit_named(text) or column_of(0, f"x ({text})").crs
            for text, title in own
        )
    )


def find_table(
    sheets: Sequence[Sheet],
    path: Path,
    named: Mapping[str, Any],
    wanted: str | None,
    key: str,
    legacy: bool,
) -> Found:
    """`wanted` is the sheet's name, as `key` gives it."""
    names = [sheet.name for sheet in sheets if sheet.name]
    chosen = (
        [sheet for sheet in sheets if (sheet.name or "").casefold() == wanted.casefold()]
        if wanted
        else [sheet for sheet in sheets if not sheet.hidden]
    )
    if wanted and not chosen:
        raise InputError(
            f"{path}: has no sheet {wanted!r}; {key} takes {some(names, 30) or 'none here'}"
        )
    tables, widest = [], list[Any]()
    for sheet in chosen:
        rows, top, cut = (
            (row for row in sheet.rows if any(cell != "" for cell in row[1])),
            list[Row](),
            None,
        )
        try:
            top.extend(itertools.islice(rows, HEADER_WITHIN))
        except InputError as error:  # Split at the wrong delimiter, a quote may seem to be open.
            cut = error
        at = _header(top, sheet, named, legacy)
        widest = max(
            [
                widest,
                *(list(row[1]) for row in top[:3] if sheet.delimiter != GAP or len(widest) < 2),
            ],
            key=len,
        )
        if at is None:
            continue
        if cut:
            raise cut
        table = _table(sheet, top, rows, at, named, path, legacy)
        # Columns aligned with spaces may narrow to one space in some row.
        if sheet.delimiter == WIDE_GAP and any(
            len(row[1]) != len(table.columns) for row in table.rows
        ):
            continue
        if (
            table.header
            and _is_comment(table.header)
            and all(len(row[1]) == 1 for row in table.rows)
        ):
            continue
        tables.append(table)
        if sheet.delimiter:
            break
    if len(tables) > 1:
        raise InputError(
            f"{path}: {some(repr(each.sheet.name) for each in tables)} each hold a table; set "
            f"{key} to one"
        )
    if not tables:
        advice = (
            "; name the columns by header or number, as in sensors.columns.x=2 sensors.columns.y=3"
            if key == "sensors.sheet"
            else ", nor is it a format of shapes that can be read"
        )
        raise InputError(
            f"{path}: has no header with x and y, or lon and lat{advice}. Its first row is: "
            f"{some(widest, 20)}"
        )
    if others := [name for name in names if name != tables[0].sheet.name]:
        tables[0].notes.append(f"not used: {some(others)}; {key} chooses")
    return tables[0]
