"""What a column's header says: its field (such as x or radius), its unit and its datum."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from gpthoa_torch.files.input.text import normalized
from gpthoa_torch.files.input.units import UNITS, unit_named

# The headers that name each field, without case, units or punctuation. A plan has `to_x`.
NAMES = {
    "id": "id sensorid nodeid deviceid",
    "name": "sensor name sensorname node label tag",
    "x": "x tox easting east xcoord xcoordinate posx xpos xposition",
    "y": "y toy northing north ycoord ycoordinate posy ypos yposition",
    "lon": "lon tolon lng long longitude",
    "lat": "lat tolat latitude",
    "radius": "radius r range sensingradius sensingrange sensorradius sensorrange",
    "fixed": "fixed isfixed static",
    "radio_range": "radiorange communicationrange commrange commsrange transmissionrange txrange "
    "wirelessrange rfrange linkrange communicationradius radioradius funkreichweite",
}
# These count only in a table that has none of the above for the field.
FALLBACK_NAMES = {
    "name": "point pointid pointname pointno pointnumber pt ptid ptno pnt p sensorno sensornumber "
    "nodeno device camera cameraid camerano cameraname serial serialnumber no nr number objectid "
    "fid",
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
    "height": "height mountingheight mountheight cameraheight installationheight heightaboveground",
    "tilt": "tilt tiltangle downtilt tiltdown pitch cameratilt depression",
    "mobile": "mobile ismobile movable moveable ismovable canmove portable",
}
# What data sheets and maps call a camera's columns. These come last of all.
VIEW_NAMES = "fov aov fieldofview angleofview viewangle viewingangle viewfield fovangle beamangle"
CAMERA_NAMES = {
    "angle": " ".join(
        name
        for view in VIEW_NAMES.split()
        for side in ("", "h", "hor", "horiz", "horizontal", "camera")
        for name in (side + view, view + side)
    )
    + " horizontalangle horizontalview openingangle coverageangle detectionangle sensingangle",
    "heading": "cameradirection cameraheading cameraazimuth viewdirection viewingdirection "
    "lookdirection compass compassdirection compassheading trueheading",
}
# From a header's name to its field.
FIELDS = {name: field for field, names in NAMES.items() for name in names.split()}
FALLBACK_FIELDS = {name: field for field, names in FALLBACK_NAMES.items() for name in names.split()}
CAMERA_FIELDS = {name: field for field, names in CAMERA_NAMES.items() for name in names.split()}
ALL_FIELDS = FIELDS | FALLBACK_FIELDS
AXES = ("x", "y", "lon", "lat")  # the fields that are coordinates
MAX_TITLE_LENGTH = 200
# The EPSG code of each datum that a header may name.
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


class Patterns(dict[str, str]):
    """A vocabulary whose keys are regular expressions, each for the whole of a column's name."""

    def get(self, name: str, default: Any = None) -> Any:
        return next((field for each, field in self.items() if re.fullmatch(each, name)), default)


# How data sheets head a sensing range. These come after the plain names.
RANGE = r"(range|radius|distance|reach|reichweite|port[eé]e|alcance|portata|bereik)"
KIND_OF_RANGE = (
    r"(max(imum|imale?)?|effective|nominal|typical|rated|detect(ion)?|sens(ing|or)|pir|ir|"
)
KIND_OF_RANGE += r"coverage|measur(ing|ement)|erfassungs)"
WORDY_FIELDS = Patterns({rf"{KIND_OF_RANGE}{{0,3}}{RANGE}{KIND_OF_RANGE}?": "radius"})
# A column whose name or unit holds one of these looks as if it gave the field.
LOOKS_LIKE = {
    "radio_range": r"(radio|wireless|lora|comm|transm|funk|rf|link).*(range|dist|reach|weite)",
    "radius": rf"^(?!.*(temp|volt|freq|price|humid|focal|zoom)).*{RANGE}",
    "heading": r"head|azim|direct|orient|facing|richtung",
    "angle": r"fov|aov|ofview|view\w*angle|focal|lens|beam|winkel|angle|angulo| deg$",
    "price": r"price|cost|preis|prix|precio|prezzo|prijs|kosten|\bfee",
    "stock": r"stock|avail|quant|qty|lager|bestand|menge|inventory|onhand",
    "capacity": r"capac|slots|kapaz",
    "weight": r"weight|gewicht|import|priorit",
    "depth": r"depth|redundan",
}


class Column(NamedTuple):
    """One column of a table, with what its header says of its content, unit and datum."""

    offset: int  # from the left, starting at 0
    title: str  # the header as it is written
    name: str  # normalized and without its unit, as in `NAMES`
    unit: str = ""  # as in `UNITS`, or as it stands if it is none of those
    crs: str | None = None
    own: "Column | None" = None  # the same without the title of its group, if it has one


