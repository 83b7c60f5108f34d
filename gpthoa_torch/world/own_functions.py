"""A user's own functions: whether they take what they will be given, and what they return."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import OWN_ERROR, InputError


def check_takes(function: Any, name: str, what: str, arguments: int = 1) -> None:
    """Refuse anything but a function that takes so many arguments, which are `what`."""
    if not callable(function):
        raise InputError(f"{name}: must be a function of {what}")
    try:
        inspect.signature(function, follow_wrapped=False).bind(*[None] * arguments)
    except ValueError:  # Some built-in functions have no signature.
        pass
    except TypeError:
        raise InputError(
            f"{name}: must take just {what}; bind any other argument with functools.partial"
        ) from None


def called(function: Callable[..., Any], name: str, *arguments: Any) -> Any:
    """What a user's function returns. An exception from it gets a note that says whose it is.

    It runs outside inference mode, so that it may turn autograd on, or keep the tensors it makes.
    """
    try:
        with torch.inference_mode(False), torch.no_grad():
            return function(*arguments)
    except Exception as error:
        error.add_note(f"{OWN_ERROR}{name}")
        raise


def as_numbers(given: Any, name: str, is_constraint: bool = False) -> Tensor:
    """What the function called `name` has returned, as real numbers. Raises `InputError`."""
    try:
        values = given.detach() if isinstance(given, Tensor) else torch.tensor(np.array(given))
    except (TypeError, ValueError, RuntimeError):
        got = given[0] if isinstance(given, list) and given else given
        raise InputError(f"{name}: must return numbers, got {type(got).__name__}") from None
    if values.is_complex() or (is_constraint and values.dtype == torch.bool):
        cure = "; write a <= b as a - b" * is_constraint
        raise InputError(f"{name}: must return real numbers, got {values.dtype}{cure}")
    return values
