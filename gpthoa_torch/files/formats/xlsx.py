"""Excel workbooks. openpyxl streams the values; what streaming omits is read from the XML."""

import io
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from xml.etree import ElementTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.sheets import (
    MAX_COLUMNS,
    MAX_ROWS,
    Measure,
    Sheet,
    Uncalculated,
    too_many_rows,
)
from gpthoa_torch.files.input.source import Source

# The text that a number format shows: in quotes, escaped, as a currency with its locale, or as a
# bare sign. What follows _ or * only pads the cell, and other brackets hold colours.
SHOWN = r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|([$£¥\u20a0-\u20bf])'


class Markup(NamedTuple):
    """What a sheet holds beyond values: merged cells, hidden rows, formulas with no value."""

    merged: list[tuple[int, int, int, int]]  # first column and row, then last, from 1
    hidden: set[int]  # rows
    uncalculated: set[tuple[int, int]]  # row and column


def recognizes(source: Source) -> bool:
    """Whether the file is an xlsx workbook. An old or encrypted one raises `InputError`."""
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source.path}: is an old or encrypted Excel file; save it as xlsx or CSV"
        )
    return "[Content_Types].xml" in (source.members or ())


def _documents(members: Mapping[str, bytes]) -> dict[str, bytes]:
    """The XML of each sheet by its title, out of the `members` of a workbook's zip archive."""
    links = ElementTree.fromstring(members["xl/_rels/workbook.xml.rels"])
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    documents = {}
    for sheet in ElementTree.fromstring(members["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        member = target[1:] if target[0] == "/" else f"xl/{target}"
        documents[sheet.attrib["name"]] = members[member]
    return documents


def _markup(xml: bytes, recalculate: bool) -> Markup:
    """Find the merged cells, hidden rows and uncalculated formulas in a sheet's XML.

    If the workbook asks to `recalculate` on opening, a formula's stored 0 is only a placeholder.
    """
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    markup = Markup([], set(), set())
    number = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}mergeCell"):
            markup.merged.append(range_boundaries(element.attrib["ref"]))
        elif element.tag.endswith("}row"):
            number = int(element.get("r", number + 1))
            column = 0
            if element.get("hidden") in ("1", "true") or element.get("ht") == "0":
                markup.hidden.add(number)
            for cell in element:
                place = cell.get("r")
                column = column + 1 if place is None else coordinate_to_tuple(place)[1]
                if len(cell) and cell[0].tag.endswith("}f") and cell.get("t") != "str":
                    value = cell.findtext("{*}v")
                    if not value or (recalculate and value == "0" and cell.get("t") != "b"):
                        markup.uncalculated.add((number, column))
            element.clear()
    return markup


def _sheet(sheet: Any, markup: Markup) -> Sheet:
    """Convert an openpyxl worksheet to a `Sheet` of its rows that are not empty.

    A merged cell's value is repeated in each cell that it spans.
    """
    sheet.reset_dimensions()  # Some programs write wrong ones.
    rows: dict[int, list[Any]] = {}
    struck = set()
    for number, cells in enumerate(sheet.iter_rows(), 1):
        values = [_value(cell) for cell in cells[:MAX_COLUMNS]]
        if markup.uncalculated:
            values = [
                Uncalculated() if (number, k) in markup.uncalculated else value
                for k, value in enumerate(values, 1)
            ]
        if filled := [k for k, value in enumerate(values) if value != ""]:
            rows[number] = values
            if cells[filled[0]].font.strike:
                struck.add(number)
    numbers = list(rows)
    for left, top, right, bottom in markup.merged:
        if left <= len(rows.get(top, ())):
            value = rows[top][left - 1]
            right = min(right, MAX_COLUMNS)
            for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
                row = rows[number]
                row += [""] * (right - len(row))
                row[left - 1 : right] = [value] * (right - left + 1)
    remarks = {"hidden": markup.hidden, "struck through": struck}
    return Sheet(rows.items(), sheet.title, remarks=remarks, hidden=sheet.sheet_state != "visible")


def _value(cell: Any) -> Any:
    """An openpyxl cell's value as the spreadsheet shows it.

    Text is stripped, an id like 007 keeps its zeros, and a number whose format adds text, such as a
    unit, becomes a `Measure`.
    """
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if type(value) in (int, float):
        pattern = cell.number_format.partition(";")[0]
        if unit := "".join(map("".join, re.findall(SHOWN, pattern))).strip():
            return Measure(value, unit)
    return value


def read(source: Source, markup_of: Callable[[bytes, bool], Markup] = _markup) -> list[Sheet]:
    """Read every sheet of a workbook.

    `markup_of` extracts a sheet's `Markup` from its XML, given whether the workbook asks to be
    recalculated on opening.
    """
    import openpyxl

    try:
        members = source.members or {}
        documents = _documents(members)
        for xml in documents.values():
            if sum(b"v>" in row or b"is>" in row for row in xml.split(b"row>")) > MAX_ROWS:
                raise too_many_rows(source.path)
        # Libraries that cannot calculate store 0, and ask Excel to work it all out on opening.
        recalculate = bool(re.search(rb'fullCalcOnLoad="(1|true)"', members["xl/workbook.xml"]))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(
                io.BytesIO(source.content), read_only=True, data_only=True
            )
            return [
                _sheet(sheet, markup_of(documents[sheet.title], recalculate))
                for sheet in book.worksheets
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in any of openpyxl's parsers.
        raise InputError(
            f"{source.path}: is not a readable xlsx workbook ({type(error).__name__})"
        ) from None
