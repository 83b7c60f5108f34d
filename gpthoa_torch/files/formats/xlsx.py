"""Excel workbooks. openpyxl streams the values; what it then leaves out is read from the XML."""

import io
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from typing import Any, NamedTuple
from xml.etree import ElementTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.sheets import Measure, Sheet, Uncalculated, too_many_rows
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.limits import MAX_SENSORS

MAX_COLUMNS = 500


class Marks(NamedTuple):
    merged: list[tuple[int, int, int, int]]  # first column and row, then last, from 1
    hidden: set[int]
    uncalculated: set[tuple[int, int]]  # row and column


def holds(source: Source) -> bool:
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source.path}: is an old or encrypted Excel file; save it as xlsx or CSV"
        )
    return "[Content_Types].xml" in (source.members or ())


def read(source: Source, legacy: bool) -> list[Sheet]:
    """`legacy` takes the bare values, as jobs of format 1 did."""
    import openpyxl

    try:
        members = source.members or {}
        documents = _documents(members)
        for xml in documents.values():
            if sum(b"v>" in row or b"is>" in row for row in xml.split(b"row>")) > MAX_SENSORS + 100:
                raise too_many_rows(source.path)
        # Libraries that cannot calculate store 0, and ask Excel to work it all out on opening.
        doubtful = bool(re.search(rb'fullCalcOnLoad="(1|true)"', members["xl/workbook.xml"]))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(
                io.BytesIO(source.content), read_only=True, data_only=True
            )
            return [
                _sheet(sheet, None if legacy else _marks(documents[sheet.title], doubtful))
                for sheet in book.worksheets
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in any of openpyxl's parsers.
        raise InputError(
            f"{source.path}: is not a readable xlsx workbook ({type(error).__name__})"
        ) from None


def _documents(members: Mapping[str, bytes]) -> dict[str, bytes]:
    """The XML of each sheet, by its title."""
    links = ElementTree.fromstring(members["xl/_rels/workbook.xml.rels"])
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    documents = {}
    for sheet in ElementTree.fromstring(members["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        documents[sheet.attrib["name"]] = members[
            target[1:] if target[0] == "/" else f"xl/{target}"
        ]
    return documents


def _marks(xml: bytes, doubtful: bool) -> Marks:
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    marks, number = Marks([], set(), set()), 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}mergeCell"):
            marks.merged.append(range_boundaries(element.attrib["ref"]))
        elif element.tag.endswith("}row"):
            number, column = int(element.get("r", number + 1)), 0
            if element.get("hidden") in ("1", "true") or element.get("ht") == "0":
                marks.hidden.add(number)
            for cell in element:
                column = (
                    coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                )
                if len(cell) and cell[0].tag.endswith("}f") and cell.get("t") != "str":
                    value = cell.findtext("{*}v")
                    if not value or (doubtful and value == "0" and cell.get("t") != "b"):
                        marks.uncalculated.add((number, column))
            element.clear()
    return marks


def _sheet(sheet: Any, marks: Marks | None) -> Sheet:
    sheet.reset_dimensions()  # Some programs write wrong ones.
    rows, struck = dict[int, list[Any]](), set()
    for number, cells in enumerate(sheet.iter_rows(), 1):
        values = [_value(cell, bool(marks)) for cell in cells[:MAX_COLUMNS]]
        if marks and marks.uncalculated:
            values = [
                Uncalculated() if (number, k) in marks.uncalculated else value
                for k, value in enumerate(values, 1)
            ]
        if any(value != "" for value in values):
            rows[number] = values
            if next(
                cell for cell, value in zip(cells, values, strict=False) if value != ""
            ).font.strike:
                struck.add(number)
    numbers = list(rows)
    for left, top, right, bottom in marks.merged if marks else ():
        if left <= len(rows.get(top, ())):
            value, right = rows[top][left - 1], min(right, MAX_COLUMNS)
            for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
                row = rows[number]
                row += [""] * (right - len(row))
                row[left - 1 : right] = [value] * (right - left + 1)
    remarks = {"hidden": marks.hidden, "struck through": struck} if marks else {}
    return Sheet(rows.items(), sheet.title, remarks=remarks, hidden=sheet.sheet_state != "visible")


def _value(cell: Any, with_unit: bool) -> Any:
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if with_unit and type(value) in (int, float):
        shown = cell.number_format.partition(";")[0]
        if unit := "".join(a + b for a, b in re.findall(r'"([^"]*)"|\\(.)', shown)).strip():
            return Measure(value, unit)
    return value
