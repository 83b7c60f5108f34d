"""`plan.html`: a map of a plan to zoom and click, which needs no other file and no network."""

import base64
import hashlib
import json
import math
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.files.plans.crew_sheet import sides_of
from gpthoa_torch.files.plans.plan_file import move_records, target_records
from gpthoa_torch.files.writing import write_bytes
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.layers import (
    Layer,
    footprints_on_site,
    mount_labels,
    plan_layers,
    site_layers,
    zone_labels,
)
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.figures.layer_looks import LOOKS
from gpthoa_torch.reporting.figures.layouts import CROWD
from gpthoa_torch.reporting.figures.raster import footprint_polygons
from gpthoa_torch.reporting.figures.style import INK, type_colours, type_keys
from gpthoa_torch.reporting.plan.price_layer import for_the_page
from gpthoa_torch.reporting.plan.summary import HAZARDS

DIGITS = 3  # of a metre


def write_plan_page(plan: Plan, folder: Path, title: str, opening: str = "") -> None:
    """Write `plan.html`. `opening` is HTML that goes between the title and the map."""
    leaflet, own = files("xstatic.pkg.leaflet") / "data", files(__package__)
    scripts = [
        (leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0],
        (own / "interactive_map.js").read_text("utf-8"),
    ]
    style = (leaflet / "leaflet.css").read_text("utf-8")
    style += (own / "interactive_map.css").read_text("utf-8")
    policy = (
        f"default-src 'none'; script-src {' '.join(map(_digest, scripts))}; "
        f"style-src {_digest(style)}; img-src data:; base-uri 'none'; form-action 'none'"
    )
    # With no "<" left, no id can end the element that holds the data.
    data = json.dumps(_content(plan), separators=(",", ":")).replace("<", r"\u003c")
    page = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{style}</style>',
        f'<header><h1>{escape(title)}</h1><input id="find" type="search" '
        'placeholder="Find a sensor by id" aria-label="Find a sensor by id">',
        '<button id="whole">Whole site</button></header>',
        opening,
        "<noscript>The map needs JavaScript. plan.csv holds the same plan.</noscript>",
        '<div id="map"></div><footer id="legend"></footer>',
        f'<script id="plan" type="application/json">{data}</script>',
        *(f"<script>{script}</script>" for script in scripts),
        "</html>\n",
    ]
    write_bytes(folder / "plan.html", "\n".join(page).encode())


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _points(points: Floats) -> list[Any]:
    """Points as rounded lists with y before x, as Leaflet takes them."""
    return points[..., ::-1].round(DIGITS).tolist()


def _split(lines: Any) -> list[Any]:
    """The points of each line."""
    points, ends = _points(shapely.get_coordinates(lines)), shapely.get_num_points(lines).cumsum()
    return [points[first:end] for first, end in zip([0, *ends], ends, strict=False)]


def _rings(shapes: Any) -> list[Any]:
    """The rings of polygons, shells and holes alike: the page fills by the even-odd rule."""
    return [ring[:-1] for ring in _split(shapely.get_rings(shapely.get_parts(shapes)))]


