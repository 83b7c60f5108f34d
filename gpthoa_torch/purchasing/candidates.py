"""The candidates of a purchase: each product at stops on the mounts, a camera in many headings."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.limits import MAX_BOUGHT
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.crossings import Crossings, not_outdone
from gpthoa_torch.purchasing.orders import AT, NOTHING, plan_of
from gpthoa_torch.purchasing.terms import least_area, room_in, rules_on_places
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.sight import radio_ranges, standing_views
from gpthoa_torch.world.target_sight import stretches_seen_by

GOLDEN = (math.sqrt(5) - 1) / 2
# The distance between two stops, in radii. A camera has its headings too, and so gets fewer.
ON_A_RAIL, IN_AN_AREA, CAMERA_FACTOR = 0.2, 0.33, 1.6
OF_THE_RADIO_RANGE = 0.4  # at most, where sensors must reach each other
DENSEST = 4  # times as many stops to a metre, for the radio, of a product that does not relay
HEADINGS_IN_A_VIEW, FEWEST_HEADINGS, MOST_HEADINGS = 3, 8, 48
TO_SPARE = 1e-4  # of a radius, so that rounding a sensor's coordinates loses it no target
MOST_CANDIDATES = 300_000


class Candidates(NamedTuple):
    order: Floats  # as if all were bought
    mounts: Indices


def lattice(area: shapely.Geometry, step: float) -> Floats:
    """Points inside an area, `step` apart. Its columns are staggered, to suit no one edge."""
    left, bottom, right, top = area.bounds
    columns, rows = (max(1, round(side / step)) for side in (right - left, top - bottom))
    column, row = np.mgrid[:columns, :rows]
    x = left + (column + 0.5) * (right - left) / columns
    y = bottom + (row + (0.5 + GOLDEN * column) % 1) * (top - bottom) / rows
    inside = shapely.contains_xy(area, x, y)
    return np.column_stack([x[inside], y[inside]])


def _along(line: shapely.Geometry, step: float) -> Floats:
    shares = np.linspace(0, 1, math.ceil(line.length / step) + 1)
    return shapely.get_coordinates(shapely.line_interpolate_point(line, shares, normalized=True))


def _stops_on(shape: shapely.Geometry, radius: float) -> Floats:
    """Evenly spaced places on a rail or an area, for a sensor of this radius."""
    if shape.geom_type == "LineString":
        return _along(shape, ON_A_RAIL * radius)
    edges = (_along(ring, IN_AN_AREA * radius)[1:] for ring in shapely.get_rings(shape))
    return np.vstack([lattice(shape, IN_AN_AREA * radius), *edges])


def _grounds_of(task: Task, room: Indices) -> list[tuple[shapely.Geometry, int]]:
    """The single shapes on which a new sensor may stand, each with the number of its mount."""
    if mounts := task.deck.mounts:
        pairs = zip(mounts.shapes, mounts.owners.tolist(), strict=True)
        return [(shape, mount) for shape, mount in pairs if room[mount] > 0]
    return [(part, 0) for part in shapely.get_parts(task.deck.inland)]


def _scale_of(task: Task, product: int) -> float:
    """The radius by which a product's stops are spaced."""
    products = task.on_offer
    radius = products.radii[product]
    scale = radius * max(1, math.sqrt(least_area(products) / products.areas[product]))
    scale *= CAMERA_FACTOR if products.angles[product] < 360 else 1
    if not task.needs_radio:
        return float(scale)
    linked = OF_THE_RADIO_RANGE / IN_AN_AREA * radio_ranges(task.fleet, products)[product]
    # Chains of relays are of a cheaper product, if there is plenty of one.
    has_relays = (products.prices[products.stock >= MAX_BOUGHT] < products.prices[product]).any()
    return float(min(scale, max(linked, has_relays * scale / DENSEST)))


