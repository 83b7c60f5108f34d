"""A purchase as a case. Each run buys a fleet of its own, so its points are its order."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.proving import COVERAGE_BOUNDS, ProofStore, with_proofs
from gpthoa_torch.goals.base import BaseGoal
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.metrics.catalogue import measure
from gpthoa_torch.metrics.final_layouts import FinalLayouts
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.purchasing.bounds import cost_bound, cost_proof, coverage_bound, demands_of
from gpthoa_torch.purchasing.market import INVALID, Market
from gpthoa_torch.purchasing.relays import only_relaying
from gpthoa_torch.purchasing.search import PurchaseProblem, order_in
from gpthoa_torch.results import Outcome, Subject
from gpthoa_torch.world.products import BoughtFleet


class PurchaseCase(Case):
    problem: PurchaseProblem
    curves = ("cost", "cr_goal", "evaluations")

    def __init__(self, name: str, market: Market) -> None:
        self.market, self.problem = market, PurchaseProblem(market)
        self.subject = Subject(name, {}, market.deck, plan_from=self.plan_from)

    def plan_from(self, point: Floats) -> Plan:
        """The plan of a run's order, with its new sensors numbered along the deck."""
        order = order_in(point)
        order = order[np.lexsort(order.T[[0, 2, 1]])]
        plan = self.market.plan(order)
        assert isinstance(plan.fleet, BoughtFleet)
        plan.fleet.relay[len(self.market.standing) :] = only_relaying(self.market, order)
        return plan

    def best_run(self, outcome: Outcome) -> int:
        verdicts = [self.market.judge(order_in(point)) for point in outcome.points["order"]]
        return verdicts.index(min(verdicts))

    def placement(self, plan: Plan) -> Placement:
        market = self.market
        return Placement(market.deck, plan.fleet, market.backend, market.goal, "scratch", True)

    def goals(self, plan: Plan) -> list[BaseGoal]:
        return self.placement(plan).goals

    @cached_property
    def bound(self) -> float:
        return cost_bound(self.market, self.problem.buyer.choice)

    @property
    def unbounded(self) -> str | None:
        return None

    def with_bounds(self, outcome: Outcome, store: ProofStore) -> Outcome:
        """Under a budget, with `cr_bound`. A coverage has its `cost_bound`, and gets the prices."""
        market, all_runs = self.market, np.ones(outcome.runs, bool)
        no_starts = np.zeros((outcome.runs, 0))
        if market.goal.coverage:
            priced = with_proofs(
                outcome, store, "cost", all_runs, no_starts, lambda _: [cost_proof(market, True)]
            )
            return replace(outcome, prices=priced.prices)
        for figure, demand in zip(COVERAGE_BOUNDS, demands_of(market), strict=False):
            prove = partial(lambda demand, _: [coverage_bound(market, demand)], demand)
            outcome = with_proofs(outcome, store, figure, all_runs, no_starts, prove)
        return outcome

    def trace(self, leaders: Population, runs: Sequence[int], samples: Sequence[int]) -> Arrays:
        points = leaders.position.flatten(0, 1).numpy()
        missed = [self.market.judge(order_in(point)).missed for point in points]
        covered = 1 - np.reshape(missed, leaders.cost.shape)
        return {"cost": leaders.cost.numpy(), "cr_goal": covered}

    def assess(
        self, leader: Population, runs: Sequence[int], algorithm: str
    ) -> tuple[Arrays, Arrays]:
        points = leader.position.numpy()
        each = [self._figures(order_in(point)) for point in points]
        figures = {key: np.concatenate([own[key] for own in each]) for key in each[0]}
        if self.market.goal.coverage:
            figures["cost_bound"] = np.full(len(points), self.bound)
        return figures, {"order": points}

    def _figures(self, order: Floats) -> Arrays:
        market = self.market
        if market.judge(order).faults >= INVALID:
            raise InputError(
                "products: no order that covers anything fits the stock and the budget"
            )
        plan = market.plan(order)
        assert isinstance(plan.fleet, BoughtFleet)
        given = {"amd": np.zeros(1), "cost": np.array([plan.fleet.cost])}
        poses, problem = plan.poses[None], GridCoverage(self.placement(plan))
        figures = measure(FinalLayouts(problem, poses, poses, given))
        del figures["cr_start"]
        # What there was at the start is the existing sensors alone.
        before = problem.placement.area.shares(poses, plan.fleet.fixed[None])["cr_exact"]
        goal = 1 - market.missed(plan)
        return figures | {
            "cr_exact_start": before,
            "bought": np.array([len(order)]),
            "cr_goal": goal,
        }
