"""A balanced k-d tree over points, for searches that skip whole boxes."""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, inline

LEAF = 24  # the most points in a leaf
STACK = 64  # room for the nodes that wait in a walk: one for each level


class Tree(NamedTuple):
    """Node 1 is the root, node k has children 2k and 2k + 1, and the second half are leaves."""

    order: Array  # the given index of the point at each place
    points: Array  # by place
    spans: Array  # (nodes, 2): the first place, and the stop
    boxes: Array  # (nodes, 4): the least x and y, and the greatest


def tree_of(points: Floats) -> Tree:
    """Halves are by count, so a pile of points makes the tree no deeper."""
    count, order = len(points), np.arange(len(points))
    spans, boxes, nodes = [np.zeros((1, 2), np.int64)], [np.zeros((1, 4))], 1
    while True:
        ends, placed = np.arange(nodes + 1) * count // nodes, points[order]
        low, high = np.minimum.reduceat(placed, ends[:-1]), np.maximum.reduceat(placed, ends[:-1])
        spans.append(np.stack([ends[:-1], ends[1:]], axis=1))
        boxes.append(np.hstack([low, high]))
        if count <= LEAF * nodes:
            return Tree(order, placed, np.vstack(spans), np.vstack(boxes))
        node = np.repeat(np.arange(nodes), np.diff(ends))
        along = placed[np.arange(count), (high - low).argmax(axis=1)[node]]
        order, nodes = order[np.lexsort((along, node))], 2 * nodes


@inline
def distance_to_box(x: float, y: float, boxes: Array, node: int) -> float:
    dx = max(boxes[node, 0] - x, x - boxes[node, 2], 0.0)
    dy = max(boxes[node, 1] - y, y - boxes[node, 3], 0.0)
    return math.sqrt(dx * dx + dy * dy)
