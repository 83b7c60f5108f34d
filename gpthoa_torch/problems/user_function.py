"""A user's objective or constraint, called in the form that it takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError

# What a function raises when it is given the wrong kind or shape of points.
MISMATCHES = (TypeError, IndexError, ValueError, RuntimeError, AttributeError, AssertionError)
ROUNDS = 12  # after so many, noise passes for dependence about once in a million tries
NEGLIGIBLE = 1e-4  # of the spread of the values
LAST_AXIS = "work along the last axis alone, as in x[..., 0] and x.sum(-1)"


class UserFunction:
    """Maps points `(runs, members, dim)` to values `(runs, members)`.

    A constraint may give several values for each point, and always gets an axis for them.
    `name` is what errors call it.
    """

    def __init__(
        self, function: Any, name: str, vectorized: bool = True, is_constraint: bool = False
    ) -> None:
        if not callable(function):
            met = ", which is met where it is <= 0" * is_constraint
            raise InputError(f"{name}: must be a function{met}")
        self.function, self.name = function, name
        self.vectorized, self.is_constraint = vectorized, is_constraint
        self.takes_numpy = not vectorized  # One point is far quicker to work on as an array.

    def __call__(self, x: Tensor) -> Tensor:
        # A copy, so that a function that works in place cannot move the population. It runs
        # outside inference mode, so that it may turn autograd on, or keep the tensors it makes.
        with torch.inference_mode(False), torch.no_grad():
            points = x.cpu().numpy().copy() if self.takes_numpy else x.clone()
            if self.vectorized:
                return self._checked(self.function(points), x, x.shape[:-1])
            each = [self.function(point) for point in points.reshape(-1, x.shape[-1])]
            each = [one.detach().cpu().numpy() if isinstance(one, Tensor) else one for one in each]
        values = self._checked(each, x, (len(each),))
        return values.view(*x.shape[:-1], *values.shape[1:])

    def _checked(self, given: Any, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        """What the function returned, as a tensor like `x` with one row for each point."""
        try:
            values = given.detach() if isinstance(given, Tensor) else torch.tensor(np.array(given))
        except (TypeError, ValueError, RuntimeError):
            got = type(given if self.vectorized else given[0]).__name__
            raise InputError(f"{self.name}: must return numbers, got {got}") from None
        if values.is_complex() or (self.is_constraint and values.dtype == torch.bool):
            cure = "; write a <= b as a - b" * self.is_constraint
            raise InputError(f"{self.name}: must return real numbers, got {values.dtype}{cure}")
        if self.is_constraint and shape in (values.shape, values.shape[:-1]):
            return values.to(x).reshape(*shape, -1)
        if values.shape == shape or (not self.vectorized and values.shape == (*shape, 1)):
            return values.to(x).reshape(shape)
        if not self.vectorized:
            got = str(tuple(values.shape[1:]))
            raise InputError(f"{self.name}: must return one number for a point, got shape {got}")
        raise InputError(
            f"{self.name}: must map points {tuple(x.shape)} to values {tuple(shape)}, got "
            f"{tuple(values.shape)}; {LAST_AXIS}, or pass vectorized=False to get one point a call"
        )

    def try_out(self, x: Tensor, others: Tensor) -> None:
        """Find whether the function takes tensors or arrays, and refuse one that misreads a batch.

        `x` and `others` are different points, shaped as those of the search.
        """
        if not self.vectorized:
            self._in_either_form(x[:1, :1])
            return
        try:
            values = self._in_either_form(x)
        except InputError:
            raise
        except MISMATCHES:
            try:
                UserFunction(self.function, self.name, False, self.is_constraint).try_out(x, others)
            except MISMATCHES:
                pass
            else:
                raise InputError(
                    f"{self.name}: takes one point, but is given many as {tuple(x.shape)}; pass "
                    f"vectorized=False, or {LAST_AXIS}"
                ) from None
            raise
        # Every other point is kept, so that neither its neighbours nor its place in other runs are.
        runs, members = (torch.arange(size, device=x.device) for size in x.shape[:2])
        is_even = (runs[:, None] + members) % 2 == 0
        for kept in (is_even, ~is_even):
            if _depends(self, x, x.where(kept[..., None], others), kept, values):
                raise InputError(
                    f"{self.name}: its value at a point changes with the other points of the batch "
                    f"{tuple(x.shape)}; {LAST_AXIS}, or pass vectorized=False"
                )

    def _in_either_form(self, x: Tensor) -> Tensor:
        """The values at `x`, in the other form if the first fails. The first error is raised."""
        try:
            return self(x)
        except InputError:
            raise
        except MISMATCHES as first:
            self.takes_numpy = not self.takes_numpy
            try:
                return self(x)
            except InputError:
                raise
            except MISMATCHES:
                self.takes_numpy = not self.takes_numpy
            raise first


def _depends(
    function: Callable[[Tensor], Tensor], x: Tensor, changed: Tensor, kept: Tensor, values: Tensor
) -> bool:
    """Whether the values at the `kept` points, which `x` and `changed` share, depend on the others.

    The two batches take turns. Noise soon mixes a point's two sets of values, and dependence
    keeps them apart.
    """
    finite = values[values.isfinite()]
    if not kept.any() or not len(finite):
        return False
    spread = (finite - finite.median()).abs().median()
    tolerance = NEGLIGIBLE * spread + 100 * torch.finfo(x.dtype).eps * values[kept].abs()
    first, second = [values[kept]], []
    for _ in range(ROUNDS):
        second.append(function(changed)[kept])
        a, b = torch.stack(first), torch.stack(second)
        apart = (a.amin(0) - b.amax(0)).maximum(b.amin(0) - a.amax(0)) > tolerance
        if apart.reshape(len(apart), -1).double().mean(dim=0).max() < 0.25:
            return False
        first.append(function(x)[kept])
    return True
