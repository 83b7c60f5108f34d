"""From the bytes of a DXF to an ezdxf document, within a time limit."""

import io
import logging
import re
import time
from collections.abc import Iterable, Iterator
from typing import Any

from ezdxf.document import Drawing as Document
from ezdxf.lldxf.encoding import decode_dxf_unicode, decode_mif_to_unicode
from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader
from ezdxf.lldxf.types import DXFTag
from ezdxf.tools.codepage import toencoding

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.dxf import BINARY
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.limits import MAX_READING_SECONDS

# Group codes.
KIND, SUBCLASS = 0, 100
COMMON = {5, 6, 8, 60, 62, 67, 330, 370}  # to all entities: the handle, the layer and the like
# The entities that ezdxf reads only with their subclass marker.
MARKERS = {"LWPOLYLINE": "AcDbPolyline", "SPLINE": "AcDbSpline", "ELLIPSE": "AcDbEllipse"}

# ezdxf logs each flaw that it mends, which Python would print for want of a handler.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


class Deadline:
    """The time by which a file must have been read."""

    def __init__(self, source: Source) -> None:
        self.path, self.end = source.path, time.monotonic() + MAX_READING_SECONDS

    def check(self) -> None:
        if time.monotonic() > self.end:
            raise InputError(
                f"{self.path}: was not read within {MAX_READING_SECONDS} s; export only the layers "
                "that are needed"
            )


def load(source: Source, deadline: Deadline) -> Any:
    """The document in a DXF file. External references are not loaded."""
    if source.content.startswith(BINARY):
        if b"EOF" not in source.content[-16:]:
            raise source.damage_error()
        tags = binary_tags_loader(source.content, errors="replace")
    else:
        text = _text(source)
        if not re.search(r"\n\s*0\s*\n\s*EOF\s*$", text[-200:]):
            raise source.damage_error()
        tags = ascii_tags_loader(io.StringIO(_with_version(text.lstrip())))
    return Document.load(_marked(tags, deadline))


def _text(source: Source) -> str:
    """A text DXF, decoded: as the user says, or as UTF-8 if it is that, or by its code page."""
    text, guessed = source.decoded
    if guessed and (page := re.search(r"\$DWGCODEPAGE\s+3\s+(\S+)", text)):
        return source.content.decode(toencoding(page[1]), "replace").replace("\r", "")
    return text


def _with_version(text: str) -> str:
    """A drawing that owns up to its version, which export scripts often leave out or give as R12.

    ezdxf would then read the later kinds of entity without their flags.
    """
    if not re.search(r"\n(LWPOLYLINE|SPLINE|ELLIPSE|HATCH)\s*\n", text):
        return text
    if "$ACADVER" in text:
        return re.sub(r"(\$ACADVER\s+1\s+)AC100\d", r"\1AC1015", text, count=1)
    version = "9\n$ACADVER\n1\nAC1015\n"
    text, found = re.subn(r"SECTION\s+2\s+HEADER\s*\n", rf"\g<0>{version}", text, count=1)
    return text if found else f"0\nSECTION\n2\nHEADER\n{version}0\nENDSEC\n{text}"


def _marked(tags: Iterable[Any], deadline: Deadline) -> Iterator[Any]:
    """The tags, with the subclass markers that small export scripts leave out."""
    entity: list[Any] = []
    for tag in tags:
        if tag.code == KIND:
            deadline.check()
            marker = entity and MARKERS.get(entity[0].value)
            if marker and all(each.code != SUBCLASS for each in entity):
                entity[1:] = [
                    *(each for each in entity[1:] if each.code in (5, 330)),
                    DXFTag(SUBCLASS, "AcDbEntity"),
                    *(each for each in entity[1:] if each.code in COMMON - {5, 330}),
                    DXFTag(SUBCLASS, marker),
                    *(each for each in entity[1:] if each.code not in COMMON),
                ]
            yield from entity
            entity = []
        entity.append(tag)
    yield from entity


def unescaped(text: str) -> str:
    r"""A name or value with its escapes resolved, such as \U+00FC in drawings before 2007."""
    return decode_mif_to_unicode(decode_dxf_unicode(text)) if "\\" in text else text
