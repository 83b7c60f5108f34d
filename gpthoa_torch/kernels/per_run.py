"""A constant that differs among the runs of a batch, and behaves as a Python number does."""

import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.utils._pytree import tree_leaves, tree_map

ALL = slice(None)  # the index that selects every run


def _reflected(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """The two methods of `PerRun` for a binary operator, such as `__add__` and `__radd__`."""

    def forward(self: "PerRun", other: Any) -> Any:
        if isinstance(other, Tensor) and operation is operator.truediv:
            return self.beside(other) * other.reciprocal()  # as torch divides a number
        if isinstance(other, Tensor):
            return operation(self.beside(other), other)
        return PerRun(operation(self.values, other.values if isinstance(other, PerRun) else other))

    def backward(self: "PerRun", other: Any) -> Any:
        if isinstance(other, Tensor):
            return operation(other, self.beside(other))
        return PerRun(operation(other, self.values))

    return forward, backward


class PerRun:
    """A constant with one value for each run of a batch, usable in arithmetic like a float.

    With numbers it works in float64, and beside a tensor it is rounded to that tensor's type. That
    is what a float does, so each run gets the digits that it would get alone. The tensor must have
    the runs on its first axis, unless it is a single point, `(dim,)`.
    """

    def __init__(self, values: NDArray[np.float64]) -> None:
        self.values = values

    __add__, __radd__ = _reflected(operator.add)
    __sub__, __rsub__ = _reflected(operator.sub)
    __mul__, __rmul__ = _reflected(operator.mul)
    __truediv__, __rtruediv__ = _reflected(operator.truediv)

    def __neg__(self) -> "PerRun":
        return PerRun(-self.values)

    def __pow__(self, exponent: float) -> "PerRun":
        return PerRun(np.array([value**exponent for value in self.values.tolist()]))

    def __bool__(self) -> bool:
        raise TypeError("a constant that decides a branch must be listed in `shaping`")

    def beside(self, other: Tensor) -> Tensor:
        """The values as a tensor that broadcasts against `other`, on its device and in its type."""
        dtype = other.dtype if other.is_floating_point() else torch.float32
        values = torch.from_numpy(self.values).to(other.device, dtype, non_blocking=True)
        return values.view(-1, *[1] * (other.ndim - 1 if other.ndim > 1 else 2))

    @classmethod
    def __torch_function__(cls, function: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        """Let torch functions take a `PerRun`, by matching it to their first tensor argument."""
        other = next(each for each in tree_leaves((args, kwargs)) if isinstance(each, Tensor))
        args, kwargs = tree_map(
            lambda each: each.beside(other) if isinstance(each, cls) else each, (args, kwargs or {})
        )
        return function(*args, **kwargs)


def per_run(values: Sequence[Any]) -> Any:
    """A `PerRun` of one value for each run, or the plain value if all runs have the same."""
    return values[0] if len(set(values)) == 1 else PerRun(np.array(values, np.float64))


def for_each_value(work: Callable[..., Tensor], constants: Sequence[Any], device: str) -> Tensor:
    """Call `work(rows, *numbers)` once for each group of runs whose `constants` are equal.

    This serves kernels that take a constant only as a plain number. `rows` indexes the group's
    runs, and the results are put together in the order of the runs.
    """
    if not any(isinstance(each, PerRun) for each in constants):
        return work(ALL, *constants)
    columns = np.broadcast_arrays(*(getattr(each, "values", each) for each in constants))
    rows = defaultdict(list)
    for row, numbers in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        rows[numbers].append(row)
    indices = [torch.tensor(own).to(device, non_blocking=True) for own in rows.values()]
    parts = torch.cat([work(index, *numbers) for index, numbers in zip(indices, rows, strict=True)])
    return torch.empty_like(parts).index_copy_(0, torch.cat(indices), parts)
