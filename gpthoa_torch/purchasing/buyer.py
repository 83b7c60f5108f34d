"""The moves by which one run of a purchase improves its order. All are judged by exact area."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.random import Generator

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.problems.exact_coverage import ExactCoverage
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.purchasing.choice import Choice
from gpthoa_torch.purchasing.market import AT, INVALID, NOTHING, PRODUCT, WORST, Market, Verdict
from gpthoa_torch.purchasing.relays import Relays
from gpthoa_torch.settings import Goal
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.products import total

SLIDING = (8, 40)  # iterations of area_ascent: for a first look, and for an order with promise
PROMISING = 2.0  # times the share that may be missed
FRESH_STARTS = 0.25  # of the searches among the candidates
FEW_SENSORS = 30
TRIED_DROPS = 6  # of the least useful sensors, before pruning gives up


class Offer(NamedTuple):
    """An order with its verdict."""

    verdict: Verdict
    order: Floats


def better(first: Offer, second: Offer) -> Offer:
    return second if second.verdict < first.verdict else first


class Buyer:
    """Searches one market. It keeps no state, so each step depends on its arguments alone."""

    def __init__(self, market: Market, choice: Choice) -> None:
        self.market, self.choice = market, choice
        self.climber = make_algorithm("area_ascent", {"stall": 0})

    @cached_property
    def relays(self) -> Relays:
        return Relays(self.market, self.choice)

    def judged(self, order: Floats) -> Offer:
        if len(order) > self.choice.most:
            return Offer(WORST, order[: self.choice.most])
        return Offer(self.market.judge(order), order)

    def first_offer(self, rng: Generator) -> Offer:
        """A quick order that meets the goal if that is at all easy."""
        best, chosen = self.judged(NOTHING), np.zeros(0, np.int64)
        for share in (0.9, 0.5, 1e-6):
            if not best.verdict.is_met and (share == 0.9 or self.market.may_miss):
                chosen = self._chosen(chosen, share, self.market.budget, rng, effort=0.3)
                best = better(best, self._finished(self.choice.candidates[chosen], best, rng))
        return best

    def improved(self, best: Offer, rng: Generator) -> Offer:
        """One round: choose anew among the candidates, or change a few sensors, and then slide."""
        moves: list[Callable[[Offer, Generator], Offer]] = [self._chosen_anew]
        if self.choice.can_slide or self.market.needs_radio:
            moves += [self._changed]
        if best.verdict.shortfall and self.market.may_miss:
            moves += [self._patched]
        return better(best, moves[rng.integers(len(moves))](best, rng))

    def _chosen(
        self, start: Indices, leeway: float, budget: float, rng: Generator, effort: float = 1.0
    ) -> Indices:
        return self.choice.search(start, leeway * self.market.may_miss, budget, rng, effort)

    def _chosen_anew(self, best: Offer, rng: Generator) -> Offer:
        market, choice = self.market, self.choice
        # The more sensors there are, the less likely is a fresh start to beat them all.
        is_fresh = rng.random() < FRESH_STARTS * min(1, FEW_SENSORS / max(len(best.order), 1))
        start = choice.nearest(NOTHING if is_fresh else best.order)
        # Sliding makes up for some of what the stops miss, and a lattice is a little off anyway.
        leeway = 1.0 if choice.is_exact else rng.uniform(0.8, 1.1)
        if choice.can_slide:
            gain = rng.random() ** 3 * min(1.5, 0.03 / market.may_miss) if market.may_miss else 0
            leeway = 1 + gain
        budget = market.budget
        if (
            market.needs_radio and math.isfinite(budget) and rng.random() < 0.5
        ):  # to spare for relays
            budget *= 1 - 0.6 * rng.random() ** 2
        if choice.is_exact and market.may_miss and rng.random() < 0.3:
            leeway -= 0.01 * rng.random()  # The faces are a little too hopeful.
        return self._finished(
            choice.candidates[self._chosen(start, leeway, budget, rng)], best, rng
        )

    def _changed(self, best: Offer, rng: Generator) -> Offer:
        """Try to do without a sensor, or with other products, and let the rest slide to make up."""
        market, order = self.market, best.order
        if not len(order):
            return best
        prices, stock = market.products.prices, market.products.stock
        ranked = self._by_usefulness(order)
        for _ in range(20):  # until a change is drawn that could be a gain
            trial = order.copy()
            weakest = ranked[min(rng.geometric(0.2), len(order)) - 1]
            around = np.argsort(np.hypot(*(order[:, AT] - order[weakest, AT]).T), kind="stable")
            for k in around[: rng.integers(0, 4)]:
                trial[k, PRODUCT] = rng.choice(np.flatnonzero(stock))
            if rng.random() < 0.5:
                trial = np.delete(trial, weakest, 0)
            elif not best.verdict.is_met and rng.random() < 0.5:
                trial = np.vstack([trial, self._at_a_hole(best, rng)])
            kinds, old = (each[:, PRODUCT].astype(int) for each in (trial, order))
            extra = prices[kinds].sum() - prices[old].sum()
            in_stock = (np.bincount(kinds, minlength=len(stock)) <= stock).all()
            fits = (
                extra < 0
                if best.verdict.is_met
                else total([best.verdict.cost, extra]) <= market.budget
            )
            if in_stock and fits:
                return self._finished(trial, best, rng)
        return self._slid(best, market.goal, SLIDING[1], rng)

    def _patched(self, best: Offer, rng: Generator) -> Offer:
        """Add sensors at the holes, which may be too small for any patch to show."""
        order = np.vstack([best.order, *(self._at_a_hole(best, rng, k) for k in range(4))])
        offer = self._finished(order, best, rng)
        return (
            offer
            if offer.verdict.is_met
            else self._finished(order[: len(best.order) + 1], best, rng)
        )

    def _at_a_hole(self, best: Offer, rng: Generator, number: int | None = None) -> Floats:
        """An order of one candidate near a hole, by default a random one; of none if none is."""
        market, candidates = self.market, self.choice.candidates
        holes = market.plan(best.order).holes if best.verdict.faults < INVALID else []
        number = rng.geometric(0.4) - 1 if number is None else number
        if number >= len(holes) or not len(candidates):
            return NOTHING
        point = shapely.get_coordinates(holes[number].point_on_surface())[0]
        offsets = point - candidates[:, AT]
        remoteness = np.hypot(*offsets.T) / market.views(candidates)[:, 2]
        remoteness[self.choice.nearest(best.order)] = np.inf
        k = (np.maximum(remoteness, 0.6) * rng.uniform(1, 1.3, len(remoteness))).argmin()
        aimed = [*candidates[k, :3], math.atan2(offsets[k, 1], offsets[k, 0])]
        return np.array([aimed]) if remoteness[k] < 1 else NOTHING

    def _finished(self, order: Floats, best: Offer, rng: Generator) -> Offer:
        """A new order, slid, connected and pruned, for as long as it may yet beat the `best`."""
        market, offer = self.market, self.judged(order)
        if offer.verdict.faults >= INVALID:
            return offer
        if best.verdict.is_met and offer.verdict.cost > best.verdict.cost:
            return offer
        # Sliding may close a gap in the network, but would spend any amount of coverage on that.
        slid = self._slid_while_promising(offer, market.goal, best, rng)
        if market.needs_radio and not slid.verdict.is_met:
            unlinked = replace(market.goal, connected=False, survive_failure=False)
            offer = self._slid_while_promising(offer, unlinked, best, rng)
            slid = better(slid, self._affordable(self.relays.connect(offer.order, rng)))
        return self.pruned(slid)

    def _slid_while_promising(self, offer: Offer, goal: Goal, best: Offer, rng: Generator) -> Offer:
        if offer.verdict.is_met:
            return offer
        offer = self._slid(offer, goal, SLIDING[0], rng)
        bar = self.market.may_miss if best.verdict.is_met else best.verdict.missed
        is_near = offer.verdict.missed < min(PROMISING * bar, bar + 0.01)
        return (
            self._slid(offer, goal, SLIDING[1], rng)
            if is_near and offer.verdict.shortfall
            else offer
        )

    def _slid(self, offer: Offer, goal: Goal, iterations: int, rng: Generator) -> Offer:
        """An order after `area_ascent` has slid and turned its sensors toward a `goal`."""
        market = self.market
        if not (self.choice.can_slide and len(offer.order)) or offer.verdict.faults >= INVALID:
            return offer
        fleet, unpriced = market.plan(offer.order).fleet, replace(goal, budget=None)
        try:
            placement = Placement(
                market.deck, fleet, market.backend, unpriced, movement_is_free=True
            )
        except InputError:  # So many sensors cannot keep the spacing.
            return offer
        seed = int(rng.integers(2**62))
        engine = Engine(self.climber, ExactCoverage(placement), seed, [0], 1, iterations)
        engine.advance(iterations + 1)
        slid = self.judged(market.moved(offer.order, placement.layouts(engine.leader.position)[0]))
        is_other_goal = goal != market.goal and slid.verdict.faults < INVALID
        return slid if is_other_goal else better(offer, slid)

    def _by_usefulness(self, order: Floats) -> Indices:
        """The sensors of an order, from the one that adds least for its price."""
        market, plan = self.market, self.market.plan(order)
        losses = market.losses(plan)[len(market.standing) :]
        return np.argsort(losses / market.prices_in(plan).clip(min=1e-9), kind="stable")

    def pruned(self, offer: Offer) -> Offer:
        """An order without the sensors that it is better off without."""
        while len(offer.order) and offer.verdict.faults < INVALID:
            tried = len(offer.order) if self.market.needs_radio else TRIED_DROPS
            for k in self._droppable(offer)[:tried]:
                if (trial := self.judged(np.delete(offer.order, k, 0))).verdict < offer.verdict:
                    offer = trial
                    break
            else:
                break
        return offer

    def _droppable(self, offer: Offer) -> Indices:
        """The sensors whose loss the coverage could bear, the dearest first; all, with a fault."""
        market, plan = self.market, self.market.plan(offer.order)
        losses = market.losses(plan)[len(market.standing) :]
        spare = max(market.may_miss - offer.verdict.missed, 0) + 1e-12
        if offer.verdict.faults:
            return np.argsort(losses, kind="stable")
        ranked = np.lexsort((losses, -market.prices_in(plan)))
        return ranked[losses[ranked] <= spare]

    def _affordable(self, order: Floats) -> Offer:
        """An order cut down to the budget, by sensors that the radio goals can do without."""
        market = self.market
        while (
            len(order) > market.depth
            and total(market.prices_in(market.plan(order))) > market.budget
        ):
            trials = (np.delete(order, k, 0) for k in self._by_usefulness(order))
            found = next(
                (each for each in trials if not market.radio_faults(market.plan(each))), None
            )
            if found is None:
                break
            order = found
        return self.judged(order)
