"""Reads input files as jobs of stored format 2 did."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import shapely

from gpthoa_torch.files.earlier import format_2_dxf, format_2_outlines
from gpthoa_torch.files.formats import (
    dxf,
    esri_json,
    geojson,
    geopackage,
    kml,
    read_shapes,
    shapefile,
    wkt,
)
from gpthoa_torch.files.input.features import Drawing, Feature
from gpthoa_torch.files.input.sheets import Row
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.sensors.camera_columns import CameraColumns
from gpthoa_torch.files.sensors.sensor_file import FleetReader
from gpthoa_torch.files.sites.deck_reader import DeckReader, Shapes
from gpthoa_torch.files.sites.outlines import merge_outline
from gpthoa_torch.files.sites.selection import Selection
from gpthoa_torch.files.tables.headers import FALLBACK_FIELDS, FIELDS
from gpthoa_torch.files.tables.table_finder import TableFinder
from gpthoa_torch.world.projection import Coordinates


class _Format(NamedTuple):
    recognizes: Callable[[Source], bool]
    read: Callable[[Source], Drawing]


def _drawing(source: Source) -> Drawing | None:
    """The features of a file in one of format 2's vector formats, or None for a table."""
    formats = [
        # `sensors.encoding` had no effect on a shapefile.
        _Format(shapefile.recognizes, lambda source: shapefile.read(Source(source.path))),
        _Format(geopackage.recognizes, partial(geopackage.read, true_arcs=False)),
        _Format(kml.recognizes, kml.read_as_gdal_does),
        _Format(dxf.recognizes, format_2_dxf.read),
    ]
    return read_shapes(source, [*formats, esri_json, geojson, wkt])


class Format2DeckReader(DeckReader):
    """Format 2's reader of sites."""

    def _drawing(self, source: Source) -> Drawing | None:
        return _drawing(source)

    def _selection(self, drawing: Drawing, layer: str | None) -> Selection:
        return format_2_outlines.select(drawing, layer, self.site, self.path, self.notes)

    def _outline(self, shapes: Shapes) -> shapely.Geometry:
        """The union of the shapes: a closed line inside another was no hole."""
        return merge_outline([*shapes.values()], self.site.line_width)

    def _guesses(
        self, drawing: Drawing, chosen: list[Feature], found: Coordinates
    ) -> dict[str, str]:
        """None, so that no doubt about one stops the job."""
        return {}


class Format2TableFinder(TableFinder):
    """Format 2's search for a table, which knew fewer names for a camera's columns."""

    vocabularies: Sequence[Mapping[str, str]] = (FIELDS, FALLBACK_FIELDS)


class _CameraColumns(CameraColumns):
    """Format 2's cameras, whose angles were numbers, or degrees, minutes and seconds."""

    def _translated(self, field: str, row: Row, cell: Any) -> Any:
        return cell

    def _keep_horizontal(self) -> None:
        """Keep the column that has the plainest name, whatever others there are."""

    def _is_mirrored(self) -> bool:
        """No: format 2 took every map to be right-handed."""
        return False

    def _angles_from_ranges(self) -> None:
        """None: a range of bearings gave no field of view."""


class Format2FleetReader(FleetReader):
    """Format 2's reader of sensors."""

    table_finder: type[TableFinder] = Format2TableFinder
    camera_columns = _CameraColumns
    other_roles = ("gateway", "target")
    takes_edits = False

    def _drawing(self, source: Source) -> Drawing | None:
        return _drawing(source)
