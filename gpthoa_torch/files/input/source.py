"""A user's file in memory: its bytes, its text, or what its archive holds."""

import io
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.text import MEGABYTE, decode, read_bytes
from gpthoa_torch.limits import MAX_UNPACKED_BYTES

HEAD_LENGTH = 4000  # characters by which a text format is recognized


@dataclass(eq=False)
class Source:
    """A user's input file, read once, for the readers of each format to inspect.

    `encoding` is that of its text, or None to detect it. `as_points` says that it is read for
    sensors and not for an outline, so that a DXF block counts as one point. A drawing shows the
    `layers` even if they are frozen. `unit_length` is the metres in its unit, if the user has said.
    """

    path: Path
    encoding: str | None = None
    as_points: bool = False
    layers: Sequence[str] = ()
    unit_length: float | None = None

    def __post_init__(self) -> None:
        self.content = read_bytes(self.path)
        if not self.content:
            raise InputError(f"{self.path}: is empty")

    @cached_property
    def decoded(self) -> tuple[str, bool]:
        """The file's text, and whether its encoding had to be guessed."""
        return decode(self.content, self.path, self.encoding)

    @cached_property
    def head(self) -> str:
        """The start of the file's text, by which its format is recognized; "" for an archive."""
        return "" if self.members is not None else self.decoded[0][:HEAD_LENGTH].lstrip()

    @cached_property
    def members(self) -> dict[str, bytes] | None:
        """The content of each file in a zip archive by name, or None if this is no archive.

        They are unpacked in memory, up to a limit, and no name is ever used as a path.
        """
        if not self.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return None
        try:
            with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
                listed = [each for each in archive.infolist() if "__MACOSX" not in each.filename]
                if sum(each.file_size for each in listed) > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"{self.path}: unpacks to over {MAX_UNPACKED_BYTES / MEGABYTE:.0f} MB, "
                        "which is the limit"
                    )
                methods = {each.compress_type for each in listed}
                if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                    raise NotImplementedError  # The other methods unpack with no bound.
                return {
                    each.filename: archive.open(each).read(each.file_size + 1) for each in listed
                }
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
            problem = "is a zip, xlsx or KMZ archive that is cut short, damaged or encrypted"
            raise InputError(f"{self.path}: {problem}") from None

    def members_ending_in(self, suffix: str) -> list[str]:
        """The names in a zip archive that end in `suffix`, in any case; none for other files."""
        return [name for name in self.members or () if name.lower().endswith(suffix)]

    def damage_error(self, part: str = "") -> InputError:
        """The error to raise if the file, or the named `part` of it, is truncated or damaged."""
        return InputError(f"{self.path}: {part}is cut short or damaged")
