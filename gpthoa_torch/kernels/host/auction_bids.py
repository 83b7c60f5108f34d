"""What a position costs a sensor, and the search for its cheapest positions at given prices.

An offer is a cost plus a price. The auction knows costs only through `shortlist`.
"""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.kd_tree import STACK, Tree, distance_to_box, tree_of
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, inline, kernel


class Market(NamedTuple):
    """Positions go by their place in the tree. A move past `cap` costs `penalty` more."""

    origins: Array
    tree: Tree
    cap: float
    penalty: float
    # (nodes, 4): the least price in a node, and a plane under its prices: the height at the box's
    # centre and the two slopes. Prices only rise, so old floors stay true.
    floors: Array
    stack: Array
    bounds: Array


def market_of(origins: Floats, targets: Floats, cap: float, penalty: float) -> Market:
    tree = tree_of(targets)
    floors = np.zeros((len(tree.spans), 4))
    return Market(origins, tree, cap, penalty, floors, np.empty(STACK, np.int64), np.empty(STACK))


def costs_of(market: Market, places: Array) -> tuple[Floats, Floats]:
    """The distance of each sensor's move to its place, and its cost."""
    distances = np.sqrt(np.square(market.tree.points[places] - market.origins).sum(axis=1))
    return distances, distances + market.penalty * (distances > market.cap)


@kernel
def lay_floors(market: Market, prices: Array) -> None:
    """Where many sensors move one way, prices fall as fast as distance grows, hence the planes."""
    _, points, spans, boxes = market.tree
    floors = market.floors
    for node in range(1, len(spans)):
        first, stop = spans[node, 0], spans[node, 1]
        cx, cy = (boxes[node, 0] + boxes[node, 2]) / 2, (boxes[node, 1] + boxes[node, 3]) / 2
        sx = sy = sp = xx = xy = yy = xp = yp = 0.0
        for place in range(first, stop):
            x, y, p = points[place, 0] - cx, points[place, 1] - cy, prices[place] - prices[first]
            sx, sy, sp, xp, yp = sx + x, sy + y, sp + p, xp + x * p, yp + y * p
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        each, ridge = 1 / (stop - first), 1e-6 * (xx + yy) + 1e-30
        xx, xy, yy = xx - sx * sx * each + ridge, xy - sx * sy * each, yy - sy * sy * each + ridge
        xp, yp, determinant = xp - sx * sp * each, yp - sy * sp * each, xx * yy - xy * xy
        gx, gy = (xp * yy - yp * xy) / determinant, (yp * xx - xp * xy) / determinant
        steepness = max(math.sqrt(gx * gx + gy * gy), 1.0)
        gx, gy, least, height = gx / steepness, gy / steepness, np.inf, np.inf
        for place in range(first, stop):
            rise = gx * (points[place, 0] - cx) + gy * (points[place, 1] - cy)
            least, height = min(least, prices[place]), min(height, prices[place] - rise)
        floors[node, 0], floors[node, 1], floors[node, 2], floors[node, 3] = least, height, gx, gy


@inline
def _least_offer(
    x: float, y: float, boxes: Array, floors: Array, node: int, cap: float, penalty: float
) -> float:
    """No offer in the node is lower. A distance is at least its part along any one direction."""
    near = distance_to_box(x, y, boxes, node)
    hx, hy = (boxes[node, 2] - boxes[node, 0]) / 2, (boxes[node, 3] - boxes[node, 1]) / 2
    dx, dy = boxes[node, 0] + hx - x, boxes[node, 1] + hy - y
    far = math.sqrt(dx * dx + dy * dy)
    gx, gy, unit = floors[node, 2], floors[node, 3], 1 / (far + 1e-300)
    outward = far - abs(dx * unit + gx) * hx - abs(dy * unit + gy) * hy
    downhill = -gx * dx - gy * dy
    least = max(near + floors[node, 0], max(outward, downhill) + floors[node, 1])
    return least + penalty if near > cap else least


@inline
def shortlist(
    market: Market,
    prices: Array,
    sensor: int,
    slack: float,
    places: Array,
    costs: Array,
    offers: Array,
) -> float:
    """Fill the sensor's rows with its cheapest places, to within `slack`, and their costs.

    No other place's offer is below the value returned.
    """
    origins, (_, points, spans, boxes), cap, penalty, floors, stack, bounds = market
    x, y, last, leaves = origins[sensor, 0], origins[sensor, 1], len(offers) - 1, len(spans) // 2
    for k in range(last + 1):
        offers[k] = np.inf
    stack[0], bounds[0], depth, skipped = 1, -np.inf, 1, np.inf
    while depth:
        depth -= 1
        node = stack[depth]
        if bounds[depth] >= offers[last] - slack:
            skipped = min(skipped, bounds[depth])
        elif node < leaves:
            left = _least_offer(x, y, boxes, floors, 2 * node, cap, penalty)
            right = _least_offer(x, y, boxes, floors, 2 * node + 1, cap, penalty)
            better = 2 * node + (right < left)
            stack[depth], bounds[depth] = better ^ 1, max(left, right)
            stack[depth + 1], bounds[depth + 1] = better, min(left, right)
            depth += 2
        else:
            least, height = np.inf, np.inf
            cx, cy = (boxes[node, 0] + boxes[node, 2]) / 2, (boxes[node, 1] + boxes[node, 3]) / 2
            for place in range(spans[node, 0], spans[node, 1]):
                px, py, price = points[place, 0], points[place, 1], prices[place]
                rise = floors[node, 2] * (px - cx) + floors[node, 3] * (py - cy)
                least, height = min(least, price), min(height, price - rise)
                cost = math.sqrt((px - x) * (px - x) + (py - y) * (py - y))
                cost = cost + penalty if cost > cap else cost
                if cost + price < offers[last]:
                    k = last
                    while k and offers[k - 1] > cost + price:
                        offers[k], places[sensor, k] = offers[k - 1], places[sensor, k - 1]
                        costs[sensor, k] = costs[sensor, k - 1]
                        k -= 1
                    offers[k], places[sensor, k], costs[sensor, k] = cost + price, place, cost
            floors[node, 0], floors[node, 1] = least, height
            while node > 1:
                node //= 2
                least = min(floors[2 * node, 0], floors[2 * node + 1, 0])
                if least <= floors[node, 0]:
                    break
                floors[node, 0] = least
    return min(skipped, offers[last])
