"""Read a user's file, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from gpthoa_torch.errors import InputError
from gpthoa_torch.limits import MAX_FILE_BYTES

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: has {size / 1e6:,.0f} MB; the limit is {MAX_FILE_BYTES / 1e6:.0f} MB"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """The text with `\\n` for its line ends, and whether Windows-1252 had to be guessed."""
    marked = next((name for mark, name in MARKS if content.startswith(mark)), None)
    zeros = [content[k:400:2].count(0) for k in (0, 1)]
    if not (marked or encoding) and max(zeros) > len(content[:400]) / 4:
        marked = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    chosen, guessed = marked or encoding, False
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"encoding: {encoding!r} is unknown; try cp1250, cp1251 or gbk") from None
    except UnicodeError:
        if chosen:
            raise InputError(f"{path}: is not valid {chosen} text") from None
        text, guessed = content.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), guessed


def with_companions(path: Path) -> list[Path]:
    """A file and those beside it that belong to it, as far as they exist and may be read."""
    endings = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
    others = [
        next(
            (each for each in map(path.with_suffix, (ending, ending.upper())) if each.is_file()),
            None,
        )
        for ending in endings.get(path.suffix.lower(), ())
    ]
    return [
        each
        for each in (path, *others)
        if each and each.is_file() and each.stat().st_size <= MAX_FILE_BYTES
    ]


def shown(text: object, most: int = 40) -> str:
    """Text from a file, fit for one line of a terminal."""
    return "".join(sign for sign in " ".join(str(text)[:400].split()) if sign.isprintable())[:most]


def some(items: Iterable[object], most: int = 10) -> str:
    names = [shown(item) for item in items]
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def squashed(text: object) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", str(text).casefold())
