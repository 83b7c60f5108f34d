"""The radio network of a large fleet, by a breadth-first search that skips what it has reached."""

import numpy as np

from gpthoa_torch.kernels.host.kd_tree import STACK, Tree, distance_to_box, tree_of
from gpthoa_torch.kernels.host.segments import Segments, index_segments, reaches
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, kernel
from gpthoa_torch.kernels.poses import X, Y

ROUNDING = 1 + 1e-12  # a box's distance is not rounded as a link's is


@kernel
def _search(
    tree: Tree,
    layout: Array,
    ranges: Array,
    walls: Segments,
    barred: Array,
    root: Array,
    parent: Array,
) -> None:
    """Fill `root` and `parent`. No sensor k is linked with `barred[k]`."""
    order, points, spans, boxes = tree
    # For each node of the tree: the longest range among its unreached sensors, or more.
    reach, queue = np.full(len(spans), np.inf), np.empty_like(root)
    leaves, stack, head, tail = len(spans) // 2, np.empty(STACK, np.int64), 0, 0
    for first in range(len(layout)):
        if root[first] < 0:
            root[first], queue[tail] = first, first
            tail += 1
        while head < tail:
            sensor = queue[head]
            x, y, own = layout[sensor, X], layout[sensor, Y], ranges[sensor]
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
                    u, v = points[place, X], points[place, Y]
                    if (
                        barred[other] != sensor
                        and barred[sensor] != other
                        and reaches(x, y, u, v, min(own, ranges[other]), walls)
                    ):
                        root[other], parent[other], queue[tail] = first, sensor, other
                        tail += 1
                    else:
                        reach[node] = max(reach[node], ranges[other])
                while node > 1:
                    node //= 2
                    reach[node] = max(reach[2 * node], reach[2 * node + 1])


def breadth_first_forest(
    layout: Floats, ranges: Floats, walls: Floats, barred: Array
) -> tuple[Array, Array]:
    """The first sensor of each one's component, and its parent, without the links to `barred`."""
    layout = np.ascontiguousarray(layout, np.float64)
    root, parent = np.full(len(layout), -1), np.arange(len(layout))
    _search(tree_of(layout), layout, ranges, index_segments(walls), barred, root, parent)
    return root, parent
