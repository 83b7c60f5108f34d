"""Bertsekas's auction for large assignments, with a proof of how near the least total it ends.

Sensors outbid each other for positions, by at least a step that shrinks from round to round. At
any prices, the sum of each sensor's best offer less the sum of the prices is a lower bound.
"""

from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.auction_bids import (
    Market,
    costs_of,
    lay_floors,
    market_of,
    shortlist,
)
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, inline, kernel

LISTED = 8  # the places on a sensor's shortlist; a market needs at least as many
SHRINK = 4.0  # of the step, from one round to the next
SLACK = 0.5  # of a step: how far from the best a bidder may look
FINEST = 1e-14  # of the highest price: a smaller step would be lost in rounding


class Book(NamedTuple):
    prices: Array
    held: Array  # each sensor's place
    places: Array  # (sensors, LISTED)
    costs: Array  # (sensors, LISTED)
    unlisted: Array  # no offer off a sensor's list is lower


@inline
def _two_best(book: Book, sensor: int) -> tuple[int, float, float]:
    """The best place on the list, its offer, and a bound under every other offer."""
    choice, best, second = 0, np.inf, np.inf
    for k in range(LISTED):
        place = book.places[sensor, k]
        offer = book.costs[sensor, k] + book.prices[place]
        second = min(second, max(offer, best))
        choice = place if offer < best else choice
        best = min(best, offer)
    return choice, best, min(second, book.unlisted[sensor])


@kernel
def _round(market: Market, book: Book, step: float, lowest: Array) -> None:
    """Bid until all hold a place. Then `lowest` gets a bound under each sensor's offers."""
    prices, held, places, costs, unlisted = book
    count, offers = len(prices), np.empty(LISTED)
    holder, queue = np.full(count, -1), np.arange(count)
    head, waiting, searches, certified = 0, count, 0, 0
    while certified < count:
        sensor = queue[head] if waiting else certified
        slack = SLACK * step if waiting else 0.1 * step
        choice, best, second = _two_best(book, sensor)
        if best > unlisted[sensor] + slack:
            if searches % (count // 8) == 0:
                lay_floors(market, prices)
            searches += 1
            unlisted[sensor] = shortlist(market, prices, sensor, slack, places, costs, offers)
            choice, best, second = _two_best(book, sensor)
        if not waiting:
            lowest[sensor] = min(best, second)
            certified += 1
            continue
        prices[choice] += max(second - best, 0.0) + step
        outbid, holder[choice], held[sensor] = holder[choice], sensor, choice
        if outbid >= 0:
            queue[head] = outbid
        else:
            head, waiting = head + 1, waiting - 1


def _on_a_line(origins: Floats, targets: Floats) -> tuple[Array, Floats, float]:
    """The best places, the prices and the least total if only the longer axis counted."""
    both = np.vstack([targets, origins])
    along, count = both[:, np.ptp(both, axis=0).argmax()], len(origins)
    order = np.argsort(along, kind="stable")
    flow, gaps = np.where(order < count, -1, 1).cumsum()[:-1], np.diff(along[order])
    places, prices = np.empty(count, np.int64), np.zeros(2 * count)
    places[order[order >= count] - count] = order[order < count]
    prices[order[1:]] = -(np.sign(flow) * gaps).cumsum()
    return places, prices[:count] - prices.min(), float((np.abs(flow) * gaps).sum())


def assign(origins: Floats, targets: Floats, cap: float | None, gap: float) -> tuple[Array, float]:
    """Each origin's target, and how far the total distance can be above the least, in metres.

    That is at most `gap` of the least, unless rounding hides the moves. As few moves as possible
    pass `cap`. The result is never worse than the order given.
    """
    count = len(origins)
    extent = float(np.hypot(*np.ptp(np.vstack([origins, targets]), axis=0)))
    market = market_of(origins, targets, np.inf if cap is None else cap, 2 * extent * count)
    book = Book(
        np.zeros(count),
        np.zeros(count, np.int64),
        np.zeros((count, LISTED), np.int32),
        np.zeros((count, LISTED)),
        np.full(count, -np.inf),
    )
    best, lowest = np.argsort(market.tree.order), np.empty(count)
    distances, costs = costs_of(market, best)
    # Prices may have to climb as high as the dearest move, which small steps would take long over.
    dearest = extent if cap is None else market.penalty
    step, excess = max(costs.max() / SHRINK**2, SHRINK * FINEST * dearest), costs.sum()
    # On a strip, prices are slow to spread by bidding, and those of a line are nearly right.
    places, prices, least = _on_a_line(origins, market.tree.points)
    if (found := costs_of(market, places))[1].sum() < min(excess, 2 * least):
        best, (distances, costs), book.prices[:] = places, found, prices
        excess = costs.sum() - least
        step = max(excess / count / SHRINK, SHRINK * FINEST * dearest)
    while excess > gap * max(distances.sum() - excess, 0):
        if step <= FINEST * max(book.prices.max(), dearest):
            break
        _round(market, book, step, lowest)
        found = costs_of(market, book.held)
        gain = (costs - found[1]).sum()
        if gain > 0:
            best, (distances, costs), excess = book.held.copy(), found, excess - gain
        excess = min(excess, (costs + book.prices[best] - lowest).sum())
        step *= np.clip(0.9 * gap * distances.sum() / max(excess, 1e-300), 1 / SHRINK, 0.7)
    return market.tree.order[best], max(float(excess), 0.0)
