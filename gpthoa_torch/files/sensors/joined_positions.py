"""Tables that hold both coordinates in one column, as open data does: as WKT, or as a pair."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_sheets
from gpthoa_torch.files.input.sheets import Row, Sheet
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.tables.table_finder import HEADER_WITHIN, FoundTable, NoHeader, TableFinder
from gpthoa_torch.world.deck import Deck

NUMBER = r"([-+]?\d+(?:\.\d+)?)"
WKT = rf"(?i)(?:SRID=(\d+);)?\s*(?:MULTI)?POINT\s*Z?M?\s*\(+\s*{NUMBER}\s+{NUMBER}[-\d.\s]*\)+"
PAIR = rf"()[(\[]?\s*{NUMBER}°?\s*(?:[,;]\s*|\s+){NUMBER}°?\s*[)\]]?"
LONGITUDE_FIRST = r"(?i)lo?ng?\w*\W*lat|x\W*y"  # in a header


def _split(sheet: Sheet, is_on_a_map: bool) -> Sheet:
    """The sheet with two columns in place of the first that holds positions."""
    rows = iter(sheet.rows)
    top = [*itertools.islice(rows, HEADER_WITHIN)]
    places = (
        (k, offset, str(cell))
        for k, (_, cells) in enumerate(top)
        for offset, cell in enumerate(cells)
    )
    for k, offset, text in places:
        pattern = WKT if text.upper().lstrip().startswith(("POINT", "MULTIPOINT", "SRID")) else PAIR
        found = re.fullmatch(pattern, text)
        if k and found and (pattern is WKT or "." in text) and offset < len(top[k - 1][1]):
            break
    else:
        return replace(sheet, rows=[])
    header, are_degrees = (
        top[k - 1],
        is_on_a_map and max(abs(float(found[n])) for n in (2, 3)) <= 180,
    )
    titles = ["lon", "lat"] if are_degrees else ["x", "y"]
    # People and portals write a pair with the latitude first, and GeoJSON's brackets do not.
    is_as_geojson = text.startswith("[") or re.search(LONGITUDE_FIRST, str(header[1][offset]))
    if are_degrees and pattern is PAIR and not is_as_geojson:
        titles.reverse()

    def widened() -> Iterator[Row]:
        for number, cells in itertools.chain(top[k - 1 :], rows):
            text = str(cells[offset]) if offset < len(cells) else ""
            own = re.fullmatch(pattern, text)
            pair = (
                titles
                if number == header[0]
                else [float(own[2]), float(own[3])]
                if own
                else [text, ""]
            )
            yield (
                number,
                [*cells[:offset], *pair, *cells[offset + 1 :]] if len(cells) > offset else cells,
            )

    note = f"{header[1][offset]!r:.40} is taken as {' and '.join(titles)}"
    crs = f"EPSG:{found[1]}" if found[1] else sheet.crs
    return replace(sheet, rows=widened(), notes=[*sheet.notes, note], crs=crs)


def tables_of_positions(
    finder: TableFinder,
    source: Source,
    wanted: Sequence[str],
    deck: Deck,
    sheets: Sequence[Sheet] = (),
) -> list[FoundTable]:
    """The `wanted` tables of a file, or of these of its `sheets`, with a column for each axis."""
    key = f"{finder.section}.{'sheet' if finder.section == 'sensors' else 'layer'}"
    try:
        return finder.find_each(sheets or read_sheets(source), wanted, key)
    except NoHeader as error:
        if any(sheet.crs is not None for sheet in sheets):  # Points have their coordinates.
            raise
        try:
            split = [_split(sheet, bool(deck.projection)) for sheet in read_sheets(source)]
            return finder.find_each(split, wanted, key)
        except InputError:
            raise error from None
