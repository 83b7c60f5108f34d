"""The study of how time, memory and coverage grow with each size of the problem."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import CoverageCase
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.experiments.solvers.population import population_solvers
from gpthoa_torch.experiments.studies.coverage import Coverage
from gpthoa_torch.plans.task import Task
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.studies import scaling
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import Settings
from gpthoa_torch.world.deck import rectangular_deck
from gpthoa_torch.world.fleet import resized


class Scaling(Coverage):
    """Varies one size of the problem at a time. The deck's area grows in step with the fleet."""

    takes_vary = takes_totals = False

    @classmethod
    def check(cls, settings: Settings) -> None:
        super().check(settings)
        if key := settings.site.beyond_the_rectangle:
            raise InputError(f"experiment: scaling grows a rectangle, and takes no site.{key}")
        if settings.sensors.file:
            raise InputError("experiment: scaling grows its own fleet, and takes no sensors.file")

    def cases(self) -> Sequence[CoverageCase]:
        asked = self.settings.scaling
        return [
            self._case(key, shape, value)
            for key, values in asked.sizes.items()
            for shape in (asked.shapes if key == "sensors" else ("strip",))
            for value in sorted(values)
        ]

    def _case(self, key: str, shape: str, value: Any) -> CoverageCase:
        fleet = resized(self.fleet, value) if key == "sensors" else self.fleet
        axis, length, width = key, self.deck.length * len(fleet) / len(self.fleet), self.deck.width
        if shape == "square":
            axis, length = shape, math.sqrt(length * width)
            width = length
        try:
            deck = rectangular_deck(length, width, value if key == "cell" else self.deck.cell)
        except InputError as error:
            raise InputError(f"scaling.{key}: {error}") from None
        return self.case(f"{axis}_{value}", {"axis": axis, "value": value}, Task(deck, fleet))

    def solvers_on(self, case: CoverageCase) -> Sequence[Solver]:
        factors: dict[str, Any] = case.subject.factors
        sizes = (
            {factors["axis"]: factors["value"]} if factors["axis"] in ("population", "runs") else {}
        )
        if factors["axis"] != "runs":  # Smaller batches for larger cases would hide their memory.
            sizes["batch"] = self.settings.batch or self.settings.runs
        budget = replace(self.budget_for(case), **sizes)
        return [
            solver
            for label, algorithm in self.algorithms.items()
            for solver in population_solvers(case, label, algorithm, budget)
        ]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        is_budgeted = self.settings.evaluations or self.settings.evaluations_per_sensor
        return scaling.report(outcomes, by_iteration=not is_budgeted)

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        return {}
