"""One algorithm on one case, in settings that can share a batch."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.algorithms.variations import Variation, batchable_groups, variations
from gpthoa_torch.algorithms.worker_pool import WorkerPool, engine_pool
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import CoverageCase, ProblemCase
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.experiments.solvers.rehearsals import rehearsals_of
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.machine.devices import free_bytes
from gpthoa_torch.kernels.machine.first_compile import Rehearsal, on_every_core
from gpthoa_torch.limits import MAX_COORDINATES, MAX_ITERATIONS
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import Budget

# Coordinates in one batch's population: about a cache's worth on the CPU, and 128 MB on a GPU.
CPU_BATCH, GPU_BATCH = 2**19, 2**25
POPULATIONS_A_STEP = 4  # that the sizes above allow for
LARGE_FLEET = 100  # sensors; with fewer, a poor start is chance
POOR_START = 0.8  # of a random drop's coverage
COPIES = 40  # of the population that a step may hold at once, with room to spare


@dataclass(frozen=True)
class PopulationSolver(Solver):
    """The runs of one algorithm, which an `Engine` advances as batched populations."""

    case: ProblemCase
    variations: Sequence[Variation]

    def __post_init__(self) -> None:
        if reason := self.algorithm.objection(self.case.problem):
            raise InputError(f"algorithm: {self.label} cannot solve this: {reason}")
        population, least = self.budget.population, self.algorithm.smallest_population
        if population < least:
            raise InputError(f"population: {self.label} needs at least {least}, got {population}")
        if self.iterations > MAX_ITERATIONS:
            raise InputError(f"evaluations: would take over {MAX_ITERATIONS:,} iterations")
        if self.coordinates > MAX_COORDINATES:
            raise InputError(
                f"population: {population:,} makes {self.coordinates:,} coordinates a run; the "
                f"limit is {MAX_COORDINATES:,}"
            )

    @property
    def algorithm(self) -> Algorithm[Any]:
        """The first setting, whose shapes and switches are those of them all."""
        return self.variations[0].algorithm

    @cached_property
    def problem(self) -> Problem:
        """The case's problem, in the form that the algorithm searches."""
        return self.algorithm.problem_to_search(self.case.problem)

    @property
    def rows(self) -> range:
        return range(len(self.variations) * self.budget.runs)

    @property
    def place(self) -> Path:
        first = self.variations[0]
        return super().place.with_name(self.label + f".{first.number}" * bool(first.changes))

    def method_of(self, setting: int) -> tuple[type, Mapping[str, Any]]:
        algorithm = self.variations[setting].algorithm
        return type(algorithm), vars(algorithm)

    def poor_start(self, outcome: Outcome) -> str | None:
        constants, case = {**vars(self.algorithm), **outcome.setting}, self.case
        is_published = constants.get("good_point_set") and constants.get("shuffle_points") is False
        if not (
            is_published
            and isinstance(case, CoverageCase)
            and len(case.placement.fleet) >= LARGE_FLEET
        ):
            return None
        start, drop = outcome.curves["cr"][:, 0].mean(), case.covered_at_random
        if outcome.steps[0] or start > POOR_START * drop:
            return None
        return (
            f"with {len(case.placement.fleet):,} sensors, the good point set of {self.label} "
            f"starts at {start:.0%} coverage, where a random drop has {drop:.0%}"
        )

    @property
    def coordinates(self) -> int:
        return self.budget.population * len(self.case.problem.lower)

    @cached_property
    def iterations(self) -> int:
        """How many iterations a run takes: as set, or the most that `evaluations` pays for."""
        allowed = self.budget.evaluations
        spent = partial(self.algorithm.evaluations, self.budget.population)
        if allowed is None:
            return self.budget.iterations
        if not spent(0) <= allowed or spent(0) == spent(1):
            key = "evaluations" + "_per_sensor" * bool(
                vars(self.budget).get("evaluations_per_sensor")
            )
            raise InputError(
                f"{key}: {self.label} cannot spend {allowed:,}; its start takes "
                f"{spent(0):,}, an iteration {spent(1) - spent(0):,}"
            )
        enough = next(2**k for k in count() if spent(2**k) > allowed)
        return bisect_right(range(enough), allowed, key=spent) - 1

    def described(self, outcome: Outcome, setting: int) -> Outcome:
        algorithm, changes, number = self.variations[setting]
        figures, spent = (
            outcome.figures,
            partial(self.algorithm.evaluations, self.budget.population),
        )
        if figures and self.algorithm.target(self.problem) is not None:  # It may stop early.
            steps = range(self.iterations)
            stops = [bisect_left(steps, each, key=spent) for each in figures["evaluations"]]
            figures = figures | {"stopped_at": np.array(stops)}
        is_standard = vars(algorithm) == CONSTANTS.get(self.label)
        return replace(
            outcome,
            figures=figures,
            album={} if changes else outcome.album,  # A picture takes longer than a short run.
            standard_budget=(self.budget.population, self.iterations) if is_standard else None,
            setting=changes,
            number=number,
        )

    def start(self, rows: range) -> WorkerPool:
        budget = self.budget
        own = [self.variations[row // budget.runs].algorithm for row in rows]
        runs = [row % budget.runs for row in rows]
        return engine_pool(own, self.problem, budget.seed, runs, budget.population, self.iterations)

    def rehearsals(self) -> list[Rehearsal]:
        return rehearsals_of(self.case, self.label)

    def warm_up(self) -> None:
        with on_every_core(self.rehearsals()):
            own, population, steps = [self.algorithm], self.algorithm.smallest_population, 1
            if self.problem.backend.device != "cpu":
                # There a kernel also depends on which constants vary, and on which sizes are 1.
                own = [self.variations[0].algorithm, self.variations[-1].algorithm][
                    : len(self.rows)
                ]
                population, steps = self.budget.population, 2
            Engine(own, self.problem, 0, range(len(own)), population, steps).advance(steps + 1)

    def batch_size(self) -> int:
        """The most runs that advance together: as set, or else as many as fit the device now."""
        device, room = self.case.problem.backend.device, CPU_BATCH
        if device != "cpu":
            each = COPIES * self.problem.lower.element_size()
            room = min(GPU_BATCH, free_bytes(device) // each)
        spent = partial(self.algorithm.evaluations, self.budget.population)
        # An algorithm may hold all that it evaluates in a step, and that may be many populations.
        populations = max(1, (spent(1) - spent(0)) // (POPULATIONS_A_STEP * self.budget.population))
        return self.budget.batch or max(1, room // (self.coordinates * populations))


def population_solvers(
    case: ProblemCase,
    label: str,
    algorithm: Algorithm[Any],
    budget: Budget,
    vary: Mapping[str, Sequence[Any]] | None = None,
) -> list[PopulationSolver]:
    """One algorithm on one case: a solver for each group of settings that can share a batch.

    Under `device=auto`, one whose every step would wait for the host is given the CPU.
    """
    note, free_choice = None, budget.device == "auto" and budget.backend in ("auto", "torch")
    on_gpu = case.problem.backend.device != "cpu"
    if free_choice and on_gpu and (reason := algorithm.waits_for_host(case.problem)):
        case = case.on(choose_backend(budget.backend, "cpu"))
        note = f"{label} runs on the CPU, since {reason}; device=cuda keeps it on the GPU"
    groups = batchable_groups(variations(algorithm, vary or {}))
    return [PopulationSolver(case, label, budget, group, note=note) for group in groups]
