"""The way that a sensor takes. Points are `(..., 2)` in the deck's frame."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
import torch
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from torch import Tensor

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.world.boundary import edges_of
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, types_of

MAX_CORNERS = 2000  # past this, ways bend at the corners of a coarser outline just inside


def distances(starts: Floats, ends: Floats) -> Floats:
    return np.hypot(*np.moveaxis(ends[..., :2] - starts[..., :2], -1, 0))


class Ways:
    """Straight lines, which are also the routes on convex ground."""

    straight = True

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        """Their mean is the AMD of Eq. (8)."""
        return distances(starts, ends)

    def paths(self, starts: Floats, ends: Floats) -> list[Floats]:
        """For `(sensors, 2)`: the points of each way."""
        return list(np.stack([starts, ends], axis=1))

    def table(self, starts: Floats, ends: Floats) -> Floats:
        """The length from each start to each end."""
        return cdist(starts, ends)

    def last_legs(self, start: Tensor, home: Tensor, x: Tensor) -> tuple[Tensor, Tensor | float]:
        """For a search: where the way to each of `x` last bends, and its length up to there."""
        return start, 0.0

    def groups(self, fleet: Fleet, start: Floats) -> list[NDArray[np.int64]]:
        """The sensors that can take each other's places."""
        return types_of(fleet)


def _corners(ground: shapely.Geometry, hair: float) -> Floats:
    """The reflex vertices of the ground, around which routes bend: `VisibilityGraph.corners`."""
    rows = [np.zeros((0, 8))]
    for ring in shapely.get_rings(
        shapely.get_parts(shapely.orient_polygons(shapely.remove_repeated_points(ground)))
    ):
        at = shapely.get_coordinates(ring)[:-1]
        back, on = (
            (np.roll(at, shift, 0) - at) / distances(at, np.roll(at, shift, 0))[:, None]
            for shift in (1, -1)
        )
        jutting = back[:, 0] * on[:, 1] - back[:, 1] * on[:, 0] > 1e-9
        inward = -(back + on)[jutting]
        bends = at[jutting] + hair * inward / np.hypot(*inward.T)[:, None]
        rows.append(np.hstack([bends, at[jutting], back[jutting], on[jutting]]))
    corners = np.vstack(rows)
    return corners[shapely.contains_xy(ground, corners[:, :2])]


