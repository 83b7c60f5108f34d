"""What an equation is applied to: tensors and numbers, and values that are not worked out yet.

Each stands for a tensor that broadcasts to `(runs, members, dim)`. A back end that fuses works it
out where it is used, and never writes it to memory.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.kernels.per_run import PerRun
from gpthoa_torch.kernels.poses import both_axes


class Stream(NamedTuple):
    """The name of one sequence of random numbers in each run of a batch."""

    seed: int
    runs: Tensor  # (runs,) int64
    iteration: int
    draw: int


class Draw(NamedTuple):
    """The first random numbers of a stream, as `(runs, members, dim)`."""

    stream: Stream
    freedom: float  # the degrees of freedom of Student's t, or 0 for uniform numbers
    members: int
    dim: int


class Rows(NamedTuple):
    """Some `members`, `(runs, k)`, of each run of `values`, `(runs, members, dim)`."""

    values: Tensor
    members: Tensor


class Lengths(NamedTuple):
    """For each coordinate of `vectors`, the length of the vector that it belongs to.

    `vectors` is `(runs, members, dim)`, and each `axes` coordinates in a row make one vector.
    """

    vectors: Tensor
    axes: int


class Expression(NamedTuple):
    """`equation(*operands)`, element by element."""

    equation: Callable[..., Tensor]
    operands: tuple["Operand", ...]


Operand = Tensor | float | PerRun | Draw | Rows | Lengths | Expression


@lru_cache(64)
def run_numbers(runs: int) -> NDArray[np.int64]:
    """`(runs, 1)`: the index that goes before each run's members, in NumPy."""
    return np.arange(runs)[:, None]


def take(values: Tensor, members: Tensor) -> Tensor:
    """Pick `members`, `(runs, k)`, from each run of `values`, `(runs, members, ...)`."""
    if values.is_cpu:  # There `gather` goes element by element, while NumPy moves whole rows.
        picked = members.numpy()
        return torch.from_numpy(values.numpy()[run_numbers(len(picked)), picked])
    return values.gather(1, spread(members, values))


def spread(members: Tensor, values: Tensor) -> Tensor:
    """`members`, `(runs, k)`, as the index that `gather` and `scatter` need for whole rows."""
    return members.view(*members.shape, *[1] * (values.ndim - 2)).expand(-1, -1, *values.shape[2:])


def measured(lengths: Lengths) -> Tensor:
    """The tensor that `lengths` stands for."""
    vectors = lengths.vectors.unflatten(-1, (-1, lengths.axes))
    x, y, *others = (vectors * vectors).unbind(-1)
    size = sum(others, x + y).sqrt_()
    return (size[..., None].expand_as(vectors) if others else both_axes(size)).flatten(-2)
