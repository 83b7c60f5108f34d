"""A purchase as a problem and an algorithm, so that the engine gives it batches and checkpoints.

A point is an order, flattened, with rows to spare whose product is `SPARE`.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Search
from gpthoa_torch.checks import Within
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.purchasing.buyer import Buyer, Offer
from gpthoa_torch.purchasing.choice import Choice
from gpthoa_torch.purchasing.market import PRODUCT, Market

SPARE = -1


def order_in(point: Floats) -> Floats:
    rows = point.reshape(-1, 4)
    return rows[rows[:, PRODUCT] != SPARE]


class PurchaseProblem(Problem):
    """The orders of a market. Their verdicts rank them, and no one number could."""

    objection = "only experiment=purchase can choose what to buy"
    pure = True

    def __init__(self, market: Market, choice: Choice | None = None) -> None:
        self.market, self.backend = market, market.backend
        self.buyer = Buyer(market, choice or Choice(market))
        self.lower = torch.full((4 * self.buyer.choice.most,), SPARE, dtype=torch.float64)
        self.upper = torch.full_like(self.lower, torch.inf)

    def cost(self, x: Tensor) -> Tensor:
        """What each order costs to buy and fit."""
        costs = [self.market.judge(order_in(point)).cost for point in x.flatten(0, -2).numpy()]
        return x.new_tensor(costs).view(x.shape[:-1])

    def point_of(self, order: Floats) -> Tensor:
        point = self.lower.clone()
        point[: order.size] = torch.tensor(order.ravel())
        return point


class Progress(NamedTuple):
    """The state of a purchase, beside each run's best order, which is its leader."""

    idle: Tensor  # (runs,): the rounds since its cost last fell, or its coverage rose


@dataclass(frozen=True)
class Buying(Algorithm[Progress]):
    """Each iteration is one round of the `Buyer`. A run stops after `stall` without a gain."""

    stall: Annotated[int, Within(1)] = 25

    State = Progress
    honours_goals = True

    def start(self, search: Search[PurchaseProblem]) -> Progress:
        buyer = search.problem.buyer
        self._lead(search, [buyer.first_offer(rng) for rng in self._generators(search)])
        return Progress(torch.zeros(len(search.runs), dtype=torch.int64))

    def step(self, state: Progress, search: Search[PurchaseProblem]) -> Progress:
        buyer = search.problem.buyer
        old = [buyer.judged(order_in(point)) for point in search.leader.position[:, 0].numpy()]
        new = [buyer.improved(*each) for each in zip(old, self._generators(search), strict=True)]
        self._lead(search, new)
        gained = [b.verdict[:-1] < a.verdict[:-1] for a, b in zip(old, new, strict=True)]
        return Progress((state.idle + 1) * ~torch.tensor(gained))

    def runs_that_stalled(self, state: Progress) -> Tensor:
        return state.idle >= self.stall

    def evaluations(self, population: int, iterations: int) -> int:
        """Its rounds. The exact areas that a round takes vary too much to be a budget."""
        return iterations + 1

    def objection(self, problem: Problem) -> str | None:
        return None if isinstance(problem, PurchaseProblem) else "it needs a price list"

    @staticmethod
    def _generators(search: Search[PurchaseProblem]) -> list[np.random.Generator]:
        """Each run's random numbers for this iteration."""
        runs = search.runs.tolist()
        return [np.random.default_rng([search.seed, run, search.iteration]) for run in runs]

    @staticmethod
    def _lead(search: Search[PurchaseProblem], offers: list[Offer]) -> None:
        points = torch.stack([search.problem.point_of(each.order) for each in offers])
        costs = points.new_tensor([each.verdict.cost for each in offers])
        search.leader = type(search.leader)(points[:, None], costs[:, None])
        search.evaluations += 1
