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
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.judge import Judge, radio_faults
from gpthoa_torch.purchasing.orders import AT, FACING, plan_of, products_in
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.sight import are_linked, radio_ranges, radio_walls

LITTLE = 0.1  # of its footprint; under a budget, a sensor that adds less is there to relay
MOST_LINKS = 4 * 10**6


class Relays:
    """Joins up an order's radio network by the cheapest chains of candidates."""

    def __init__(self, task: Task, cover: SetCover) -> None:
        self.task, self.cover = task, cover
        self.walls = radio_walls(task.deck, task.fleet)
        options = np.flatnonzero(cover.candidates[:, FACING] == 0)
        ranges = radio_ranges(task.fleet, task.products)[products_in(cover.candidates[options])]
        tree = KDTree(cover.candidates[options][:, AT])
        links = tree.count_neighbors(tree, ranges.max(initial=0))
        if links > MOST_LINKS:  # So many stand so close that a part of them will do.
            kept = np.random.default_rng(0).random(len(options)) < (MOST_LINKS / links) ** 0.5
            options, ranges = options[kept], ranges[kept]
        self.options, self.ranges = options, ranges
        self.places = cover.candidates[options][:, AT]
        self.tree = KDTree(self.places)

    def _links(self, places: Floats, ranges: Floats) -> tuple[Indices, Indices, Floats]:
        """Which of some points link to which options, and how far apart they are."""
        reach = float(self.ranges.max())
        pairs = KDTree(places).sparse_distance_matrix(self.tree, reach, output_type="ndarray")
        first, second = pairs["i"], pairs["j"]
        shorter = np.minimum(ranges[first], self.ranges[second])
        pairs = pairs[are_linked(places[first], self.places[second], shorter, self.walls)]
        return pairs["i"], pairs["j"], pairs["v"]

    @cached_property
    def _between_options(self) -> csr_array:
        """The links on which a chain can go on. Two on one spot would lead nowhere."""
        first, second, apart = self._links(self.places, self.ranges)
        kept = apart >= max(self.task.spacing, 1e-3)
        return csr_array(
            (np.ones(kept.sum()), (first[kept], second[kept])), (len(self.options),) * 2
        )

    def connect(self, order: Floats, rng: Generator) -> Floats:
        """An order with the relays that its radio goals need, as far as any can be had."""
        task = self.task
        while len(self.options) and task.least_depth <= len(task.fleet) + len(order):
            plan = plan_of(task, order)
            if not radio_faults(plan):
                break
            on = np.ones(len(plan.fleet), bool)
            if not plan.cut_off.any():
                on[plan.network.cut_off_by.argmax()] = False
            chain = self._chain(plan, order, on, rng)
            if not len(chain) or len(order) + len(chain) > self.cover.most:
                break
            order = np.vstack([order, self.cover.candidates[chain]])
        return order

    def _chain(self, plan: Plan, order: Floats, on: NDArray[np.bool_], rng: Generator) -> Indices:
        """The cheapest candidates that join any of the sensors `on` to those that deliver."""
        task, table, gateways = self.task, self.cover.incidence, plan.deck.gateways
        places, ranges = plan.layout[on], radio_ranges(plan.fleet)[on]
        delivers = Network(places, ranges, gateways, self.walls).component == 0
        delivers = np.append(delivers, np.ones(len(gateways), bool))
        ends = np.vstack([places, gateways]), np.append(ranges, np.full(len(gateways), np.inf))
        point, option, _ = self._links(*ends)
        fitted = np.maximum(plan.mounts[len(task.fleet) :], 0)
        room = table.room - np.bincount(fitted, minlength=len(table.room))
        stock = table.stock - np.bincount(products_in(order), minlength=len(table.stock))
        free = (room[table.mounts[self.options]] > 0) & (stock[table.products[self.options]] > 0)
        if task.spacing:
            free &= KDTree(plan.layout).query(self.places)[0] >= task.spacing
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


def only_relaying(judge: Judge, order: Floats) -> NDArray[np.bool_]:
    """Which sensors of an order the coverage and the targets could all do without, together."""
    task, relays = judge.task, np.zeros(len(order), bool)
    if not task.needs_radio:
        return relays
    whole, areas = plan_of(task, order), task.on_offer.areas[products_in(order)]
    missed = judge.missed(whole)

    def senses_enough(without: NDArray[np.bool_]) -> bool:
        rest = plan_of(task, order[~without])
        little = LITTLE * areas[without].sum() / task.deck.area * (task.cover == "area")
        allowed = max(task.may_miss, missed) if task.coverage else missed + little
        sees_targets = rest.missed_targets.sum() <= whole.missed_targets.sum()
        if task.after_failure and judge.after_failure(rest) < min(
            task.after_failure, judge.after_failure(whole)
        ):
            return False
        return bool(
            (sees_targets or task.cover == "targets") and judge.missed(rest) <= allowed + 1e-12
        )

    for k in np.argsort(judge.losses(whole), kind="stable"):
        relays[k] = True
        relays[k] = (
            len(task.fleet) + (~relays).sum() >= task.least_depth
            and senses_enough(relays)
            and radio_faults(plan_of(task, np.delete(order, k, 0))) > radio_faults(whole)
        )
    return relays
