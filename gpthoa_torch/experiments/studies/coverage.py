"""The study of a fleet on a site."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpthoa_torch.experiments.cases import Case, CoverageCase
from gpthoa_torch.experiments.entry import Entry
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.experiments.scoring import scoring_entry
from gpthoa_torch.experiments.studies.base import Study
from gpthoa_torch.files.sensors.sensor_file import load_fleet
from gpthoa_torch.files.sites.site_file import load_deck
from gpthoa_torch.goals.base import Demand
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.studies import sections
from gpthoa_torch.results import Outcome, by_case
from gpthoa_torch.settings import Goal, Settings
from gpthoa_torch.world.deck import Deck, furnished, rectangular_deck, walled, with_moves
from gpthoa_torch.world.fleet import Fleet, pinned, resized
from gpthoa_torch.world.shapes import checked_walls


def deck_from(settings: Settings) -> Deck:
    site = settings.site
    if site.file is None:
        deck = furnished(
            walled(
                rectangular_deck(site.length, site.width, site.cell),
                checked_walls(site.walls, "site.walls").tolist(),
            ),
            site.gateways,
            site.targets,
            site.clearance,
        )
    else:
        deck = load_deck(site, settings.legacy_reading)
    return with_moves(deck, settings.moves)


def fleet_from(settings: Settings, deck: Deck) -> Fleet:
    sensors = settings.sensors
    sensing = settings.sensing if settings.sensing.model == "probabilistic" else None
    if sensors.file is None:
        return Fleet(
            sensors.radii,
            sensors.counts,
            angles=sensors.angles,
            sensing=sensing,
            depth=settings.sensing.depth,
            radio_range=sensors.radio_range,
            radio_through_walls=sensors.radio_through_walls,
        )
    radius = sensors.radii[0] if len(sensors.radii) == 1 else None
    return load_fleet(
        sensors, deck, radius, sensing, settings.legacy_reading, settings.sensing.depth
    )


def best_run(outcomes: Sequence[Outcome], least_movement: bool) -> tuple[Outcome, int]:
    """Of the runs that meet the goal, the one that covers most, unless `least_movement` rules."""

    def rank(entry: tuple[Outcome, int]) -> tuple[float, ...]:
        outcome, run = entry
        figures = {key: values[run] for key, values in outcome.figures.items()}
        key = "cr" if outcome.subject.fleet and outcome.subject.fleet.sensing else "cr_exact"
        met = figures.get("goal_met", 0)
        coverage = round(figures.get(f"{key}_weighted", figures[key]), 8)
        return -met, 0 if met and least_movement else -coverage, figures["amd"]

    return min(((outcome, run) for outcome in outcomes for run in range(outcome.runs)), key=rank)


class Coverage(Study):
    """Every algorithm on the site, with the fleet as it is given or at several sizes."""

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.deck = deck_from(settings)
        self.fleet = fleet_from(settings, self.deck)
        self.asked: dict[str, list[Demand]] = {}
        super().__init__(settings, backend)

    def cases(self) -> Sequence[Case]:
        if totals := self.settings.sensors.totals:
            return [self.sized(total) for total in totals]
        return [self.case("bridge", {}, self.problem(self.fleet))]

    def notes(self) -> list[str]:
        if self.fleet.notes and not self.deck.notes:
            return [
                f"no site.file, so the site is a rectangle of {self.deck.length:g} x "
                f"{self.deck.width:g} m",
                *self.fleet.notes,
            ]
        return [*self.deck.notes, *self.fleet.notes]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return sections.coverage(outcomes, self.plans(outcomes).get("."))

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        """A job with a user's file or a goal is there for its plan; others compare algorithms."""
        if not (self.notes() or "goal_met" in outcomes[0].figures):
            return {}
        cases = by_case(outcomes)
        return {
            f"plans/{case[0].subject.name}" if len(cases) > 1 else ".": best_run(
                case, self.settings.least_movement
            )
            for case in cases
        }

    def missed(self, outcomes: list[Outcome]) -> str | None:
        """Runs from one table are tries at one task, so one success will do. Drops each count."""
        if (
            not any(algorithm.honours_demands for algorithm in self.algorithms.values())
            and self.settings.goal == Goal()
        ):
            return None
        for case in by_case(outcomes):
            met = np.concatenate([outcome.figures.get("goal_met", [1]) for outcome in case])
            if not (met.all() if self.fleet.positions is None else met.any()):
                outcome, run = best_run(case, False)
                for demand in self.demands(outcome):
                    if obstacle := demand.obstacle(outcome.plan(run)):
                        return obstacle
                best = (
                    f"covers {outcome.figures['cr_exact'][run]:.4%} with moves of up to "
                    f"{outcome.figures['longest_move'][run]:.1f} m"
                )
                return f"{len(met) - met.sum()} of {len(met)} runs miss it; the best {best}"
        return None

    def demands(self, outcome: Outcome) -> list[Demand]:
        return self.asked[outcome.subject.name]

    def problem(self, fleet: Fleet) -> GridCoverage:
        return GridCoverage(self.deck, fleet, self.backend, self.settings.goal)

    def sized(self, total: int) -> CoverageCase:
        return self.case(
            f"{total}_sensors", {"sensors": total}, self.problem(resized(self.fleet, total))
        )

    def case(
        self, name: str, factors: dict[str, float | str], problem: GridCoverage
    ) -> CoverageCase:
        settings, self.asked[name] = self.settings, problem.demands
        problem.start_from = settings.start_from
        return CoverageCase(
            name, factors, Relocator(problem, settings.relocation, settings.seed, settings.matching)
        )


class Score(Coverage):
    """The table's layout as it stands."""

    def cases(self) -> Sequence[Case]:
        case = self.case("bridge", {}, self.problem(pinned(self.fleet)))
        case.subject = replace(case.subject, fleet=self.fleet)  # The plan keeps the table's flags.
        return [case]

    def entries_on(self, case: Case) -> list[Entry]:
        return [scoring_entry(case)]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return sections.summary(outcomes)
