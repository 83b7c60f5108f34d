"""The study of a fleet on a site."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case, CoverageCase
from gpthoa_torch.experiments.entry import Entry
from gpthoa_torch.experiments.proving import COVERAGE_BOUNDS
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.experiments.scoring import scoring_entry
from gpthoa_torch.experiments.studies.base import Study
from gpthoa_torch.files.earlier.readers import readers_of
from gpthoa_torch.files.plausibility import doubts
from gpthoa_torch.goals.base import BaseGoal, may_miss
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.reporting.plan.bound_words import at_most, within_the_limit
from gpthoa_torch.reporting.plan.verdict import asked_and_met
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.studies import sections
from gpthoa_torch.results import Outcome, by_case
from gpthoa_torch.settings import Goal, Settings
from gpthoa_torch.world.deck import Deck, furnished, mounted, rectangular_deck, walled, with_moves
from gpthoa_torch.world.fleet import Fleet, pinned, resized
from gpthoa_torch.world.shapes import checked_walls


def deck_from(settings: Settings) -> Deck:
    """The job's site: its file, or else the rectangle that its keys describe."""
    site = settings.site
    if site.file is None:
        deck = furnished(
            mounted(
                walled(
                    rectangular_deck(site.length, site.width, site.cell),
                    checked_walls(site.walls, "site.walls").tolist(),
                ),
                site.mounts,
                "site.mounts",
            ),
            site.gateways,
            site.targets,
            site.clearance,
        )
    else:
        deck = readers_of(settings)[0](site).read()
    return with_moves(deck, settings.moves)


def fleet_from(settings: Settings, deck: Deck) -> Fleet:
    """The job's sensors: its table, or else the types that its keys list."""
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
    return readers_of(settings)[1](sensors, deck).read(radius, sensing, settings.sensing.depth)


def best_run(
    outcomes: Sequence[Outcome], least_movement: bool, among_misses: bool = False
) -> tuple[Outcome, int]:
    """The outcome and number of the run that covers most or, with `least_movement`, moves least.

    Runs that meet the goals come first, or with `among_misses` last.
    """

    def rank(entry: tuple[Outcome, int]) -> tuple[float, ...]:
        outcome, run = entry
        figures = outcome.figures_of(run)
        key = "cr" if outcome.subject.fleet and outcome.subject.fleet.sensing else "cr_exact"
        met = figures.get("goal_met", 0)
        coverage = round(figures.get(f"{key}_weighted", figures[key]), 8)
        return (
            met if among_misses else -met,
            0 if met and least_movement else -coverage,
            figures["amd"],
        )

    return min(((outcome, run) for outcome in outcomes for run in range(outcome.runs)), key=rank)


