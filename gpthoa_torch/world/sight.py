"""Which points a sensor sees, and which radios reach each other.

A *view* is a row of x, y, radius, heading and half the field of view, in metres and radians.
"""

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.lookup.touching import JUST_WITHIN, ON_WALL
from gpthoa_torch.kernels.poses import HEADING, PLACE
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, radio_metres
from gpthoa_torch.world.headings import arcs_of
from gpthoa_torch.world.products import Products

RADIUS, BEARING, HALF_ANGLE = 2, 3, 4  # the columns of a view, after its place


def views_of(fleet: Fleet, poses: Floats) -> Floats:
    """The views of a fleet in these poses."""
    arcs = poses[:, HEADING] if poses.shape[1] > HEADING else np.zeros(len(fleet))
    halves = np.radians(fleet.angles) / 2
    return np.column_stack([poses[:, PLACE], fleet.radii, arcs / fleet.radii, halves])


def standing_views(deck: Deck, fleet: Fleet) -> Floats:
    """The views of a fleet where it stands now, which must be known."""
    assert fleet.positions is not None
    degrees = np.zeros(len(fleet)) if fleet.headings is None else fleet.headings
    places = deck.frame.inward(fleet.positions)
    return views_of(fleet, np.column_stack([places, arcs_of(deck, fleet, degrees)]))


def seen_by(deck: Deck, views: Floats, points: Floats) -> csr_array:
    """`(views, points)`: 1 where a view sees a point."""
    along = np.argsort(points[:, 0], kind="stable").astype(np.int32)
    walls, starts = host.segments.index_segments(deck.barriers), np.zeros(len(views) + 1, np.int64)
    host.segments.list_seen(points[along], views, walls, starts, np.zeros(0, np.int32))
    seen = np.zeros(starts[-1], np.int32)
    host.segments.list_seen(points[along], views, walls, starts, seen)
    return csr_array((np.ones(len(seen), np.int8), along[seen], starts), (len(views), len(points)))


def on_walls(deck: Deck, points: Floats) -> NDArray[np.bool_]:
    """Which points are on a wall, and so see both of its sides."""
    walls = shapely.STRtree(shapely.linestrings(deck.walls))
    found = walls.query(shapely.points(points), "dwithin", ON_WALL)[0]
    return np.isin(np.arange(len(points)), found)


def radio_ranges(fleet: Fleet, products: Products | None = None) -> Floats:
    """How far the radios reach of a fleet's sensors, or of each product that may join them."""
    if products:
        return radio_metres(fleet, products.radii, products.radio_ranges) + JUST_WITHIN
    return radio_metres(fleet, fleet.radii, fleet.own_radio_ranges) + JUST_WITHIN


def radio_walls(deck: Deck, fleet: Fleet) -> Floats:
    """The segments that no radio link can pass: none, unless the fleet says so."""
    return deck.walls[:0] if fleet.radio_through_walls else deck.barriers


def are_linked(first: Floats, second: Floats, reach: Floats, walls: Floats) -> NDArray[np.bool_]:
    """Which pairs of places are within `reach`, with no wall between. The arrays broadcast.

    It is `segments.reaches` on arrays, and loads no kernel unless there are walls.
    """
    (x, y), (u, v) = np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0)
    linked = (u - x) ** 2 + (v - y) ** 2 <= reach * reach
    if len(walls):
        lines = np.column_stack([each[linked] for each in np.broadcast_arrays(x, y, u, v)])
        shares = np.ones(len(lines))
        host.segments.clear_shares(lines, host.segments.index_segments(walls), shares)
        linked[linked] = shares == 1
    return linked
