"""Writes files so that each is whole or absent, and checks the version of a stored format."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gpthoa_torch.errors import DamagedFile

FORMAT = 4  # the version of the stored format that is written
FORMULA = re.compile(r"'*[-+=@]")


@contextmanager
def atomically(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file for writing, which replaces `path` once it is safely on the disk.

    A crash or an exception thus leaves the old file, and never half of the new one.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if partial.exists():
            partial.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write `content` to `path` atomically, and make its folder if need be."""
    with atomically(path) as file:
        file.write(content)


def write_csv(path: Path, rows: Iterable[Sequence[Any]], marked: bool = False) -> None:
    """Write `rows` atomically as CSV in UTF-8, with floats at full precision.

    `marked` adds the byte-order mark by which Excel recognizes UTF-8.
    """
    with atomically(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8-sig" if marked else "utf-8", newline="")
        csv.writer(text, lineterminator="\n").writerows(rows)
        text.detach()


def as_text(name: str) -> str:
    """Escape a name for a CSV cell: an apostrophe goes before one that would run as a formula."""
    return f"'{name}" if FORMULA.match(name) else name


def as_typed(cell: str) -> str:
    """A CSV cell without the apostrophe that `as_text` puts before a name like a formula."""
    return cell.removeprefix("'") if FORMULA.match(cell) else cell


def check_format(version: int, path: Path) -> None:
    """Raise `DamagedFile` unless this release can read stored format `version`, found in `path`."""
    if version not in range(1, FORMAT + 1):
        raise DamagedFile(
            f"{path}: has format {version}, but this release reads formats up to {FORMAT}; upgrade "
            f"gpthoa-torch"
        )


def write_for_people(path: Path, rows: Sequence[Sequence[Any]]) -> None:
    """Write a CSV with users' own words in it, so that a spreadsheet shows them as they are."""
    # Excel takes a file for UTF-8 only if it is marked so.
    is_ascii = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    cells = ([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    write_csv(path, cells, marked=not is_ascii)
