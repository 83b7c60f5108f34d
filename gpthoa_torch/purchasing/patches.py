"""The site cut into patches, and which of the candidates and existing sensors see each.

On posts the patches are the faces that the footprints cut, which makes the choice exact and gives
a bound. Elsewhere they are the cells of a lattice, each judged by one point.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.purchasing.market import Market
from gpthoa_torch.purchasing.stops import lattice
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet
from gpthoa_torch.world.footprints import shapes_of

POINTS_IN_A_FOOTPRINT, FEWEST_POINTS, MOST_POINTS = 90, 3000, 300_000
MOST_OVERLAPS = 120_000  # pairs of footprints; more would cut too many faces
QUARTER = 48  # sides to a quarter of a circle


class Patches(NamedTuple):
    """The patches in the order of x. The site's targets are among them, with no area."""

    points: Floats  # one in each
    shares: Floats  # (patches, 3): of the area, of the weighted area, and of the targets
    seen: csr_array  # (views, patches)


def footprints(deck: Deck, views: Floats, quarter: int = QUARTER) -> NDArray[np.object_]:
    """A polygon just outside each view, which is x, y, radius, heading and half the angle."""
    radii = views[:, 2]
    fleet = Fleet(radii.tolist(), angles=np.degrees(2 * views[:, 4]).clip(max=360).tolist())
    return shapes_of(deck, fleet, np.column_stack([views[:, PLACE], views[:, 3] * radii]), quarter)


def faces_of(deck: Deck, views: Floats) -> Patches | None:
    """The faces that the views' footprints cut the site into, or None if they would be too many.

    A footprint is taken a little too large, so no choice covers more than these patches say.
    """
    tree = KDTree(views[:, PLACE])
    if tree.count_neighbors(tree, 2 * views[:, 2].mean()) > 2 * MOST_OVERLAPS:
        return None
    shapes = footprints(deck, views)
    edges = shapely.boundary([*shapes, deck.outline, *deck.priority.values()])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(edges))))
    points = shapely.get_coordinates(shapely.point_on_surface(faces))
    on_site = shapely.contains_xy(deck.outline, points)
    points, shares = _in_order(deck, points[on_site], shapely.area(faces[on_site]))
    view, patch = shapely.STRtree(shapely.points(points)).query(shapes, "intersects")
    seen = csr_array((np.ones(len(view), np.int8), (view, patch)), (len(views), len(points)))
    return Patches(points, shares, seen)


def cells_of(market: Market, views: Floats) -> Patches:
    """A lattice that is fine enough for the smallest product."""
    deck = market.deck
    each = min(market.least_area / POINTS_IN_A_FOOTPRINT, deck.area / FEWEST_POINTS)
    step = math.sqrt(
        max(each, deck.length * deck.width / (10 * MOST_POINTS), deck.area / MOST_POINTS)
    )
    inside = [lattice(deck.outline, step), shapely.get_coordinates(deck.outline.point_on_surface())]
    cells = np.vstack(inside)
    points, shares = _in_order(deck, cells, np.ones(len(cells)))
    walls, starts = host.segments.index_segments(deck.opaque), np.zeros(len(views) + 1, np.int64)
    rows = np.zeros(0, np.int32)
    for _ in ("count", "list"):
        host.covering.list_seen(points, views, walls, starts, rows)
        rows = rows if len(rows) else np.zeros(starts[-1], np.int32)
    seen = csr_array((np.ones(len(rows), np.int8), rows, starts), (len(views), len(points)))
    return Patches(points, shares, seen)


def _in_order(deck: Deck, points: Floats, areas: Floats) -> tuple[Floats, Floats]:
    """The points and the shares of patches with these areas and of the targets, sorted by x."""
    weighted = areas.copy()
    for weight, region in deck.priority.items():
        weighted[shapely.contains_xy(region, points)] *= weight
    shares = np.zeros((len(points) + len(deck.targets), 3))
    shares[: len(points), 0], shares[: len(points), 1] = (
        areas / areas.sum(),
        weighted / weighted.sum(),
    )
    shares[len(points) :, 2] = 1 / max(len(deck.targets), 1)
    points = np.vstack([points, deck.targets])
    order = np.argsort(points[:, 0], kind="stable")
    return points[order], shares[order]
