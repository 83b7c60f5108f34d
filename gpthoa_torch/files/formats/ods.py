"""OpenDocument spreadsheets, zipped or flat, as LibreOffice saves them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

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
from gpthoa_torch.files.input.xml import has_root, parse_xml

MIME_TYPE = "application/vnd.oasis.opendocument.spreadsheet"
MANIFEST = "META-INF/manifest.xml"
MAX_CELLS = 5 * 10**6  # in a workbook, with those that are only said to repeat
MAX_SPACES = 100  # in a row, within a cell
OFFICE, TABLE, STYLE, TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "style", "text")
)


class Moment(NamedTuple):
    """A cell that the spreadsheet holds as a date or a time, whatever was typed."""

    shown: str

    def __str__(self) -> str:
        return self.shown


def recognizes(source: Source) -> bool:
    """Whether the file is a zipped spreadsheet, an .ods."""
    members = source.members or {}
    is_declared = members.get("mimetype", b"").startswith(MIME_TYPE.encode())
    return is_declared or b"office:spreadsheet" in members.get("content.xml", b"")


def recognizes_flat(source: Source) -> bool:
    """Whether the file is a spreadsheet in one XML document, a .fods."""
    return has_root(source, "document") and "opendocument" in source.head


def read(source: Source) -> list[Sheet]:
    """Read every sheet of a workbook. Links to other files give the values that were stored."""
    members = source.members or {"content.xml": source.content}
    if "content.xml" not in members or b"encryption-data" in members.get(MANIFEST, b""):
        raise InputError(f"{source.path}: is encrypted or damaged; save it without a password")
    root = parse_xml(members["content.xml"], source.path)
    try:
        workbook = _Workbook(root, source.path)
        return [workbook.sheet(table) for table in root.iterfind(".//spreadsheet/table")]
    except InputError:
        raise
    except (LookupError, ValueError):
        raise source.damage_error() from None


class _Workbook:
    """Turns a document's tables into sheets, within one limit on their cells."""

    def __init__(self, root: Element, path: Path) -> None:
        self.path, self.cells = path, 0
        styles = {each.get(f"{STYLE}name"): [*each] for each in root.iter("style")}

        def having(key: str, value: str) -> set[str | None]:
            return {name for name in styles if any(each.get(key) == value for each in styles[name])}

        self.hiding = having(f"{TABLE}display", "false")
        self.striking = having(f"{STYLE}text-line-through-style", "solid")

    def sheet(self, table: Element) -> Sheet:
        """A table's rows that are not empty. A merged cell counts in each cell that it spans."""
        rows: dict[int, list[Any]] = {}
        remarks: dict[str, set[int]] = {"hidden": set(), "struck through": set()}
        merged: dict[int, tuple[int, Any]] = {}  # by column: the last row of a span, and its value
        following = 1
        for row in _rows_in(table):
            numbers = range(following, following + _count(row, "rows-repeated"))
            following = numbers.stop
            values = self._values(row, numbers.start, merged)
            if not values:
                continue
            if len(rows) + numbers.stop - numbers.start > MAX_ROWS:
                raise too_many_rows(self.path)
            self.cells += len(numbers) * len(values)
            if self.cells > MAX_CELLS:
                raise InputError(f"{self.path}: has over {MAX_CELLS:,} cells, which is the limit")
            rows |= dict.fromkeys(numbers, values)
            if row.get(f"{TABLE}visibility", "visible") != "visible":
                remarks["hidden"].update(numbers)
            if any(cell.get(f"{TABLE}style-name") in self.striking for cell in row[:1]):
                remarks["struck through"].update(numbers)
        hidden = table.get(f"{TABLE}style-name") in self.hiding
        return Sheet(rows.items(), table.get(f"{TABLE}name"), remarks=remarks, hidden=hidden)

    def _values(self, row: Element, number: int, merged: dict[int, tuple[int, Any]]) -> list[Any]:
        """A row's cells up to the last that is not empty; none if it has no value of its own."""
        own: dict[int, Any] = {}
        column = 0
        for cell in row:
            after = min(column + _count(cell, "columns-repeated"), MAX_COLUMNS)
            repeats, column = range(column, after), after
            if cell.tag == "table-cell" and repeats and (value := _value(cell)) != "":
                own |= dict.fromkeys(repeats, value)
                end = min(repeats.start + _count(cell, "columns-spanned"), MAX_COLUMNS)
                last = number + _count(cell, "rows-spanned") - 1
                merged |= dict.fromkeys(range(repeats.start, end), (last, value))
        if not own:
            return []
        values = {k: value for k, (last, value) in merged.items() if last >= number} | own
        return [values.get(k, "") for k in range(max(values) + 1)]


def _rows_in(parent: Element) -> Iterator[Element]:
    """A table's rows, with those in groups and those that repeat as a header on each page."""
    for child in parent:
        if child.tag == "table-row":
            yield child
        elif child.tag in ("table-row-group", "table-header-rows", "table-rows"):
            yield from _rows_in(child)


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{TABLE}number-{what}", 1)), 1)


def _text(element: Element) -> str:
    """The text in a paragraph, where runs of spaces are elements."""
    if element.tag in ("s", "tab", "line-break"):
        return " " * min(int(element.get(f"{TEXT}c", 1)), MAX_SPACES)
    return (element.text or "") + "".join(_text(each) + (each.tail or "") for each in element)


def _value(cell: Element) -> Any:
    """A cell's value as the spreadsheet shows it, without the comments on it.

    An id like 007 keeps its zeros, and a number whose format adds text becomes a `Measure`.
    """
    kind = cell.get(f"{OFFICE}value-type")
    shown = " ".join(map(_text, cell.iterfind("p"))).strip()
    if kind in ("date", "time"):
        return Moment(shown)
    if kind == "boolean":
        return cell.get(f"{OFFICE}boolean-value") == "true"
    if kind not in ("float", "percentage", "currency"):
        lost = f"{TABLE}formula" in cell.attrib and not (kind or len(cell))
        return Uncalculated() if lost else cell.get(f"{OFFICE}string-value") or shown
    if re.fullmatch(r"#.*[A-Z!?]|Err:\d+", shown):
        return shown
    number = float(cell.attrib[f"{OFFICE}value"])
    if re.fullmatch(r"0\d+", shown) and int(shown) == number:
        return shown
    value = int(number) if number.is_integer() else number
    digits = r"[-+\u2212]?[.,]?\d(?:[\d.,'\u2019\s]*\d)?(?:E[-+]?\d+)?|#+"
    unit = re.sub(digits, "", shown, count=1).strip()
    return Measure(value, unit) if unit else value
