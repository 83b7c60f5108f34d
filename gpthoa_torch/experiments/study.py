"""A study is the cases of a job, and the way that their outcomes are reported."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.experiments.cases import Case, CoverageCase, FunctionCase
from gpthoa_torch.experiments.relocating import Relocator
from gpthoa_torch.experiments.task import Task
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.problems.cec2022 import CEC2022
from gpthoa_torch.problems.coverage import CoverageProblem
from gpthoa_torch.problems.fleet import Fleet
from gpthoa_torch.problems.function import FunctionProblem
from gpthoa_torch.problems.site import Site
from gpthoa_torch.reporting import sections
from gpthoa_torch.reporting.outcome import Outcome, Subject
from gpthoa_torch.reporting.page import Block
from gpthoa_torch.settings import Settings

Solve = Callable[[Task], Outcome]


def entrant(settings: Settings, label: str) -> Algorithm[Any]:
    """The algorithm, or the variant of one, that goes by `label`."""
    if label in settings.params:
        return make_algorithm(label, settings.params[label], f"params.{label}")
    changes = dict(settings.variants[label])
    name = changes.pop("algorithm")
    return make_algorithm(name, settings.params[name] | changes, f"variants.{label}")


class Study:
    """Making one checks all that can be checked, so a job that will be refused writes nothing."""

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.settings, self.backend = settings, backend
        self.tasks = [task for case in self.cases() for task in self.tasks_on(case)]

    def cases(self) -> Sequence[Case]:
        raise NotImplementedError

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        raise NotImplementedError

    def run(self, solve: Solve) -> None:
        for task in self.tasks:
            solve(task)

    def missed(self, outcomes: list[Outcome]) -> str | None:
        """How the outcomes fall short of the goal, if they do."""
        return None

    def tasks_on(self, case: Case) -> list[Task]:
        return [
            Task(case, label, entrant(self.settings, label), self.settings)
            for label in self.settings.algorithm
        ]


class Coverage(Study):
    """Every algorithm on the site, with the fleet as it is given or at several sizes."""

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.site = Site(settings.site.length, settings.site.width, settings.site.cell)
        self.fleet = Fleet(settings.sensors.radii, settings.sensors.counts)
        super().__init__(settings, backend)

    def cases(self) -> Sequence[Case]:
        if totals := self.settings.sensors.totals:
            return [self.sized(total) for total in totals]
        return [self.case("bridge", {}, self.problem(self.fleet))]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return sections.coverage(outcomes)

    def missed(self, outcomes: list[Outcome]) -> str | None:
        for outcome in outcomes:
            if not (met := outcome.figures.get("goal_met", np.ones(1))).all():
                best = np.argmax(np.where(met, -1, outcome.figures["cr_exact"]))
                return (
                    f"{len(met) - met.sum()} of {len(met)} runs of {outcome.subject.name} miss "
                    f"it; the closest covers "
                    f"{outcome.figures['cr_exact'][best]:.4%} with moves of up to "
                    f"{outcome.figures['longest_move'][best]:.1f} m"
                )
        return None

    def problem(self, fleet: Fleet) -> CoverageProblem:
        return CoverageProblem(self.site, fleet, self.backend, self.settings.goal)

    def sized(self, total: int) -> CoverageCase:
        return self.case(
            f"{total}_sensors", {"sensors": total}, self.problem(self.fleet._resized(total))
        )

    def case(
        self, name: str, factors: dict[str, float | str], problem: CoverageProblem
    ) -> CoverageCase:
        settings = self.settings
        return CoverageCase(
            name, factors, Relocator(problem, settings.relocation, settings.seed, settings.matching)
        )


class Benchmarks(Study):
    """Every algorithm on the CEC2022 functions."""

    def cases(self) -> Sequence[Case]:
        functions = [
            CEC2022(number, dim)
            for dim in self.settings.cec.dims
            for number in self.settings.cec.functions
        ]
        return [
            FunctionCase(
                Subject(
                    f"F{f.function}_D{f.dim}",
                    {"function": f.function, "dim": f.dim, "optimum": f.optimum},
                ),
                FunctionProblem(f, f.lower, f.upper, self.backend),
            )
            for f in functions
        ]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return sections.cec2022(outcomes)
