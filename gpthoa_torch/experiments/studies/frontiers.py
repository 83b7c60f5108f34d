"""Studies of what a coverage costs: in movement, and in sensors."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from gpthoa_torch.bounds.fleets import fewest_possible
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import CoverageCase
from gpthoa_torch.experiments.studies.base import Solve
from gpthoa_torch.experiments.studies.coverage import Coverage
from gpthoa_torch.limits import MAX_SENSORS
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.studies import frontiers
from gpthoa_torch.results import Outcome, best_run
from gpthoa_torch.settings import Settings
from gpthoa_torch.world.fleet import resized


class Pareto(Coverage):
    """The least movement for each of several coverages, up to `goal.coverage` if that is set."""

    takes_totals = takes_fitness = False

    def cases(self) -> Sequence[CoverageCase]:
        goal, cases = self.settings.goal, []
        wanted = set(self.settings.pareto.coverages)
        if goal.coverage:
            wanted = {coverage for coverage in wanted if coverage < goal.coverage} | {goal.coverage}
        for coverage in sorted(wanted):
            own = replace(goal, coverage=coverage)
            cases.append(self.case(f"goal_{coverage}", {"goal": coverage}, self.given, own))
        return cases

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return frontiers.pareto(outcomes)

    def missed(self, outcomes: list[Outcome]) -> str | None:
        """Why the job fails: only its first point must be met, or the one in `goal.coverage`."""
        return super().missed(outcomes[-1:] if self.settings.goal.coverage else outcomes[:1])


class Fewest(Coverage):
    """Bisect on the fleet's size. A size will do if any run covers `goal.coverage` with it."""

    takes_vary = takes_totals = takes_fitness = False
    movement_is_free = True

    @classmethod
    def check(cls, settings: Settings) -> None:
        super().check(settings)
        if settings.sensors.file is not None:
            raise InputError(
                "sensors.file: experiment=fewest takes sensors.radii and sensors.counts"
            )

    def cases(self) -> Sequence[CoverageCase]:
        coverage = self.settings.goal.coverage
        if coverage is None:
            raise InputError("goal.coverage: experiment=fewest needs one")
        depth = self.given.least_depth
        needed = coverage * self.deck.area * depth if self.given.cover == "area" else 0
        self.by_area = depth + bisect_left(
            range(depth, MAX_SENSORS + 1),
            needed,
            key=lambda total: resized(self.fleet, total).disk_area,
        )
        if self.by_area > MAX_SENSORS:
            raise InputError(f"goal.coverage: would take more than {MAX_SENSORS:,} sensors")
        return [self.sized(self.by_area)]

    @cached_property
    def fewest_possible(self) -> int:
        """The size below which the goal is proved to be impossible."""
        if self.given.cover == "targets" or not self._in_reach():
            return self.by_area
        task = self.solvers[0].case.subject.task
        assert task
        return fewest_possible(replace(task, fleet=self.fleet), self.by_area, self.backend.device)

    def run(self, solve: Solve) -> None:
        def suffices(total: int) -> bool:
            outcomes = [
                each for solver in self.solvers_on(self.sized(total)) for each in solve(solver)
            ]
            return any(outcome.figures["goal_met"].any() for outcome in outcomes)

        # A job from before format 3 must go on with the sizes that it began with.
        least = self.by_area if self.settings.format_2_reading else self.fewest_possible
        too_few, enough = least - 1, min(max(math.ceil(1.5 * self.by_area), least), MAX_SENSORS)
        while not suffices(enough):
            if enough == MAX_SENSORS or not self._in_reach():
                return
            too_few, enough = enough, min(2 * enough, MAX_SENSORS)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)

    def _in_reach(self) -> bool:
        """Whether enough of the site is in range of allowed ground for any fleet to cover it."""
        if self.given.cover == "targets":  # With a sensor for each need, more would not help.
            return len(self.made) < math.log2(len(self.deck.targets) * self.given.most_depth) + 2
        in_range = (
            self.deck.standing_room.buffer(self.fleet.radii.max(), quad_segs=64) & self.deck.outline
        )
        return bool(
            in_range.area > (self.settings.goal.coverage or 1) * self.deck.area * (1 - 1e-9)
        )

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return frontiers.fewest(outcomes, self.fewest_possible, self.settings.goal.coverage or 1)

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        return {".": best_run([frontiers.smallest(outcomes) or outcomes[-1]])}

    def missed(self, outcomes: list[Outcome]) -> str | None:
        return None if frontiers.smallest(outcomes) else super().missed(outcomes[-1:])
