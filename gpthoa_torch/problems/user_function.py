"""A user's objective or constraint, called in the form that it takes."""

import inspect
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError

LAST_AXIS = "work along the last axis alone, as in x[..., 0] and x.sum(-1)"


def check_takes_one(function: Any, name: str, what: str) -> None:
    """Refuse anything but a function that can be called with one argument, which is `what`."""
    if not callable(function):
        raise InputError(f"{name}: must be a function of {what}")
    try:
        inspect.signature(function, follow_wrapped=False).bind(None)
    except ValueError:  # Some built-in functions have no signature.
        pass
    except TypeError:
        raise InputError(
            f"{name}: must take just {what}; bind any other argument with functools.partial"
        ) from None


class UserFunction:
    """Maps points `(runs, members, dim)` to values `(runs, members)`.

    A constraint may give several values for each point, and always gets an axis for them.
    `name` is what errors call it.
    """

    def __init__(
        self, function: Any, name: str, vectorized: bool = True, is_constraint: bool = False
    ) -> None:
        check_takes_one(function, name, "x" + ", and be <= 0 where it is met" * is_constraint)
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
        several = ", stack several values along it" * self.is_constraint
        raise InputError(
            f"{self.name}: must map points {tuple(x.shape)} to values {tuple(shape)}, got "
            f"{tuple(values.shape)}; {LAST_AXIS}{several}, or pass vectorized=False"
        )
