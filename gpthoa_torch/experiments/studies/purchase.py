"""The study of what to buy, and where to fit it."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.entry import Entry, entries_of
from gpthoa_torch.experiments.purchase_case import PurchaseCase
from gpthoa_torch.experiments.studies.base import Study
from gpthoa_torch.experiments.studies.coverage import deck_from
from gpthoa_torch.files.products.product_file import load_products
from gpthoa_torch.files.sensors.sensor_file import load_fleet
from gpthoa_torch.goals.base import BaseGoal
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.purchasing.bounds import unseen_ground
from gpthoa_torch.purchasing.curve import coverages_around, quick_cost
from gpthoa_torch.purchasing.market import Market
from gpthoa_torch.purchasing.search import Buying, order_in
from gpthoa_torch.reporting.plan.verdict import asked_and_met, cautions
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.report.parallel_drawing import in_processes
from gpthoa_torch.reporting.studies import purchase
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import Settings


class Purchasing(Study):
    """The least cost for `goal.coverage`, or the most coverage for `goal.budget`."""

    takes_vary = False

    @classmethod
    def check(cls, settings: Settings) -> None:
        super().check(settings)
        if not (settings.products.file or settings.products.radii):
            raise InputError("products: give products.radii and products.prices, or products.file")
        if settings.device != "cpu" or settings.backend not in ("auto", "numba"):
            raise InputError("device: experiment=purchase runs on the CPU, with backend=numba")

    def __init__(self, settings: Settings, backend: Backend) -> None:
        deck, sensors, sensing = deck_from(settings), settings.sensors, settings.sensing
        radius = sensors.radii[0] if len(sensors.radii) == 1 else None
        existing = load_fleet(sensors, deck, radius, None) if sensors.file else None
        traits = {
            "sensing": sensing if sensing.model == "probabilistic" else None,
            "depth": sensing.depth,
            "radio_range": sensors.radio_range,
            "radio_through_walls": sensors.radio_through_walls,
        }
        products = load_products(settings.products)
        self.market = Market(deck, products, settings.goal, existing, traits, backend)
        self.case = PurchaseCase("bridge", self.market)
        super().__init__(settings, backend)

    def cases(self) -> Sequence[Case]:
        return [self.case]

    def entries_on(self, case: Case) -> list[Entry]:
        return entries_of(case, "purchase", Buying(), self.settings)

    def notes(self) -> list[str]:
        market = self.market
        existing = [
            each
            for each in (market.existing.notes if market.existing else ())
            if "can move" not in each
        ]
        existing += ["the sensors of sensors.file all stay where they are"] * bool(existing)
        return [*market.deck.notes, *existing, *market.products.notes]

    def effort(self) -> str:
        settings = self.settings
        return f"{settings.runs} runs of up to {settings.iterations:,} rounds, seed {settings.seed}"

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        return {".": (outcomes[0], self.case.best_run(outcomes[0]))}

    def goals_of(self, outcome: Outcome) -> list[BaseGoal]:
        return self.case.goals(outcome.plan(self.case.best_run(outcome)))

    def opening(self, outcomes: list[Outcome]) -> list[Block]:
        best = self.plans(outcomes)["."]
        advice = [] if self.market.needs_radio else cautions(outcomes, self.settings.goal)
        return [
            *asked_and_met(outcomes, self.goals_of(best[0]), best),
            *self.on_bounds(outcomes),
            *advice,
        ]

    @cached_property
    def unseen(self) -> Any:
        return unseen_ground(self.market)

    def missed(self, outcomes: list[Outcome]) -> str | None:
        outcome, run = self.plans(outcomes)["."]
        plan, figures = outcome.plan(run), outcome.figures_of(run)
        if figures["goal_met"]:
            return None
        for goal in self.goals_of(outcome):
            if reason := goal.reason_missed(plan, figures):
                return reason
        unseen, covered = self.unseen.area / self.market.deck.area, figures["cr_exact"]
        is_refuted = np.isnan(figures.get("cost_bound", 0))
        if unseen > self.market.may_miss:
            return "it is impossible: " * bool(is_refuted) + (
                f"at most {1 - unseen:.2%} can be covered, since no mount can see the rest; the "
                f"plan covers {covered:.4%}"
            )
        return "it is impossible: " * bool(is_refuted) + (
            f"the most that was found is {covered:.4%}, with this stock, the room on the mounts "
            "and the other goals"
        )

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        outcome, run = self.plans(outcomes)["."]
        plan, figures = outcome.plan(run), outcome.figures_of(run)
        blocks = purchase.order(plan, figures, outcome)
        if not figures["goal_met"] and not self.unseen.is_empty:
            blocks += purchase.unseen(plan, self.unseen)
        if self.settings.report.html:
            order = order_in(outcome.points["order"][run])
            quick = partial(quick_cost, self.case.problem.buyer, order, self.settings.seed)
            levels = coverages_around(self.market.goal.coverage, figures["cr_goal"])
            points = in_processes([partial(quick, level) for level in levels])
            own = (figures["cr_goal"], figures["cost"])
            blocks += purchase.curve([each for each in points if each], own)
        return blocks
