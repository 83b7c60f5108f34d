"""What a job needs of every solver. A *row* is one run of one of the solver's settings."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpthoa_torch.algorithms.worker_pool import WorkerPool, split
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.kernels.machine.first_compile import Rehearsal
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import Budget


@dataclass(frozen=True)
class Solver(ABC):
    """The runs of one method on one case. Making one refuses what cannot be run.

    It starts its runs in batches, which advance, are saved and are restored as a `WorkerPool`.
    """

    case: Case
    label: str
    budget: Budget
    note: str | None = field(default=None, kw_only=True)  # why it is not on its job's device

    @abstractmethod
    def start(self, rows: range) -> WorkerPool:
        """Some rows, ready to advance together."""

    @abstractmethod
    def batch_size(self) -> int:
        """The most rows that advance together."""

    @property
    def rows(self) -> range:
        return range(self.budget.runs)

    @property
    def iterations(self) -> int:
        """The most that a run takes."""
        return self.budget.iterations

    @property
    def place(self) -> Path:
        """Where its batches are kept, under `data/`."""
        return Path(self.case.subject.name, self.label)

    def described(self, outcome: Outcome, setting: int) -> Outcome:
        """The outcome of one of its settings, with all that only the solver knows of it."""
        return outcome

    def method_of(self, setting: int) -> tuple[type, Mapping[str, Any]]:
        """The class that does the search in one of its settings, and the constants."""
        return type(self), {}

    def poor_start(self, outcome: Outcome) -> str | None:
        """Words for a good point set that began far below a random drop, if it did."""
        return None

    def rehearsals(self) -> list[Rehearsal]:
        """The parts of its work that other cores can compile while its search is compiled."""
        return []

    def warm_up(self) -> None:  # noqa: B027
        """Compile and load its kernels, so that this is not timed as search."""


def batches(rows: range, size: int) -> list[range]:
    """Divide rows into as few batches of even length as the limit `size` allows."""
    return split(rows, -(-len(rows) // size))
