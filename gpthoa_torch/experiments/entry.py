"""One algorithm on one case, in settings that can share a batch. A *row* is one run of one."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import Any

from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.algorithms.variations import Variation, batchable_groups, variations
from gpthoa_torch.algorithms.worker_pool import WorkerPool, split
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.machine.devices import free_bytes
from gpthoa_torch.limits import MAX_COORDINATES, MAX_ITERATIONS
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.settings import Budget

# Coordinates in one batch's population: about a cache's worth on the CPU, and 128 MB on a GPU.
CPU_BATCH, GPU_BATCH = 2**19, 2**25
POPULATIONS_A_STEP = 4  # that the sizes above allow for
COPIES = 40  # of the population that a step may hold at once, with room to spare


@dataclass(frozen=True)
class Entry:
    """The runs of one algorithm on one case. Making one refuses what cannot be run."""

    case: Case
    label: str
    variations: Sequence[Variation]
    budget: Budget
    note: str | None = None  # why it runs on another device than its job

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
        """Where its batches are kept, under `data/`."""
        first = self.variations[0]
        return Path(
            self.case.subject.name, f"{self.label}.{first.number}" if first.changes else self.label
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
            raise InputError(
                f"evaluations: {self.label} cannot spend {allowed:,}; its start takes "
                f"{spent(0):,}, an iteration {spent(1) - spent(0):,}"
            )
        enough = next(2**k for k in count() if spent(2**k) > allowed)
        return bisect_right(range(enough), allowed, key=spent) - 1

    def iteration_after(self, evaluations: int) -> int:
        """The iteration by whose end a run has made so many evaluations."""
        spent = partial(self.algorithm.evaluations, self.budget.population)
        return bisect_left(range(self.iterations), evaluations, key=spent)

    def standard_budget(self, variation: Variation) -> tuple[int, int] | None:
        """The population and iterations, if the algorithm's constants are its defaults."""
        standard = vars(variation.algorithm) == CONSTANTS.get(self.label)
        return (self.budget.population, self.iterations) if standard else None

    def pool(self, rows: range) -> WorkerPool:
        """The engines that advance some rows together."""
        budget = self.budget
        own = [self.variations[row // budget.runs].algorithm for row in rows]
        runs = [row % budget.runs for row in rows]
        return WorkerPool(own, self.problem, budget.seed, runs, budget.population, self.iterations)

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


def entries_of(
    case: Case,
    label: str,
    algorithm: Algorithm[Any],
    budget: Budget,
    vary: Mapping[str, Sequence[Any]] | None = None,
) -> list[Entry]:
    """One algorithm on one case: an entry for each group of settings that can share a batch.

    Under `device=auto`, one whose every step would wait for the host is given the CPU.
    """
    note, free_choice = None, budget.device == "auto" and budget.backend in ("auto", "torch")
    on_gpu = case.problem.backend.device != "cpu"
    if free_choice and on_gpu and (reason := algorithm.waits_for_host(case.problem)):
        case = case.on(choose_backend(budget.backend, "cpu"))
        note = f"{label} runs on the CPU, since {reason}; device=cuda keeps it on the GPU"
    groups = batchable_groups(variations(algorithm, vary or {}))
    return [Entry(case, label, group, budget, note) for group in groups]


def batches(rows: range, size: int) -> list[range]:
    """Divide rows into as few batches of even length as the limit `size` allows."""
    return split(rows, -(-len(rows) // size))
