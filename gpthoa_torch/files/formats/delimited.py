"""Text tables, such as CSV, whose delimiter is a tab, semicolon, comma, bar or spaces."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.sheets import COMMENT_MARKS, Row, Sheet
from gpthoa_torch.files.input.source import Source

END = "\ufdd0"  # a non-character, added as a last row: an open quote swallows it
# The delimiters of columns that are aligned with spaces.
WIDE_GAP = r"\s{2,}"
GAP = r"\s+"
MARKDOWN_RULE = r"(?m)^[ |:]*-[- :]*\|[- :|]*-[ :|]*$"  # the line under a Markdown table's header
MAX_LINE_LENGTH = 20_000  # characters that are read of such a line


def read(source: Source) -> list[Sheet]:
    """One sheet for each delimiter that a text file may have, in the order in which to try them.

    Their rows are split lazily, so a delimiter that is not tried costs nothing.
    """
    text, guessed = source.decoded
    if re.search(MARKDOWN_RULE, text[:MAX_LINE_LENGTH]):
        text = re.sub(r"(?m)^[ \t]*\||\|[ \t]*$|\*\*", "", re.sub(MARKDOWN_RULE, "", text))
        return [Sheet(_split(text, "|", source.path), None, "|", guessed)]
    rows = {mark: _split(text, mark, source.path) for mark in ("\t", ";", ",", "|")}
    rows |= {gap: _aligned(text, gap) for gap in (WIDE_GAP, GAP)}
    return [Sheet(own, None, mark, guessed) for mark, own in rows.items()]


def _lines(text: str) -> Iterator[str]:
    """The lines of `text` with their line ends, one at a time, split at line feeds only."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _aligned(text: str, gap: str) -> Iterator[Row]:
    """The numbered rows of a text whose columns are separated by spaces: `GAP` or `WIDE_GAP`."""
    # A unit in brackets stays with its name, and quotes keep a name with spaces together.
    word = r"\S+(?: [(\[][^)\]]*[)\]])?" if gap == GAP else r"\S+(?: \S+)*"
    for number, line in enumerate(_lines(text), 1):
        if line.startswith(COMMENT_MARKS):  # numpy.savetxt's header may have commas all the same.
            line = re.sub(r",\s*(?=[^\d\s])", "  ", line)
        cells = re.findall(rf'"[^"]*"|{word}', line[:MAX_LINE_LENGTH])
        yield number, [cell.strip('"') for cell in cells]


def _split(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    """The numbered rows of CSV text with this `delimiter`. An open quote raises `InputError`."""
    number = 1

    def lines() -> Iterator[str]:
        """The text's lines for the CSV parser, with an unpaired quote in a comment removed."""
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
