"""Reads input files as jobs of stored format 1 did, where that differs from format 2."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.files.earlier.format_2 import Format2DeckReader, Format2FleetReader
from gpthoa_torch.files.formats import read_sheets, xlsx
from gpthoa_torch.files.input.features import Drawing, Feature
from gpthoa_torch.files.input.sheets import Measure, Row, Sheet
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.sensors.positions import PositionReader
from gpthoa_torch.files.sites.outlines import union_of_parts
from gpthoa_torch.files.sites.roles import role_of
from gpthoa_torch.files.tables.headers import FIELDS, Column
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.tables.table_finder import FoundTable, TableFinder
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.world.projection import Projection


class _Projection(Projection):
    """Format 1's projection, which took its origin in WGS 84 and corrected no map's scale."""

    def _origin(self, centre: Floats) -> tuple[float, float]:
        """The site's longitude and latitude in WGS 84, whatever the outline's datum."""
        return self.centre

    def _distortion(self, centre: Floats, local: Any) -> tuple[Floats, None]:
        """The map's scale factors along the meridian and the parallel, and no correction."""
        import pyproj

        return np.array(pyproj.Proj(self.crs).get_factors(*self.centre)[:2], float), None


class Format1DeckReader(Format2DeckReader):
    """Format 1's reader of sites, which knew only polygons, in one coordinate system."""

    projection = _Projection

    def _drawing(self, source: Source) -> Drawing | None:
        """A vector file's features without what format 1 ignored, or None for a table."""
        drawing = super()._drawing(source)
        if drawing is None:
            return None
        return drawing._replace(features=[self._stripped(each) for each in drawing.features])

    def _stripped(self, feature: Feature) -> Feature:
        """A feature without what format 1 ignored: its own `crs`, later roles, and its lines.

        Lines stay where `site.line_width` asks for a centre line.
        """
        feature = replace(feature, crs=None)
        is_polygon = bool(feature.of_kind("Polygon"))
        if not is_polygon or role_of(feature) in ("wall", "obstacle"):
            feature = replace(feature, properties=feature.properties | {"role": "outline"})
        return feature if is_polygon or self.site.line_width else replace(feature, parts=[])

    def _polygon(self, feature: Feature) -> shapely.Geometry:
        """The union of a feature's parts: in format 1, a part inside another was no hole."""
        return union_of_parts(feature, self.path)


class _TableFinder(TableFinder):
    """Format 1's search for a table, which knew fewer column names and headers of one row only."""

    vocabularies = (FIELDS,)

    def find(self, sheets: Sequence[Sheet], wanted: str | None, key: str) -> FoundTable:
        """The one table among `sheets`, without the datums in its headers: format 1 read none."""
        found = super().find(sheets, wanted, key)
        columns = [each._replace(crs=None) for each in found.columns]
        return found._replace(columns=columns, candidates=self._candidates(columns))

    def _choose_header(self, top: list[Row], headers: list[int]) -> int:
        """The index of the first row that names two coordinates, even if it is a comment."""
        return headers[0]

    def _commented_out(self, sheet: Sheet, titles: list[Any], rows: list[Row]) -> set[int]:
        """No rows: in format 1, a comment mark before a row of data was part of its id."""
        return set()

    def _extra_header_rows(
        self, head: list[Row], titles: list[Any], rows: list[Row]
    ) -> tuple[list[Any], list[Sequence[Any]]]:
        """No group titles and no rows of units: in format 1, a header was one row."""
        return [], []


class _PositionReader(PositionReader):
    """Format 1's reader of positions, which lacked three checks that could now stop its job."""

    def _check_survey_feet(self, axis: str, values: Floats) -> None:
        """Accept plain "ft" as the international foot, however large the coordinates."""

    def _check_not_degrees(self, points: Floats, distances: Floats) -> None:
        """Accept x and y in the outline's unit, even if they look like degrees."""

    def _check_second_pair(self, axes: tuple[str, str], metres: Floats) -> None:
        """Ignore a table's second pair of coordinates, even if it disagrees with the first."""


class Format1FleetReader(Format2FleetReader):
    """Format 1's reader of sensors, which took only tables, and only their cells' plain values."""

    table_finder = _TableFinder
    position_reader = _PositionReader

    def _sheets(self, source: Source) -> list[Sheet]:
        """The sheets of a text file, or those of a workbook without markup and number formats."""
        if not xlsx.recognizes(source):
            return read_sheets(source)
        sheets = xlsx.read(source, markup_of=lambda *_: xlsx.Markup([], set(), set()))
        return [_plain_values(sheet) for sheet in sheets]

    def _state_column(self, table: Table, unused: list[Column]) -> None:
        """No column: in format 1, only its header could mark the column of fixed sensors."""


def _plain_values(sheet: Sheet) -> Sheet:
    """A workbook's sheet without the units in its number formats, or remarks on its rows."""
    rows = [
        (number, [cell.value if isinstance(cell, Measure) else cell for cell in cells])
        for number, cells in sheet.rows
    ]
    return replace(sheet, rows=rows, remarks={})
