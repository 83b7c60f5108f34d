"""Sensors that are bought so that the others' readings arrive."""

from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.network import Network
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.purchasing.choice import Choice
from gpthoa_torch.purchasing.market import AT, FACING, PRODUCT, Market
from gpthoa_torch.world.footprints import clear_share
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.products import BoughtFleet

LITTLE = 0.1  # of its footprint; under a budget, a sensor that adds less is there to relay
MOST_LINKS = 4 * 10**6


class Relays:
    """Joins up an order's radio network by the cheapest chains of candidates."""

    def __init__(self, market: Market, choice: Choice) -> None:
        self.market, self.choice = market, choice
        self.walls = market.radio_walls
        options = np.flatnonzero(choice.candidates[:, FACING] == 0)
        ranges = market.radio_ranges(market.views(choice.candidates[options])[:, 2])
        tree = KDTree(choice.candidates[options][:, AT])
        links = tree.count_neighbors(tree, ranges.max(initial=0))
        if links > MOST_LINKS:  # So many stand so close that a part of them will do.
            kept = np.random.default_rng(0).random(len(options)) < (MOST_LINKS / links) ** 0.5
            options, ranges = options[kept], ranges[kept]
        self.options, self.ranges = options, ranges
        self.places = choice.candidates[options][:, AT]
        self.tree = KDTree(self.places)

    def _links(self, places: Floats, ranges: Floats) -> tuple[Indices, Indices, Floats]:
        """Which of some points link to which options, and how far apart they are."""
        reach = float(self.ranges.max())
        pairs = KDTree(places).sparse_distance_matrix(self.tree, reach, output_type="ndarray")
        pairs = pairs[pairs["v"] <= np.minimum(ranges[pairs["i"]], self.ranges[pairs["j"]])]
        pairs = pairs[clear_share(places[pairs["i"]], self.places[pairs["j"]], self.walls) == 1]
        return pairs["i"], pairs["j"], pairs["v"]

    @cached_property
    def _between_options(self) -> csr_array:
        """The links on which a chain can go on. Two on one spot would lead nowhere."""
        first, second, apart = self._links(self.places, self.ranges)
        kept = apart >= max(self.market.spacing, 1e-3)
        return csr_array(
            (np.ones(kept.sum()), (first[kept], second[kept])), (len(self.options),) * 2
        )

    def connect(self, order: Floats, rng: Generator) -> Floats:
        """An order with the relays that its radio goals need, as far as any can be had."""
        market = self.market
        while len(self.options) and market.depth <= len(market.standing) + len(order):
            plan = market.plan(order)
            if not market.radio_faults(plan):
                break
            on = np.ones(len(plan.fleet), bool)
            if not plan.cut_off.any():
                on[plan.network.cut_off_by.argmax()] = False
            chain = self._chain(plan, order, on, rng)
            if not len(chain) or len(order) + len(chain) > self.choice.most:
                break
            order = np.vstack([order, self.choice.candidates[chain]])
        return order

    def _chain(self, plan: Plan, order: Floats, on: NDArray[np.bool_], rng: Generator) -> Indices:
        """The cheapest candidates that join any of the sensors `on` to those that deliver."""
        market, table, gateways = self.market, self.choice.table, plan.deck.gateways
        assert isinstance(plan.fleet, BoughtFleet)
        places, ranges = plan.layout[on], market.radio_ranges(plan.fleet.radii[on])
        delivers = Network(places, ranges, gateways, self.walls).component == 0
        delivers = np.append(delivers, np.ones(len(gateways), bool))
        ends = np.vstack([places, gateways]), np.append(ranges, np.full(len(gateways), np.inf))
        point, option, _ = self._links(*ends)
        fitted = np.maximum(plan.fleet.mount[len(market.standing) :], 0)
        room = table.room - np.bincount(fitted, minlength=len(table.room))
        stock = table.stock - np.bincount(order[:, PRODUCT].astype(int), minlength=len(table.stock))
        free = (room[table.mounts[self.options]] > 0) & (stock[table.products[self.options]] > 0)
        if market.spacing:
            free &= KDTree(plan.layout).query(self.places)[0] >= market.spacing
        costs = np.where(free, table.costs[self.options] * rng.uniform(1, 1.05, len(free)), np.inf)
        # One more node, the last, stands for all that deliver.
        links, firsts = self._between_options, np.unique(option[delivers[point]])
        heads = np.append(links.indices, firsts).astype(np.int32)
        starts = np.append(links.indptr, len(heads)).astype(np.int32)
        graph = csr_array((costs[heads], heads, starts), (len(free) + 1,) * 2)
        totals, previous = dijkstra(graph, indices=len(free), return_predecessors=True)
        lasts = option[~delivers[point]]
        if not len(lasts) or not np.isfinite(totals[lasts].min()):
            return self.options[:0]
        chain = [lasts[totals[lasts].argmin()]]
        while previous[chain[-1]] != len(free):
            chain.append(previous[chain[-1]])
        return self.options[chain]


def only_relaying(market: Market, order: Floats) -> NDArray[np.bool_]:
    """Which sensors of an order the coverage and the targets could all do without, together."""
    relays = np.zeros(len(order), bool)
    if not market.needs_radio:
        return relays
    whole, missed = market.plan(order), market.judge(order).missed
    before, areas = len(market.standing), market.products.areas[order[:, PRODUCT].astype(int)]

    def senses_enough(without: NDArray[np.bool_]) -> bool:
        rest = market.plan(order[~without])
        little = LITTLE * areas[without].sum() / market.deck.area
        allowed = max(market.may_miss, missed) if market.goal.coverage else missed + little
        sees_targets = rest.missed_targets.sum() <= whole.missed_targets.sum()
        return bool(sees_targets and market.missed(rest)[0] <= allowed + 1e-12)

    for k in np.argsort(market.losses(whole)[before:], kind="stable"):
        relays[k] = True
        relays[k] = (
            before + (~relays).sum() >= market.depth
            and senses_enough(relays)
            and market.radio_faults(market.plan(np.delete(order, k, 0)))
            > market.radio_faults(whole)
        )
    return relays
