"""What other coverages would cost, by short searches from the plan."""

from dataclasses import replace

import numpy as np

from gpthoa_torch.goals.coverage import Coverage
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.purchasing.judge import Judge, better
from gpthoa_torch.purchasing.local_search import LocalSearch

ROUNDS = 3
BELOW = (0.2, 0.1, 0.05, 0.02, 0.01)  # the shares by which the curve's points cover less
ABOVE = (0.5, 0.9)  # and the parts of the rest that they cover more


def coverages_around(asked: float | None, reached: float) -> list[float]:
    """The coverages at which to draw the curve, around that of a plan."""
    level = min(asked or reached, reached)
    above = [level + part * (1 - level) for part in ABOVE if level == (asked or reached) < 0.9999]
    return [*(level - share for share in BELOW if level > share), *above]


def quick_cost(
    search: LocalSearch, order: Floats, seed: int, coverage: float
) -> tuple[float, float] | None:
    """The exact coverage and the cost of an order that reaches `coverage`, if one is found."""
    others = [
        each for each in search.task.asked if each.key not in ("goal.coverage", "goal.budget")
    ]
    task = replace(search.task, asked=(Coverage(coverage), *others))
    search = LocalSearch(Judge(task, search.judge.backend), search.cover)
    rng = np.random.default_rng(seed)
    best = better(search.pruned(search.ranked(order)), search.first_order(rng))
    for _ in range(ROUNDS):
        best = search.improved(best, rng)
    return (1 - best.rank.missed, best.rank.outlay) if best.rank.is_met else None