class Routes(Ways):
    """The shortest ways over passable ground. From off it, a way first goes straight onto it."""

    straight = False

    def __init__(self, deck: Deck) -> None:
        from scipy.sparse.csgraph import dijkstra

        from gpthoa_torch.kernels.host import visibility_graph
        from gpthoa_torch.kernels.jit import compiling

        self.deck, self.share, self.sight = deck, compiling.in_parallel, visibility_graph
        self.ground = shapely.MultiPolygon(
            [part for piece in deck.pieces for part in shapely.get_parts(piece)]
        )
        shapely.prepare(self.ground)
        self.corners, slack = _corners(self.ground, deck.hair / 2), deck.hair
        while len(self.corners) > MAX_CORNERS:
            slack *= 2
            self.corners = _corners(
                self.ground.simplify(slack).buffer(-slack, join_style="mitre"), deck.hair / 2
            )
        edges = edges_of(self.ground).reshape(-1, 4)
        boxes, links = visibility_graph.boxes_of(edges), np.zeros((len(self.corners),) * 2)
        walls = (edges, boxes, visibility_graph.boxes_of(boxes), self.corners)
        visibility_graph.link_corners(0, len(links), (*walls, links), links)
        self.previous: Any
        between, self.previous = (
            dijkstra(links, directed=False, return_predecessors=True)
            if len(links)
            else (links, links)
        )
        self.maze = (*walls, np.ascontiguousarray(between))
        self._entries = lru_cache(64)(lambda raw: self._onto(np.frombuffer(raw).reshape(-1, 2)))

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        a, b = starts[..., :2].reshape(-1, 2), ends[..., :2].reshape(-1, 2)
        entries, exits = self._entries(a.tobytes()), self._onto(b)
        total = distances(a, entries) + self._find(entries, exits)[0] + distances(exits, b)
        return np.where((a == b).all(axis=1), 0, total).reshape(ends.shape[:-1])

    def paths(self, starts: Floats, ends: Floats) -> list[Floats]:
        entries, exits, paths = self._onto(starts), self._onto(ends), []
        for k, (first, last) in enumerate(self._find(entries, exits)[1].tolist()):
            bends = [last] * (last >= 0)
            while bends and bends[0] != first:
                bends.insert(0, self.previous[first, bends[0]])
            points = np.vstack([starts[k], entries[k], self.corners[bends, :2], exits[k], ends[k]])
            moved = (starts[k] != ends[k]).any()
            paths.append(
                points[np.append(True, np.diff(points, axis=0).any(axis=1))]
                if moved
                else points[[0, -1]]
            )
        return paths

    def table(self, starts: Floats, ends: Floats) -> Floats:
        entries, exits, out = (
            self._onto(starts),
            self._onto(ends),
            np.empty((len(ends), len(starts))),
        )
        self.sight.tabulate_ways(0, len(ends), self.maze, entries, exits, out)
        between = np.where(np.isfinite(out.T), out.T, cdist(entries, exits))
        total = distances(starts, entries)[:, None] + between + distances(exits, ends)
        return np.where(cdist(starts, ends) == 0, 0, total)

    def last_legs(self, start: Tensor, home: Tensor, x: Tensor) -> tuple[Tensor, Tensor | float]:
        """This waits for the device."""
        starts, ends = start.cpu().numpy(), x.cpu().numpy()
        entries = self._entries(starts.tobytes()).reshape(starts.shape)
        found, bends = self._find(
            np.broadcast_to(entries, ends.shape).reshape(-1, 2), ends.reshape(-1, 2)
        )
        last, anchor = (
            bends[:, 1].reshape(ends.shape[:-1]),
            np.broadcast_to(home.cpu().numpy(), ends.shape).copy(),
        )
        unmoved = (ends == starts).all(axis=-1)
        bent = (last >= 0) & ~unmoved
        anchor[bent] = self.corners[last[bent], :2]
        before = np.where(
            unmoved,
            0,
            distances(starts, entries) + found.reshape(last.shape) - distances(anchor, ends),
        )
        return torch.from_numpy(anchor).to(x.device), torch.from_numpy(before[..., None]).to(
            x.device
        )

    def groups(self, fleet: Fleet, start: Floats) -> list[NDArray[np.int64]]:
        pieces = self.deck.piece_of(start[:, :2])
        return [
            own[pieces[own] == piece] for own in types_of(fleet) for piece in np.unique(pieces[own])
        ]

    def _onto(self, points: Floats) -> Floats:
        return self.deck.step_inland(points, ~shapely.contains_xy(self.ground, points))

    def _find(self, origins: Floats, targets: Floats) -> tuple[Floats, NDArray[np.int64]]:
        """Where there is no way, the straight line stands in, and the plan flags it."""
        found, bends = np.empty(len(origins)), np.empty((len(origins), 2), np.int64)
        self.share(
            self.sight.find_ways,
            len(found),
            0.2,
            self.maze,
            np.array(origins),
            np.array(targets),
            found,
            bends,
        )
        return np.where(np.isfinite(found), found, distances(origins, targets)), bends


STRAIGHT = Ways()


@lru_cache(maxsize=4)
def ways_on(deck: Deck) -> Ways:
    if not deck.routed or deck.rectangle:
        return STRAIGHT
    convex = not len(deck.walls) and deck.passable.convex_hull.area <= deck.passable.area * (
        1 + 1e-9
    )
    return STRAIGHT if convex else Routes(deck)
