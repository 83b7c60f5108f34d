"""Points under constraints ranked as plans are: by violation first, and then by objective."""

import math
from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor

from gpthoa_torch.plans.requirement import Attainment, Requirement

LARGE, HUGE = 1e20, 1e30


def ranked_cost(objective: Tensor, violations: Sequence[Tensor | None], ceiling: float) -> Tensor:
    """One cost that orders points as that rule does, so that any algorithm can minimize it.

    A point with no violation costs its objective, which must be below `ceiling`. The violations go
    from the mildest kind to the gravest, and are 0 where a point meets that kind. A point costs
    more than any whose gravest violation is of a milder kind, provided that those are at most 1.
    """
    cost = objective
    for gravity, violation in enumerate(violations, 1):
        if violation is not None:
            cost = torch.where(violation > 0, ceiling * (gravity + violation), cost)
    return cost


def objective_and_miss(
    requirements: Sequence[Requirement], objective: Tensor, attained: Attainment
) -> tuple[Tensor, Tensor | None]:
    """The objective that any requirement puts in this one's place, and their worst miss."""
    for each in requirements:
        own = each.objective(attained)
        objective = objective if own is None else own
    misses = [miss for each in requirements if (miss := each.miss(attained)) is not None]
    return objective, reduce(torch.maximum, misses) if misses else None


def gains_on(cost: Tensor, before: Tensor, share: float, ceiling: float) -> Tensor:
    """Whether a ranked cost is lower than `before` by a share of that objective or violation."""
    return cost < before - share * before.fmod(ceiling).abs()


def is_feasible(cost: Tensor, ceiling: float) -> Tensor:
    """Whether a ranked cost is that of a point with no violation."""
    return cost < ceiling


def ranked_at_any_scale(objective: Tensor, violations: Sequence[Tensor | None]) -> Tensor:
    """`ranked_cost` under `HUGE`, for values of any size. NaN is the worst value of each.

    Violations go by their logarithm, and so do objectives past `LARGE`.
    """
    kind = torch.finfo(objective.dtype)
    objective = objective.nan_to_num(kind.max, kind.max, -math.inf)
    objective = torch.where(objective > LARGE, LARGE * (1 + (objective / LARGE).log()), objective)
    least, most = math.log(kind.tiny * kind.eps) - 1, math.log(kind.max) + 1
    shares = [
        each if each is None else (each.nan_to_num(kind.max).log() - least) / (most - least)
        for each in violations
    ]
    return ranked_cost(objective, shares, HUGE)


def objective_in(cost: Tensor) -> Tensor:
    """The objective behind a cost from `ranked_at_any_scale`; infinity if there is a violation."""
    objective = torch.where(cost > LARGE, LARGE * (cost / LARGE - 1).exp(), cost)
    return objective.masked_fill(objective > torch.finfo(cost.dtype).max / 2, math.inf)
