"""`plan.kml`: the plan of a site on a map, for a globe or a phone."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import shapely

from gpthoa_torch.files.plans.crew_sheet import NOT_IN_XML, crew_columns
from gpthoa_torch.files.writing import write_bytes
from gpthoa_torch.plans.layers import footprints_on_site, plan_layers, site_layers
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.projection import WGS_84, Coordinates

# Each folder's colour, as KML orders it: blue, green, red.
COLOURS = {
    "outline": "ffffff",
    "footprints": "e9b456",
    "hole": "005ed5",
    "radio link": "882233",
    "sensors": "0000ff",
}
FILLED = {"footprints": "40", "hole": "c0", "obstacle": "c0"}  # and how opaque their fill is


def _add(parent: Element, tag: str, text: Any = None, **attributes: str) -> Element:
    child = SubElement(
        parent, tag, {key: NOT_IN_XML.sub(" ", each) for key, each in attributes.items()}
    )
    child.text = None if text is None else NOT_IN_XML.sub(" ", str(text))
    return child


def _add_shape(parent: Element, shape: shapely.Geometry) -> None:
    if len(parts := shapely.get_parts(shape)) > 1:
        parent = _add(parent, "MultiGeometry")
    for part in parts:
        holder = _add(parent, part.geom_type)
        for k, line in enumerate(shapely.get_rings(part) if part.area else [part]):
            own = (
                _add(_add(holder, "innerBoundaryIs" if k else "outerBoundaryIs"), "LinearRing")
                if part.area
                else holder
            )
            _add(own, "coordinates", " ".join(f"{x:.9f},{y:.9f}" for x, y in line.coords))


def write_kml(path: Path, plan: Plan, records: Sequence[Mapping[str, Any]], title: str) -> None:
    import pyproj

    deck, root = plan.deck, Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document, degrees = _add(root, "Document"), Coordinates(deck.projection, pyproj.CRS(WGS_84))
    _add(document, "name", title)
    columns = crew_columns(plan, records) | {"radius": plan.fleet.radii.tolist()}
    columns = {
        key: cells for key, cells in columns.items() if "to_" not in key and "from_" not in key
    }
    folders: dict[str, tuple[Any, Sequence[Mapping[str, Any]] | None]] = {
        "sensors": (
            shapely.points(plan.layout),
            [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        ),
        "outline": ([deck.outline], None),
        "footprints": (footprints_on_site(plan), None),
        "moves": (
            [shapely.LineString(plan.routes[k]) for k in np.flatnonzero(plan.distances)],
            None,
        ),
    }
    layers = (each for each in site_layers(deck) + plan_layers(plan) if each.kind != "fixed")
    folders |= {each.kind: (each.shapes, each.properties) for each in layers}
    folders = {name: content for name, content in folders.items() if len(content[0])}
    for number, name in enumerate(folders):
        style, colour = _add(document, "Style", id=f"style{number}"), COLOURS.get(name, "316d8c")
        icon = _add(style, "IconStyle")
        _add(icon, "color", f"ff{colour}")
        _add(icon, "scale", 1 if name == "sensors" else 0.5)
        _add(_add(style, "LineStyle"), "color", f"ff{colour}")
        _add(_add(style, "PolyStyle"), "color", FILLED.get(name, "00") + colour)
    for number, (name, (shapes, properties)) in enumerate(folders.items()):
        folder = _add(document, "Folder")
        _add(folder, "name", "uncovered" if name == "hole" else name)
        shapes = shapely.transform(
            np.array(shapes, object), lambda at: degrees.from_metres(deck.frame.outward(at))
        )
        for shape, given in zip(
            shapely.orient_polygons(shapes), properties or [{}] * len(shapes), strict=True
        ):
            own = {
                key: int(each) if isinstance(each, bool) else each
                for key, each in given.items()
                if each not in (None, "")
            }
            if shape.is_empty:
                continue
            mark = _add(folder, "Placemark")
            _add(mark, "name", own.get("id", own.get("name", "")))
            if own:  # A viewer takes a description for HTML, and shows it in place of the data.
                lines = (
                    f"{key}: {f'{each:.6g}' if isinstance(each, float) else each}"
                    for key, each in own.items()
                )
                _add(mark, "description", "<br>".join(map(escape, lines)))
            _add(mark, "styleUrl", f"#style{number}")
            data = _add(mark, "ExtendedData") if own else mark
            for key, each in own.items():
                _add(_add(data, "Data", name=key), "value", each)
            _add_shape(mark, shape)
    write_bytes(path, tostring(root, "utf-8", xml_declaration=True))
