"""What a column's header says: its field, its unit and its datum."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gpthoa_torch.files.input.text import squashed
from gpthoa_torch.files.input.units import UNITS, unit_named

# Without case, units or anything but letters. `to_x` is the plan's own column.
NAMES = {
    "id": "id sensorid nodeid deviceid",
    "name": "sensor name sensorname node label tag",
    "x": "x tox easting east xcoord xcoordinate posx xpos xposition",
    "y": "y toy northing north ycoord ycoordinate posy ypos yposition",
    "lon": "lon tolon lng long longitude",
    "lat": "lat tolat latitude",
    "radius": "radius r range sensingradius sensingrange sensorradius sensorrange",
    "fixed": "fixed isfixed static",
}
# These count only in a table that has none of the above for the field.
MORE_NAMES = {
    "name": "point pointid pointname pointno pointnumber pt ptid ptno pnt p sensorno sensornumber "
    "nodeno device serial serialnumber no nr number objectid fid",
    "x": "pointx xlocation locationx xloc coordx positionx e eastings utme "
    "utmeasting utmx gride gridx",
    "y": "pointy ylocation locationy yloc coordy positiony n northings utmn "
    "utmnorthing utmy gridn gridy",
    "lon": "gpslon gpslong gpslongitude decimallongitude pointlon",
    "lat": "gpslat gpslatitude decimallatitude pointlat",
    "radius": "detectionradius detectionrange coverageradius rs",
    "fixed": "stationary isstatic immobile immovable pinned locked anchored permanent",
    "angle": "angle fov hfov fieldofview viewangle angleofview beamwidth",
    "heading": "heading azimuth direction facing orientation yaw",
    "mobile": "mobile ismobile movable moveable ismovable canmove portable",
}
FIELDS, MORE_FIELDS = (
    {name: field for field, names in table.items() for name in names.split()}
    for table in (NAMES, MORE_NAMES)
)
DATUMS = {
    "wgs84": 4326,
    "wgs1984": 4326,
    "etrs89": 4258,
    "nad83": 4269,
    "nad27": 4267,
    "osgb36": 4277,
    "ed50": 4230,
    "gda94": 4283,
    "gda2020": 7844,
}


class Column(NamedTuple):
    place: int
    title: str
    name: str  # as in `NAMES`
    unit: str = ""  # as in `UNITS`, or as it stands if it is none of those
    crs: str | None = None


def _datum(text: str) -> str | None:
    found = re.fullmatch(r"epsg(\d+)", squashed(text))
    code = found[1] if found else DATUMS.get(squashed(text))
    return f"EPSG:{code}" if code else None


def column_of(place: int, cell: Any) -> Column:
    text = " ".join(str(cell)[:200].split())
    if found := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]\W*", text):
        name, remarks = found[1], re.split(r"[,;]|[)\]]\s*[(\[]", found[2])
    else:
        cuts = (
            (text[: gap.start()], text[gap.end() :])
            for gap in re.finditer(r" in |[\s_/,.-]+", text)
        )
        name, rest = next(
            (cut for cut in cuts if cut[0] and (unit_named(cut[1]) or _datum(cut[1]))), (text, "")
        )
        remarks = [rest]
    crs = next(filter(None, map(_datum, remarks)), None)
    units = [unit_named(each) or each.strip() for each in remarks if not _datum(each)]
    return Column(place, text, squashed(name), ", ".join(filter(None, units)), crs)


def fields_of(
    columns: Sequence[Column], named: Mapping[str, Any], legacy: bool
) -> dict[str, list[Column]]:
    """The columns that may give each field. Those that the user `named` have no rival."""
    found = {
        field: [
            each
            for each in columns
            if (
                each.place + 1 == wanted
                if isinstance(wanted, int)
                else squashed(wanted) in (squashed(each.title), each.name)
            )
        ]
        for field, wanted in named.items()
    }
    for field, wanted in named.items():  # A whole title says more than a name without its unit.
        found[field] = [each for each in found[field] if each.title == wanted] or found[field]
    taken = {each.place for rivals in found.values() for each in rivals}
    for fields in (FIELDS,) if legacy else (FIELDS, MORE_FIELDS):
        known = set(found)
        for column in columns:
            own = fields.get(column.name)
            if own and own not in known and column.place not in taken:
                found.setdefault(own, []).append(column)
    return {field: rivals for field, rivals in found.items() if rivals}


def has_position(fields: Mapping[str, Any]) -> bool:
    return {"x", "y"} <= set(fields) or {"lon", "lat"} <= set(fields)


def stacked(
    above: Sequence[Any], own: Sequence[Any], below: Sequence[Sequence[Any]]
) -> list[Column]:
    """The columns of a header of several rows: groups `above`, and units or more words `below`."""
    columns: list[Column] = []
    group = ""
    for place, cells in enumerate(itertools.zip_longest(above, own, *below, fillvalue="")):
        upper, *words = (str(cell) for cell in cells)
        words = [
            f"({word.strip('()[]')})" if k and (unit_named(word) or _datum(word)) else word
            for k, word in enumerate(words)
            if word not in ("", "-", *words[:k])
        ]
        # Text cannot merge cells, so there a group stands over the first of its axes alone.
        partner = FIELDS.get(columns[-1].name if columns else "") in ("x", "y", "lon", "lat")
        bare = column_of(place, " ".join(words))
        group = upper or (
            group if partner and FIELDS.get(bare.name) in ("x", "y", "lon", "lat") else ""
        )
        whole = column_of(place, " ".join(dict.fromkeys(filter(None, [group, *words]))))
        readings = [
            bare,
            whole,
            *(column_of(place, word) for word in words if not word.startswith("(")),
        ]
        known = next((each for each in readings if each.name in FIELDS | MORE_FIELDS), whole)
        over = column_of(place, group)
        unit = known.unit or bare.unit or (over.unit if over.unit in UNITS else "")
        if known not in (bare, whole) and str(cells[1]) == known.title:
            unit = unit or " ".join(
                words[1:]
            )  # An unknown word under a known name is no less a unit.
        columns.append(known._replace(title=whole.title, unit=unit, crs=known.crs or over.crs))
    return columns
