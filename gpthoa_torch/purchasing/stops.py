"""The candidates of a purchase: each product at stops on the mounts, a camera in many headings."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.purchasing.market import AT, Market
from gpthoa_torch.world.mounts import Indices

GOLDEN = (math.sqrt(5) - 1) / 2
# The distance between two stops, in radii. A camera has its headings too, and so gets fewer.
ON_A_RAIL, IN_AN_AREA, CAMERA_FACTOR = 0.2, 0.33, 1.6
OF_THE_RADIO_RANGE = 0.4  # at most, where sensors must reach each other
HEADINGS_IN_A_VIEW, FEWEST_HEADINGS, MOST_HEADINGS = 3, 8, 48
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


def stops_on(shape: shapely.Geometry, radius: float) -> Floats:
    """The places on a post, a rail or an area at which a sensor of this radius is tried."""
    if shape.geom_type == "Point":
        return shapely.get_coordinates(shape)
    if shape.geom_type == "LineString":
        return _along(shape, ON_A_RAIL * radius)
    edges = (_along(ring, IN_AN_AREA * radius)[1:] for ring in shapely.get_rings(shape))
    return np.vstack([lattice(shape, IN_AN_AREA * radius), *edges])


def grounds_of(market: Market) -> list[tuple[shapely.Geometry, int]]:
    """The single shapes on which a new sensor may stand, each with the number of its mount."""
    if mounts := market.deck.mounts:
        pairs = zip(mounts.shapes, mounts.owners.tolist(), strict=True)
        return [(shape, mount) for shape, mount in pairs if market.room[mount] > 0]
    return [(part, 0) for part in shapely.get_parts(market.deck.inland)]


def candidates_of(market: Market) -> Candidates:
    """Every product that is in stock, at every stop that is clear of the existing sensors.

    They are in the order of x.
    """
    products, parts = market.products, [Candidates(np.zeros((0, 4)), np.zeros(0, np.int64))]
    for product in np.flatnonzero(products.stock):
        radius, angle = products.radii[product], products.angles[product]
        turns = np.clip(HEADINGS_IN_A_VIEW * 360 // angle, FEWEST_HEADINGS, MOST_HEADINGS)
        headings = np.linspace(0, math.tau, int(turns) if angle < 360 else 1, endpoint=False)
        scale = radius * max(1, math.sqrt(market.least_area / products.areas[product]))
        scale *= CAMERA_FACTOR if angle < 360 else 1
        if market.needs_radio:
            scale = min(
                scale, OF_THE_RADIO_RANGE / IN_AN_AREA * market.radio_ranges(radius[None])[0]
            )
        for shape, mount in grounds_of(market):
            _check_count(
                shape.area / (IN_AN_AREA * scale) ** 2 + shape.length / (ON_A_RAIL * scale)
            )
            # A post with room can hold two of a kind, which a depth of two may ask for.
            copies = min(market.depth, market.room[mount]) if shape.geom_type == "Point" else 1
            stops = np.tile(stops_on(shape, scale), (copies, 1))
            at, facing = np.repeat(stops, len(headings), axis=0), np.tile(headings, len(stops))
            order = np.column_stack([np.full(len(at), product), at, facing])
            parts.append(Candidates(order, np.full(len(at), mount)))
        _check_count(sum(len(each.mounts) for each in parts))
    order, mounts = map(np.concatenate, zip(*parts, strict=True))
    if market.spacing and len(market.standing):
        clear = KDTree(market.standing[:, PLACE]).query(order[:, AT])[0] >= market.spacing
        order, mounts = order[clear], mounts[clear]
    along = np.argsort(order[:, AT][:, 0], kind="stable")
    return Candidates(order[along], mounts[along])


def _check_count(candidates: float) -> None:
    if candidates > MOST_CANDIDATES:
        raise InputError(
            f"products: make over {MOST_CANDIDATES:,} candidates on this site; leave out those of "
            "the shortest range, or plan a part of the site"
        )
