"""The layers of a plan's map, from the bottom up. Every picture, page and file of it lists these.

The outline, and the sensors with their footprints and routes, are not layers: each has its own
way to show them.
"""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import cameras
from gpthoa_torch.world.footprints import shapes_of
from gpthoa_torch.world.shapes import polygons_in
from gpthoa_torch.world.sight import BEARING, views_of

ARROW = 0.22  # of a camera's range
BOW = 0.06  # of a link's length
MOST_SIGHT_LINES = 400  # more would be a blot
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


def hole_name(plan: Plan) -> str:
    """The legend's label for coverage holes, which depends on how many sensors a point needs."""
    depth, *others = plan.deck.by_depth(plan.fleet.depth)
    return (
        "seen by too few" if others else f"seen by fewer than {depth}" if depth > 1 else "uncovered"
    )


def zone_labels(deck: Deck) -> list[tuple[shapely.Geometry, str]]:
    """Each region with a weight or a depth of its own, and the words for that."""
    return [
        (region, f"{name} {value:g}")
        for name, regions in (("weight", deck.priority), ("depth", deck.depths))
        for value, region in regions.items()
    ]


def _targets(deck: Deck, chosen: NDArray[np.bool_], kind: str) -> list[Layer]:
    """Some of the targets, as a layer of points and one of lines."""
    targets, layers = deck.targets, []
    for name, own in ((kind, ~targets.are_lines), (f"{kind} line", targets.are_lines)):
        properties = [
            {"kind": kind, "role": kind} | {k: v for k, v in each._asdict().items() if k != "shape"}
            for each in compress(targets.each, chosen & own)
        ]
        layers += _layer(name, targets.shapes[chosen & own], "", kind == "target" and properties)
    return layers


def missed_target_layers(plan: Plan) -> list[Layer]:
    return _targets(plan.deck, plan.missed_targets, "missed target")


def _sight_lines(plan: Plan) -> list[Layer]:
    """A line from each sensor to the nearest point of each target that it sees, if they are few."""
    target, sensor = plan.sightings.sensors.nonzero()
    if not 0 < len(target) <= MOST_SIGHT_LINES:
        return []
    ends = shapely.points(plan.layout[sensor]), plan.deck.targets.shapes[target]
    return _layer("sight line", shapely.shortest_line(*ends), "sees the target")


def _network(plan: Plan) -> list[Layer]:
    sensors, label = shapely.points(plan.layout), f"link, at {plan.radio_words.split(',')[0]}"
    return [
        *_layer("radio link", _link_lines(plan.deck, plan.network.links), label),
        *_layer("spare link", _link_lines(plan.deck, plan.network.spare_links)),
        *_layer("critical sensor", sensors[plan.critical]),
        *_layer("cut off", sensors[plan.cut_off]),
    ]


def _arrow_lines(tails: Floats, ahead: Floats) -> NDArray[np.object_]:
    tips, aside = tails + ahead, ahead[:, ::-1] * [-0.12, 0.12]
    necks = tips - 0.3 * ahead
    return shapely.linestrings(np.stack([tails, tips, necks + aside, tips, necks - aside], axis=1))


def _rail_starts(deck: Deck) -> list[Layer]:
    """A mark across each rail where the metres along it begin, and an arrow for their way."""
    rails = np.array(deck.mounts.of_kind("rail") if deck.mounts else [], object)
    lengths = np.minimum(shapely.length(rails) / 3, min(deck.length / 30, 6))
    starts, ends = (
        shapely.get_coordinates(shapely.line_interpolate_point(rails, at))
        for at in (0 * lengths, lengths)
    )
    aside = (ends - starts)[:, ::-1] * [-0.2, 0.2]
    marks = shapely.linestrings(np.stack([starts - aside, starts + aside], axis=1))
    return _layer(
        "rail start",
        [*marks, *_arrow_lines(starts + aside, ends - starts)],
        "0 m on a rail, and its way",
    )


def mount_labels(deck: Deck) -> list[tuple[Floats, str]]:
    """A point and a label for each mount. That of a rail is at its start."""
    return [
        (np.array(each.shape.coords[0]), f"{each.name}: 0 m")
        if each.kind == "rail"
        else (np.array(each.shape.point_on_surface().coords[0]), each.name)
        for each in (deck.mounts.each if deck.mounts else ())
    ]


