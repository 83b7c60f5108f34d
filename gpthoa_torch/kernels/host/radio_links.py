"""The radio network of a large fleet, by a breadth-first search that skips what it has reached."""

import math

import numpy as np

from gpthoa_torch.kernels.host.kd_tree import STACK, Tree, distance_to_box, tree_of
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, kernel

ROUNDING = 1 + 1e-12  # a box's distance is not rounded as a link's is


@kernel
def _spread(
    tree: Tree, layout: Array, ranges: Array, reach: Array, root: Array, parent: Array, queue: Array
) -> None:
    """`reach` is the longest range among a node's unreached sensors, or more."""
    order, points, spans, boxes = tree
    leaves, stack, head, tail = len(spans) // 2, np.empty(STACK, np.int64), 0, 0
    for first in range(len(layout)):
        if root[first] < 0:
            root[first], queue[tail] = first, first
            tail += 1
        while head < tail:
            sensor = queue[head]
            x, y, own = layout[sensor, 0], layout[sensor, 1], ranges[sensor]
            head, stack[0], depth = head + 1, 1, 1
            while depth:
                depth -= 1
                node = stack[depth]
                if distance_to_box(x, y, boxes, node) > min(own, reach[node]) * ROUNDING:
                    continue
                if node < leaves:
                    stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                    depth += 2
                    continue
                reach[node] = -1.0
                for place in range(spans[node, 0], spans[node, 1]):
                    other = order[place]
                    if root[other] >= 0:
                        continue
                    apart = math.hypot(points[place, 0] - x, points[place, 1] - y)
                    if apart <= min(own, ranges[other]):
                        root[other], parent[other], queue[tail] = first, sensor, other
                        tail += 1
                    else:
                        reach[node] = max(reach[node], ranges[other])
                while node > 1:
                    node //= 2
                    reach[node] = max(reach[2 * node], reach[2 * node + 1])


def link_up(layout: Floats, ranges: Floats) -> tuple[Array, Array]:
    """The first sensor of each one's component, and the sensor that links it in."""
    layout = np.ascontiguousarray(layout, np.float64)
    tree, root, parent = tree_of(layout), np.full(len(layout), -1), np.arange(len(layout))
    reach = np.full(len(tree.spans), np.inf)
    _spread(tree, layout, ranges, reach, root, parent, np.empty_like(root))
    return root, parent
