"""The solver of a purchase."""

from dataclasses import dataclass

from gpthoa_torch.algorithms.worker_pool import FEWEST, WorkerPool
from gpthoa_torch.experiments.purchase_case import PurchaseCase
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.purchasing.runs import PurchaseRuns

BATCH = 64  # runs


@dataclass(frozen=True)
class PurchaseSolver(Solver):
    """Independent runs of the local search. An iteration is one of its rounds."""

    case: PurchaseCase

    def start(self, rows: range) -> WorkerPool:
        def runs_of(part: slice) -> PurchaseRuns:
            return PurchaseRuns(self.case.search, self.budget.seed, rows[part], self.iterations)

        return WorkerPool(runs_of, len(rows), FEWEST)  # One run is enough work for a core.

    def batch_size(self) -> int:
        return self.budget.batch or BATCH
