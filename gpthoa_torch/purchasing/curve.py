"""What other coverages would cost, by short searches from the plan."""

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.purchasing.buyer import Buyer, better

ROUNDS = 5
BELOW = (0.2, 0.1, 0.05, 0.02, 0.01)  # the shares by which the curve's points cover less
ABOVE = (0.5, 0.9)  # and the parts of the rest that they cover more


def coverages_around(asked: float | None, reached: float) -> list[float]:
    """The coverages at which to draw the curve, around that of a plan."""
    level = min(asked or reached, reached)
    above = [level + part * (1 - level) for part in ABOVE if level == (asked or reached) < 0.9999]
    return [*(level - share for share in BELOW if level > share), *above]


def quick_cost(
    buyer: Buyer, order: Floats, seed: int, coverage: float
) -> tuple[float, float] | None:
    """The exact coverage and the cost of an order that reaches `coverage`, if one is found."""
    buyer, rng = Buyer(buyer.market.asking(coverage), buyer.choice), np.random.default_rng(seed)
    best = better(buyer.pruned(buyer.judged(order)), buyer.first_offer(rng))
    for _ in range(ROUNDS):
        best = buyer.improved(best, rng)
    return (1 - best.verdict.missed, best.verdict.cost) if best.verdict.is_met else None
