"""The formats that are read, one to a file. Each is known by its content, whatever its name."""

from typing import Protocol

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import (
    delimited,
    dxf,
    esri_json,
    geojson,
    geopackage,
    kml,
    shapefile,
    wkt,
    xlsx,
)
from gpthoa_torch.files.input.features import Drawing
from gpthoa_torch.files.input.sheets import Sheet
from gpthoa_torch.files.input.source import Source


class Format(Protocol):
    """A module that reads shapes."""

    def holds(self, source: Source) -> bool: ...

    def read(self, source: Source) -> Drawing: ...


# Those that are not text come first.
SHAPES: list[Format] = [shapefile, geopackage, kml, dxf, esri_json, geojson, wkt]


def read_shapes(source: Source) -> Drawing | None:
    """None if the file can only be a table."""
    if xlsx.holds(source):
        return None
    return next((each.read(source) for each in SHAPES if each.holds(source)), None)


def read_sheets(source: Source, legacy: bool) -> list[Sheet]:
    if xlsx.holds(source):
        return xlsx.read(source, legacy)
    if source.members is not None:
        raise InputError(f"{source.path}: is an archive that holds no shapefile, KML or workbook")
    return delimited.read(source)
