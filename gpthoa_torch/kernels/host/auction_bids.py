"""What a position costs a sensor, and the search for its cheapest positions at given prices.

A bid is what the sensor would pay in all: the cost of the move plus the position's price. The
auction knows costs only through `shortlist`.
"""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.kd_tree import STACK, Tree, distance_to_box, tree_of
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, inline, kernel
from gpthoa_torch.kernels.poses import X, Y

TINY = 1e-300  # keeps a divisor above zero
# Regularization of the least-squares fit, for nodes whose points lie on a line or on one spot.
RIDGE = 1e-6  # as a share of the points' spread
LEAST_RIDGE = 1e-30
LEAST_PRICE, HEIGHT, SLOPE_X, SLOPE_Y = range(4)  # the columns of `Market.price_bounds`


class Market(NamedTuple):
    """An assignment problem: where the sensors stand, and a k-d tree of the positions to fill.

    Positions are numbered in the tree's order. A move costs its length, and `penalty` more if that
    is over `cap`.
    """

    origins: Array
    tree: Tree
    cap: float
    penalty: float
    # (nodes, 4): the least price in a node, and a plane under its prices: the height at the box's
    # centre and the two slopes. Prices only rise, so old bounds stay true.
    price_bounds: Array
    stack: Array  # scratch: the nodes that a search has yet to visit
    bounds: Array  # scratch: the least possible bid in each of those


def market_of(origins: Floats, targets: Floats, cap: float, penalty: float) -> Market:
    """Set up the assignment of sensors at `origins` to `targets`, with all prices bounded by 0."""
    tree = tree_of(targets)
    price_bounds = np.zeros((len(tree.spans), 4))
    return Market(
        origins, tree, cap, penalty, price_bounds, np.empty(STACK, np.int64), np.empty(STACK)
    )


def costs_of(market: Market, positions: Array) -> tuple[Floats, Floats]:
    """The length of each sensor's move to its entry of `positions`, and that move's cost."""
    distances = np.sqrt(np.square(market.tree.points[positions] - market.origins).sum(axis=1))
    return distances, distances + market.penalty * (distances > market.cap)


@kernel
def fit_price_bounds(market: Market, prices: Array) -> None:
    """Refresh each tree node's lower bounds on its prices: a constant, and a tilted plane.

    Where many sensors move one way, prices fall as fast as distance grows, and a constant alone
    would prune nothing. The plane's slope is fitted by least squares, and capped at 1.
    """
    _, points, spans, boxes = market.tree
    price_bounds = market.price_bounds
    for node in range(1, len(spans)):
        first, stop = spans[node, 0], spans[node, 1]
        cx, cy = (boxes[node, 0] + boxes[node, 2]) / 2, (boxes[node, 1] + boxes[node, 3]) / 2
        sx = sy = sp = xx = xy = yy = xp = yp = 0.0
        for position in range(first, stop):
            x, y = points[position, X] - cx, points[position, Y] - cy
            p = prices[position] - prices[first]
            sx, sy = sx + x, sy + y
            sp += p
            xp, yp = xp + x * p, yp + y * p
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        each = 1 / (stop - first)
        ridge = RIDGE * (xx + yy) + LEAST_RIDGE
        xx, xy, yy = xx - sx * sx * each + ridge, xy - sx * sy * each, yy - sy * sy * each + ridge
        xp, yp = xp - sx * sp * each, yp - sy * sp * each
        determinant = xx * yy - xy * xy
        gx, gy = (xp * yy - yp * xy) / determinant, (yp * xx - xp * xy) / determinant
        steepness = max(math.sqrt(gx * gx + gy * gy), 1.0)
        gx, gy = gx / steepness, gy / steepness
        least, height = np.inf, np.inf
        for position in range(first, stop):
            rise = gx * (points[position, X] - cx) + gy * (points[position, Y] - cy)
            least, height = min(least, prices[position]), min(height, prices[position] - rise)
        price_bounds[node, LEAST_PRICE], price_bounds[node, HEIGHT] = least, height
        price_bounds[node, SLOPE_X], price_bounds[node, SLOPE_Y] = gx, gy


