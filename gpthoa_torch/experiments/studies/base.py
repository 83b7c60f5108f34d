"""A study is the cases of a job, and the way that their outcomes are reported."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.algorithms.user_algorithms import checked_class, imported
from gpthoa_torch.algorithms.variations import check_names
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case, ProblemCase
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.experiments.solvers.population import PopulationSolver, population_solvers
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.reporting.objective import objective_of
from gpthoa_torch.reporting.plan.bound_words import bound_notes, withheld_notes
from gpthoa_torch.reporting.plan.verdict import cautions, early_stops
from gpthoa_torch.reporting.report.page import Block, Note
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import Settings

C = TypeVar("C", bound=Case)
Solve = Callable[[Solver], list[Outcome]]


def entrant(settings: Settings, label: str) -> Algorithm[Any]:
    """The algorithm, or the variant of one, that goes by `label`."""
    if label not in settings.variants:
        return make_algorithm(label, settings.params[label], f"params.{label}")
    changes = settings.variants[label] | (
        {} if label in CONSTANTS else settings.params.get(label, {})
    )
    if path := changes.pop("_target_", None):
        key = f"variants.{label}._target_"
        kind = checked_class(imported(str(path), settings.code_folder, key), key)
        return make_algorithm(kind, changes, f"variants.{label}")
    name = changes.pop("algorithm")
    return make_algorithm(name, settings.params[name] | changes, f"variants.{label}")


class Study(ABC, Generic[C]):
    """One kind of job: the keys that it takes, its cases, and its report.

    Making one checks all that can be checked, so a job that will be refused writes nothing.
    """

    takes_vary: ClassVar[bool] = True
    takes_totals: ClassVar[bool] = False
    takes_fitness: ClassVar[bool] = True

    def __init__(self, settings: Settings, backend: Backend, folder: Path) -> None:
        self.settings, self.backend, self.folder = settings, backend, folder
        self.objective = objective_of(asdict(settings))
        self.read()
        self.algorithms = {label: entrant(settings, label) for label in settings.algorithm}
        check_names(list(self.algorithms.values()), settings.vary)
        self.solvers = [solver for case in self.cases() for solver in self.solvers_on(case)]
        self._try_outside_code()

    @classmethod
    def check(cls, settings: Settings) -> None:
        """Raise `InputError` for a key that does not apply to this kind of job."""
        if settings.vary and not cls.takes_vary:
            raise InputError(f"vary: does not apply to experiment={settings.study}; use --multirun")
        if settings.fitness is not None and not cls.takes_fitness:
            raise InputError(f"fitness: experiment={settings.study} has an objective of its own")
        if settings.sensors.totals and not cls.takes_totals:
            raise InputError(
                f"sensors.totals: does not apply to experiment={settings.study}; set sensors.counts"
            )

    def read(self) -> None:
        """Take in the user's files, or what the job has stored of them."""

    def _try_outside_code(self) -> None:
        """Take one step of each of the user's own algorithms, so that a wrong shape shows now."""
        firsts = {solver.label: solver for solver in reversed(self.solvers)}
        for label, solver in firsts.items():
            if "_target_" in self.settings.variants.get(label, {}) and isinstance(
                solver, PopulationSolver
            ):
                sizes = solver.budget.population, solver.iterations
                Engine(
                    solver.algorithm, solver.problem, self.settings.seed, range(2), *sizes
                ).advance(2)

    @abstractmethod
    def cases(self) -> Sequence[C]:
        """The problems that the job solves."""

    @abstractmethod
    def report(self, outcomes: list[Outcome]) -> list[Block]:
        """The tables and figures of the job's results."""

    def run(self, solve: Solve) -> None:
        for solver in self.solvers:
            solve(solver)

    def missed(self, outcomes: list[Outcome]) -> str | None:
        """How the outcomes fall short of the goal, if they do."""
        return None

    def opening(self, outcomes: list[Outcome]) -> list[Block]:
        """What the report says first: whether the goals were met, and any warnings."""
        caps = {solver.label: solver.iterations for solver in self.solvers}
        return [
            *self.on_bounds(outcomes),
            *cautions(outcomes),
            *early_stops(outcomes, caps),
            *self.on_poor_starts(outcomes),
        ]

    def on_poor_starts(self, outcomes: list[Outcome]) -> list[Block]:
        """A warning for each algorithm that began far below a random drop, in its last case."""
        solvers = {(each.case.subject.name, each.label): each for each in reversed(self.solvers)}
        warnings = {
            outcome.name: words
            for outcome in outcomes
            if (solver := solvers.get((outcome.subject.name, outcome.name)))
            and (words := solver.poor_start(outcome))
        }
        return [
            Note(f"Warning: {words}; try params.{name}.shuffle_points=true.", headline=True)
            for name, words in warnings.items()
        ]

    def on_bounds(self, outcomes: list[Outcome]) -> list[Block]:
        """What `bound=true` has proved, or why it could not."""
        if not self.settings.bound:
            return withheld_notes(outcomes)
        reasons = dict.fromkeys(solver.case.unbounded for solver in self.solvers)
        left_out = [Note(f"bound is left out: {each}.", headline=True) for each in reasons if each]
        best = self.plans(outcomes).get(".")
        return [*bound_notes(outcomes, best), *left_out, *withheld_notes(outcomes)]

    def effort(self) -> str:
        """How much searching the job does, in words for the report's subtitle."""
        settings = self.settings
        each = (
            f"{settings.evaluations:,} evaluations"
            if settings.evaluations
            else f"{settings.iterations:,} iterations"
        )
        if settings.evaluations_per_sensor:
            each = f"{settings.evaluations_per_sensor:,g} evaluations a sensor"
        return (
            f"{settings.runs} runs, population {settings.population}, {each}, seed {settings.seed}"
        )

    def notes(self) -> list[str]:
        """What was assumed in reading the user's files."""
        return []

    def plans(self, outcomes: list[Outcome]) -> dict[str, tuple[Outcome, int]]:
        """The runs that are written out as plans, by the folder that each goes to."""
        return {}

    def budget_for(self, case: Case) -> Settings:
        """The job's settings, with the evaluations that this case's fleet is given."""
        each, fleet = self.settings.evaluations_per_sensor, case.subject.fleet
        if not (each and fleet):
            return self.settings
        return replace(self.settings, evaluations=max(1, round(each * len(fleet))))

    def solvers_on(self, case: C) -> Sequence[Solver]:
        """The solvers of every algorithm on one case."""
        assert isinstance(case, ProblemCase)
        return [
            solver
            for label, algorithm in self.algorithms.items()
            for solver in population_solvers(
                case, label, algorithm, self.budget_for(case), self.settings.vary
            )
        ]
