"""What the loss of each sensor would cut off, by Hopcroft and Tarjan's depth-first search."""

import numpy as np
from numpy.typing import NDArray


def cut_off_by_each(sensors: int, links: NDArray[np.int64], root: int) -> NDArray[np.int64]:
    """For each sensor, how many others its loss would cut off from the network around `root`.

    `links` are pairs of sensors, where the number `sensors` stands for the gateways. If that is the
    root, a sensor is cut off when it can no longer reach it. Otherwise the largest piece that is
    left remains the network, and the other pieces are cut off.
    """
    neighbours: list[list[int]] = [[] for _ in range(sensors + 1)]
    for a, b in links.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    # By point: its depth in the search, the least depth that its subtree links to, the size of that
    # subtree, and the total and the largest size of the subtrees that hang on this point alone.
    depth, lowest, size, hanging, largest = ([0] * (sensors + 1) for _ in range(5))
    depth[root] = lowest[root] = size[root] = 1
    path = [root]
    while path:
        point = path[-1]
        if neighbours[point]:
            other = neighbours[point].pop()
            if depth[other]:
                lowest[point] = min(lowest[point], depth[other])
            else:
                path.append(other)
                depth[other] = lowest[other] = len(path)
                size[other] = 1
        elif path.pop() != root:
            parent = path[-1]
            size[parent] += size[point]
            lowest[parent] = min(lowest[parent], lowest[point])
            if lowest[point] >= depth[parent]:
                hanging[parent] += size[point]
                largest[parent] = max(largest[parent], size[point])
    lost = np.array(hanging[:sensors])
    if root == sensors:
        return lost
    others = size[root] - 1
    return others - np.maximum(others - lost, largest[:sensors])
