"""A user's objective or constraint, called in the form that it takes."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.world.own_functions import as_numbers, check_takes

LAST_AXIS = "work along the last axis alone, as in x[..., 0] and x.sum(-1)"


class UserFunction:
    """Maps points `(runs, members, dim)` to values `(runs, members)`.

    A constraint may give several values for each point, and always gets an axis for them.
    One that is called for each point may return None, which counts as NaN. `name` is what errors
    call it.
    """

    def __init__(
        self, function: Any, name: str, vectorized: bool = True, is_constraint: bool = False
    ) -> None:
        check_takes(function, name, "x" + ", and be <= 0 where it is met" * is_constraint)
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
        some = next((one for one in each if one is not None), 0)
        each = [np.full(np.shape(some), np.nan) if one is None else one for one in each]
        values = self._checked(each, x, (len(each),))
        return values.view(*x.shape[:-1], *values.shape[1:])

    def _checked(self, given: Any, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        """What the function returned, as a tensor like `x` with one row for each point."""
        values = as_numbers(given, self.name, self.is_constraint)
        if self.is_constraint and shape in (values.shape, values.shape[:-1]):
            return values.to(x).reshape(*shape, -1)
        if values.shape == shape or (not self.vectorized and values.shape == (*shape, 1)):
            return values.to(x).reshape(shape)
        if not self.vectorized:
            got = str(tuple(values.shape[1:]))
            raise InputError(f"{self.name}: must return one number for a point, got shape {got}")
        several = ", stack several values along it" * self.is_constraint
        raise InputError(
            f"{self.name}: must map points {tuple(x.shape)} to values {tuple(shape)}, got "
            f"{tuple(values.shape)}; {LAST_AXIS}{several}, or pass vectorized=False"
        )
