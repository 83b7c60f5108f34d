"""Points under constraints ranked as plans are: by violation first, and then by objective."""

from collections.abc import Sequence

import torch
from torch import Tensor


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


def gains_on(cost: Tensor, before: Tensor, share: float, ceiling: float) -> Tensor:
    """Whether a ranked cost is lower than `before` by a share of that objective or violation."""
    return cost < before - share * before.fmod(ceiling).abs()


def is_feasible(cost: Tensor, ceiling: float) -> Tensor:
    """Whether a ranked cost is that of a point with no violation."""
    return cost < ceiling
