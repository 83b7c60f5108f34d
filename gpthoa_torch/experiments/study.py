"""A study is the cases of a job, and the way that their outcomes are reported."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.experiments.cases import Case, FunctionCase
from gpthoa_torch.experiments.task import Task
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.problems.cec2022 import CEC2022
from gpthoa_torch.problems.function import FunctionProblem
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


class Study(ABC):
    """Making one checks all that can be checked, so a job that will be refused writes nothing."""

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.settings, self.backend = settings, backend
        self.tasks = [task for case in self.cases() for task in self.tasks_on(case)]

    @abstractmethod
    def cases(self) -> Sequence[Case]: ...

    @abstractmethod
    def report(self, outcomes: list[Outcome]) -> list[Block]: ...

    def run(self, solve: Solve) -> None:
        for task in self.tasks:
            solve(task)

    def missed(self, outcomes: list[Outcome]) -> str | None:
        """How the outcomes fall short of the goal, if they do."""
        return None

    def notes(self) -> list[str]:
        """What was assumed in reading the user's files."""
        return []

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        """The runs that are written out as plans, by the folder that each goes to."""
        return {}

    def tasks_on(self, case: Case) -> list[Task]:
        return [
            Task(case, label, entrant(self.settings, label), self.settings)
            for label in self.settings.algorithm
        ]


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