def _content(plan: Plan) -> dict[str, Any]:
    """All that the page's script draws, in the deck's frame so that it lies along the screen."""
    deck, fleet = plan.deck, plan.fleet
    records, sides = move_records(plan), sides_of(plan)
    return {
        "ink": INK,
        "north": {"name": "N" if deck.projection else "y", "turn": math.degrees(deck.frame.angle)},
        "outline": _rings(deck.outline),
        "layers": [*map(_layer, site_layers(deck) + plan_layers(plan))],
        "labels": [[_rings(zone)[0][0], words] for zone, words in zone_labels(deck)],
        "mounts": [[_points(point), name] for point, name in mount_labels(deck)],
        "targets": [*zip(_points(deck.targets.points), target_records(plan), strict=True)]
        if len(deck.targets)
        else [],
        "radio": plan.task.has_radio and plan.radio_words,
        "prices": plan.price_map and for_the_page(plan.price_map),
        "cutOffBy": plan.network.cut_off_by.tolist() if plan.task.has_radio else [],
        "routes": [_points(route) for route in plan.routes],
        "before": _points(plan.start),
        "after": _points(plan.layout),
        "footprints": {
            "before": _footprints(plan, plan.first_poses),
            "after": _footprints(plan, plan.poses),
        },
        "ids": fleet.ids,
        "radii": fleet.radii.tolist(),
        "tints": type_colours(fleet, plan.bill),
        "types": type_keys(fleet, plan.bill),
        "lost": [f"{each:.2%} of {plan.task.whole}" for each in plan.coverage_lost],
        "hops": plan.network.hops.tolist(),
        "distances": plan.distances.round(DIGITS).tolist(),
        "fixed": np.flatnonzero(~plan.bill.is_new if plan.bill else fleet.fixed).tolist(),
        "cutOff": np.flatnonzero(plan.cut_off & plan.task.has_radio).tolist(),
        "hazards": [
            [HAZARDS[key], np.flatnonzero(flags).tolist()] for key, flags in plan.hazards.items()
        ],
        "places": _places(records),
        "views": {
            k: rows
            for k, each in enumerate(records)
            if (rows := _fitting(each | {"side": sides[k]}) + _view(each))
        },
        "relays": [k for k, each in enumerate(records) if each.get("purpose") == "relay"],
        "bought": bool(plan.bill),
    }


def _footprints(plan: Plan, poses: Floats) -> list[Any] | None:
    if len(plan.fleet) <= CROWD and plan.task.cover == "area":
        shapes: Any = footprints_on_site(plan, poses)
    else:
        shapes = footprint_polygons(plan.deck, plan.fleet, poses)
    return None if shapes is None else list(map(_rings, shapes))


def _layer(layer: Layer) -> dict[str, Any]:
    """A layer with its look. Its shapes are points, lines or rings, by its `dimensions`."""
    dimensions = int(shapely.get_dimensions(layer.shapes[0]))
    if dimensions == 2:
        shapes = _rings(layer.shapes)
    elif dimensions == 1:
        shapes = _split(layer.shapes)
    else:
        shapes = _points(shapely.get_coordinates(layer.shapes))
    names = {"kind": layer.kind, "label": layer.label}
    return LOOKS[layer.kind]._asdict() | names | {"dimensions": dimensions, "shapes": shapes}


def _fitting(record: dict[str, Any]) -> list[tuple[str, str]]:
    """The rows of a sensor's popup that say what it is, and what it is fitted to."""
    rows = [(key.title(), record[key]) for key in ("product", "mount", "side") if record.get(key)]
    along = record.get("along")
    return rows if along is None else [*rows, ("From the rail's 0 m mark", f"{along:.2f} m")]


def _view(record: dict[str, Any]) -> list[tuple[str, str]]:
    """The rows of a camera's popup that say how to aim it; none for another sensor."""
    if not record.get("heading_north"):
        return []
    heading, turn = round(record["heading"], 1) % 360, record["turn"]
    rows = [
        ("Field of view", f"{record['angle']:g}°"),
        ("Heading", f"{heading:.1f}° clockwise from {record['heading_north']}"),
    ]
    if turn is not None and "product" not in record:
        way = "clockwise" if turn > 0 else "anticlockwise"
        words = f"{abs(turn):.1f}° {way}, from {round(record['from_heading'], 1) % 360:.1f}°"
        rows.append(("Turn", words if round(turn, 1) else "none"))
    return rows


def _places(records: list[dict[str, Any]]) -> dict[str, list[str]]:
    """Each sensor's two ends as `plan.csv` has them, under the heading that the page shows."""
    places = {}
    ends = {
        "to_": "Position",
        "from_": "From",
        "table_to_": "Position, as in the table",
        "table_from_": "From, as in the table",
    }
    for prefix, name in ends.items():
        for x, y, digits in (("x", "y", DIGITS), ("lon", "lat", 8)):
            if prefix + x in records[0] and not ("product" in records[0] and "from" in prefix):
                places[f"{name} ({x}, {y})"] = [
                    f"{each[prefix + x]:.{digits}f}, {each[prefix + y]:.{digits}f}"
                    for each in records
                ]
    return places
