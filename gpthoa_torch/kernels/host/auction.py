"""Bertsekas's auction for large assignments, with a proof of how near the least total it ends.

Sensors outbid each other for positions, by at least a step that shrinks from round to round
(epsilon scaling). A bid is the cost of a move plus the position's price. At any prices, the sum of
each sensor's lowest bid less the sum of the prices is a lower bound on the total cost.
"""

from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.auction_bids import (
    TINY,
    Market,
    costs_of,
    fit_price_bounds,
    market_of,
    shortlist,
)
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, inline, kernel

LISTED = 8  # the positions on a sensor's shortlist; a market needs at least as many
SHRINK = 4.0  # The step is divided by at most this from one round to the next.
SLACK = 0.5  # of a step: how far from the best a bidder may look
FINEST = 1e-14  # of the highest price: a smaller step would be lost in rounding
FINAL_SLACK = 0.1  # of a step: `SLACK` for the searches that prove the lower bound
SLOWEST_SHRINK = 0.7  # The next step is at most this share of the last.
GAP_AIM = 0.9  # The next step aims at this share of the gap that is allowed.
REFITS = 8  # times that the price bounds are fitted, in as many searches as there are sensors


class AuctionState(NamedTuple):
    """What an auction carries from round to round: prices, the assignment and the shortlists.

    A shortlist caches a sensor's cheapest positions, so that most bids need no search of the tree.
    """

    prices: Array
    held: Array  # each sensor's position
    positions: Array  # (sensors, LISTED)
    costs: Array  # (sensors, LISTED)
    unlisted: Array  # for each sensor, a lower bound on its bids off the shortlist


@inline
def _two_best(state: AuctionState, sensor: int) -> tuple[int, float, float]:
    """The best position on a sensor's shortlist, its bid, and a lower bound on all other bids."""
    choice = 0
    best = np.inf
    second = np.inf
    for k in range(LISTED):
        position = state.positions[sensor, k]
        bid = state.costs[sensor, k] + state.prices[position]
        second = min(second, max(bid, best))
        choice = position if bid < best else choice
        best = min(best, bid)
    return choice, best, min(second, state.unlisted[sensor])


@kernel
def _round(market: Market, state: AuctionState, step: float, lowest: Array) -> None:
    """Run one round of the auction: sensors raise prices by `step` or more until all are assigned.

    Then `lowest` gets a lower bound on each sensor's bids, from which the caller proves its gap.
    """
    prices, held, positions, costs, unlisted = state
    count = len(prices)
    bids = np.empty(LISTED)
    holder = np.full(count, -1)
    queue = np.arange(count)
    head = 0
    waiting = count
    searches = 0
    certified = 0
    while certified < count:
        sensor = queue[head] if waiting else certified
        slack = SLACK * step if waiting else FINAL_SLACK * step
        choice, best, second = _two_best(state, sensor)
        if best > unlisted[sensor] + slack:
            if searches % (count // REFITS) == 0:
                fit_price_bounds(market, prices)
            searches += 1
            unlisted[sensor] = shortlist(market, prices, sensor, slack, positions, costs, bids)
            choice, best, second = _two_best(state, sensor)
        if not waiting:
            lowest[sensor] = min(best, second)
            certified += 1
            continue
        prices[choice] += max(second - best, 0.0) + step
        outbid = holder[choice]
        holder[choice] = sensor
        held[sensor] = choice
        if outbid >= 0:
            queue[head] = outbid
        else:
            head += 1
            waiting -= 1


def _on_a_line(origins: Floats, targets: Floats) -> tuple[Array, Floats, float]:
    """Solve the assignment along the longer axis alone, where sorting gives the optimum.

    Returns each origin's target, the targets' prices, and the total distance along that axis, which
    is a lower bound in the plane. On a long, narrow deck this is a good start for the auction.
    """
    both = np.vstack([targets, origins])
    along = both[:, np.ptp(both, axis=0).argmax()]
    count = len(origins)
    order = np.argsort(along, kind="stable")
    flow = np.where(order < count, -1, 1).cumsum()[:-1]
    gaps = np.diff(along[order])
    positions = np.empty(count, np.int64)
    prices = np.zeros(2 * count)
    positions[order[order >= count] - count] = order[order < count]
    prices[order[1:]] = -(np.sign(flow) * gaps).cumsum()
    return positions, prices[:count] - prices.min(), float((np.abs(flow) * gaps).sum())


def assign(origins: Floats, targets: Floats, cap: float | None, gap: float) -> tuple[Array, float]:
    """Match origins to targets, both `(n, 2)`, with nearly the least total distance.

    Returns each origin's target, and how many metres the total can be above the least. That is at
    most the share `gap` of the least, unless rounding hides the moves. As few moves as possible are
    longer than `cap`. The result is never worse than matching them in the order given.
    """
    count = len(origins)
    extent = float(np.hypot(*np.ptp(np.vstack([origins, targets]), axis=0)))
    market = market_of(origins, targets, np.inf if cap is None else cap, 2 * extent * count)
    state = AuctionState(
        np.zeros(count),
        np.zeros(count, np.int64),
        np.zeros((count, LISTED), np.int32),
        np.zeros((count, LISTED)),
        np.full(count, -np.inf),
    )
    best = np.argsort(market.tree.order)
    lowest = np.empty(count)
    distances, costs = costs_of(market, best)
    # Prices may have to climb as high as the dearest move, which small steps would take long over.
    dearest = extent if cap is None else market.penalty
    step = max(costs.max() / SHRINK**2, SHRINK * FINEST * dearest)
    excess = costs.sum()
    # On a strip, prices are slow to spread by bidding, and those of a line are nearly right.
    positions, prices, least = _on_a_line(origins, market.tree.points)
    if (found := costs_of(market, positions))[1].sum() < min(excess, 2 * least):
        best = positions
        distances, costs = found
        state.prices[:] = prices
        excess = costs.sum() - least
        step = max(excess / count / SHRINK, SHRINK * FINEST * dearest)
    while excess > gap * max(distances.sum() - excess, 0):
        if step <= FINEST * max(state.prices.max(), dearest):
            break
        _round(market, state, step, lowest)
        found = costs_of(market, state.held)
        gain = (costs - found[1]).sum()
        if gain > 0:
            best = state.held.copy()
            distances, costs = found
            excess -= gain
        excess = min(excess, (costs + state.prices[best] - lowest).sum())
        step *= np.clip(
            GAP_AIM * gap * distances.sum() / max(excess, TINY), 1 / SHRINK, SLOWEST_SHRINK
        )
    return market.tree.order[best], max(float(excess), 0.0)
