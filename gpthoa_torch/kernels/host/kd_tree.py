"""A balanced k-d tree over points, for searches that skip whole boxes."""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, inline

LEAF = 24  # the most points in a leaf
STACK = 64  # room for the nodes that wait in a walk: one for each level


class Tree(NamedTuple):
    """A k-d tree in flat arrays, whose points are ordered so that each node's lie together.

    Node 1 is the root, node k has children 2k and 2k + 1, and the last half of the nodes are
    leaves.
    """

    order: Array  # the caller's index of each point, in the tree's order
    points: Array  # in the tree's order
    spans: Array  # (nodes, 2): the half-open range of the node's points
    boxes: Array  # (nodes, 4): the least x and y, and the greatest


def tree_of(points: Floats) -> Tree:
    """Build a k-d tree over `(n, 2)` points, splitting each node across its longer side.

    Splits are at the median, so a pile of points makes the tree no deeper.
    """
    count = len(points)
    order = np.arange(len(points))
    spans = [np.zeros((1, 2), np.int64)]
    boxes = [np.zeros((1, 4))]
    nodes = 1
    while True:
        ends = np.arange(nodes + 1) * count // nodes
        placed = points[order]
        low, high = np.minimum.reduceat(placed, ends[:-1]), np.maximum.reduceat(placed, ends[:-1])
        spans.append(np.stack([ends[:-1], ends[1:]], axis=1))
        boxes.append(np.hstack([low, high]))
        if count <= LEAF * nodes:
            return Tree(order, placed, np.vstack(spans), np.vstack(boxes))
        node = np.repeat(np.arange(nodes), np.diff(ends))
        along = placed[np.arange(count), (high - low).argmax(axis=1)[node]]
        order = order[np.lexsort((along, node))]
        nodes = 2 * nodes


@inline
def distance_to_box(x: float, y: float, boxes: Array, node: int) -> float:
    """The distance from a point to a node's bounding box; 0 inside it."""
    dx = max(boxes[node, 0] - x, x - boxes[node, 2], 0.0)
    dy = max(boxes[node, 1] - y, y - boxes[node, 3], 0.0)
    return math.sqrt(dx * dx + dy * dy)
