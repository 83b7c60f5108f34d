"""SciPy's `LinearConstraint` and `NonlinearConstraint`, and the repair of their equalities."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.problems.user_function import UserFunction

TOLERANCE = 1e-4  # within which an equality holds, as in the CEC benchmarks
NEWTON_STEPS = 3


def is_scipys(constraint: Any) -> bool:
    return hasattr(constraint, "lb") and hasattr(constraint, "ub")


class RangeConstraint:
    """`lb <= values <= ub`. As in SciPy, a nonlinear function is given one point at a time."""

    def __init__(self, given: Any, name: str, like: Tensor) -> None:
        """`like` is a point."""
        self.name = name
        if hasattr(given, "A"):
            matrix = like.new_tensor(given.A.toarray() if hasattr(given.A, "toarray") else given.A)
            if matrix.shape[1] != len(like):
                raise InputError(
                    f"{name}: A has {matrix.shape[1]} columns for {len(like)} dimensions"
                )
            self.values = UserFunction(
                lambda x: (x[..., None, :] * matrix).sum(-1), name, True, True
            )
        else:
            self.values = UserFunction(getattr(given, "fun", None), name, False, True)
        self.low, self.high = map(like.new_tensor, np.broadcast_arrays(given.lb, given.ub))
        self.is_equality = self.low == self.high

    def _checked_values(self, x: Tensor) -> Tensor:
        values = self.values(x)
        if self.low.numel() not in (1, values.shape[-1]):
            raise InputError(
                f"{self.name}: gives {values.shape[-1]} values for {self.low.numel()} bounds"
            )
        return values

    def __call__(self, x: Tensor) -> Tensor:
        """How far each value is outside its range, and so <= 0 where it is met."""
        values = self._checked_values(x)
        return (self.low - values).maximum(values - self.high) - TOLERANCE * self.is_equality

    def residuals(self, x: Tensor) -> Tensor:
        """How far each equality is off, with its sign; 0 for the other values."""
        return (self._checked_values(x) - self.low).where(self.is_equality, 0)


def onto_equalities(
    x: Tensor, constraints: list[RangeConstraint], lower: Tensor, upper: Tensor, is_free: Tensor
) -> Tensor:
    """Points `(n, dim)` after Newton's steps toward the equalities, within the box.

    Hardly any step of a search keeps to a curved surface by chance. Only the dimensions that are
    `is_free` move, and derivatives are finite differences.
    """

    def residuals(points: Tensor) -> Tensor:
        return torch.cat([each.residuals(points) for each in constraints], dim=-1).nan_to_num(
            0, 0, 0
        )

    x, span = x.clone(), upper - lower
    rows, step = torch.arange(len(x), device=x.device), torch.finfo(x.dtype).eps ** 0.5
    for _ in range(NEWTON_STEPS):
        off = residuals(x[rows, None])
        is_off = (off.abs() > TOLERANCE).any(dim=2)[:, 0]
        if not len(rows := rows[is_off]):
            break
        at, off = x[rows, None], off[is_off]
        inward = torch.where(at > (lower + upper) / 2, -step, step).to(x.dtype).mT  # in spans
        slopes = (residuals(at + inward * span.diag()) - off) / inward * is_free[:, None]
        move = -off @ torch.linalg.pinv(slopes)
        is_blocked = ((at <= lower) & (move < 0)) | ((at >= upper) & (move > 0))
        move = -off @ torch.linalg.pinv(slopes * ~is_blocked.mT)
        x[rows] = (at + move * span).clamp(lower, upper)[:, 0]
    return x
