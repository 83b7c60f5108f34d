"""Which sensors can reach each other by radio, and which of them the others depend on.

Two sensors are linked when each is within the other's range, with no wall between. A pile of
sensors has very many links, so they are not all listed. Two breadth-first forests stand for them,
the second without the links of the first: between them they are split by the loss of a sensor
exactly as the whole network is (Cheriyan, Kao and Thurimella's sparse certificate).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.cut_vertices import cut_off_by_each
from gpthoa_torch.world.sight import are_linked

Indices = NDArray[np.int64]

FEW = 1000  # sensors; up to here, looking at every pair is quicker than loading a kernel
AT_ONCE = 64  # sensors whose neighbours are sought together
LEGIBLE = 6  # links for each sensor, beyond which a map of them all would be a blot


def _forest_in(linked: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """A breadth-first forest of an adjacency matrix: each sensor's root, and its parent."""
    root, parent = np.arange(len(linked)), np.arange(len(linked))
    unreached = np.ones(len(linked), bool)
    for first in range(len(linked)):
        if unreached[first]:
            unreached[first], queue = False, [first]
            for sensor in queue:
                (found,) = (linked[sensor] & unreached).nonzero()
                if len(found):
                    unreached[found], parent[found] = False, sensor
                    queue += found.tolist()
            root[queue] = first
    return root, parent


def _pairs(parent: Indices) -> Indices:
    """The links of a forest, as `(n, 2)` numbers of sensors."""
    (children,) = (parent != np.arange(len(parent))).nonzero()
    return np.column_stack([children, parent[children]])


@dataclass(frozen=True, eq=False)
class Network:
    """The radio network of one layout. Component 0 is the one that delivers its readings.

    That is all the sensors that reach a gateway or, on a site with none, the largest component.
    """

    layout: Floats
    ranges: Floats
    gateways: Floats
    walls: Floats

    @cached_property
    def component(self) -> Indices:
        """The number of each sensor's component. Those cut off go from the largest down."""
        _, labels, sizes = np.unique(self._forest[0], return_inverse=True, return_counts=True)
        component = np.argsort(np.argsort(-sizes, kind="stable"))[labels]
        if not len(self.gateways):
            return component
        cut_off = ~np.isin(component, component[self._uplinks[:, 0]])
        return np.where(cut_off, 1 + np.searchsorted(np.unique(component[cut_off]), component), 0)

    @cached_property
    def cut_off_by(self) -> Indices:
        """For each sensor, how many others that deliver now would stop if it failed."""
        sensors = len(self.layout)
        # All the gateways count as one point, after the sensors.
        links = np.vstack([_pairs(self._forest[1]), self._second_pairs, self._uplinks])
        root = sensors if len(self.gateways) else int(self.component.argmin())
        return cut_off_by_each(sensors, links.clip(max=sensors), root)

    @cached_property
    def hops(self) -> Indices:
        """The fewest links from each sensor to a gateway; 0 if it reaches none."""
        order = np.argsort(self.layout[:, 0], kind="stable")
        layout, ranges, hops = (
            self.layout[order],
            self.ranges[order],
            np.zeros(len(order), np.int64),
        )
        xs, reach, count = layout[:, 0].copy(), self.ranges.max(), 0
        front = np.sort(np.argsort(order)[self._uplinks[:, 0]])
        while len(front):
            count += 1
            hops[front], found = count, []
            for part in np.split(front, range(AT_ONCE, len(front), AT_ONCE)):
                first, stop = np.searchsorted(xs, [xs[part[0]] - reach, xs[part[-1]] + reach])
                near = first + np.flatnonzero(hops[first:stop] == 0)
                shorter = np.minimum.outer(ranges[near], ranges[part])
                linked = are_linked(layout[near, None], layout[part], shorter, self.walls)
                found.append(near[linked.any(axis=1)])
                hops[found[-1]] = count + 1
            front = np.sort(np.concatenate(found))
        return hops[np.argsort(order)]

    @cached_property
    def links(self) -> Floats:
        """`(n, 2, 2)`: links that hold each component together, and those to the gateways."""
        points = np.vstack([self.layout, self.gateways])
        return points[np.vstack([_pairs(self._forest[1]), self._uplinks])]

    @cached_property
    def spare_links(self) -> Floats:
        """The other links. In a large or crowded fleet, only enough to show what a loss leaves."""
        if len(self.layout) <= FEW:
            pairs = np.argwhere(np.tril(self._without_forest))
            if len(pairs) <= LEGIBLE * len(self.layout):
                return self.layout[pairs]
        return self.layout[self._second_pairs]

    @cached_property
    def _linked(self) -> NDArray[np.bool_]:
        """The adjacency matrix of a small fleet."""
        reach = np.minimum.outer(self.ranges, self.ranges)
        linked = np.tril(are_linked(self.layout, self.layout[:, None], reach, self.walls), -1)
        return linked | linked.T

    @cached_property
    def _without_forest(self) -> NDArray[np.bool_]:
        linked, (a, b) = self._linked.copy(), _pairs(self._forest[1]).T
        linked[a, b] = linked[b, a] = False
        return linked

    @cached_property
    def _forest(self) -> tuple[Indices, Indices]:
        """The first forest: each sensor's root, and its parent."""
        if len(self.layout) <= FEW:
            return _forest_in(self._linked)
        return self._large_forest(barred=np.arange(len(self.layout)))

    @cached_property
    def _second_pairs(self) -> Indices:
        """The links of the second forest."""
        if len(self.layout) <= FEW:
            return _pairs(_forest_in(self._without_forest)[1])
        return _pairs(self._large_forest(barred=self._forest[1])[1])

    def _large_forest(self, barred: Indices) -> tuple[Indices, Indices]:
        return host.radio_links.breadth_first_forest(self.layout, self.ranges, self.walls, barred)

    @cached_property
    def _uplinks(self) -> Indices:
        """Each sensor that has a gateway in range, with the nearest, numbered after the sensors."""
        if not len(self.gateways):
            return np.zeros((0, 2), np.int64)
        layout, gateways, ranges, walls = self.layout, self.gateways, self.ranges, self.walls
        if len(walls):
            linked = are_linked(layout[:, None], gateways, ranges[:, None], walls)
            nearest = np.where(linked, cdist(layout, gateways), np.inf).argmin(axis=1)
        else:
            nearest = KDTree(gateways).query(layout)[1]
        (direct,) = are_linked(layout, gateways[nearest], ranges, walls).nonzero()
        return np.column_stack([direct, len(self.layout) + nearest[direct]])
