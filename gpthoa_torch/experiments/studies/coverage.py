"""The study of a fleet on a site."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.beaten_bounds import ROUNDING
from gpthoa_torch.experiments.cases import CoverageCase
from gpthoa_torch.experiments.inputs import read_deployment, stored_or_read
from gpthoa_torch.experiments.proving import COVERAGE_BOUNDS
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.experiments.solvers.scoring import ScoringSolver
from gpthoa_torch.experiments.studies.base import Study
from gpthoa_torch.files.jobs.documents import TASK
from gpthoa_torch.files.plausibility import doubts
from gpthoa_torch.goals import with_goal
from gpthoa_torch.plans.task import Task, with_fleet_of
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.reporting.plan.bound_words import at_most, within_the_limit
from gpthoa_torch.reporting.plan.verdict import asked_and_met, reason_missed
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.studies import sections
from gpthoa_torch.reporting.studies.purchase import order_table
from gpthoa_torch.results import Outcome, best_run, by_case
from gpthoa_torch.settings import Goal, Settings


class Coverage(Study[CoverageCase]):
    """Every algorithm on the site, with the fleet as it is given or at several sizes."""

    takes_totals = True
    movement_is_free = False  # whether `goal.coverage` asks only for the coverage

    def read(self) -> None:
        self.given = stored_or_read(self.folder / TASK, self.settings, read_deployment)
        self.deck, self.fleet = self.given.deck, self.given.fleet
        # A sensor file's reader has already held its fleet against the site.
        self.doubts = [] if self.settings.sensors.file else doubts(self.deck, self.fleet)
        self.made: dict[str, CoverageCase] = {}  # by name

    def cases(self) -> Sequence[CoverageCase]:
        if totals := self.settings.sensors.totals:
            return [self.sized(total) for total in totals]
        return [self.case("bridge", {}, self.given)]

    def notes(self) -> list[str]:
        if self.fleet.notes and not self.deck.notes:
            return [
                f"no site.file, so the site is a rectangle of {self.deck.length:g} x "
                f"{self.deck.width:g} m",
                *self.fleet.notes,
            ]
        return [*self.deck.notes, *self.fleet.notes, *self.doubts]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return sections.coverage(outcomes, self.objective, self.plans(outcomes).get("."))

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        """The best run of each case, if the job has a user's file, a goal or a fitness."""
        if not (self.notes() or outcomes[0].figures.keys() & {"goal_met", "fitness", "cr_targets"}):
            return {}
        cases = by_case(outcomes)
        return {
            f"plans/{case[0].subject.name}" if len(cases) > 1 else ".": best_run(case)
            for case in cases
        }

    @property
    def answers_for_targets(self) -> bool:
        """Whether missed targets fail the job. They do not if no algorithm in it aims for them."""
        return any(algorithm.honours_goals for algorithm in self.algorithms.values())

    def missed(self, outcomes: list[Outcome]) -> str | None:
        """Why the goals count as missed, if they do.

        The runs from one sensor table are tries at one task, so one success will do. Each random
        drop is a task of its own, so then every run must meet them.
        """
        if not (
            self.answers_for_targets
            or any(each.placement.task.is_ranked for each in self.made.values())
        ):
            return None
        overall = np.concatenate([outcome.figures.get("goal_met", [1]) for outcome in outcomes])
        for case in by_case(outcomes):
            met = np.concatenate([outcome.figures.get("goal_met", [1]) for outcome in case])
            if not (met.all() if self.fleet.positions is None else met.any()):
                outcome, run = best_run(case, among_misses=True)
                missing = f"{len(overall) - overall.sum()} of {len(overall)} runs"
                if reason := reason_missed(outcome.plan(run)):
                    if len(outcomes) > 1:
                        which = f"run {run} of {outcome.algorithm} on {outcome.subject.name}"
                        return f"{missing} miss it, such as {which}: {reason}"
                    return f"{reason}, in {missing}" if met.any() else reason
                covered = outcome.figures[self.given.coverage_key][run]
                best = (
                    f"covers {covered:.4%} with moves of up to "
                    f"{outcome.figures['longest_move'][run]:.1f} m"
                )
                return self._with_proof(outcome, f"{missing} miss it; the best of those {best}")
        return None

    def _with_proof(self, outcome: Outcome, miss: str) -> str:
        """The words for a missed coverage, which call it impossible if a bound shows that."""
        case = self.made[outcome.subject.name]
        task = case.placement.task
        if not (coverage := task.coverage) or case.unbounded or outcome.withheld:
            return miss
        quick = min(map(case.bounds.most_coverage_anywhere, case.bounds.demands))
        most = np.full(outcome.runs, quick)
        for key in COVERAGE_BOUNDS:
            most = np.fmin(most, outcome.figures.get(key, 1))
        most[most + ROUNDING < task.covered(outcome.figures)] = 1  # It is beaten, and so false.
        if not (refuted := most < 1 - task.may_miss).any():
            more = "No bound rules it out" if self.settings.bound else "bound=true may rule it out"
            return f"{miss}. {more}"
        where = "" if refuted.all() else f" from {refuted.sum()} of the drops"
        ceiling = at_most(most[refuted].max(), coverage)
        plan = f"plan{within_the_limit(task)}"
        return f"it is impossible{where}, as no {plan} can cover more than {ceiling}. {miss}"

    def opening(self, outcomes: list[Outcome]) -> list[Block]:
        best = self.plans(outcomes).get(".")
        return [*(asked_and_met(outcomes, best) if best else []), *super().opening(outcomes)]

    def sized(self, total: int) -> CoverageCase:
        """The case with so many sensors, in the mix of the job's fleet."""
        try:
            task = with_fleet_of(self.given, total, self.settings.site.grow)
        except InputError as error:
            raise InputError(f"site.grow: with {total:,} sensors, {error}") from None
        return self.case(f"{total}_sensors", {"sensors": total}, task)

    def case(
        self, name: str, factors: dict[str, float | str], task: Task, goal: Goal | None = None
    ) -> CoverageCase:
        """The case of a site and a fleet, under the job's goals unless others are given."""
        settings = self.settings
        task = replace(task, start_from=settings.start_from, own=self.given.own)
        placement = Placement(
            with_goal(task, goal or settings.goal, self.movement_is_free), self.backend
        )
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

    @property
    def answers_for_targets(self) -> bool:
        return True

    def cases(self) -> Sequence[CoverageCase]:
        return [self.case("bridge", {}, replace(self.given, as_given=True))]

    def solvers_on(self, case: CoverageCase) -> Sequence[Solver]:
        return [ScoringSolver(case)]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        plan = outcomes[0].plan(0)
        return [*([order_table(plan)] if plan.bill else []), *sections.summary(outcomes)]
