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

from gpthoa_torch.files.plan_file import move_records
from gpthoa_torch.files.storage import write_bytes
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.style import HOLE, INK, type_colours

DIGITS = 3  # of a metre


def write_plan_page(plan: Plan, folder: Path, title: str) -> None:
    leaflet, own = files("xstatic.pkg.leaflet") / "data", files("gpthoa_torch.reporting")
    scripts = [
        (leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0],
        (own / "plan_page.js").read_text("utf-8"),
    ]
    style = (leaflet / "leaflet.css").read_text("utf-8")
    style += (own / "plan_page.css").read_text("utf-8")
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
    """Leaflet takes y before x."""
    return points[..., ::-1].round(DIGITS).tolist()


def _rings(shapes: Any) -> list[Any]:
    """Shells and holes alike: the page fills them by the even-odd rule."""
    rings = shapely.get_rings(shapely.get_parts(shapes))
    points, ends = _points(shapely.get_coordinates(rings)), shapely.get_num_points(rings).cumsum()
    return [points[first : end - 1] for first, end in zip([0, *ends], ends, strict=False)]


def _content(plan: Plan) -> dict[str, Any]:
    """Shapes are in the deck's frame, so that it lies along the screen."""
    deck, fleet = plan.deck, plan.fleet
    flagged = np.any(list(plan.hazards.values()), axis=0)
    return {
        "colours": {"ink": INK, "hole": HOLE},
        "north": {"name": "N" if deck.projection else "y", "turn": math.degrees(deck.frame.angle)},
        "outline": _rings(deck.outline),
        "keepOut": _rings(deck.keep_out),
        "priority": [[weight, _rings(region)] for weight, region in deck.priority.items()],
        "gateways": _points(deck.gateways),
        "targets": _points(deck.targets[~plan.missed_targets]),
        "missedTargets": _points(deck.targets[plan.missed_targets]),
        "holes": _rings(np.array(plan.holes, object)),
        "links": _points(plan.links),
        "routes": [_points(route) for route in plan.routes],
        "before": _points(plan.start),
        "after": _points(plan.layout),
        "ids": fleet.ids,
        "radii": fleet.radii.tolist(),
        "tints": type_colours(fleet.radii.tolist()),
        "distances": plan.distances.round(DIGITS).tolist(),
        "fixed": np.flatnonzero(fleet.fixed).tolist(),
        "cutOff": np.flatnonzero(plan.cut_off).tolist(),
        "flagged": np.flatnonzero(flagged).tolist(),
        "places": _places(plan),
    }


def _places(plan: Plan) -> dict[str, list[str]]:
    """Each sensor's two ends as `plan.csv` has them, under the heading that the page shows."""
    records, places = move_records(plan), {}
    ends = {
        "to_": "Target",
        "from_": "From",
        "table_to_": "Target, as in the table",
        "table_from_": "From, as in the table",
    }
    for prefix, name in ends.items():
        for x, y, digits in (("x", "y", DIGITS), ("lon", "lat", 8)):
            if prefix + x in records[0]:
                places[f"{name} ({x}, {y})"] = [
                    f"{each[prefix + x]:.{digits}f}, {each[prefix + y]:.{digits}f}"
                    for each in records
                ]
    return places
