"""Shortest ways among polygons, which bend only at the corners that jut into the ground."""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, inline, kernel

RUN = 16  # edges in a box, and boxes in a larger one


class VisibilityGraph(NamedTuple):
    edges: Array  # (edges, 4): both ends
    boxes: Array  # (n, 4): least x and y, then greatest, of each run of edges
    larger: Array  # of each run of boxes
    corners: Array  # (corners, 8): where a way bends, the vertex, and its two edges' directions
    between: Array  # (corners, corners): the length of the shortest way


def boxes_of(rows: Floats) -> Floats:
    points, firsts = rows.reshape(-1, 2), np.arange(0, 2 * len(rows), 2 * RUN)
    return np.hstack([np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)])


@inline
def _touches(ax: float, ay: float, bx: float, by: float, boxes: Array, k: int) -> bool:
    wide, tall = (boxes[k, 2] - boxes[k, 0]) / 2, (boxes[k, 3] - boxes[k, 1]) / 2
    dx, dy = (bx - ax) / 2, (by - ay) / 2
    x, y = boxes[k, 0] + wide - ax - dx, boxes[k, 1] + tall - ay - dy
    wide, tall = wide + 1e-9, tall + 1e-9
    return (
        abs(x) <= wide + abs(dx)
        and abs(y) <= tall + abs(dy)
        and abs(dx * y - dy * x) <= wide * abs(dy) + tall * abs(dx)
    )


@inline
def _clear(ax: float, ay: float, bx: float, by: float, maze: VisibilityGraph) -> bool:
    """Whether a line touches no edge, but perhaps at its very ends."""
    dx, dy = bx - ax, by - ay
    for large in range(len(maze.larger)):
        if not _touches(ax, ay, bx, by, maze.larger, large):
            continue
        for box in range(large * RUN, min((large + 1) * RUN, len(maze.boxes))):
            if not _touches(ax, ay, bx, by, maze.boxes, box):
                continue
            for k in range(box * RUN, min((box + 1) * RUN, len(maze.edges))):
                px, py, qx, qy = (
                    maze.edges[k, 0] - ax,
                    maze.edges[k, 1] - ay,
                    maze.edges[k, 2] - ax,
                    maze.edges[k, 3] - ay,
                )
                p, q = dx * py - dy * px, dx * qy - dy * qx
                if p * q <= 0 and p != q and 1e-9 < (px * qy - py * qx) / (q - p) < 1 - 1e-9:
                    return False
    return True


@inline
def _grazes(x: float, y: float, corners: Array, k: int) -> bool:
    """Whether a way from the point can round the corner. In doubt, it can."""
    dx, dy = corners[k, 2] - x, corners[k, 3] - y
    a, b = dx * corners[k, 5] - dy * corners[k, 4], dx * corners[k, 7] - dy * corners[k, 6]
    return a * b >= 0 or min(a * a, b * b) < 1e-5 * (dx * dx + dy * dy) + 1e-4


@inline
def _in_view(x: float, y: float, maze: VisibilityGraph, listed: Array, lengths: Array) -> int:
    count = 0
    for k in range(len(maze.corners)):
        cx, cy = maze.corners[k, 0], maze.corners[k, 1]
        if _grazes(x, y, maze.corners, k) and _clear(x, y, cx, cy, maze):
            listed[count], lengths[count] = k, math.sqrt((cx - x) ** 2 + (cy - y) ** 2)
            count += 1
    return count


@kernel
def link_corners(first: int, stop: int, packed: Array, out: Array) -> None:
    maze = VisibilityGraph(*packed)
    for k in range(first, stop):
        x, y = maze.corners[k, 0], maze.corners[k, 1]
        for other in range(k):
            u, v = maze.corners[other, 0], maze.corners[other, 1]
            if (
                _grazes(x, y, maze.corners, other)
                and _grazes(u, v, maze.corners, k)
                and _clear(x, y, u, v, maze)
            ):
                out[k, other] = max(math.hypot(u - x, v - y), 1e-12)


@kernel
def find_ways(
    first: int,
    stop: int,
    packed: Array,
    origins: Array,
    targets: Array,
    lengths: Array,
    bends: Array,
) -> None:
    """From each origin to its target: the length, and the first and last corner or -1."""
    maze = VisibilityGraph(*packed)
    listed, near = np.empty((2, len(maze.corners)), np.int64), np.empty((2, len(maze.corners)))
    for item in range(first, stop):
        ax, ay, bx, by = origins[item, 0], origins[item, 1], targets[item, 0], targets[item, 1]
        lengths[item], bends[item, 0], bends[item, 1] = (
            math.sqrt((bx - ax) ** 2 + (by - ay) ** 2),
            -1,
            -1,
        )
        if lengths[item] == 0 or _clear(ax, ay, bx, by, maze):
            continue
        lengths[item], ends = np.inf, _in_view(bx, by, maze, listed[1], near[1])
        for i in range(_in_view(ax, ay, maze, listed[0], near[0])):
            for j in range(ends):
                length = near[0, i] + maze.between[listed[0, i], listed[1, j]] + near[1, j]
                if length < lengths[item]:
                    lengths[item], bends[item, 0], bends[item, 1] = (
                        length,
                        listed[0, i],
                        listed[1, j],
                    )


@kernel
def tabulate_ways(
    first: int, stop: int, packed: Array, origins: Array, targets: Array, out: Array
) -> None:
    """The lengths from every origin to the targets from `first` to `stop`, as rows of `out`."""
    maze = VisibilityGraph(*packed)
    corners = len(maze.corners)
    listed, near, onward = (
        np.empty(corners, np.int64),
        np.empty(corners),
        np.full((corners, len(origins)), np.inf),
    )
    row = np.empty(corners)
    for origin in range(len(origins)):
        row[:] = np.inf
        for i in range(_in_view(origins[origin, 0], origins[origin, 1], maze, listed, near)):
            for k in range(corners):
                row[k] = min(row[k], near[i] + maze.between[listed[i], k])
        onward[:, origin] = row
    for target in range(first, stop):
        x, y = targets[target, 0], targets[target, 1]
        out[target] = np.inf
        for j in range(_in_view(x, y, maze, listed, near)):
            for origin in range(len(origins)):
                out[target, origin] = min(out[target, origin], onward[listed[j], origin] + near[j])
        for origin in range(len(origins)):
            u, v = origins[origin, 0], origins[origin, 1]
            if _clear(u, v, x, y, maze):
                out[target, origin] = math.sqrt((u - x) ** 2 + (v - y) ** 2)
