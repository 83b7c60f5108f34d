"""The route that a sensor takes to its new place. Points are `(..., 2)` in the deck's frame."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.world.boundary import edges_of
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, interchangeable

if TYPE_CHECKING:
    from gpthoa_torch.kernels.jit.routines import Routine

MAX_CORNERS = 2000  # past this, routes bend at the corners of a coarser outline just inside
REMEMBERED_STARTS = 64  # sets of starts whose entries onto the ground are kept


def distances(starts: Floats, ends: Floats) -> Floats:
    """The straight distance from each start to its end. Headings are left out."""
    return np.hypot(*np.moveaxis(ends[..., PLACE] - starts[..., PLACE], -1, 0))


class Routes:
    """Moves along straight lines, which on convex ground are also the shortest routes."""

    straight = True

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        """The length of the route from each start to its end. Their mean is the AMD of Eq. (8)."""
        return distances(starts, ends)

    def paths(self, starts: Floats, ends: Floats) -> list[Floats]:
        """The points along each route, for starts and ends of shape `(sensors, 2)`."""
        return list(np.stack([starts, ends], axis=1))

    def table(self, starts: Floats, ends: Floats) -> Floats:
        """The length of the route from every start, by row, to every end."""
        return cdist(starts, ends)

    def entries(self, starts: Floats) -> Floats:
        """Where the route from each start gets onto passable ground."""
        return starts

    @cached_property
    def last_leg(self) -> Routine:
        """The `LAST_LEG` routine, by which a compiled search measures moves."""
        return host.last_legs.of_straight_lines()

    def groups(self, fleet: Fleet, start: Floats) -> list[NDArray[np.int64]]:
        """The groups of sensors that can take each other's places."""
        return interchangeable(fleet)


def _reflex_corners(ground: shapely.Geometry, margin: float) -> Floats:
    """The vertices that jut into the ground, as `VisibilityGraph.corners`.

    A route bends `margin` metres inside each.
    """
    rows = [np.zeros((0, 8))]
    oriented = shapely.orient_polygons(shapely.remove_repeated_points(ground))
    for ring in shapely.get_rings(shapely.get_parts(oriented)):
        at = shapely.get_coordinates(ring)[:-1]
        back, on = (
            (np.roll(at, shift, 0) - at) / distances(at, np.roll(at, shift, 0))[:, None]
            for shift in (1, -1)
        )
        jutting = back[:, 0] * on[:, 1] - back[:, 1] * on[:, 0] > 1e-9
        inward = -(back + on)[jutting]
        bends = at[jutting] + margin * inward / np.hypot(*inward.T)[:, None]
        rows.append(np.hstack([bends, at[jutting], back[jutting], on[jutting]]))
    corners = np.vstack(rows)
    return corners[shapely.contains_xy(ground, corners[:, PLACE])]


class ShortestRoutes(Routes):
    """The shortest routes over passable ground. One from off it first goes straight onto it."""

    straight = False

    def __init__(self, deck: Deck) -> None:
        from scipy.sparse.csgraph import dijkstra

        self.deck = deck
        self.ground = shapely.MultiPolygon(
            [part for piece in deck.pieces for part in shapely.get_parts(piece)]
        )
        shapely.prepare(self.ground)
        self.corners = _reflex_corners(self.ground, deck.margin / 2)
        tolerance = deck.margin
        while len(self.corners) > MAX_CORNERS:
            tolerance *= 2
            coarser = self.ground.simplify(tolerance).buffer(-tolerance, join_style="mitre")
            self.corners = _reflex_corners(coarser, deck.margin / 2)
        edges = host.segments.index_segments(edges_of(self.ground))
        links = np.zeros((len(self.corners),) * 2)
        host.visibility_graph.link_corners(edges, self.corners, links)
        between = links
        self.previous: Any = links
        if len(links):
            between, self.previous = dijkstra(links, directed=False, return_predecessors=True)
        self.graph = host.visibility_graph.VisibilityGraph(
            edges, self.corners, np.ascontiguousarray(between)
        )
        self._entries = lru_cache(REMEMBERED_STARTS)(
            lambda raw: self._onto_ground(np.frombuffer(raw).reshape(-1, 2))
        )

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        a, b = starts[..., PLACE].reshape(-1, 2), ends[..., PLACE].reshape(-1, 2)
        entries, exits = self.entries(a), self._onto_ground(b)
        between, _ = host.visibility_graph.find_routes(self.graph, entries, exits)
        total = distances(a, entries) + between + distances(exits, b)
        return np.where((a == b).all(axis=1), 0, total).reshape(ends.shape[:-1])

    def paths(self, starts: Floats, ends: Floats) -> list[Floats]:
        entries, exits = self.entries(starts), self._onto_ground(ends)
        _, outer_bends = host.visibility_graph.find_routes(self.graph, entries, exits)
        paths = []
        for k, (first, last) in enumerate(outer_bends.tolist()):
            bends = [last] if last >= 0 else []
            while bends and bends[0] != first:
                bends.insert(0, self.previous[first, bends[0]])
            corners = self.corners[bends, PLACE]
            points = np.vstack([starts[k], entries[k], corners, exits[k], ends[k]])
            distinct = np.append(True, np.diff(points, axis=0).any(axis=1))
            paths.append(points[distinct] if (starts[k] != ends[k]).any() else points[[0, -1]])
        return paths

    def table(self, starts: Floats, ends: Floats) -> Floats:
        entries, exits = self.entries(starts), self._onto_ground(ends)
        found = np.empty((len(ends), len(starts)))
        host.visibility_graph.tabulate_routes(self.graph, entries, exits, found)
        between = np.where(np.isfinite(found.T), found.T, cdist(entries, exits))
        total = distances(starts, entries)[:, None] + between + distances(exits, ends)
        return np.where(cdist(starts, ends) == 0, 0, total)

    def entries(self, starts: Floats) -> Floats:
        return self._entries(starts.tobytes()).reshape(starts.shape)

    @cached_property
    def last_leg(self) -> Routine:
        return host.last_legs.of_routes(self.graph)

    def groups(self, fleet: Fleet, start: Floats) -> list[NDArray[np.int64]]:
        pieces = self.deck.piece_of(start[:, PLACE])
        return [
            own[pieces[own] == piece]
            for own in interchangeable(fleet)
            for piece in np.unique(pieces[own])
        ]

    def _onto_ground(self, points: Floats) -> Floats:
        return self.deck.step_inland(points, ~shapely.contains_xy(self.ground, points))


STRAIGHT = Routes()


@lru_cache(maxsize=4)
def routes_on(deck: Deck) -> Routes:
    """How sensors move on a deck: straight if it is convex or if routing is off."""
    if not deck.routed or deck.rectangle:
        return STRAIGHT
    convex = deck.passable.convex_hull.area <= deck.passable.area * (1 + 1e-9)
    return STRAIGHT if convex and not len(deck.walls) else ShortestRoutes(deck)