def _stops_for(
    task: Task, product: int, shape: shapely.Geometry, crossings: Crossings | None
) -> Floats:
    """The places at which a product is tried: evenly spaced ones, any `crossings`, or both."""
    if shape.geom_type == "Point":
        return shapely.get_coordinates(shape)
    deck, scale, stops = task.deck, _scale_of(task, product), []
    is_camera = task.on_offer.angles[product] < 360
    if crossings:
        # Those that see their targets with a little to spare come first, and so are preferred.
        places = np.vstack([crossings.on(shape, less) for less in (TO_SPARE * crossings.radius, 0)])
        disks = np.column_stack([places, np.tile([crossings.radius, 0, np.pi], (len(places), 1))])
        stretches = deck.targets.stretches(task.on_offer.radii.min())
        stops.append(places[not_outdone(stretches_seen_by(deck, disks, stretches))])
    has_more_rules = task.needs_radio or task.spacing or rules_on_places(task)
    if not crossings or has_more_rules or is_camera or len(deck.opaque):
        _check_count(shape.area / (IN_AN_AREA * scale) ** 2 + shape.length / (ON_A_RAIL * scale))
        stops.append(_stops_on(shape, scale))
    return np.vstack(stops)


def _crossings_for(task: Task, product: int) -> Crossings | None:
    """The circles round the targets, if those alone count and are not too many."""
    if task.cover != "targets":
        return None
    ends = task.deck.targets.stretches(task.on_offer.radii.min()).ends
    crossings = Crossings(ends.reshape(-1, 2), task.on_offer.radii[product])
    return crossings if crossings.are_few else None


def candidates_of(task: Task) -> Candidates:
    """Every product that is in stock, at every stop that the requirements allow, in order of x."""
    products, room = task.on_offer, room_in(task)
    parts = [Candidates(NOTHING, np.zeros(0, np.int64))]
    for product in np.flatnonzero(products.stock).tolist():
        angle, crossings = products.angles[product], _crossings_for(task, product)
        turns = np.clip(HEADINGS_IN_A_VIEW * 360 // angle, FEWEST_HEADINGS, MOST_HEADINGS)
        headings = np.linspace(0, math.tau, int(turns) if angle < 360 else 1, endpoint=False)
        for shape, mount in _grounds_of(task, room):
            # One place can hold two of a kind, which a depth of two or a spare may ask for.
            may_double = shape.geom_type == "Point" or crossings
            copies = (
                min(task.most_depth + bool(task.after_failure), room[mount]) if may_double else 1
            )
            stops = np.tile(_stops_for(task, product, shape, crossings), (copies, 1))
            at, facing = np.repeat(stops, len(headings), axis=0), np.tile(headings, len(stops))
            order = np.column_stack([np.full(len(at), product), at, facing])
            parts.append(Candidates(order, np.full(len(at), mount)))
        _check_count(sum(len(each.mounts) for each in parts))
    order, mounts = map(np.concatenate, zip(*parts, strict=True))
    (kept,) = _are_allowed(task, order).nonzero()
    kept = kept[np.argsort(order[kept, AT][:, 0], kind="stable")]
    return Candidates(order[kept], mounts[kept])


def _are_allowed(task: Task, order: Floats) -> NDArray[np.bool_]:
    """Which candidates keep their distance from the existing sensors, and meet the rules on places.

    One meets such a rule if its projection leaves it where it is.
    """
    allowed, before = np.ones(len(order), bool), len(task.fleet)
    if task.spacing and before:
        standing = standing_views(task.deck, task.fleet)[:, PLACE]
        allowed = KDTree(standing).query(order[:, AT])[0] >= task.spacing
    for rule in rules_on_places(task) if len(order) else ():
        plan = plan_of(task, order)
        if projection := rule.of(plan.task).projection():
            poses, origins = plan.poses[None, None].copy(), np.tile(plan.layout, 3)[None]
            host.projection.projected(projection, poses, origins)
            allowed &= (poses[0, 0] == plan.poses).all(axis=1)[before:]
        if not (allowed.any() or before):
            raise InputError(f"{rule.key}: leaves no place for a sensor")
    return allowed


def _check_count(candidates: float) -> None:
    if candidates > MOST_CANDIDATES:
        raise InputError(
            f"products: make over {MOST_CANDIDATES:,} candidates on this site; leave out those of "
            "the shortest range, or plan a part of the site"
        )
