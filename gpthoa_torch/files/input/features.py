"""The content of a vector file, such as GeoJSON or DXF, in a form common to all formats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.limits import MAX_FEATURES

LON_LAT = "EPSG:4326"
# How a CAD drawing holds a feature: as such, as a hatch or another fill, as a part of a block that
# is a symbol, or as the point where such a block is inserted.
Origin = Literal["drawn", "fill", "symbol", "insertion"]
# The attributes of an insertion that give the bearing of each side of its symbol, and the direction
# of that side before the symbol is turned.
FACINGS = {
    "rotation_right": (1, 0),
    "rotation_up": (0, 1),
    "rotation_left": (-1, 0),
    "rotation_down": (0, -1),
}


@dataclass(frozen=True, eq=False)
class Feature:
    """One feature of a vector file: its geometry, in the file's coordinates, and its attributes."""

    number: int  # in the order of the file, from 0
    parts: Sequence[shapely.Geometry]  # single points, lines and polygons
    properties: dict[str, Any] = field(default_factory=dict)  # with keys in lower case
    crs: str | None = None  # stated on itself, its geometry or its layer
    layer: str | None = None
    origin: Origin = "drawn"
    symbol: str | None = None  # the name of the block, for an insertion
    also_on: tuple[str, ...] = ()  # further layers, as an OpenStreetMap element may have
    source: str = ""  # the name of its file, if that is not the outline's

    def of_kind(self, kind: str) -> list[shapely.Geometry]:
        """The feature's parts of one geometry type: "Point", "LineString" or "Polygon"."""
        return [part for part in self.parts if part.geom_type == kind]

    @property
    def ids(self) -> list[str]:
        """The values of the feature's identifying attributes, such as `id` and `fid`, as text."""
        given = (self.properties.get(key) for key in ("id", "@id", "fid", "objectid"))
        return [str(each) for each in given if each is not None]

    @property
    def names(self) -> list[str]:
        """The texts by which a user can select the feature: its name, and then its ids."""
        name = self.properties.get("name")
        return list(dict.fromkeys([*([] if name is None else [str(name)]), *self.ids]))

    def __str__(self) -> str:
        about = comma_list([*self.names, *([f"layer {self.layer}"] if self.layer else [])])
        return f"feature {self.number}{f' of {self.source}' * bool(self.source)}" + (
            f" ({about})" if about else ""
        )


class Drawing(NamedTuple):
    """All that a vector file holds: its features, what it says of their coordinates, and notes."""

    features: list[Feature]
    crs: str | None = None  # stated for the whole file
    unit: str | None = None  # stated, where there is no coordinate system
    notes: Sequence[str] = ()
    unread: Mapping[tuple[str, str], int] = {}  # how many entities, by their kind and layer
    unit_may_be_stale: bool = False  # as a CAD header's is, which comes from a template


def parts_of(shape: shapely.Geometry | None) -> list[shapely.Geometry]:
    """Flatten any geometry into a list of single points, lines and polygons, without heights."""
    if shape is None or shape.is_empty:
        return []
    if hasattr(shape, "geoms"):
        return [part for each in shape.geoms for part in parts_of(each)]
    shape = shapely.force_2d(shape)
    return [shapely.LineString(shape) if shape.geom_type == "LinearRing" else shape]


def lines_in(features: Sequence[Feature]) -> list[shapely.Geometry]:
    """All the lines of some features."""
    return [line for each in features for line in each.of_kind("LineString")]


def lon_lat(point: Mapping[str, Any]) -> tuple[float, float]:
    """The `lon` and `lat` of a point. Raises `ValueError` if they are missing or out of range."""
    lon, lat = (float(point.get(key, "nan")) for key in ("lon", "lat"))
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError("no longitude and latitude")
    return lon, lat


def check_count(features: int, path: Path) -> None:
    """Raise `InputError` if the file at `path` has more `features` than the limit."""
    if features > MAX_FEATURES:
        raise InputError(f"{path}: has more than {MAX_FEATURES:,} features, which is the limit")


def of_layer(drawing: Drawing, layer: str, path: Path) -> list[Feature]:
    """The features in the named `layer`, whatever its letter case.

    If there are none, the `InputError` lists the layers that `site.layer` can take.
    """
    features = drawing.features
    wanted = layer.casefold()
    own = [
        each for each in features if wanted in map(str.casefold, (each.layer or "", *each.also_on))
    ]
    kinds = [kind for kind, name in drawing.unread if name.casefold() == layer.casefold()]
    if kinds and not own:
        raise InputError(
            f"{path}: the layer {layer!r} holds only {comma_list(kinds)}, which cannot be "
            "read; explode that into lines in CAD"
        )
    if not own:
        layers = dict.fromkeys(each.layer for each in features if each.layer)
        choices = comma_list(layers, 30) or "none here"
        raise InputError(f"{path}: has no layer {layer!r}; site.layer takes {choices}")
    return own