@inline
def _least_bid(
    x: float, y: float, boxes: Array, price_bounds: Array, node: int, cap: float, penalty: float
) -> float:
    """A lower bound on the bids of a sensor at (x, y) for the positions in a tree node.

    It is the better of two: the distance to the box plus the least price, and a linear bound on the
    distance plus the plane under the prices.
    """
    near = distance_to_box(x, y, boxes, node)
    hx, hy = (boxes[node, 2] - boxes[node, 0]) / 2, (boxes[node, 3] - boxes[node, 1]) / 2
    dx, dy = boxes[node, 0] + hx - x, boxes[node, 1] + hy - y
    far = math.sqrt(dx * dx + dy * dy)
    gx, gy = price_bounds[node, SLOPE_X], price_bounds[node, SLOPE_Y]
    unit = 1 / (far + TINY)
    outward = far - abs(dx * unit + gx) * hx - abs(dy * unit + gy) * hy
    downhill = -gx * dx - gy * dy
    least = max(
        near + price_bounds[node, LEAST_PRICE], max(outward, downhill) + price_bounds[node, HEIGHT]
    )
    return least + penalty if near > cap else least


@inline
def shortlist(
    market: Market,
    prices: Array,
    sensor: int,
    slack: float,
    positions: Array,
    costs: Array,
    bids: Array,
) -> float:
    """Find a sensor's lowest bids, to within `slack`, by branch and bound in the k-d tree.

    They go to `bids` in rising order, with the sensor's rows of `positions` and `costs`. Returns a
    lower bound on its bids for all other positions. The price bounds of the nodes on the way are
    tightened.
    """
    origins, (_, points, spans, boxes), cap, penalty, price_bounds, stack, bounds = market
    x, y = origins[sensor, X], origins[sensor, Y]
    last = len(bids) - 1
    leaves = len(spans) // 2
    for k in range(last + 1):
        bids[k] = np.inf
    stack[0] = 1
    bounds[0] = -np.inf
    depth = 1
    skipped = np.inf
    while depth:
        depth -= 1
        node = stack[depth]
        if bounds[depth] >= bids[last] - slack:
            skipped = min(skipped, bounds[depth])
        elif node < leaves:
            left = _least_bid(x, y, boxes, price_bounds, 2 * node, cap, penalty)
            right = _least_bid(x, y, boxes, price_bounds, 2 * node + 1, cap, penalty)
            better = 2 * node + (right < left)
            stack[depth] = better ^ 1
            bounds[depth] = max(left, right)
            stack[depth + 1] = better
            bounds[depth + 1] = min(left, right)
            depth += 2
        else:
            least, height = np.inf, np.inf
            cx, cy = (boxes[node, 0] + boxes[node, 2]) / 2, (boxes[node, 1] + boxes[node, 3]) / 2
            for position in range(spans[node, 0], spans[node, 1]):
                px, py = points[position, X], points[position, Y]
                price = prices[position]
                gx, gy = price_bounds[node, SLOPE_X], price_bounds[node, SLOPE_Y]
                rise = gx * (px - cx) + gy * (py - cy)
                least, height = min(least, price), min(height, price - rise)
                cost = math.sqrt((px - x) * (px - x) + (py - y) * (py - y))
                cost = cost + penalty if cost > cap else cost
                if cost + price < bids[last]:
                    k = last
                    while k and bids[k - 1] > cost + price:
                        bids[k] = bids[k - 1]
                        positions[sensor, k] = positions[sensor, k - 1]
                        costs[sensor, k] = costs[sensor, k - 1]
                        k -= 1
                    bids[k] = cost + price
                    positions[sensor, k] = position
                    costs[sensor, k] = cost
            price_bounds[node, LEAST_PRICE], price_bounds[node, HEIGHT] = least, height
            while node > 1:
                node //= 2
                least = min(
                    price_bounds[2 * node, LEAST_PRICE], price_bounds[2 * node + 1, LEAST_PRICE]
                )
                if least <= price_bounds[node, LEAST_PRICE]:
                    break
                price_bounds[node, LEAST_PRICE] = least
    return min(skipped, bids[last])
