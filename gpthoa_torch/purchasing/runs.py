"""Some independent runs of a purchase, which advance a round of the local search at a time."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from gpthoa_torch.algorithms.engine import CHECK_EVERY, Arrays
from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.purchasing.judge import Ranked
from gpthoa_torch.purchasing.local_search import LocalSearch
from gpthoa_torch.purchasing.orders import padded, unpadded

STALL = 25  # rounds without a gain, after which a run stops


class PurchaseRuns:
    """The `Runs` of a purchase. A run's leader is its best order, padded, with its cost."""

    def __init__(
        self, search: LocalSearch, seed: int, runs: Sequence[int], iterations: int
    ) -> None:
        self.search, self.seed, self.runs, self.iterations = search, seed, runs, iterations
        self.iteration, self.best = -1, list[Ranked]()
        self.evaluations: NDArray[np.int64] = np.zeros(len(runs), np.int64)  # its rounds
        self.idle = np.zeros(len(runs), np.int64)  # the rounds since each last gained
        self.active = np.arange(len(runs))

    @property
    def finished(self) -> bool:
        return self.iteration >= self.iterations or not len(self.active)

    @property
    def leader(self) -> Population:
        orders = padded([each.order for each in self.best], self.search.cover.most)
        costs = np.array([each.rank.outlay for each in self.best])
        return Population(torch.from_numpy(orders), torch.from_numpy(costs))

    def advance(self, iterations: int = 1) -> None:
        for _ in range(iterations):
            if not self.finished:
                with torch.inference_mode():
                    self._step()

    def _step(self) -> None:
        self.iteration += 1
        for k in self.active.tolist():
            rng = np.random.default_rng([self.seed, self.runs[k], self.iteration])
            if self.iteration == 0:
                self.best.append(self.search.first_order(rng))
                continue
            old, self.best[k] = self.best[k], self.search.improved(self.best[k], rng)
            # The last part of a rank is the coverage to spare, which is no reason to go on.
            self.idle[k] = 0 if self.best[k].rank[:-1] < old.rank[:-1] else self.idle[k] + 1
        self.evaluations = self.evaluations + np.isin(np.arange(len(self.runs)), self.active)
        self.active = self.active[[not self.search.is_optimal(self.best[k]) for k in self.active]]
        if self.iteration % CHECK_EVERY == CHECK_EVERY - 1:
            self.active = self.active[self.idle[self.active] < STALL]

    def snapshot(self) -> Arrays:
        orders, costs = self.leader
        return {
            "iteration": np.array(self.iteration),
            "evaluations": self.evaluations,
            "active": self.active,
            "state.idle": self.idle[self.active],
            "leader.position": orders.numpy()[:, None],
            "leader.cost": costs.numpy()[:, None],
        }

    def restore(self, arrays: Arrays) -> None:
        self.iteration, self.evaluations = int(arrays["iteration"]), arrays["evaluations"]
        self.active = arrays["active"]
        self.idle[self.active] = arrays["state.idle"]
        self.best = [self.search.ranked(unpadded(row)) for row in arrays["leader.position"]]
