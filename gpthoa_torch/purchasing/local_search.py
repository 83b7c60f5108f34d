"""The moves by which one run of a purchase improves its order. All are judged by exact area."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.random import Generator

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.ranking import INVALID
from gpthoa_torch.problems.exact_coverage import ExactCoverage
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.purchasing.judge import Judge, Ranked, better, new_prices, radio_faults
from gpthoa_torch.purchasing.orders import (
    AT,
    NOTHING,
    PRODUCT,
    moved,
    plan_of,
    products_in,
    views_in,
)
from gpthoa_torch.purchasing.relays import Relays
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.products import total
from gpthoa_torch.world.sight import RADIUS

SLIDING = (8, 40)  # iterations of area_ascent: for a first look, and for an order with promise
PROMISING = 2.0  # times the share that may be missed
FRESH_STARTS = 0.25  # of the searches among the candidates
NEAR_MISS = 0.01  # of the coverage after a failure
FEW_SENSORS = 30
RADIO = ("goal.connected", "goal.survive_failure")
TRIED_DROPS = 6  # of the least useful sensors, before pruning gives up


class LocalSearch:
    """Searches one purchase. It keeps no state, so each step depends on its arguments alone."""

    def __init__(self, judge: Judge, cover: SetCover) -> None:
        self.judge, self.task, self.cover = judge, judge.task, cover
        self.climber = make_algorithm("area_ascent", {"stall": 0})

    @cached_property
    def relays(self) -> Relays:
        return Relays(self.task, self.cover)

    @property
    def _has_program(self) -> bool:
        """Whether HiGHS is asked for this very task's optimum among the candidates."""
        is_own = self.task.cover == "targets" and self.cover.task is self.task
        return is_own and self.cover.program.is_small

    def ranked(self, order: Floats) -> Ranked:
        if len(order) > self.cover.most:
            return Ranked(INVALID, order[: self.cover.most])
        return self.judge.ranked(order)

    def first_order(self, rng: Generator) -> Ranked:
        """A quick order that meets the goal if that is at all easy."""
        best, chosen = self.ranked(NOTHING), np.zeros(0, np.int64)
        if self._has_program:
            bought = self.cover.program.answer.bought
            if bought is not None:
                best = better(best, self._finished(self.cover.candidates[bought], best, rng))
        for share in (0.9, 0.5, 1e-6):
            if not best.rank.is_met and (share == 0.9 or self.task.may_miss):
                chosen = self._chosen(chosen, share, self.task.budget, rng, effort=0.3)
                best = better(best, self._finished(self.cover.candidates[chosen], best, rng))
        return best

    def is_optimal(self, found: Ranked) -> bool:
        """Whether an order is as good as HiGHS has proved that any among the candidates can be."""
        if not self._has_program or found.rank.faults:
            return False
        _, bound, is_optimal = self.cover.program.answer
        if self.task.coverage:
            return is_optimal and found.rank.is_met and found.rank.outlay <= bound * (1 + 1e-6)
        return is_optimal and 1 - found.rank.missed >= bound - 1e-6

    def improved(self, best: Ranked, rng: Generator) -> Ranked:
        """One round: choose anew among the candidates, or change a few sensors, and then slide."""
        moves: list[Callable[[Ranked, Generator], Ranked]] = [self._chosen_anew]
        if self.cover.can_slide or self.task.needs_radio:
            moves += [self._changed]
        if best.rank.shortfall and self.task.may_miss:
            moves += [self._patched]
        return better(best, moves[rng.integers(len(moves))](best, rng))

    def _chosen(
        self, start: Indices, leeway: float, budget: float, rng: Generator, effort: float = 1.0
    ) -> Indices:
        return self.cover.search(start, leeway * self.task.may_miss, budget, rng, effort)

    def _chosen_anew(self, best: Ranked, rng: Generator) -> Ranked:
        task, cover = self.task, self.cover
        # The more sensors there are, the less likely is a fresh start to beat them all.
        is_fresh = rng.random() < FRESH_STARTS * min(1, FEW_SENSORS / max(len(best.order), 1))
        start = cover.nearest(NOTHING if is_fresh else best.order)
        # Sliding makes up for some of what the stops miss, and a lattice is a little off anyway.
        leeway = 1.0 if cover.is_exact else rng.uniform(0.8, 1.1)
        if cover.can_slide:
            gain = rng.random() ** 3 * min(1.5, 0.03 / task.may_miss) if task.may_miss else 0
            leeway = 1 + gain
        budget = task.budget
        if task.needs_radio and math.isfinite(budget) and rng.random() < 0.5:  # to spare for relays
            budget *= 1 - 0.6 * rng.random() ** 2
        if cover.faces and cover.is_exact and task.may_miss and rng.random() < 0.3:
            leeway -= 0.01 * rng.random()  # The faces are a little too hopeful.
        return self._finished(cover.candidates[self._chosen(start, leeway, budget, rng)], best, rng)

    def _changed(self, best: Ranked, rng: Generator) -> Ranked:
        """Try to do without a sensor, or with other products, and let the rest slide to make up."""
        task, order = self.task, best.order
        if not len(order):
            return best
        prices, stock = task.on_offer.prices, task.on_offer.stock
        weakest_first = self._by_usefulness(order)
        for _ in range(20):  # until a change is drawn that could be a gain
            trial = order.copy()
            weakest = weakest_first[min(rng.geometric(0.2), len(order)) - 1]
            around = np.argsort(np.hypot(*(order[:, AT] - order[weakest, AT]).T), kind="stable")
            for k in around[: rng.integers(0, 4)]:
                trial[k, PRODUCT] = rng.choice(np.flatnonzero(stock))
            if rng.random() < 0.5:
                trial = np.delete(trial, weakest, 0)
            elif not best.rank.is_met and rng.random() < 0.5:
                trial = np.vstack([trial, self._at_a_hole(best, rng)])
            kinds, old = products_in(trial), products_in(order)
            extra = prices[kinds].sum() - prices[old].sum()
            in_stock = (np.bincount(kinds, minlength=len(stock)) <= stock).all()
            fits = (
                extra < 0 if best.rank.is_met else total([best.rank.outlay, extra]) <= task.budget
            )
            if in_stock and fits:
                return self._finished(trial, best, rng)
        return self._slid(best, SLIDING[1], rng)

    def _patched(self, best: Ranked, rng: Generator) -> Ranked:
        """Add sensors at the holes, which may be too small for any element to show."""
        order = np.vstack([best.order, *(self._at_a_hole(best, rng, k) for k in range(4))])
        found = self._finished(order, best, rng)
        return (
            found if found.rank.is_met else self._finished(order[: len(best.order) + 1], best, rng)
        )

    def _at_a_hole(self, best: Ranked, rng: Generator, number: int | None = None) -> Floats:
        """An order of one candidate near a hole, by default a random one; of none if none is."""
        task, candidates = self.task, self.cover.candidates
        holes: Any = []
        if best.rank.is_valid:
            plan = plan_of(task, best.order)
            holes = (
                plan.holes
                if task.cover == "area"
                else plan.deck.targets.shapes[plan.missed_targets]
            )
        number = rng.geometric(0.4) - 1 if number is None else number
        if number >= len(holes) or not len(candidates):
            return NOTHING
        point = shapely.get_coordinates(holes[number].point_on_surface())[0]
        offsets = point - candidates[:, AT]
        remoteness = np.hypot(*offsets.T) / views_in(task, candidates)[:, RADIUS]
        remoteness[self.cover.nearest(best.order)] = np.inf
        k = (np.maximum(remoteness, 0.6) * rng.uniform(1, 1.3, len(remoteness))).argmin()
        aimed = [*candidates[k, :3], math.atan2(offsets[k, 1], offsets[k, 0])]
        return np.array([aimed]) if remoteness[k] < 1 else NOTHING

    def _finished(self, order: Floats, best: Ranked, rng: Generator) -> Ranked:
        """A new order, slid, connected and pruned, for as long as it may yet beat the `best`."""
        found = self.ranked(order)
        if not found.rank.is_valid:
            return found
        if best.rank.is_met and found.rank.outlay > best.rank.outlay:
            return found
        # Sliding may close a gap in the network, but would spend any amount of coverage on that.
        slid = self._slid_while_promising(found, best, rng)
        if self.task.needs_radio and not slid.rank.is_met:
            found = self._slid_while_promising(found, best, rng, RADIO)
            slid = better(slid, self._affordable(self.relays.connect(found.order, rng)))
        return self.pruned(slid)

    def _slid_while_promising(
        self, found: Ranked, best: Ranked, rng: Generator, ignored: Collection[str] = ()
    ) -> Ranked:
        if found.rank.is_met:
            return found
        found = self._slid(found, SLIDING[0], rng, ignored)
        bar = self.task.may_miss if best.rank.is_met else best.rank.missed
        is_near = found.rank.missed < min(PROMISING * bar, bar + 0.01)
        return (
            self._slid(found, SLIDING[1], rng, ignored)
            if is_near and (found.rank.shortfall or 0 < found.rank.faults < NEAR_MISS)
            else found
        )

    def _slid(
        self, found: Ranked, iterations: int, rng: Generator, ignored: Collection[str] = ()
    ) -> Ranked:
        """An order after `area_ascent` has slid it toward the requirements not `ignored`."""
        if not (self.cover.can_slide and len(found.order) and found.rank.is_valid):
            return found
        task = plan_of(self.task, found.order).task
        asked = tuple(each for each in task.asked if each.key not in {"goal.budget", *ignored})
        placement = Placement(replace(task, asked=asked), self.judge.backend)
        seed = int(rng.integers(2**62))
        engine = Engine(self.climber, ExactCoverage(placement), seed, [0], 1, iterations)
        engine.advance(iterations + 1)
        poses = placement.layouts(engine.leader.position)[0]
        slid = self.ranked(moved(self.task, found.order, poses))
        return slid if ignored and slid.rank.is_valid else better(found, slid)

    def _by_usefulness(self, order: Floats) -> Indices:
        """The sensors of an order, from the one that adds least for its price."""
        plan = plan_of(self.task, order)
        return np.argsort(self.judge.losses(plan) / new_prices(plan).clip(min=1e-9), kind="stable")

    def pruned(self, found: Ranked) -> Ranked:
        """An order without the sensors that it is better off without."""
        while len(found.order) and found.rank.is_valid:
            tried = len(found.order) if self.task.needs_radio else TRIED_DROPS
            for k in self._droppable(found)[:tried]:
                if (trial := self.ranked(np.delete(found.order, k, 0))).rank < found.rank:
                    found = trial
                    break
            else:
                break
        return found

    def _droppable(self, found: Ranked) -> Indices:
        """The sensors whose loss the coverage could bear, the dearest first; all, with a fault."""
        plan = plan_of(self.task, found.order)
        losses = self.judge.losses(plan)
        spare = max(self.task.may_miss - found.rank.missed, 0) + 1e-12
        if found.rank.faults:
            return np.argsort(losses, kind="stable")
        dearest_first = np.lexsort((losses, -new_prices(plan)))
        return dearest_first[losses[dearest_first] <= spare]

    def _affordable(self, order: Floats) -> Ranked:
        """An order cut down to the budget, by sensors that the radio goals can do without."""
        task = self.task
        while (
            len(order) > task.least_depth and total(new_prices(plan_of(task, order))) > task.budget
        ):
            trials = (np.delete(order, k, 0) for k in self._by_usefulness(order))
            lighter = next((each for each in trials if not radio_faults(plan_of(task, each))), None)
            if lighter is None:
                break
            order = lighter
        return self.ranked(order)
