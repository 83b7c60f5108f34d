"""The layers of a plan's map, from the bottom up. Every picture, page and file of it lists these.

The outline, and the sensors with their footprints and routes, are not layers: each has its own
way to show them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet

NEGLIGIBLE_SHARE = 1e-6  # of a hole in the deck; with no more left over, obstacles fill it


class Layer(NamedTuple):
    """Shapes of one kind in the deck's frame: all points, all lines or all polygons."""

    kind: str
    shapes: NDArray[np.object_]
    label: str  # in a legend
    properties: Sequence[dict[str, Any]] | None = None  # of each shape, if files have the layer


def _layer(kind: str, shapes: Any, label: str = "", properties: Any = None) -> list[Layer]:
    """A list of the layer, or of none if it has no shapes."""
    parts = shapely.get_parts(np.array(shapes, object))
    parts = parts[~shapely.is_empty(parts)]
    return [Layer(kind, parts, label or kind, properties)] if len(parts) else []


def _with_role(kind: str, shapes: Any) -> list[Layer]:
    """A layer that a site's reader takes back under the role of its name."""
    own = {"kind": kind, "role": kind}
    return [each._replace(properties=[own] * len(each.shapes)) for each in _layer(kind, shapes)]


def _mounts(deck: Deck, kind: str, label: str) -> list[Layer]:
    mounts = [each for each in deck.mounts.each if each.kind == kind] if deck.mounts else []
    properties = [
        {"kind": "mount", "role": "mount", "name": each.name, "price": each.price}
        | ({"capacity": each.capacity} if kind == "post" else {})
        for each in mounts
    ]
    return _layer(label, [each.shape for each in mounts], properties=properties)


def hole_name(fleet: Fleet) -> str:
    """The legend's label for coverage holes, which depends on how many sensors a point needs."""
    return "uncovered" if fleet.depth == 1 else f"seen by fewer than {fleet.depth}"


def site_layers(deck: Deck) -> list[Layer]:
    """What a site has, whatever the plan."""
    gaps = [
        shapely.Polygon(ring) for part in shapely.get_parts(deck.outline) for ring in part.interiors
    ]
    gaps = [each for each in gaps if (each - deck.obstacles).area > NEGLIGIBLE_SHARE * each.area]
    return [
        *_layer("priority", [*deck.priority.values()]),
        *_layer("keep-out", [deck.keep_out]),
        *_layer("not deck", gaps),
        *_with_role("obstacle", [deck.obstacles]),
        *_with_role("wall", shapely.linestrings(deck.walls)),
        *_mounts(deck, "area", "mount"),
        *_mounts(deck, "rail", "rail"),
        *_mounts(deck, "post", "post"),
        *_with_role("gateway", shapely.points(deck.gateways)),
        *_with_role("target", shapely.points(deck.targets)),
    ]


def plan_layers(plan: Plan) -> list[Layer]:
    """What a plan leaves uncovered, its radio network, and the sensors and moves to look at."""
    sensors, fixed = shapely.points(plan.layout), plan.fleet.fixed
    holes = [{"kind": "hole", "hole": k, "area": each.area} for k, each in enumerate(plan.holes)]
    flagged = [shapely.LineString(plan.routes[k]) for k in np.flatnonzero(plan.flagged)]
    return [
        *_layer("hole", plan.holes, hole_name(plan.fleet), holes),
        *_layer("radio link", shapely.linestrings(plan.network.links)),
        *_layer("spare link", shapely.linestrings(plan.network.spare_links)),
        *_layer("flagged move", flagged),
        *_layer("fixed", sensors[fixed & ~fixed.all()]),
        *_layer("only relays", sensors[plan.bill.relays] if plan.bill else []),
        *_layer("critical sensor", sensors[plan.critical]),
        *_layer("cut off", sensors[plan.cut_off]),
        *_layer("missed target", shapely.points(plan.deck.targets[plan.missed_targets])),
    ]
