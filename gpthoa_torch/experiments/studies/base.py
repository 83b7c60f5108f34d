"""A study is the cases of a job, and the way that their outcomes are reported."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.algorithms.user_algorithms import imported
from gpthoa_torch.algorithms.variations import check_names
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.entry import Entry, entries_of
from gpthoa_torch.goals.base import BaseGoal
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.reporting.plan.bound_words import bound_notes
from gpthoa_torch.reporting.plan.verdict import cautions, early_stops
from gpthoa_torch.reporting.report.page import Block, Note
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
    """One kind of job: the keys that it takes, its cases, and its report.

    Making one checks all that can be checked, so a job that will be refused writes nothing.
    """

    takes_vary: ClassVar[bool] = True
    takes_totals: ClassVar[bool] = False

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self.settings, self.backend = settings, backend
        self.algorithms = {label: entrant(settings, label) for label in settings.algorithm}
        check_names(list(self.algorithms.values()), settings.vary)
        self.entries = [entry for case in self.cases() for entry in self.entries_on(case)]
        self._try_outside_code()

    @classmethod
    def check(cls, settings: Settings) -> None:
        """Raise `InputError` for a key that does not apply to this kind of job."""
        if settings.vary and not cls.takes_vary:
            raise InputError(f"vary: does not apply to experiment={settings.study}; use --multirun")
        if settings.sensors.totals and not cls.takes_totals:
            raise InputError(
                f"sensors.totals: does not apply to experiment={settings.study}; set sensors.counts"
            )

    def _try_outside_code(self) -> None:
        """Take one step of each of the user's own algorithms, so that a wrong shape shows now."""
        firsts = {entry.label: entry for entry in reversed(self.entries)}
        for label, entry in firsts.items():
            if "_target_" in self.settings.variants.get(label, {}):
                sizes = entry.budget.population, entry.iterations
                Engine(
                    entry.algorithm, entry.problem, self.settings.seed, range(2), *sizes
                ).advance(2)

    @abstractmethod
    def cases(self) -> Sequence[Case]:
        """The problems that the job solves."""

    @abstractmethod
    def report(self, outcomes: list[Outcome]) -> list[Block]:
        """The tables and figures of the job's results."""

    def run(self, solve: Solve) -> None:
        for entry in self.entries:
            solve(entry)

    def missed(self, outcomes: list[Outcome]) -> str | None:
        """How the outcomes fall short of the goal, if they do."""
        return None

    def goals_of(self, outcome: Outcome) -> list[BaseGoal]:
        """What was asked of an outcome's case."""
        return []

    def opening(self, outcomes: list[Outcome]) -> list[Block]:
        """What the report says first: whether the goals were met, and any warnings."""
        caps = {entry.label: entry.iterations for entry in self.entries}
        return [
            *self.on_bounds(outcomes),
            *cautions(outcomes, self.settings.goal),
            *early_stops(outcomes, caps),
        ]

    def on_bounds(self, outcomes: list[Outcome]) -> list[Block]:
        """What `bound=true` has proved, or why it could not."""
        if not self.settings.bound:
            return []
        reasons = dict.fromkeys(entry.case.unbounded for entry in self.entries)
        left_out = [Note(f"bound is left out: {each}.", headline=True) for each in reasons if each]
        best = self.plans(outcomes).get(".")
        return [*bound_notes(outcomes, best, self.settings.goal), *left_out]

    def effort(self) -> str:
        """How much searching the job does, in words for the report's subtitle."""
        settings = self.settings
        each = (
            f"{settings.evaluations:,} evaluations"
            if settings.evaluations
            else f"{settings.iterations:,} iterations"
        )
        return (
            f"{settings.runs} runs, population {settings.population}, {each}, seed {settings.seed}"
        )

    def notes(self) -> list[str]:
        """What was assumed in reading the user's files."""
        return []

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        """The runs that are written out as plans, by the folder that each goes to."""
        return {}

    def entries_on(self, case: Case) -> list[Entry]:
        """The entries of every algorithm on one case."""
        return [
            entry
            for label, algorithm in self.algorithms.items()
            for entry in entries_of(case, label, algorithm, self.settings, self.settings.vary)
        ]
