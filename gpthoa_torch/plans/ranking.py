"""The one rule by which a plan is better than another.

Two searches keep to it in loops of their own: `problems/ranking.py` on tensors, and
`kernels/host/covering.py` among candidates.
"""

import math
from typing import NamedTuple

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures

DIGITS = 9  # of a share; rounding must not make a dearer plan seem to cover more


class Rank(NamedTuple):
    """How good a plan is. The lesser of two is the better."""

    faults: float  # against its requirements, the coverage apart
    shortfall: float  # of the coverage that will do or, where none will, of the whole site
    lesser_faults: int
    outlay: float  # its cost, its mean move, or minus its fitness
    free: int  # the sensors bought at no cost, of which it should take no more than it needs
    missed: float  # the share that is not covered

    @property
    def is_met(self) -> bool:
        return not (self.faults or self.shortfall)

    @property
    def is_valid(self) -> bool:
        return self.faults < math.inf


INVALID = Rank(math.inf, 1.0, 0, math.inf, 0, 1.0)  # of what is no plan at all


def rank_of(plan: Plan, figures: Figures) -> Rank:
    """The rank of a plan with these figures. `goal_met` spares it from judging the requirements."""
    task, bill = plan.task, plan.bill
    missed = 1 - float(task.covered(figures))
    will_do = 0.0 if task.objective == "coverage" else task.may_miss
    shortfall = max(round(missed - will_do, DIGITS), 10.0**-DIGITS)
    if (will_do and task.covers_enough(figures)) or missed <= 0:
        shortfall = 0.0
    judges = [] if figures.get("goal_met") else task.requirements
    faults, lesser = map(
        sum, zip((0, 0), *(each.faults(plan, figures) for each in judges), strict=True)
    )
    free = int((bill.prices + bill.fitting == 0)[~plan.fleet.fixed].sum()) if bill else 0
    outlay = figures["cost" if bill else "amd"]
    if task.objective == "fitness":
        shortfall, outlay = shortfall * bool(task.coverage), -figures["fitness"]
    return Rank(faults, shortfall, lesser, outlay, free, missed)
