"""Measure a layout as it is given, in the same way as a search's result."""

from dataclasses import dataclass

from gpthoa_torch.algorithms.search import Algorithm, Population, Search
from gpthoa_torch.algorithms.variations import Variation
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.entry import Entry
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.settings import Budget


@dataclass(frozen=True)
class Stay(Algorithm[Population]):
    """The algorithm that moves nothing."""

    def start(self, search: Search) -> Population:
        return search.scatter()

    def step(self, state: Population, search: Search) -> Population:
        return state

    def objection(self, problem: Problem) -> str | None:
        return None


def scoring_entry(case: Case) -> Entry:
    """An entry that only measures its case, whose sensors must all be fixed."""
    budget = Budget(
        runs=1,
        seed=0,
        population=1,
        iterations=0,
        evaluations=None,
        device="auto",
        backend="auto",
        batch=None,
    )
    return Entry(case, "as_given", [Variation(Stay())], budget)
