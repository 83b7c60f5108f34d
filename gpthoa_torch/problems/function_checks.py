"""Try a user's function before a search: what does it take, and does it read a batch rightly?"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from gpthoa_torch.errors import InputError
from gpthoa_torch.problems.user_function import LAST_AXIS, UserFunction

# What a function raises when it is given the wrong kind or shape of points.
MISMATCHES = (TypeError, IndexError, ValueError, RuntimeError, AttributeError, AssertionError)
ROUNDS = 12  # after so many, noise passes for dependence about once in a million tries
NEGLIGIBLE = 1e-4  # of the spread of the values
CURE = f"{LAST_AXIS}, or pass vectorized=False"


class Habits(TorchFunctionMode):
    """Notes what a function does with tensors, while it runs within this context."""

    uses_numpy = False  # whether it passes them to NumPy's functions
    asks_the_length = False
    has_numpys_spread = False  # whether it asks for `std` or `var` in NumPy's words

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, kwargs = getattr(func, "__name__", ""), kwargs or {}
        self.uses_numpy |= name == "__array_wrap__"
        self.asks_the_length |= name == "__len__"
        self.has_numpys_spread |= name in ("std", "var") and kwargs.keys() == {"axis"}
        return func(*args, **kwargs)


def try_out(function: UserFunction, x: Tensor, others: Tensor) -> None:
    """Settle whether a function gets tensors or arrays, and refuse one that misreads a batch.

    `x` and `others` are different points, shaped as those of the search.
    """
    if not function.vectorized:
        _in_either_form(function, x[:1, :1])
        return
    values, habits = _on_a_batch(function, x)
    if habits.has_numpys_spread and not function.takes_numpy:
        warnings.warn(
            f"{function.name}: is given a tensor, whose std and var divide by n - 1. For NumPy's, "
            "begin with x = numpy.asarray(x)",
            stacklevel=4,
        )
    # Every other point is kept, so that neither its neighbours nor its place in other runs are.
    runs, members = (torch.arange(size, device=x.device) for size in x.shape[:2])
    is_even = (runs[:, None] + members) % 2 == 0
    for kept in (is_even, ~is_even):
        if depends(function, x, x.where(kept[..., None], others), kept, values):
            raise InputError(
                f"{function.name}: its value at a point changes with the other points of the batch "
                f"{tuple(x.shape)}; {CURE}"
            )
    if (function.takes_numpy or habits.asks_the_length) and _counts_runs(function, x, values):
        raise InputError(
            f"{function.name}: its value at a point changes with the size of the batch "
            f"{tuple(x.shape)}; write x.shape[-1] for len(x), or pass vectorized=False"
        )
    if values.ndim == 3 and values.shape[2] > 1:
        alone = _on_one_point(function, x)
        if alone is not None and alone.shape[2] != values.shape[2]:
            raise InputError(
                f"{function.name}: gives {alone.shape[2]} values for one point, but "
                f"{values.shape[2]} for each of a batch; {CURE}"
            )


def _on_a_batch(function: UserFunction, x: Tensor) -> tuple[Tensor, Habits]:
    """A vectorized function's first values. One that is made for one point is told so."""
    try:
        with Habits() as habits, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "__array_wrap__")
            values = _in_either_form(function, x)
    except MISMATCHES as error:
        if isinstance(error, InputError) or _on_one_point(function, x) is None:
            raise
        raise InputError(
            f"{function.name}: takes one point, but is given many as {tuple(x.shape)}; pass "
            f"vectorized=False, or {LAST_AXIS}"
        ) from None
    if habits.uses_numpy:
        function.takes_numpy = True
        values = _in_either_form(function, x)
    return values, habits


def _on_one_point(function: UserFunction, x: Tensor) -> Tensor | None:
    """What a function gives for the first point alone, or None if it fails on that."""
    single = UserFunction(function.function, function.name, False, function.is_constraint)
    with suppress(*MISMATCHES):
        return _in_either_form(single, x[:1, :1])
    return None


def _in_either_form(function: UserFunction, x: Tensor) -> Tensor:
    """The values at `x`. A function that fails gets the other form from now on, if that works."""
    errors = []
    for _ in range(2):
        try:
            return function(x)
        except MISMATCHES as error:
            errors.append(error)
            function.takes_numpy = not function.takes_numpy
    raise next((each for each in errors if isinstance(each, InputError)), errors[0])


def _counts_runs(function: UserFunction, x: Tensor, values: Tensor) -> bool:
    """Whether the values change when the batch has one more run, if it can have."""
    longer, everywhere = torch.cat([x, x[:1]]), torch.ones_like(x[..., 0], dtype=torch.bool)
    with suppress(*MISMATCHES):
        return depends(lambda each: function(each)[: len(x)], x, longer, everywhere, values)
    return False


def depends(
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
