"""The places that matter when only targets count: where the circles round them cross.

A disk can be slid, and lose no target, until it is held by two of them, or by one and the edge of
its ground, or by a corner of that. So with no walls, those places hold an optimum.
"""

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.world.mounts import Indices

MOST_PAIRS = 100_000  # of targets that one sensor could see together
MOST_COMPARISONS = 3 * 10**8  # in looking for the places that others outdo
AT_ONCE = 2000  # places


def _of_circles(first: Floats, second: Floats, radius: float) -> Floats:
    """Both crossings of each pair of circles. Two that just fail to meet give their middle."""
    half = (second - first) / 2
    squares = (half**2).sum(axis=1, keepdims=True)
    aside = (
        half[:, ::-1] * [-1, 1] * np.sqrt((radius**2 / squares.clip(min=1e-300) - 1).clip(0, 1e300))
    )
    return np.vstack([first + half + aside, first + half - aside])


def _of_edges(points: Floats, radius: float, edges: Floats) -> Floats:
    """Where circles cross or come nearest to the edges that they reach."""
    tree = shapely.STRtree(shapely.linestrings(edges))
    point, edge = tree.query(shapely.points(points), "dwithin", radius * (1 + 1e-3))
    start, step = edges[edge, 0], edges[edge, 1] - edges[edge, 0]
    offset, squares = points[point] - start, (step**2).sum(axis=1).clip(min=1e-300)
    foot = (offset * step).sum(axis=1) / squares
    half = np.sqrt((foot**2 + (radius**2 - (offset**2).sum(axis=1)) / squares).clip(min=0))
    return np.vstack([start + (foot + side * half).clip(0, 1)[:, None] * step for side in (-1, 1)])


class Crossings:
    """The circles of one radius round some points."""

    def __init__(self, points: Floats, radius: float) -> None:
        self.points, self.radius = np.unique(points, axis=0), radius
        self.tree = KDTree(self.points)

    @property
    def are_few(self) -> bool:
        return bool(self.tree.count_neighbors(self.tree, 2 * self.radius) <= 2 * MOST_PAIRS)

    def on(self, shape: shapely.Geometry, less: float = 0.0) -> Floats:
        """The places that matter on a post, a rail or an area, for a radius so much `less`."""
        if shape.geom_type == "Point":
            return shapely.get_coordinates(shape)
        lines = map(shapely.get_coordinates, shapely.get_rings(shape) if shape.area else [shape])
        edges = np.vstack([np.stack([each[:-1], each[1:]], axis=1) for each in lines])
        places = _of_edges(self.points, self.radius - less, edges)
        if not shape.area:
            return places
        pairs = self.points[self.tree.query_pairs(2 * self.radius + 1e-8, output_type="ndarray")]
        inner = np.vstack([self.points, _of_circles(pairs[:, 0], pairs[:, 1], self.radius - less)])
        return np.vstack([inner[shapely.intersects_xy(shape, inner)], places])


def not_outdone(seen: csr_array) -> Indices:
    """The places, of `(places, targets)`, that see what no one other does. Of equals, the first."""
    seen = seen.sorted_indices()
    firsts: dict[bytes, int] = {}
    for place, own in enumerate(np.split(seen.indices, seen.indptr[1:-1])):
        if len(own):
            firsts.setdefault(own.tobytes(), place)
    places = np.array([*firsts.values()], np.int64)
    seen = seen[places].astype(np.int32)
    if not len(places) or (np.bincount(seen.indices) ** 2).sum() > MOST_COMPARISONS:
        return places
    sizes, is_outdone = np.diff(seen.indptr), np.zeros(len(places), bool)
    for first in range(0, len(places), AT_ONCE):
        common = (seen[first : first + AT_ONCE] @ seen.T).tocoo()
        own, other = first + common.row, common.col
        is_outdone[own[(common.data == sizes[own]) & (own != other)]] = True
    return places[~is_outdone]
