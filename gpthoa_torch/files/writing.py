"""Files that are either whole or absent, and stored formats that carry their version."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gpthoa_torch.errors import DamagedFile

FORMAT = 3
FORMULA = re.compile(r"'*[-+=@]")


@contextmanager
def atomically(path: Path) -> Iterator[IO[bytes]]:
    """Write beside `path`, and take its place only when all is on the disk."""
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
    with atomically(path) as file:
        file.write(content)


def write_csv(path: Path, rows: Iterable[Sequence[Any]], marked: bool = False) -> None:
    """UTF-8, with a byte-order mark if `marked`, and floats at full precision."""
    with atomically(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8-sig" if marked else "utf-8", newline="")
        csv.writer(text, lineterminator="\n").writerows(rows)
        text.detach()


def as_text(name: str) -> str:
    """A name for a CSV cell. One that a spreadsheet would run as a formula gets an apostrophe."""
    return f"'{name}" if FORMULA.match(name) else name


def as_typed(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell.removeprefix("'") if FORMULA.match(cell) else cell


def check_format(version: int, path: Path) -> None:
    if version not in range(1, FORMAT + 1):
        raise DamagedFile(
            f"{path}: has format {version}, but this release reads formats up to {FORMAT}; upgrade "
            f"gpthoa-torch"
        )
