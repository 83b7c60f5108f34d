"""Measure orders by the exact area, and rank them by their task's requirements."""

from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.plans.losses import after_failure, losses_of
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.ranking import INVALID, Rank, rank_of
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.orders import plan_of, products_in
from gpthoa_torch.world.covered_area import CoveredArea


class Ranked(NamedTuple):
    """An order with its rank."""

    rank: Rank
    order: Floats


def better(first: Ranked, second: Ranked) -> Ranked:
    return second if second.rank < first.rank else first


def radio_faults(plan: Plan) -> int:
    """The sensors that are cut off or, if the network must survive a loss, critical."""
    if not plan.task.needs_radio:
        return 0
    return int(plan.cut_off.sum() + (plan.critical.sum() if plan.task.must_survive else 0))


def new_prices(plan: Plan) -> Floats:
    """What each of a plan's new sensors costs, with its fitting."""
    assert plan.bill
    return (plan.bill.prices + plan.bill.fitting)[~plan.fleet.fixed]


class Judge:
    """Measures the orders of one purchase."""

    def __init__(self, task: Task, backend: Backend) -> None:
        self.task, self.backend = task, backend

    def ranked(self, order: Floats) -> Ranked:
        """An order with its rank. It is invalid past the budget, a stock or a mount's room."""
        task, stock = self.task, self.task.on_offer.stock
        if len(task.fleet) + len(order) < task.least_depth:
            return Ranked(INVALID, order)
        plan = plan_of(task, order)
        assert plan.bill
        figures = self._shares(plan)
        if task.after_failure:
            figures["cr_after_failure"] = self.after_failure(plan)
        rank = rank_of(plan, figures | {"cost": plan.bill.cost, "amd": 0.0, "longest_move": 0.0})
        is_loose = task.deck.mounts and (plan.mounts[len(task.fleet) :] < 0).any()
        is_sold_out = (np.bincount(products_in(order), minlength=len(stock)) > stock).any()
        if is_loose or is_sold_out or rank.outlay > task.budget:
            rank = rank._replace(faults=INVALID.faults)
        return Ranked(rank, order)

    def missed(self, plan: Plan) -> float:
        """The share that a plan misses of the coverage that counts."""
        return float(1 - self.task.covered(self._shares(plan)))

    def after_failure(self, plan: Plan) -> float:
        """The least share that the loss of one sensor leaves, plain or weighted."""
        losses = losses_of(plan, self._area(plan))
        return min(after_failure(self.task, self._shares(plan), losses).values())

    def losses(self, plan: Plan) -> Floats:
        """For each new sensor of a plan, the share that the coverage would lose without it."""
        whole, losses = self._shares(plan), losses_of(plan, self._area(plan))
        without = {key: whole[key] - lost for key, lost in losses.items()}
        return (self.task.covered(whole) - self.task.covered(without))[~plan.fleet.fixed]

    def _area(self, plan: Plan) -> CoveredArea:
        return CoveredArea(plan.deck, plan.fleet, self.backend)

    def _shares(self, plan: Plan) -> dict[str, float]:
        """The exact coverage that counts, plain and weighted."""
        if self.task.cover == "targets":
            return {"cr_targets": plan.share_of_targets}
        return {key: each[0] for key, each in self._area(plan).shares(plan.poses[None]).items()}
