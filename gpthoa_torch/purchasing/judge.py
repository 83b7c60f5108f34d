"""Measure orders by the exact area, and rank them by their task's requirements."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.ranking import INVALID, Rank, rank_of
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.covered_area import CoveredArea
from gpthoa_torch.purchasing.orders import plan_of, products_in
from gpthoa_torch.world.fleet import cameras, changed

TOGETHER = 128  # sensors whose losses are measured at once, among their neighbours alone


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
        if len(task.fleet) + len(order) < task.fleet.depth:
            return Ranked(INVALID, order)
        plan = plan_of(task, order)
        assert plan.bill
        figures = {key: each[0] for key, each in self._shares(plan).items()}
        rank = rank_of(plan, figures | {"cost": plan.bill.cost, "amd": 0.0, "longest_move": 0.0})
        is_loose = task.deck.mounts and (plan.mounts[len(task.fleet) :] < 0).any()
        is_sold_out = (np.bincount(products_in(order), minlength=len(stock)) > stock).any()
        if is_loose or is_sold_out or rank.outlay > task.budget:
            rank = rank._replace(faults=INVALID.faults)
        return Ranked(rank, order)

    def missed(self, plan: Plan) -> float:
        """The share that a plan misses of the coverage that counts."""
        return float(1 - self.task.covered(self._shares(plan))[0])

    def losses(self, plan: Plan) -> Floats:
        """For each new sensor of a plan, the share that the coverage would lose without it."""
        (new,), radii = (~plan.fleet.fixed).nonzero(), plan.fleet.radii
        whole, losses = self._shares(plan), np.zeros(len(radii))
        new = new[np.argsort(plan.layout[new, 0], kind="stable")]
        for first in range(0, len(new), TOGETHER):
            own = new[first : first + TOGETHER]
            gaps = cdist(plan.layout[own], plan.layout) - radii[own, None] - radii
            (near,) = ((gaps <= 0).any(axis=0) | (len(radii) <= TOGETHER)).nonzero()
            local = self._shares(plan, near, near != np.append(own, -1)[:, None])
            without = {key: each[:-1] + (whole[key] - each[-1]) for key, each in local.items()}
            losses[own] = (1 - self.task.covered(without)) - (1 - self.task.covered(whole))
        return losses[~plan.fleet.fixed]

    def _shares(self, plan: Plan, near: Any = slice(None), on: Any = None) -> dict[str, Floats]:
        """The exact coverage by the sensors `near` or, with `on`, by each of some parts of them."""
        fleet = changed(plan.fleet, radii=plan.fleet.radii[near], angles=plan.fleet.angles[near])
        poses = plan.poses[near, : 3 if cameras(fleet).any() else 2]
        layouts = np.repeat(poses[None], 1 if on is None else len(on), axis=0)
        return CoveredArea(plan.deck, fleet, self.backend).shares(layouts, on)
