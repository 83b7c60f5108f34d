"""Shapefiles, with their sidecar files beside them or in a zip archive, read with GDAL."""

import codecs
from pathlib import PurePosixPath

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.gdal import read_with_gdal
from gpthoa_torch.files.input.features import Drawing
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import printable, unknown_encoding, with_companions

MAGIC = b"\0\0\x27\x0a"
PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SHP_HEADER_BYTES = 100
DBF_HEADER_BYTES = 32


def recognizes(source: Source) -> bool:
    """Whether the file is a shapefile's .shp or .shx, or a zip archive that holds a .shp."""
    return source.content.startswith(MAGIC) or bool(source.members_ending_in(".shp"))


def _is_whole(suffix: str, content: bytes) -> bool:
    """Whether one file of a shapefile is as long as its header says.

    Of a truncated file, GDAL would give the shapes before the cut and say nothing.
    """
    if suffix == ".dbf":
        rows, header, each = (
            int.from_bytes(content[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
        )
        return len(content) >= max(header + rows * each, DBF_HEADER_BYTES)
    stated = 2 * int.from_bytes(content[24:28])
    return suffix not in (".shp", ".shx") or len(content) >= max(stated, SHP_HEADER_BYTES)


def _code_page(encoding: str) -> bytes:
    """The content of a .cpg file that names an encoding, in the spelling that GDAL knows."""
    try:
        name = codecs.lookup(encoding).name.upper().removesuffix("-SIG")
    except LookupError:
        raise unknown_encoding(encoding) from None
    return name.replace("ISO8859", "ISO-8859").replace("EUC_", "EUC-").encode()


def read(source: Source) -> Drawing:
    """Read a shapefile's features, or those of each shapefile in a zip archive as a layer."""
    if source.members is None and source.path.suffix.lower() != ".shp":
        raise InputError(f"{source.path}: is part of a shapefile; name its .shp file")
    given = source.members or {
        path.name: path.read_bytes() for path in with_companions(source.path)
    }
    by_name = {name.lower(): content for name, content in given.items()}
    files = {}
    opened = {}
    notes = []
    for number, name in enumerate(name for name in given if name.lower().endswith(".shp")):
        opened[f"{number}.shp"] = layer = PurePosixPath(name).stem
        for suffix in PARTS:
            if (content := by_name.get(name[:-4].lower() + suffix)) is not None:
                if not _is_whole(suffix, content):
                    raise source.damage_error(f"{printable(layer)}{suffix} ")
                files[f"{number}{suffix}"] = content
        if source.encoding and f"{number}.cpg" not in files:
            files[f"{number}.cpg"] = _code_page(source.encoding)
        for suffix, lost in ((".dbf", "names, roles or attributes"), (".prj", "coordinate system")):
            if f"{number}{suffix}" not in files:
                notes.append(f"{printable(layer)}{suffix} is missing, so it gives no {lost}")
    has_indices = all(name[:-1] + "x" in files for name in opened)
    options = {} if has_indices else {"SHAPE_RESTORE_SHX": "YES"}
    return Drawing(read_with_gdal(source, "ESRI Shapefile", files, opened, **options), notes=notes)
