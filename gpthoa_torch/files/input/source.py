"""A user's file in memory: its bytes, its text, or what its archive holds."""

import io
import zipfile
import zlib
from functools import cached_property
from pathlib import Path

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.text import decode, read_bytes
from gpthoa_torch.limits import MAX_UNPACKED_BYTES


class Source:
    """`as_points` says that sensors are wanted of it, and no outline."""

    def __init__(self, path: Path, encoding: str | None = None, as_points: bool = False) -> None:
        self.path, self.encoding, self.as_points = path, encoding, as_points
        self.content = read_bytes(path)
        if not self.content:
            raise InputError(f"{path}: is empty")

    @cached_property
    def decoded(self) -> tuple[str, bool]:
        """The text, and whether its encoding had to be guessed."""
        return decode(self.content, self.path, self.encoding)

    @cached_property
    def head(self) -> str:
        """The start of its text; nothing of an archive."""
        return "" if self.members is not None else self.decoded[0][:4000].lstrip()

    @cached_property
    def members(self) -> dict[str, bytes] | None:
        """By name, if it is a zip archive. No name is ever used as a path."""
        if not self.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return None
        try:
            with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
                listed = [each for each in archive.infolist() if "__MACOSX" not in each.filename]
                if sum(each.file_size for each in listed) > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"{self.path}: unpacks to over {MAX_UNPACKED_BYTES / 1e6:.0f} MB, which "
                        "is the limit"
                    )
                if any(
                    each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                    for each in listed
                ):
                    raise NotImplementedError  # The other methods unpack with no bound.
                return {
                    each.filename: archive.open(each).read(each.file_size + 1) for each in listed
                }
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
            raise InputError(
                f"{self.path}: is a zip, xlsx or KMZ archive that is cut short, damaged or "
                "encrypted"
            ) from None

    def ending_in(self, suffix: str) -> list[str]:
        return [name for name in self.members or () if name.lower().endswith(suffix)]

    def cut_short(self, part: str = "") -> InputError:
        return InputError(f"{self.path}: {part}is cut short or damaged")
