"""The study of how time, memory and coverage grow with each size of the problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpthoa_torch.algorithms.variations import Variation
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.entry import Entry
from gpthoa_torch.experiments.studies.base import entrant
from gpthoa_torch.experiments.studies.coverage import Coverage
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.reporting import scaling
from gpthoa_torch.reporting.page import Block
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.deck import rectangular_deck
from gpthoa_torch.world.fleet import resized


class Scaling(Coverage):
    """One size varies at a time. The deck's length grows in step with the fleet."""

    def cases(self) -> Sequence[Case]:
        cases = []
        for axis, values in vars(self.settings.scaling).items():
            for value in sorted(values):
                fleet = resized(self.fleet, value) if axis == "sensors" else self.fleet
                try:
                    deck = rectangular_deck(
                        self.deck.length * len(fleet) / len(self.fleet),
                        self.deck.width,
                        value if axis == "cell" else self.deck.cell,
                    )
                except InputError as error:
                    raise InputError(f"scaling.{axis}: {error}") from None
                problem = GridCoverage(deck, fleet, self.backend, self.settings.goal)
                cases.append(self.case(f"{axis}_{value}", {"axis": axis, "value": value}, problem))
        return cases

    def entries_on(self, case: Case) -> list[Entry]:
        factors: dict[str, Any] = case.subject.factors
        sizes = (
            {factors["axis"]: factors["value"]} if factors["axis"] in ("population", "runs") else {}
        )
        if factors["axis"] != "runs":  # Smaller batches for larger cases would hide their memory.
            sizes["batch"] = self.settings.batch or self.settings.runs
        effort = replace(self.settings, **sizes)
        return [
            Entry(case, label, [Variation(entrant(self.settings, label))], effort)
            for label in self.settings.algorithm
        ]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return scaling.report(outcomes)

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        return {}