def _datum(text: str) -> str | None:
    """The EPSG code, as in "EPSG:4326", that a text like "WGS 84" or "epsg 4326" names, or None."""
    found = re.fullmatch(r"epsg(\d+)", normalized(text))
    code = found[1] if found else DATUMS.get(normalized(text))
    return f"EPSG:{code}" if code else None


def column_of(offset: int, cell: Any) -> Column:
    """Parse the header `cell` of the column at `offset` into a name, a unit and a datum.

    Those may follow the name in brackets or after a separator: "x (m)", "range_ft", "lat WGS84".
    """
    text = " ".join(str(cell)[:MAX_TITLE_LENGTH].split())
    if found := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]\W*", text):
        name = found[1]
        remarks = re.split(r"[,;]|[)\]]\s*[(\[]", found[2])
    else:
        name, rest = text, ""
        for gap in re.finditer(r" in |[\s_/,.-]+", text):
            before, after = text[: gap.start()], text[gap.end() :]
            if before and (unit_named(after) or _datum(after)):
                name, rest = before, after
                break
        remarks = [rest]
    crs = next(filter(None, map(_datum, remarks)), None)
    units = [unit_named(each) or each.strip() for each in remarks if not _datum(each)]
    return Column(offset, text, normalized(name), ", ".join(filter(None, units)), crs)


def fields_of(
    columns: Sequence[Column], named: Mapping[str, Any], vocabularies: Sequence[Mapping[str, str]]
) -> dict[str, list[Column]]:
    """For each field that a table has, such as x or radius, the columns that may give it.

    A column that the user `named`, by header or by number from 1, comes before any other. The
    remaining fields are looked up by header in the `vocabularies`, of which the first to match
    counts.
    """
    found = {}
    for field, wanted in named.items():
        if isinstance(wanted, int):
            found[field] = [each for each in columns if each.offset + 1 == wanted]
        else:  # A whole title says more than a name without its unit.
            name = normalized(wanted)
            alike = [each for each in columns if name in (normalized(each.title), each.name)]
            found[field] = [each for each in alike if each.title == wanted] or alike
    taken = {each.offset for candidates in found.values() for each in candidates}
    for fields in vocabularies:
        known = set(found)
        for column in columns:
            own = fields.get(column.name)
            if own and own not in known and column.offset not in taken:
                found.setdefault(own, []).append(column)
    return {field: candidates for field, candidates in found.items() if candidates}


def combine_header_rows(
    above: Sequence[Any], own: Sequence[Any], below: Sequence[Sequence[Any]]
) -> list[Column]:
    """The columns of a header that may span several rows.

    `own` is the header's main row, `above` the titles of groups of columns, and `below` the rows of
    units or further words. Either of the last two may be empty.
    """
    columns: list[Column] = []
    group = ""
    for offset, cells in enumerate(itertools.zip_longest(above, own, *below, fillvalue="")):
        upper, *words = (str(cell) for cell in cells)
        words = [
            f"({word.strip('()[]')})" if k and (unit_named(word) or _datum(word)) else word
            for k, word in enumerate(words)
            if word not in ("", "-", *words[:k])
        ]
        # Text cannot merge cells, so there a group stands over the first of its axes alone.
        partner = FIELDS.get(columns[-1].name if columns else "") in AXES
        bare = column_of(offset, " ".join(words))
        group = upper or (group if partner and FIELDS.get(bare.name) in AXES else "")
        whole = column_of(offset, " ".join(dict.fromkeys(filter(None, [group, *words]))))
        by_word = [column_of(offset, word) for word in words if not word.startswith("(")]
        known = next((each for each in [bare, whole, *by_word] if each.name in ALL_FIELDS), whole)
        over = column_of(offset, group)
        unit = known.unit or bare.unit or (over.unit if over.unit in UNITS else "")
        if known not in (bare, whole) and str(cells[1]) == known.title:
            # An unknown word under a known name is no less a unit.
            unit = unit or " ".join(words[1:])
        known = known._replace(title=whole.title, unit=unit, crs=known.crs or over.crs)
        columns.append(known._replace(own=bare if group else None))
    return columns


def looks_like(column: Column, fields: Iterable[str]) -> str | None:
    """The first of some fields that a column's header suggests, if any."""
    words, wanted = f"{column.name} {column.unit}", set(fields)
    return next(
        (f for f, like in LOOKS_LIKE.items() if f in wanted and re.search(like, words)), None
    )
