"""Text with its cells parted by tabs, semicolons, commas, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.sheets import COMMENT_MARKS, Row, Sheet
from gpthoa_torch.files.input.source import Source

END = "\ufdd0"  # a non-character, added as a last row: an open quote swallows it
WIDE_GAP, GAP = r"\s{2,}", r"\s+"


def read(source: Source) -> list[Sheet]:
    """The file split in each way, in the order in which to try them."""
    text, guessed = source.decoded
    return [
        Sheet(
            _aligned(text, mark) if mark in (WIDE_GAP, GAP) else _split(text, mark, source.path),
            None,
            mark,
            guessed,
        )
        for mark in ("\t", ";", ",", "|", WIDE_GAP, GAP)
    ]


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _aligned(text: str, gap: str) -> Iterator[Row]:
    # A unit in brackets stays with its name, and quotes keep a name with spaces together.
    word = r"\S+(?: [(\[][^)\]]*[)\]])?" if gap == GAP else r"\S+(?: \S+)*"
    for number, line in enumerate(_lines(text), 1):
        if line.startswith(COMMENT_MARKS):  # numpy.savetxt's header may have commas all the same.
            line = re.sub(r",\s*(?=[^\d\s])", "  ", line)
        yield number, [cell.strip('"') for cell in re.findall(rf'"[^"]*"|{word}', line[:20_000])]


def _split(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    number = 1

    def lines() -> Iterator[str]:
        for count, line in enumerate(_lines(f"{text}\n{END}"), 1):
            remark = count == number and line.startswith(COMMENT_MARKS) and line.count('"') % 2
            yield line.replace('"', "") if remark else line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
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
