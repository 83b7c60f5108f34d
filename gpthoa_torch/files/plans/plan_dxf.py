"""`plan.dxf`: the plan in the drawing's own coordinates, to lay over that in CAD."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.files.input.units import CAD_UNITS, METRES
from gpthoa_torch.files.writing import write_bytes
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.layers import footprints_on_site, mount_labels, plan_layers, site_layers
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import cameras
from gpthoa_torch.world.projection import Coordinates
from gpthoa_torch.world.sight import BEARING

TAGS = ("id", "product", "mount", "radius", "angle", "heading", "fixed")  # a sensor's attributes
# The colours of layers, by AutoCAD's numbers.
COLOURS = {
    "SENSORS": 1,
    "FOOTPRINTS": 5,
    "UNCOVERED": 30,
    "MOUNT": 34,
    "TARGET": 3,
    "RADIO_LINK": 6,
}
LAYERS = {
    "hole": "UNCOVERED",
    "rail": "MOUNT",
    "post": "MOUNT",
    "target line": "TARGET",
    "priority": "ZONE",
}
SYMBOL = 0.025  # of the median radius: the size of a sensor's symbol, and of its text


def drawing_coordinates(deck: Deck) -> Coordinates:
    """The outline's coordinates. CAD has no use for degrees, so those give way to a map grid.

    It is that of another of the site's files, or else the site's zone of UTM.
    """
    if not (deck.projection and deck.projection.geographic):
        return deck.coordinates
    import pyproj

    lon, lat = deck.projection.centre
    zone = (32600 if lat >= 0 else 32700) + int((lon + 180) // 6) % 60 + 1
    return Coordinates(deck.projection, deck.survey or pyproj.CRS(zone))


def _text(value: Any) -> str:
    """A value as one line that CAD shows as it is, with no code for a sign or a control in it."""
    text = "".join(
        each if each.isprintable() else " " for each in str("" if value is None else value)
    )
    text = re.sub(r"%{2,}", lambda run: "%%%" * len(run[0]), text).replace("^", "^ ")
    return re.sub(r"\\(?=[UM]\+)", r"\\U+005C", text)


class _Drawing:
    """A DXF document that takes shapes in the deck's frame."""

    def __init__(self, plan: Plan) -> None:
        import ezdxf

        self.deck, self.coordinates = plan.deck, drawing_coordinates(plan.deck)
        self.system = self.coordinates.crs or (plan.deck.projection and plan.deck.projection.crs)
        unit = self.system.axis_info[0].unit_conversion_factor if self.system else 1.0
        metres = unit * float(np.max(self.coordinates.factor))
        code = next((k for k, name in CAD_UNITS.items() if math.isclose(METRES[name], metres)), 0)
        self.document = ezdxf.new("R2018", units=code)
        self.space = self.document.modelspace()
        self.size = float(np.clip(SYMBOL * np.median(plan.fleet.radii), 0.1, 5)) / metres

    def placed(self, points: Floats) -> Floats:
        return self.coordinates.from_metres(self.deck.frame.outward(points))

    def on(self, layer: str) -> dict[str, Any]:
        if layer not in self.document.layers:
            self.document.layers.add(layer, color=COLOURS.get(layer, 7))
        return {"layer": layer}

    def add(self, shapes: Any, layer: str) -> None:
        parts = shapely.get_parts(
            shapely.get_parts(shapely.transform(np.array(shapes, object), self.placed))
        )
        for part in parts[~shapely.is_empty(parts)]:
            if part.geom_type == "Point":
                self.space.add_point((part.x, part.y), self.on(layer))
                continue
            for line in shapely.get_rings(part) if part.area else [part]:
                points = shapely.get_coordinates(line)[: -1 if line.is_closed else None].tolist()
                self.space.add_lwpolyline(
                    points, "xy", close=line.is_closed, dxfattribs=self.on(layer)
                )

    def label(self, text: str, at: Floats, layer: str) -> None:
        x, y = self.placed(at[None])[0] + [self.size, -2 * self.size]
        self.space.add_text(_text(text), height=self.size, dxfattribs=self.on(layer)).set_placement(
            (x, y)
        )

    def add_sensors(self, plan: Plan, records: Sequence[Mapping[str, Any]]) -> None:
        """A block for each sensor. A camera's looks along its own x axis."""
        size, bearings = self.size, plan.views[:, BEARING]
        for name in ("SENSOR", "CAMERA"):
            block = self.document.blocks.new(name)
            block.add_circle((0, 0), size)
            if name == "CAMERA":
                block.add_lwpolyline(
                    [
                        (size, 0),
                        (4 * size, 0),
                        (3 * size, size / 2),
                        (3 * size, -size / 2),
                        (4 * size, 0),
                    ]
                )
            for row, tag in enumerate(TAGS):
                block.add_attdef(
                    tag.upper(),
                    (1.5 * size, -1.5 * row * size),
                    dxfattribs={"height": size, "flags": int(row > 0)},
                )
        places = self.placed(plan.layout)
        ahead = (
            self.placed(plan.layout + np.column_stack([np.cos(bearings), np.sin(bearings)]))
            - places
        )
        rotations = np.degrees(np.arctan2(ahead[:, 1], ahead[:, 0])) * cameras(plan.fleet)
        for record, (x, y), rotation, is_camera in zip(
            records, places, rotations, cameras(plan.fleet), strict=True
        ):
            style = self.on("SENSORS")
            insert = self.space.add_blockref(
                "CAMERA" if is_camera else "SENSOR", (x, y), style | {"rotation": rotation}
            )
            for row, tag in enumerate(TAGS):  # Only the id shows.
                value = int(record[tag]) if tag == "fixed" else record.get(tag)
                at = (x + 1.5 * size, y + (0.5 - 1.5 * row) * size)
                insert.add_attrib(
                    tag.upper(), _text(value), at, style | {"height": size, "flags": int(row > 0)}
                )


def write_dxf(path: Path, plan: Plan, records: Sequence[Mapping[str, Any]], title: str) -> None:
    drawing, deck = _Drawing(plan), plan.deck
    drawing.add([deck.outline], "OUTLINE")
    for layer in site_layers(deck) + plan_layers(plan):
        if layer.kind not in ("not deck", "fixed", "heading"):
            name = LAYERS.get(layer.kind) or re.sub(r"\W", "_", layer.kind).upper()
            drawing.add(layer.shapes, name)
    names = (each.name for each in deck.targets.each)
    for point, text in (*mount_labels(deck), *zip(deck.targets.points, names, strict=True)):
        drawing.label(text, point, "LABELS")
    drawing.add(footprints_on_site(plan), "FOOTPRINTS")
    drawing.add(
        [shapely.LineString(plan.routes[k]) for k in np.flatnonzero(plan.distances)], "MOVES"
    )
    drawing.add_sensors(plan, records)
    system = f"; coordinates: {drawing.system.name}" if drawing.system else ""
    drawing.label(title + system, np.array([0, -0.05 * deck.width]), "LABELS")
    low, high = np.reshape(shapely.transform(deck.outline, drawing.placed).bounds, (2, 2))
    drawing.document.set_modelspace_vport(1.2 * float((high - low).max()), tuple((low + high) / 2))
    drawing.document.header["$PDMODE"], drawing.document.header["$PDSIZE"] = (
        64,
        drawing.size,
    )  # squares
    stream = io.StringIO()
    drawing.document.write(stream)
    write_bytes(path, stream.getvalue().encode())
