"""The study of what to buy, and where to fit it."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.beaten_bounds import ROUNDING
from gpthoa_torch.experiments.inputs import read_purchase, stored_or_read
from gpthoa_torch.experiments.purchase_case import PurchaseCase
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.experiments.solvers.purchase import PurchaseSolver
from gpthoa_torch.experiments.studies.base import Study
from gpthoa_torch.files.jobs.documents import TASK
from gpthoa_torch.limits import MAX_BOUGHT
from gpthoa_torch.purchasing.curve import coverages_around, quick_cost
from gpthoa_torch.purchasing.orders import order_of
from gpthoa_torch.purchasing.out_of_sight import unseen_ground
from gpthoa_torch.purchasing.terms import purchase_task
from gpthoa_torch.reporting.plan.bound_words import at_most
from gpthoa_torch.reporting.plan.verdict import asked_and_met, cautions, reason_missed
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.report.parallel_drawing import in_processes
from gpthoa_torch.reporting.studies import purchase
from gpthoa_torch.results import Outcome, best_run
from gpthoa_torch.settings import Settings


class Purchasing(Study[PurchaseCase]):
    """The least cost for `goal.coverage`, or the most coverage for `goal.budget`."""

    takes_vary = False

    @classmethod
    def check(cls, settings: Settings) -> None:
        super().check(settings)
        if not (settings.products.file or settings.products.radii):
            raise InputError("products: give products.radii and products.prices, or products.file")
        if settings.evaluations_per_sensor:
            raise InputError("evaluations_per_sensor: a purchase has no fleet yet; set iterations")
        if settings.device != "cpu" or settings.backend not in ("auto", "numba"):
            raise InputError("device: experiment=purchase runs on the CPU, with backend=numba")

    def read(self) -> None:
        given = stored_or_read(self.folder / TASK, self.settings, read_purchase)
        self.task = purchase_task(
            given.deck, given.on_offer, self.settings.goal, given.fleet, given.own, given.cover
        )
        self.case = PurchaseCase("bridge", self.task, self.backend)

    def cases(self) -> Sequence[PurchaseCase]:
        return [self.case]

    def solvers_on(self, case: PurchaseCase) -> Sequence[Solver]:
        return [PurchaseSolver(case, "purchase", self.settings)]

    def notes(self) -> list[str]:
        existing = [each for each in self.task.fleet.notes if "can move" not in each]
        existing += ["the sensors of sensors.file all stay where they are"] * bool(existing)
        if pinned := sum(map(bool, self.task.fleet.bought_as or ())):
            existing.append(
                f"{pinned} of those name a product, so stay in the order; for one that is paid "
                "for, write existing"
            )
        return [*self.task.deck.notes, *existing, *self.task.on_offer.notes]

    def effort(self) -> str:
        settings = self.settings
        return f"{settings.runs} runs of up to {settings.iterations:,} rounds, seed {settings.seed}"

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        return {".": best_run(outcomes)}

    def opening(self, outcomes: list[Outcome]) -> list[Block]:
        verdict = asked_and_met(outcomes, best_run(outcomes))
        return [*verdict, *self.on_bounds(outcomes), *cautions(outcomes)]

    @cached_property
    def unseen(self) -> shapely.MultiPolygon:
        return unseen_ground(self.task)

    def _ceiling(self, outcome: Outcome) -> float:
        """The share of the site that some mount can see; 1 if a run beats that."""
        if self.task.cover == "targets":
            return 1.0
        ceiling = 1 - self.unseen.area / self.task.deck.area
        return ceiling if outcome.figures["cr_exact"].max() <= ceiling + ROUNDING else 1.0

    def missed(self, outcomes: list[Outcome]) -> str | None:
        outcome, run = best_run(outcomes)
        plan = outcome.plan(run)
        if plan.figures["goal_met"]:
            return None
        if reason := reason_missed(plan):
            return reason
        covered, ceiling = plan.figures[self.task.coverage_key], self._ceiling(outcome)
        if ceiling < 1 - self.task.may_miss:
            return (
                f"it is impossible: at most {at_most(ceiling, 1 - self.task.may_miss)} can be "
                f"covered, since no mount can see the rest; the plan covers {covered:.4%}"
            )
        is_refuted = np.isnan(plan.figures.get("cost_bound", 0)) and not outcome.withheld
        limits = "this stock, the room on the mounts and the other goals"
        if plan.figures["bought"] == MAX_BOUGHT:
            limits = f"the {MAX_BOUGHT:,} sensors that are the limit of a purchase"
        return "it is impossible: " * bool(is_refuted) + (
            f"the most that was found is {covered:.4%}, with {limits}"
        )

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        outcome, run = best_run(outcomes)
        plan = outcome.plan(run)
        blocks, figures = purchase.order(plan, outcome), plan.figures
        if not figures["goal_met"] and self._ceiling(outcome) < 1:
            blocks += purchase.unseen(plan, self.unseen)
        if self.settings.report.html:
            quick = partial(quick_cost, self.case.search, order_of(plan), self.settings.seed)
            levels = coverages_around(self.task.coverage, figures["cr_goal"])
            points = in_processes([partial(quick, level) for level in levels])
            own = (figures["cr_goal"], figures["cost"])
            blocks += purchase.curve(
                [(share, cost + self.case.pinned_cost) for share, cost in filter(None, points)],
                own,
                plan,
            )
        return blocks
