"""A purchase as a case. Each run buys a fleet of its own, so its point is its order, padded."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.bounds.demand import demands_of
from gpthoa_torch.bounds.proofs import Proof
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.proving import COVERAGE_BOUNDS, ProofStore, Prove, with_proofs
from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.metrics.catalogue import measure
from gpthoa_torch.metrics.final_layouts import FinalLayouts
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.own_problem import try_own_functions
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.purchasing.bounds import bound_on_targets, cost_bound, cost_proof, coverage_bound
from gpthoa_torch.purchasing.judge import Judge
from gpthoa_torch.purchasing.local_search import LocalSearch
from gpthoa_torch.purchasing.orders import NOTHING, plan_of, unpadded
from gpthoa_torch.purchasing.relays import only_relaying
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.purchasing.terms import after_pinned
from gpthoa_torch.results import Outcome, Subject
from gpthoa_torch.world.products import total


class PurchaseCase(Case):
    curves = ("cost", "cr_goal", "evaluations")

    def __init__(self, name: str, task: Task, backend: Backend) -> None:
        self.task, self.backend, self.subject = task, backend, Subject(name, {}, task)
        # The search takes the new sensors of an earlier plan as existing ones.
        rest, self.pinned_cost = after_pinned(task)
        self.judge = Judge(rest, backend)
        self.search = LocalSearch(self.judge, SetCover(rest))
        if task.own.metrics:
            some = self.search.cover.candidates[: task.most_depth + 1]
            try_own_functions(GridCoverage(Placement(plan_of(task, some).task, backend)))

    def with_plans(self, outcome: Outcome) -> Outcome:
        orders = map(unpadded, outcome.points.get("order", ()))
        return replace(outcome, points={}, bought=[*map(self._plan, orders)])

    def completed(self, figures: Arrays, points: Arrays) -> Arrays:
        each = [self._figures(unpadded(point)) for point in points["order"]]
        added = [key for key in each[0] if key not in figures]
        return figures | {key: np.concatenate([own[key] for own in each]) for key in added}

    def _plan(self, order: Floats) -> Plan:
        """The plan of a run's order, with its new sensors numbered along the deck."""
        order = order[np.lexsort(order.T[[0, 2, 1]])]
        plan = plan_of(self.task, order)
        assert plan.bill
        plan.bill.relays[len(self.task.fleet) :] = only_relaying(self.judge, order)
        return plan

    @property
    def unbounded(self) -> str | None:
        return None

    def is_bounded(self, asked: bool) -> bool:
        is_solved = self.task.cover == "targets" and self.search.cover.program.is_small
        return asked or bool(self.task.coverage) or is_solved

    def with_bounds(self, outcome: Outcome, store: ProofStore, asked: bool) -> Outcome:
        """Under a budget, with `cr_bound`. A coverage gets `cost_bound` and, if `asked`, prices."""
        task, every_run, no_starts = (
            self.judge.task,
            np.ones(outcome.runs, bool),
            np.zeros((outcome.runs, 0)),
        )

        def proved(outcome: Outcome, figure: str, prove: Prove) -> Outcome:
            return with_proofs(outcome, store, figure, every_run, no_starts, prove)

        if task.coverage:
            least = partial(cost_bound, self.search.cover, store.on_progress)
            outcome = proved(
                outcome, "cost_bound", lambda _: [Proof(total([least(), self.pinned_cost]))]
            )
            priced = (
                proved(outcome, "cost", lambda _: [cost_proof(task, True)])
                if asked and task.cover == "area"
                else outcome
            )
            return replace(outcome, prices=priced.prices)
        if task.cover == "targets":
            return proved(
                outcome, "cr_bound", lambda _: [Proof(bound_on_targets(self.search.cover))]
            )
        for figure, demand in zip(COVERAGE_BOUNDS, demands_of(task), strict=False):
            prove = partial(lambda demand, _: [coverage_bound(task, demand)], demand)
            outcome = proved(outcome, figure, prove)
        return outcome

    def trace(self, leaders: Population, runs: Sequence[int], samples: Sequence[int]) -> Arrays:
        orders = map(unpadded, leaders.position.flatten(0, 1).numpy())
        missed = [self.judge.ranked(order).rank.missed for order in orders]
        return {
            "cost": leaders.cost.numpy() + self.pinned_cost,
            "cr_goal": 1 - np.reshape(missed, leaders.cost.shape),
        }

    def assess(
        self, leader: Population, runs: Sequence[int], algorithm: str
    ) -> tuple[Arrays, Arrays]:
        points = leader.position.numpy()
        each = [self._figures(unpadded(point)) for point in points]
        return {key: np.concatenate([own[key] for own in each]) for key in each[0]}, {
            "order": points
        }

    def _figures(self, order: Floats) -> Arrays:
        if not (rank := self.judge.ranked(order).rank).is_valid:
            raise self._found_nothing()
        plan = plan_of(self.task, order)
        assert plan.bill
        given = {"amd": np.zeros(1), "cost": np.array([plan.bill.cost])}
        poses, placement = plan.poses[None], Placement(plan.task, self.backend)
        figures = measure(FinalLayouts(GridCoverage(placement), poses, poses, given))
        del figures["cr_start"]
        if "cr_targets" in figures:
            figures["cr_targets_start"] = np.array([plan_of(self.task, NOTHING).share_of_targets])
        return figures | {
            # What there was at the start is the existing sensors alone.
            "cr_exact_start": placement.area.shares(poses, ~plan.bill.is_new[None])["cr_exact"],
            "bought": np.array([plan.bill.is_new.sum()]),
            "cr_goal": np.array([1 - rank.missed]),
        }

    def _found_nothing(self) -> InputError:
        """The error for a search with no order to show, which names the limits that apply."""
        task, depth = self.task, self.task.least_depth
        limits = {
            "goal.budget": task.coverage is None,
            "goal.min_spacing": task.spacing,
            "products.stock": (task.on_offer.stock < depth).any(),
        }
        keys = " and ".join(key for key, applies in limits.items() if applies) or "products"
        times = f" {depth} times" * (depth > 1)
        return InputError(f"{keys}: no order within that was found to see any ground{times}")
