"""Walk through a DXF's model space and its blocks, and collect what CAD would show as features."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from ezdxf.xclip import XClip

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.dxf import curves
from gpthoa_torch.files.formats.dxf.blocks import (
    Blocks,
    attributes_of,
    facings,
    is_group,
    placements,
)
from gpthoa_torch.files.formats.dxf.loading import Deadline, load, unescaped
from gpthoa_torch.files.input.features import Drawing, Feature, Origin, parts_of
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.input.units import CAD_UNITS, METRES
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_DRAWN_VERTICES, MAX_FEATURES
from gpthoa_torch.world.shapes import polygons_in

CURVE_TOLERANCE = 0.0005  # metres
ANNOTATIONS = {
    *("TEXT", "MTEXT", "RTEXT", "ATTDEF", "TOLERANCE", "ACAD_TABLE", "WIPEOUT", "XLINE", "RAY"),
    *("DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MULTILEADER", "MLEADER"),
}


class Setting(NamedTuple):
    """What entities take over from the block that they are in."""

    matrix: Floats  # from the block's coordinates to the drawing's
    layer: str  # of those on layer 0
    origin: Origin


class ModelSpace:
    """Reads one DXF. For sensors a symbol is a point, and for a site it is also its lines."""

    def __init__(self, source: Source) -> None:
        self.source, self.deadline = source, Deadline(source)
        self.document = load(source, self.deadline)
        # ezdxf makes up a header for a file that has none.
        stated = b"$INSUNITS" in source.content
        self.unit = CAD_UNITS.get(self.document.header.get("$INSUNITS")) if stated else None
        unit_length = source.unit_length or METRES[self.unit or "m"]
        self.tolerance = CURVE_TOLERANCE / unit_length
        self.blocks = Blocks(self.document, source.path, unit_length)
        # A layer that the user asks for by name is read, whatever its state.
        asked = {name.casefold() for name in source.layers}
        layers = {unescaped(each.dxf.name).casefold(): each for each in self.document.layers}
        self.frozen = {name for name, each in layers.items() if each.is_frozen()} - asked
        self.off = {name for name, each in layers.items() if each.is_off()} - asked
        self.features: list[Feature] = []
        self.insertions: list[Feature] = []
        self.number = self.vertices = self.annotations = 0
        self.hidden: Counter[str] = Counter()
        self.unread: Counter[tuple[str, str]] = Counter()
        self.remarks: dict[str, dict[str, None]] = {}  # the names of blocks, by what is said

    def drawing(self) -> Drawing:
        """The features, and notes on all that is left out."""
        entities, as_points = list(self.document.modelspace()), self.source.as_points
        shown = [each for each in entities if not self._is_hidden(each, self._layer(each, "0"))]
        if self.blocks.count(shown, as_points) > MAX_FEATURES:
            raise InputError(
                f"{self.source.path}: has more than {MAX_FEATURES:,} features with its blocks and "
                "arrays, which is the limit; freeze the layers that are not needed"
            )
        self._walk(entities, Setting(np.eye(4), "0", "drawn"))
        # They come last, so that they do not shift the numbers by which outlines are chosen.
        extra = [replace(each, number=self.number + k) for k, each in enumerate(self.insertions)]
        notes = [] if self.unit else ["it states no unit that is known; site.units gives one"]
        if self.annotations:
            notes.append(f"{self.annotations:,} texts and dimensions are left out")
        if self.hidden:
            layers = comma_list(f"{name} ({count:,})" for name, count in self.hidden.items())
            notes.append(f"left out as frozen, off or invisible, by layer: {layers}")
        notes += [f"{remark}: {comma_list(names)}" for remark, names in self.remarks.items()]
        return Drawing([*self.features, *extra], None, self.unit, notes, self.unread, True)

    def _layer(self, entity: Any, inherited: str) -> str:
        # An entity of a kind that ezdxf does not know keeps its attributes as raw tags.
        own = entity.graphic_properties() if hasattr(entity, "xtags") else vars(entity.dxf)
        layer = unescaped(own.get("layer", "0"))
        return inherited if layer == "0" else layer

    def _is_hidden(self, entity: Any, layer: str) -> bool:
        """Whether CAD hides an entity. A block on a layer that is off still shows other layers."""
        name = layer.casefold()
        invisible = vars(entity.dxf).get("invisible") or name in self.frozen
        return bool(invisible or (name in self.off and entity.dxftype() != "INSERT"))

    def _walk(self, entities: Iterable[Any], setting: Setting) -> None:
        for entity in entities:
            self.deadline.check()
            kind, layer = entity.dxftype(), self._layer(entity, setting.layer)
            if kind in ANNOTATIONS or (kind, layer.casefold()) == ("POINT", "defpoints"):
                self.annotations += setting.origin == "drawn"
            elif self._is_hidden(entity, layer):
                self.hidden[layer] += 1
                self.number += kind != "INSERT"
            elif kind == "INSERT":
                self._insert(entity, setting._replace(layer=layer))
            elif parts := self._parts(entity, setting.matrix):
                origin: Origin = "fill" if kind in curves.FILLS else setting.origin
                self.features.append(Feature(self.number, parts, layer=layer, origin=origin))
                self.number += 1
            elif parts is None:
                self.unread[kind, layer] += 1
            else:
                self.number += 1

    def _insert(self, insert: Any, setting: Setting) -> None:
        """Take each copy of an inserted block: as a point if it is a symbol, and what it holds."""
        block, as_points = self.blocks.of(insert), self.source.as_points
        grouped = is_group(insert, block)
        if block.is_link:
            return self._remark("warning: references to other files are not followed", block.name)
        if insert.has_extension_dict and XClip(insert).has_clipping_path:
            self._remark("warning: blocks that CAD clips are read whole", block.name)
        if as_points and grouped:
            self._remark("blocks taken as groups, whose members are the sensors", block.name)
        has_point = any(each.dxftype() == "POINT" for each in block.entities)
        is_point = not grouped and (as_points or not has_point)
        for local, point in placements(insert):
            self.deadline.check()
            matrix = local @ setting.matrix
            if is_point and setting.layer.casefold() in self.off:
                self.hidden[setting.layer] += 1
            elif is_point:
                where = shapely.Point(self._placed(point[None, :3], setting.matrix)[0])
                own: dict[str, Any] = attributes_of(insert, block)
                own = own | facings(matrix) if as_points else own | {"role": None}
                (self.features if as_points else self.insertions).append(
                    Feature(self.number, [where], own, None, setting.layer, "insertion", block.name)
                )
                self.number += as_points
            if grouped or not as_points:
                origin = setting.origin if grouped else "symbol"
                self._walk(block.entities, Setting(matrix, setting.layer, origin))

    def _remark(self, remark: str, block: str) -> None:
        self.remarks.setdefault(remark, {})[block] = None

    def _parts(self, entity: Any, matrix: Floats) -> list[shapely.Geometry] | None:
        """An entity's points, lines and polygons in the drawing, or None if it cannot be read."""
        kind = entity.dxftype()
        if kind == "POINT":
            return [shapely.Point(self._placed(np.array([entity.dxf.location.xyz]), matrix)[0])]
        if kind not in (*curves.LINES, *curves.FILLS):
            return None
        if self.source.as_points:
            return []
        tolerance = self.tolerance / (np.linalg.norm(matrix[:2, :2], axis=1).max() or 1)
        try:
            if kind in curves.FILLS:
                rings = [self._placed(each, matrix) for each in curves.rings_of(entity, tolerance)]
                return _filled([each for each in rings if len(each) > 2])
            lines = [self._placed(each, matrix) for each in curves.lines_of(entity, tolerance)]
        except InputError:
            raise
        except (ValueError, ArithmeticError, LookupError):  # One bad curve spoils no other.
            return None
        drawn = [shapely.LineString(each) for each in lines if np.diff(each, axis=0).any()]
        return drawn if lines else None

    def _placed(self, points: Floats, matrix: Floats) -> Floats:
        """Points of a block as `(n, 2)` in the drawing."""
        self.vertices += len(points)
        if self.vertices > MAX_DRAWN_VERTICES:
            raise InputError(
                f"{self.source.path}: its curves need over {MAX_DRAWN_VERTICES:,} vertices; check "
                "site.units, or freeze the layers that are not needed"
            )
        if not np.isfinite(points).all():
            raise ValueError("a coordinate is not a number")
        return points @ matrix[:3, :2] + matrix[3, :2]


def _filled(rings: list[Floats]) -> list[shapely.Geometry]:
    """The polygons that are inside an odd number of these rings."""
    whole = shapely.Polygon(rings[0], rings[1:]) if rings else shapely.Polygon()
    return parts_of(polygons_in(shapely.make_valid(whole)))