class Coverage(Study):
    """Every algorithm on the site, with the fleet as it is given or at several sizes."""

    takes_totals = True
    movement_is_free = False  # whether `goal.coverage` asks only for the coverage

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.deck = deck_from(settings)
        self.fleet = fleet_from(settings, self.deck)
        # A sensor file's reader has already held its fleet against the site.
        self.doubts = [] if settings.sensors.file else doubts(self.deck, self.fleet)
        self.made: dict[str, CoverageCase] = {}  # by name
        super().__init__(settings, backend)

    def cases(self) -> Sequence[Case]:
        if totals := self.settings.sensors.totals:
            return [self.sized(total) for total in totals]
        return [self.case("bridge", {}, self.placement(self.fleet))]

    def notes(self) -> list[str]:
        if self.fleet.notes and not self.deck.notes:
            return [
                f"no site.file, so the site is a rectangle of {self.deck.length:g} x "
                f"{self.deck.width:g} m",
                *self.fleet.notes,
            ]
        return [*self.deck.notes, *self.fleet.notes, *self.doubts]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return sections.coverage(outcomes, self.plans(outcomes).get("."))

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        """The best run of each case, if the job has a user's file or a goal. Others write none."""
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
        """Why the goals count as missed, if they do.

        The runs from one sensor table are tries at one task, so one success will do. Each random
        drop is a task of its own, so then every run must meet them.
        """
        if (
            not any(algorithm.honours_goals for algorithm in self.algorithms.values())
            and self.settings.goal == Goal()
        ):
            return None
        for case in by_case(outcomes):
            met = np.concatenate([outcome.figures.get("goal_met", [1]) for outcome in case])
            if not (met.all() if self.fleet.positions is None else met.any()):
                outcome, run = best_run(case, False, among_misses=True)
                missing = f"{len(met) - met.sum()} of {len(met)} runs"
                plan, figures = outcome.plan(run), outcome.figures_of(run)
                for goal in self.goals_of(outcome):
                    if reason := goal.reason_missed(plan, figures):
                        reason = (
                            f"it is impossible, with {reason}"
                            if goal.is_impossible(plan)
                            else reason
                        )
                        return f"{reason}, in {missing}" if met.any() else reason
                best = (
                    f"covers {outcome.figures['cr_exact'][run]:.4%} with moves of up to "
                    f"{outcome.figures['longest_move'][run]:.1f} m"
                )
                return self._with_proof(outcome, f"{missing} miss it; the best of those {best}")
        return None

    def _with_proof(self, outcome: Outcome, miss: str) -> str:
        """The words for a missed coverage, which call it impossible if a bound shows that."""
        case = self.made[outcome.subject.name]
        if not (coverage := case.placement.goal.coverage) or case.unbounded:
            return miss
        quick = min(map(case.bounds.most_coverage_anywhere, case.bounds.demands))
        most = np.full(outcome.runs, quick)
        for key in COVERAGE_BOUNDS:
            most = np.fmin(most, outcome.figures.get(key, 1))
        if not (refuted := most < 1 - may_miss(coverage)).any():
            more = "No bound rules it out" if self.settings.bound else "bound=true may rule it out"
            return f"{miss}. {more}"
        where = "" if refuted.all() else f" from {refuted.sum()} of the drops"
        ceiling = at_most(most[refuted].max(), coverage)
        plan = f"plan{within_the_limit(outcome.subject)}"
        return f"it is impossible{where}, as no {plan} can cover more than {ceiling}. {miss}"

    def goals_of(self, outcome: Outcome) -> list[BaseGoal]:
        return self.made[outcome.subject.name].placement.goals

    def opening(self, outcomes: list[Outcome]) -> list[Block]:
        best = self.plans(outcomes).get(".")
        goals = self.goals_of(best[0]) if best else []
        verdict = asked_and_met(outcomes, goals, best) if best and goals else []
        return [*verdict, *super().opening(outcomes)]

    def placement(self, fleet: Fleet, goal: Goal | None = None) -> Placement:
        """A fleet on the job's site, under the job's goals unless others are given."""
        goal = goal or self.settings.goal
        return Placement(
            self.deck, fleet, self.backend, goal, self.settings.start_from, self.movement_is_free
        )

    def sized(self, total: int) -> CoverageCase:
        """The case with so many sensors, in the mix of the job's fleet."""
        return self.case(
            f"{total}_sensors", {"sensors": total}, self.placement(resized(self.fleet, total))
        )

    def case(
        self, name: str, factors: dict[str, float | str], placement: Placement
    ) -> CoverageCase:
        settings = self.settings
        relocator = Relocator(placement, settings.relocation, settings.seed, settings.matching)
        self.made[name] = CoverageCase(name, factors, relocator)
        return self.made[name]


class Score(Coverage):
    """Measures the sensor table's layout as it stands, with no search."""

    takes_vary = takes_totals = False

    @classmethod
    def check(cls, settings: Settings) -> None:
        super().check(settings)
        if settings.sensors.file is None:
            raise InputError("sensors.file: experiment=score needs a table to score")

    def effort(self) -> str:
        return "No search"

    def cases(self) -> Sequence[Case]:
        case = self.case("bridge", {}, self.placement(pinned(self.fleet)))
        case.subject = replace(case.subject, fleet=self.fleet)  # The plan keeps the table's flags.
        return [case]

    def entries_on(self, case: Case) -> list[Entry]:
        return [scoring_entry(case)]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return sections.summary(outcomes)
