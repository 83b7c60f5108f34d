"""GeoPackage, an SQLite database of layers, read with GDAL."""

from dataclasses import replace

from gpthoa_torch.files.formats.gdal import read_with_gdal
from gpthoa_torch.files.input.features import Drawing
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import with_companions


def recognizes(source: Source) -> bool:
    """Whether the file is an SQLite database, as every GeoPackage is."""
    return source.content.startswith(b"SQLite format 3\0")


def read(source: Source, true_arcs: bool = True) -> Drawing:
    """Read the features of all layers of a GeoPackage, each with its layer's coordinate system.

    With `true_arcs`, arcs are followed to within a millimetre, and else in steps of 4 degrees.
    """
    # SQLite's header gives the size of a page and their number.
    page, pages = (int.from_bytes(source.content[a:b]) for a, b in ((16, 18), (28, 32)))
    if len(source.content) < page * pages:
        raise source.damage_error()
    # A program that has the file open may keep its last edits in the log beside it.
    logs = {
        f"0{path.suffix.lower()}": path.read_bytes() for path in with_companions(source.path)[1:]
    }
    files, options = {"0.gpkg": source.content, **logs}, {"GPTHOA_TRUE_ARCS": "1" * true_arcs}
    features = read_with_gdal(source, "GPKG", files, {"0.gpkg": None}, **options)
    return Drawing(
        [replace(each, crs=None) if "Undefined" in (each.crs or "") else each for each in features]
    )
