"""The radio links that are nearest to joining all the sensors: a minimum spanning tree.

A link's *cost* is the square of its length over its range, so it is in range up to a cost of 1.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.distance_constraints import put_constraint, squared_distance
from gpthoa_torch.kernels.host.segments import Segments, clear_share
from gpthoa_torch.kernels.host.signatures import LISTING
from gpthoa_torch.kernels.jit.compiling import Array, compiled, inline
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X, Y

DENSE = 150  # sensors; a tree among more looks only at those that are near along x
THROUGH_A_WALL = 4.0  # more cost: as much as a link of twice the range has
IMMOVABLE = 100.0  # more cost for a link that fails, and whose ends are both fixed
SHORT_OF_THE_WALL, LEAST_LENGTH = 0.9, 0.02  # shares of a link that must shrink to clear a wall


class Radios(NamedTuple):
    """What decides the links of a fleet. The gateways are the first points after the sensors."""

    ranges: Array  # (sensors,)
    fixed: Array  # (sensors + gateways,)
    gateways: int
    walls: Segments


@inline
def rate_link(radios: Radios, points: Array, a: int, b: int, reach: float) -> tuple[float, float]:
    """The cost of a link of range `reach`, and the length that it must be brought within.

    For a link through a wall, that length is so short that one end must cross over.
    """
    squared = squared_distance(points, a, b)
    cost = squared / (reach * reach)
    clear = clear_share(points[a, X], points[a, Y], points[b, X], points[b, Y], radios.walls)
    if clear < 1:
        cost += THROUGH_A_WALL
        share = SHORT_OF_THE_WALL * min(clear, 1 - clear, abs(2 * clear - 1))
        reach = min(reach, math.sqrt(squared) * max(share, LEAST_LENGTH))
    if cost > 1 and radios.fixed[a] and radios.fixed[b]:
        cost += IMMOVABLE
    return cost, reach


@inline
def _try_link(
    radios: Radios, points: Array, a: int, b: int, reach: float, costs: Array, links: Array
) -> bool:
    """Make `a` the parent of `b` if that link is its cheapest so far, and say whether it is."""
    if squared_distance(points, a, b) >= costs[b] * reach * reach:
        return False
    cost, limit = rate_link(radios, points, a, b, reach)
    if cost > costs[b]:
        return False
    costs[b] = cost
    put_constraint(links, b, a, b, limit)
    return True


@compiled
def _from_gateways(radios: Radios, points: Array, links: Array) -> Array:
    """Link each sensor to its cheapest gateway, if there are any, and return those costs."""
    sensors = len(radios.ranges)
    costs = np.full(sensors, np.inf)
    for sensor in range(sensors):
        put_constraint(links, sensor, sensor, sensor, 0.0)
        for gateway in range(sensors, sensors + radios.gateways):
            _try_link(radios, points, gateway, sensor, radios.ranges[sensor], costs, links)
    return costs


def _dense_prim(radios: Radios, points: Array, links: Array) -> int:
    """Prim's method over all pairs. The waiting sensors are kept packed, so its loops vectorize."""
    sensors = len(radios.ranges)
    costs, table = _from_gateways(radios, points, links), np.empty((7, sensors))
    number, parent, x, y = table[0], table[1], table[2], table[3]
    ranges, fixed, offers = table[4], table[5], table[6]
    for k in range(sensors):
        number[k], parent[k], x[k], y[k] = k, links[k].first, points[k, X], points[k, Y]
        ranges[k], fixed[k] = radios.ranges[k], radios.fixed[k]
    for left in range(sensors - 1, -1, -1):
        best, least = 0, costs[0]
        for k in range(1, left + 1):
            best, least = (k if costs[k] < least else best), min(least, costs[k])
        joined, above = int(number[best]), int(parent[best])
        own_x, own_y, own_range, own_fixed = x[best], y[best], ranges[best], fixed[best]
        if above != joined and above < sensors:
            reach = min(own_range, radios.ranges[above])
            limit = rate_link(radios, points, above, joined, reach)[1]
            put_constraint(links, joined, above, joined, limit)
        costs[best] = costs[left]
        for row in range(len(table)):
            table[row, best] = table[row, left]
        for k in range(left):
            reach = min(own_range, ranges[k])
            cost = ((x[k] - own_x) ** 2 + (y[k] - own_y) ** 2) / (reach * reach)
            offers[k] = cost + (IMMOVABLE * own_fixed * fixed[k] if cost > 1 else 0.0)
        for k in range(left if len(radios.walls.ends) else 0):
            if offers[k] < costs[k]:
                reach = min(own_range, ranges[k])
                offers[k] = rate_link(radios, points, joined, int(number[k]), reach)[0]
        for k in range(left):
            parent[k] = joined if offers[k] < costs[k] else parent[k]
            costs[k] = min(offers[k], costs[k])
    return sensors


def _sparse_prim(radios: Radios, points: Array, links: Array) -> int:
    """Prim's method over the links up to a length, which doubles whenever they run out."""
    ranges, costs = radios.ranges, _from_gateways(radios, points, links)
    sensors, longest = len(ranges), ranges.max()
    order = np.argsort(points[:sensors, X])
    xs = points[:sensors, X][order]
    joined, reach = np.zeros(sensors, np.bool_), 1.5 * longest
    fresh, left = [costs.argmin()], sensors - 1
    heap = [(costs[k], k) for k in range(sensors) if costs[k] < np.inf]
    heapq.heapify(heap)
    joined[fresh[0]] = True
    while left:
        while fresh:
            a = fresh.pop()
            first = np.searchsorted(xs, points[a, X] - reach)
            for b in order[first : np.searchsorted(xs, points[a, X] + reach)]:
                if (
                    not joined[b]
                    and abs(points[a, Y] - points[b, Y]) < reach
                    and _try_link(radios, points, a, b, min(ranges[a], ranges[b]), costs, links)
                ):
                    heapq.heappush(heap, (costs[b], int(b)))
        while heap and joined[heap[0][1]]:
            heapq.heappop(heap)
        if heap and heap[0][0] <= (reach / longest) ** 2:
            fresh.append(heapq.heappop(heap)[1])
            joined[fresh[0]], left = True, left - 1
        else:
            reach *= 2
            fresh.extend(np.flatnonzero(joined))
    return sensors


def spanning_tree(radios: Radios) -> Routine:
    """The `LISTING` of the cheapest tree. Constraint k links sensor k, `second`, to its parent.

    The tree grows from the gateways or, with none, from a sensor that is its own parent.
    """
    return Routine(LISTING, _dense_prim if len(radios.ranges) <= DENSE else _sparse_prim, radios)
