"""Shapefiles, with their companions beside them or in a zip archive."""

from pathlib import PurePosixPath

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.gdal import read_with_gdal
from gpthoa_torch.files.input.features import Drawing
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import shown, with_companions

MAGIC = b"\0\0\x27\x0a"
PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def holds(source: Source) -> bool:
    return source.content.startswith(MAGIC) or bool(source.ending_in(".shp"))


def _is_whole(suffix: str, content: bytes) -> bool:
    """GDAL would give the shapes before a cut, and say nothing."""
    if suffix == ".dbf":
        rows, header, each = (
            int.from_bytes(content[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
        )
        return len(content) >= max(header + rows * each, 32)
    return suffix not in (".shp", ".shx") or len(content) >= max(
        2 * int.from_bytes(content[24:28]), 100
    )


def read(source: Source) -> Drawing:
    if source.members is None and source.path.suffix.lower() != ".shp":
        raise InputError(f"{source.path}: is part of a shapefile; name its .shp file")
    given = source.members or {
        path.name: path.read_bytes() for path in with_companions(source.path)
    }
    by_name = {name.lower(): content for name, content in given.items()}
    files, opened, notes = {}, {}, []
    for number, name in enumerate(name for name in given if name.lower().endswith(".shp")):
        opened[f"{number}.shp"] = layer = PurePosixPath(name).stem
        for suffix in PARTS:
            if (content := by_name.get(name[:-4].lower() + suffix)) is not None:
                if not _is_whole(suffix, content):
                    raise source.cut_short(f"{shown(layer)}{suffix} ")
                files[f"{number}{suffix}"] = content
        for suffix, lost in ((".dbf", "names, roles or attributes"), (".prj", "coordinate system")):
            if f"{number}{suffix}" not in files:
                notes.append(f"{shown(layer)}{suffix} is missing, so it gives no {lost}")
    options = (
        {} if all(name[:-1] + "x" in files for name in opened) else {"SHAPE_RESTORE_SHX": "YES"}
    )
    return Drawing(read_with_gdal(source, "ESRI Shapefile", files, opened, **options), notes=notes)
