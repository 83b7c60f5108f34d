"""The features of a file of shapes, as they stand there."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.text import some
from gpthoa_torch.limits import MAX_FEATURES


@dataclass(frozen=True, eq=False)
class Feature:
    number: int
    parts: Sequence[shapely.Geometry]  # single points, lines and polygons
    properties: dict[str, Any] = field(default_factory=dict)  # with keys in lower case
    crs: str | None = None  # stated on itself, its geometry or its layer
    layer: str | None = None

    def of_kind(self, kind: str) -> list[shapely.Geometry]:
        return [part for part in self.parts if part.geom_type == kind]

    @property
    def ids(self) -> list[str]:
        given = (self.properties.get(key) for key in ("id", "@id", "fid", "objectid"))
        return [str(each) for each in given if each is not None]

    @property
    def names(self) -> list[str]:
        name = self.properties.get("name")
        return list(dict.fromkeys([*([] if name is None else [str(name)]), *self.ids]))

    def __str__(self) -> str:
        about = some([*self.names, *([f"layer {self.layer}"] if self.layer else [])])
        return f"feature {self.number}" + (f" ({about})" if about else "")


class Drawing(NamedTuple):
    features: list[Feature]
    crs: str | None = None  # stated for the whole file
    unit: str | None = None  # stated, where there is no coordinate system
    notes: Sequence[str] = ()


def parts_of(shape: shapely.Geometry | None) -> list[shapely.Geometry]:
    if shape is None or shape.is_empty:
        return []
    if hasattr(shape, "geoms"):
        return [part for each in shape.geoms for part in parts_of(each)]
    shape = shapely.force_2d(shape)
    return [shapely.LineString(shape) if shape.geom_type == "LinearRing" else shape]


def check_count(features: int, path: Path) -> None:
    if features > MAX_FEATURES:
        raise InputError(f"{path}: has more than {MAX_FEATURES:,} features, which is the limit")


def of_layer(features: Sequence[Feature], layer: str, key: str, path: Path) -> list[Feature]:
    own = [each for each in features if (each.layer or "").casefold() == layer.casefold()]
    if not own:
        layers = dict.fromkeys(each.layer for each in features if each.layer)
        raise InputError(
            f"{path}: has no layer {layer!r}; {key} takes {some(layers, 30) or 'none here'}"
        )
    return own