def footprints_on_site(plan: Plan, poses: Floats | None = None) -> NDArray[np.object_]:
    """What each sensor sees of the site, in the plan or in other `poses`."""
    views = plan.views if poses is None else views_of(plan.fleet, poses)
    shapes = shapely.intersection(shapes_of(plan.deck, views, 24), plan.deck.outline)
    return np.array([*map(polygons_in, shapes)], object)


def _arrows(plan: Plan) -> list[Layer]:
    """An arrow where each camera faces, and a stroke toward the side of any wall that holds one."""
    bearings, is_camera = plan.views[:, BEARING], cameras(plan.fleet)
    lengths = ARROW * plan.fleet.radii.clip(max=2 * np.median(plan.fleet.radii))[:, None]
    ahead = lengths * np.column_stack([np.cos(bearings), np.sin(bearings)])
    strokes = np.stack([plan.layout, plan.layout + 0.4 * lengths * plan.wall_sides], axis=1)
    return [
        *_layer("heading", _arrow_lines(plan.layout, ahead)[is_camera], "where a camera faces"),
        *_layer(
            "wall side",
            shapely.linestrings(strokes[plan.wall_sides.any(axis=1)]),
            "its side of the wall",
        ),
    ]


def _link_lines(deck: Deck, links: Floats) -> NDArray[np.object_]:
    """Radio links as lines. One along a rail or a wall is bowed, or that would hide it."""
    lines = shapely.linestrings(links)
    under = [
        *shapely.linestrings(deck.walls),
        *(deck.mounts.of_kind("rail") if deck.mounts else []),
    ]
    middles, steps = links.mean(axis=1), links[:, 1] - links[:, 0]
    near = shapely.STRtree(under).query(
        shapely.points(middles), "dwithin", BOW / 4 * np.hypot(*steps.T)
    )
    shares = np.linspace(0, 1, 9)[:, None]
    for k in np.unique(near[0]).tolist():
        aside = 4 * BOW * shares * (1 - shares) * steps[k, ::-1] * [-1, 1]
        lines[k] = shapely.LineString(
            links[k, 0]
            + shares * steps[k]
            + aside * np.sign(aside[4] @ ([deck.length / 2, deck.width / 2] - middles[k]) or 1)
        )
    return lines


def site_layers(deck: Deck) -> list[Layer]:
    """What a site has, whatever the plan."""
    gaps = [
        shapely.Polygon(ring) for part in shapely.get_parts(deck.outline) for ring in part.interiors
    ]
    gaps = [each for each in gaps if (each - deck.obstacles).area > NEGLIGIBLE_SHARE * each.area]
    return [
        *_layer("priority", [region for region, _ in zone_labels(deck)]),
        *_layer("keep-out", [deck.keep_out]),
        *_layer("not deck", gaps),
        *_with_role("obstacle", [deck.obstacles]),
        *_with_role("wall", shapely.linestrings(deck.walls)),
        *_mounts(deck, "area", "mount"),
        *_mounts(deck, "rail", "rail"),
        *_rail_starts(deck),
        *_mounts(deck, "post", "post"),
        *_with_role("gateway", shapely.points(deck.gateways)),
        *_targets(deck, np.ones(len(deck.targets), bool), "target"),
    ]


def plan_layers(plan: Plan) -> list[Layer]:
    """What a plan leaves uncovered, its radio network, and the sensors and moves to look at."""
    sensors, fixed = shapely.points(plan.layout), plan.fleet.fixed
    holes = plan.holes if plan.task.cover == "area" else []
    areas = [{"kind": "hole", "hole": k, "area": each.area} for k, each in enumerate(holes)]
    flagged = [shapely.LineString(plan.routes[k]) for k in np.flatnonzero(plan.flagged)]
    return [
        *_layer("hole", holes, hole_name(plan), areas),
        *_sight_lines(plan),
        *_layer("flagged move", flagged),
        *_layer("fixed", sensors[fixed & ~fixed.all() & (not plan.bill)]),
        *_arrows(plan),
        *_layer("only relays", sensors[plan.bill.relays] if plan.bill else []),
        *(_network(plan) if plan.task.has_radio else []),
        *missed_target_layers(plan),
    ]
