"""A study is the cases of a job, and the way that their outcomes are reported."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.algorithms.user_algorithms import imported
from gpthoa_torch.algorithms.variations import check_names
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.entry import Entry, entries_of
from gpthoa_torch.goals.base import Demand
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import Settings

Solve = Callable[[Entry], list[Outcome]]


def entrant(settings: Settings, label: str) -> Algorithm[Any]:
    """The algorithm, or the variant of one, that goes by `label`."""
    if label not in settings.variants:
        return make_algorithm(label, settings.params[label], f"params.{label}")
    changes = dict(settings.variants[label])
    if path := changes.pop("_target_", None):
        kind = imported(str(path), settings.code_folder, f"variants.{label}._target_")
        return make_algorithm(kind, changes, f"variants.{label}")
    name = changes.pop("algorithm")
    return make_algorithm(name, settings.params[name] | changes, f"variants.{label}")


class Study(ABC):
    """Making one checks all that can be checked, so a job that will be refused writes nothing."""

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.settings, self.backend = settings, backend
        self.algorithms = {label: entrant(settings, label) for label in settings.algorithm}
        check_names(list(self.algorithms.values()), settings.vary)
        self.entries = [entry for case in self.cases() for entry in self.entries_on(case)]
        for label, entry in {entry.label: entry for entry in reversed(self.entries)}.items():
            if "_target_" in settings.variants.get(
                label, {}
            ):  # A step of the wrong shape shows now.
                sizes = entry.budget.population, entry.iterations
                Engine(
                    entry.algorithm, entry.case.problem, settings.seed, range(2), *sizes
                ).advance(2)

    @abstractmethod
    def cases(self) -> Sequence[Case]: ...

    @abstractmethod
    def report(self, outcomes: list[Outcome]) -> list[Block]: ...

    def run(self, solve: Solve) -> None:
        for entry in self.entries:
            solve(entry)

    def missed(self, outcomes: list[Outcome]) -> str | None:
        """How the outcomes fall short of the goal, if they do."""
        return None

    def demands(self, outcome: Outcome) -> list[Demand]:
        """What was asked of its case."""
        return []

    def notes(self) -> list[str]:
        """What was assumed in reading the user's files."""
        return []

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        """The runs that are written out as plans, by the folder that each goes to."""
        return {}

    def entries_on(self, case: Case) -> list[Entry]:
        return [
            entry
            for label, algorithm in self.algorithms.items()
            for entry in entries_of(case, label, algorithm, self.settings, self.settings.vary)
        ]
