"""The cells of a CSV or xlsx file, from its header down."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.text import decode, read_bytes
from gpthoa_torch.limits import MAX_FILE_BYTES, MAX_SENSORS

HEADER_WITHIN = 50  # rows from the top
MAX_COLUMNS = 500
END = "\ufdd0"  # a non-character, added as a last row: an open quote swallows it
WIDE_GAP, GAP = r"\s{2,}", r"\s+"

Row = tuple[int, Sequence[Any]]  # its number, as an editor shows it, and its cells
IsHeader = Callable[[Sequence[Any]], bool]


class Sheet(NamedTuple):
    header: Row
    rows: list[Row]
    delimiter: str | None  # None for xlsx
    guessed_encoding: bool


def read_sheet(path: Path, is_header: IsHeader, expected: str, encoding: str | None) -> Sheet:
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Excel file; save it as xlsx or CSV")
    sheet = (
        _xlsx(content, path, is_header)
        if content.startswith(b"PK\x03\x04")
        else _delimited(content, path, is_header, encoding)
    )
    if sheet is None:
        raise InputError(f"{path}: has no header with {expected} in its first {HEADER_WITHIN} rows")
    return sheet


def _table(rows: Iterable[Row], path: Path, is_header: IsHeader) -> tuple[Row, list[Row]] | None:
    rows = iter(rows)
    header = next((row for row in islice(rows, HEADER_WITHIN) if is_header(row[1])), None)
    if header is None:
        return None
    filled = list(
        islice((row for row in rows if any(cell != "" for cell in row[1])), MAX_SENSORS + 1)
    )
    if len(filled) > MAX_SENSORS:
        raise InputError(f"{path}: has more than {MAX_SENSORS:,} rows, which is the limit")
    return header, filled


def _delimited(
    content: bytes, path: Path, is_header: IsHeader, encoding: str | None
) -> Sheet | None:
    text, guessed = decode(content, path, encoding)
    for delimiter in ("\t", ";", ",", "|", WIDE_GAP, GAP):
        table = _table(_split(text, delimiter, path), path, is_header)
        # Columns aligned with spaces may narrow to one space in some row.
        if table and not (
            delimiter == WIDE_GAP and any(len(row[1]) != len(table[0][1]) for row in table[1])
        ):
            return Sheet(*table, delimiter, guessed)
    return None


def _split(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter in (WIDE_GAP, GAP):
        # A unit in brackets stays with its name, and quotes keep a name with spaces together.
        word = r"\S+(?: [(\[][^)\]]*[)\]])?" if delimiter == GAP else r"\S+(?: \S+)*"
        for number, line in enumerate(io.StringIO(text), 1):
            yield (
                number,
                [cell.strip('"') for cell in re.findall(rf'"[^"]*"|{word}', line[:20_000])],
            )
        return
    reader = csv.reader(io.StringIO(f"{text}\n{END}"), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [END]:
                return
            if cells and cells[-1].endswith(END):
                raise InputError(f"{path}: row {number}: a quote is never closed")
            yield number, [cell.strip() for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: row {number}: {error}") from None


def _xlsx(content: bytes, path: Path, is_header: IsHeader) -> Sheet | None:
    import openpyxl

    tables = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * MAX_FILE_BYTES:
                raise InputError(
                    f"{path}: unpacks to over {2 * MAX_FILE_BYTES / 1e6:.0f} MB, which is the limit"
                )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            for sheet in openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            ).worksheets:
                sheet.reset_dimensions()  # Some programs write wrong ones.
                rows = enumerate(
                    ([_value(cell) for cell in row[:MAX_COLUMNS]] for row in sheet.iter_rows()), 1
                )
                if sheet.sheet_state == "visible" and (table := _table(rows, path, is_header)):
                    tables[sheet.title] = table
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in any of openpyxl's parsers.
        raise InputError(
            f"{path}: is not a readable xlsx workbook ({type(error).__name__})"
        ) from None
    if len(tables) > 1:
        raise InputError(
            f"{path}: the sheets {' and '.join(map(repr, tables))} each hold a table; keep one"
        )
    return next((Sheet(*table, None, False) for table in tables.values()), None)


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value
