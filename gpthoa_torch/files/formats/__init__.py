"""A reader for each file format. A file is recognized by its content, whatever its name."""

from collections.abc import Sequence
from typing import Protocol

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import (
    delimited,
    dxf,
    esri_json,
    geojson,
    geopackage,
    gpx,
    kml,
    ods,
    osm,
    shapefile,
    wkt,
    xlsx,
)
from gpthoa_torch.files.input.features import Drawing
from gpthoa_torch.files.input.sheets import Sheet
from gpthoa_torch.files.input.source import Source


class Format(Protocol):
    """What a module must offer to read a vector format, such as GeoJSON or DXF."""

    def recognizes(self, source: Source) -> bool:
        """Whether the file is in this format, judged by its content."""

    def read(self, source: Source) -> Drawing:
        """The features in the file. Raises `InputError` if it is damaged."""


# Those that are not text come first.
SHAPES: list[Format] = [shapefile, geopackage, dxf, osm, kml, gpx, esri_json, geojson, wkt]


def read_shapes(source: Source, formats: Sequence[Format] = SHAPES) -> Drawing | None:
    """The features of a file in any vector format, or None if it is in none, as a table is."""
    if xlsx.recognizes(source) or ods.recognizes(source):
        return None
    return next((each.read(source) for each in formats if each.recognizes(source)), None)


def read_sheets(source: Source) -> list[Sheet]:
    """The sheets of a workbook or, for a text file, one sheet for each delimiter to try."""
    if xlsx.recognizes(source):
        return xlsx.read(source)
    if ods.recognizes(source) or ods.recognizes_flat(source):
        return ods.read(source)
    if source.members is not None:
        raise InputError(f"{source.path}: is an archive that holds no shapefile, KML or workbook")
    return delimited.read(source)
