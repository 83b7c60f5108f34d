"""Reads and decodes users' files, and prepares text from them for matching and for messages."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from gpthoa_torch.errors import InputError
from gpthoa_torch.limits import MAX_FILE_BYTES

MEGABYTE = 1e6
SAMPLE = 400  # bytes or characters that are looked at, of a text that may be long
BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    """The content of a user's file. One that is missing or too large raises `InputError`."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: has {size / MEGABYTE:,.0f} MB; "
                f"the limit is {MAX_FILE_BYTES / MEGABYTE:.0f} MB"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """Decode a file's `content` to text with Unix line ends, and say if the encoding was guessed.

    A byte-order mark comes before `encoding`. With neither, what is not UTF-16 or UTF-8 is guessed
    to be Windows-1252.
    """
    marked = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    # UTF-16 without a mark shows by a zero in every other byte.
    zeros = [content[k:SAMPLE:2].count(0) for k in (0, 1)]
    if not (marked or encoding) and max(zeros) > len(content[:SAMPLE]) / 4:
        marked = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    chosen = marked or encoding
    guessed = False
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise unknown_encoding(encoding) from None
    except UnicodeError:
        if chosen:
            raise InputError(f"{path}: is not valid {chosen} text") from None
        text = content.decode("cp1252", errors="replace")
        guessed = True
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), guessed


def unknown_encoding(encoding: str | None) -> InputError:
    return InputError(f"encoding: {encoding!r} is unknown; try cp1250, cp1251 or gbk")


def with_companions(path: Path) -> list[Path]:
    """`path` and its sidecar files, such as a shapefile's .dbf and .prj.

    Files that are missing, or over the size limit, are left out.
    """
    endings = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
    found = [path] if path.is_file() else []
    for ending in endings.get(path.suffix.lower(), ()):
        spellings = map(path.with_suffix, (ending, ending.upper()))
        found += [each for each in spellings if each.is_file()][:1]
    return [each for each in found if each.stat().st_size <= MAX_FILE_BYTES]


def printable(text: object, most: int = 40) -> str:
    """Text from a file made safe for a message: one line of at most `most` printable signs."""
    line = " ".join(str(text)[:SAMPLE].split())
    return "".join(sign for sign in line if sign.isprintable())[:most]


def comma_list(items: Iterable[object], most: int = 10) -> str:
    """List `items` for a message, as in "a, b, c and 4 more", naming at most `most` of them."""
    names = [printable(item) for item in items]
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def normalized(text: object) -> str:
    """A name in lower case without spaces or punctuation, so that its spellings compare equal."""
    return re.sub(r"[\W_]", "", str(text).casefold())
