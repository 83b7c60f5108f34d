"""Shortest routes among polygons. They bend only at reflex corners, which jut into the ground."""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.segments import FAN_OUT, Segments, touches_box
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, compiled, in_parallel, inline, kernel

END_MARGIN = 1e-9  # of a line: so near to its ends, it may touch an edge
NO_CORNER = -1


class VisibilityGraph(NamedTuple):
    """The ground's edges and reflex corners, with the shortest routes between those corners."""

    edges: Segments
    corners: Array  # (corners, 8): where a route bends, the vertex, and its two edges' directions
    between: Array  # (corners, corners): the length of the shortest route


@inline
def is_clear(ax: float, ay: float, bx: float, by: float, edges: Segments) -> bool:
    """Whether the line from a to b touches no edge, but perhaps at its very ends."""
    dx, dy = bx - ax, by - ay
    for large in range(len(edges.larger)):
        if not touches_box(ax, ay, bx, by, edges.larger, large):
            continue
        for box in range(large * FAN_OUT, min((large + 1) * FAN_OUT, len(edges.boxes))):
            if not touches_box(ax, ay, bx, by, edges.boxes, box):
                continue
            for k in range(box * FAN_OUT, min((box + 1) * FAN_OUT, len(edges.ends))):
                px, py = edges.ends[k, 0] - ax, edges.ends[k, 1] - ay
                qx, qy = edges.ends[k, 2] - ax, edges.ends[k, 3] - ay
                p, q = dx * py - dy * px, dx * qy - dy * qx
                crosses_line = p * q <= 0 and p != q
                if crosses_line and END_MARGIN < (px * qy - py * qx) / (q - p) < 1 - END_MARGIN:
                    return False
    return True


@inline
def _is_tangent(x: float, y: float, corners: Array, k: int) -> bool:
    """Whether a line from the point can pass around corner `k`. In doubt, it can."""
    dx, dy = corners[k, 2] - x, corners[k, 3] - y
    a, b = dx * corners[k, 5] - dy * corners[k, 4], dx * corners[k, 7] - dy * corners[k, 6]
    return a * b >= 0 or min(a * a, b * b) < 1e-5 * (dx * dx + dy * dy) + 1e-4


@compiled
def _corners_in_view(
    x: float, y: float, graph: VisibilityGraph, listed: Array, lengths: Array
) -> int:
    """List the corners that a route from the point may first bend at, and return how many."""
    count = 0
    for k in range(len(graph.corners)):
        cx, cy = graph.corners[k, 0], graph.corners[k, 1]
        if _is_tangent(x, y, graph.corners, k) and is_clear(x, y, cx, cy, graph.edges):
            listed[count], lengths[count] = k, math.sqrt((cx - x) ** 2 + (cy - y) ** 2)
            count += 1
    return count


@kernel
def link_corners(edges: Segments, corners: Array, out: Array) -> None:
    """Put in the lower triangle of `out` the distance of each two corners that a route can join."""
    for k in range(len(corners)):
        x, y = corners[k, 0], corners[k, 1]
        for other in range(k):
            u, v = corners[other, 0], corners[other, 1]
            if (
                _is_tangent(x, y, corners, other)
                and _is_tangent(u, v, corners, k)
                and is_clear(x, y, u, v, edges)
            ):
                out[k, other] = max(math.hypot(u - x, v - y), 1e-12)  # 0 would mean no link


@compiled
def shortest_route(
    ax: float, ay: float, bx: float, by: float, graph: VisibilityGraph
) -> tuple[float, int, int]:
    """The length of the shortest route from a to b, and its first and last corner.

    Where there is no route, the straight line stands in, and the plan flags it.
    """
    straight = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
    if straight == 0 or is_clear(ax, ay, bx, by, graph.edges):
        return straight, NO_CORNER, NO_CORNER
    listed, near = np.empty((2, len(graph.corners)), np.int64), np.empty((2, len(graph.corners)))
    least, first, last = np.inf, NO_CORNER, NO_CORNER
    ends = _corners_in_view(bx, by, graph, listed[1], near[1])
    for i in range(_corners_in_view(ax, ay, graph, listed[0], near[0])):
        for j in range(ends):
            length = near[0, i] + graph.between[listed[0, i], listed[1, j]] + near[1, j]
            if length < least:
                least, first, last = length, listed[0, i], listed[1, j]
    return (least if last != NO_CORNER else straight), first, last


@kernel
def _find(
    first: int, stop: int, graph: VisibilityGraph, lines: Array, lengths: Array, bends: Array
) -> None:
    for k in range(first, stop):
        lengths[k], bends[k, 0], bends[k, 1] = shortest_route(
            lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3], graph
        )


def find_routes(graph: VisibilityGraph, starts: Floats, ends: Floats) -> tuple[Floats, Array]:
    """From each start to its end: the route's length, and its first and last corner."""
    lengths, bends = np.empty(len(starts)), np.empty((len(starts), 2), np.int64)
    in_parallel(_find, len(starts), 0.2, graph, np.hstack([starts, ends]), lengths, bends)
    return lengths, bends


@kernel
def tabulate_routes(graph: VisibilityGraph, starts: Array, ends: Array, out: Array) -> None:
    """Fill `out[end, start]` with the length of every route; infinite where there is none."""
    corners = len(graph.corners)
    listed, near = np.empty(corners, np.int64), np.empty(corners)
    to_corners, row = np.empty((corners, len(starts))), np.empty(corners)
    for start in range(len(starts)):
        row[:] = np.inf
        for i in range(_corners_in_view(starts[start, 0], starts[start, 1], graph, listed, near)):
            for k in range(corners):
                row[k] = min(row[k], near[i] + graph.between[listed[i], k])
        for k in range(corners):
            to_corners[k, start] = row[k]
    for end in range(len(ends)):
        x, y = ends[end, 0], ends[end, 1]
        out[end] = np.inf
        for j in range(_corners_in_view(x, y, graph, listed, near)):
            for start in range(len(starts)):
                out[end, start] = min(out[end, start], to_corners[listed[j], start] + near[j])
        for start in range(len(starts)):
            u, v = starts[start, 0], starts[start, 1]
            if is_clear(u, v, x, y, graph.edges):
                out[end, start] = math.sqrt((u - x) ** 2 + (v - y) ** 2)
