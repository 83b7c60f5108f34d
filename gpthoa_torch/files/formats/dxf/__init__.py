"""DXF drawings, text or binary: the model space as a CAD program shows it."""

import re

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Drawing
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import printable

BINARY = b"AutoCAD Binary DXF"


def recognizes(source: Source) -> bool:
    """Whether the file is a DXF. A DWG raises `InputError`."""
    if re.match(rb"AC1\d{3}\0|AC[12]\.\d", source.content):
        raise InputError(
            f"{source.path}: is a DWG, which cannot be read; save it as DXF from your CAD program, "
            "or convert it with LibreDWG's dwg2dxf"
        )
    return source.content.startswith(BINARY) or bool(
        re.match(r"(999\s*\n.*\n\s*)*0\s*\n\s*SECTION\b", source.head)
    )


def read(source: Source) -> Drawing:
    """Read what a DXF's model space shows, without texts and dimensions."""
    # Importing ezdxf takes half a second.
    from gpthoa_torch.files.formats.dxf.model_space import ModelSpace

    try:
        return ModelSpace(source).drawing()
    except InputError:
        raise
    except Exception as error:  # A damaged drawing can fail anywhere in ezdxf.
        reason = printable(error, 120) or type(error).__name__
        raise InputError(f"{source.path}: is cut short or damaged ({reason})") from None
