"""An expression made ready for a fused kernel: its program, and a flat list of its operands."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.kernels.equations.operands import (
    Draw,
    Expression,
    Lengths,
    Operand,
    Rows,
    Stream,
    measured,
    take,
)
from gpthoa_torch.kernels.equations.tracing import Program, Tree, program_of
from gpthoa_torch.kernels.per_run import PerRun

Leaf = Tensor | float | Draw | Rows | Lengths


class Formula(NamedTuple):
    """A float32 expression as the kernels take it.

    Its tensors are 3-D, with their coordinates side by side in memory or one for all of a member's.
    Its draws, rows and lengths have the whole `shape`, and its lengths two axes.
    """

    program: Program
    leaves: list[Leaf]  # in the order of the program's operands
    shape: tuple[int, int, int]  # runs, members, dim
    stream: Stream | None  # the seed, runs and iteration that all its draws share


def formula_of(operand: Operand, drawn: Callable[[Draw], Tensor]) -> Formula | None:
    """`operand` as a formula, or None if only torch can work it out.

    `drawn` gives the numbers of any draw that a kernel cannot make in passing.
    """
    found: list[Any] = []
    equations: list[Callable[..., Any]] = []
    numbers: dict[int, int] = {}

    def flattened(part: Operand) -> Tree:
        if isinstance(part, Expression):
            equations.append(part.equation)
            return (part.equation, *map(flattened, part.operands))
        # Numbers stay apart, so that the program does not change when two happen to be equal.
        if isinstance(part, float | int) or id(part) not in numbers:
            numbers[id(part)] = len(found)
            found.append(part)
        return numbers[id(part)]

    tree = flattened(operand)
    program, shape = program_of(tree, len(found), equations), _shape(found)
    if program is None or shape is None:
        return None
    stream = next((each.stream for each in found if isinstance(each, Draw)), None)
    leaves = [_leaf(each, shape, stream, drawn, found) for each in found]
    return Formula(program, [*leaves, *program.literals], shape, stream)


def _own_shape(operand: Any) -> tuple[int, ...] | None:
    """The shape of the tensor that an operand stands for, or None if no kernel can take it."""
    if isinstance(operand, Tensor):
        return tuple(operand.shape) if operand.dtype in (torch.float32, torch.bool) else None
    if isinstance(operand, float | int):
        return ()
    if isinstance(operand, Draw):
        return operand.stream.runs.shape[0], operand.members, operand.dim
    if isinstance(operand, Rows):
        values, members = operand
        plain = values.dtype == torch.float32 and values.ndim == 3 and members.ndim == 2
        plain = plain and members.dtype == torch.int64 and members.shape[0] == values.shape[0]
        return (*members.shape, values.shape[2]) if plain else None
    if isinstance(operand, Lengths):
        vectors, axes = operand
        return _own_shape(vectors) if vectors.ndim == 3 and not vectors.shape[2] % axes else None
    return (len(operand.values), 1, 1) if isinstance(operand, PerRun) else None


def _shape(operands: list[Any]) -> tuple[int, int, int] | None:
    """The 3-D shape to which the operands broadcast, or None if they do not, or if it is empty."""
    sizes, axes = [1, 1, 1], 0
    for own in map(_own_shape, operands):
        if own is None or len(own) > 3:
            return None
        axes = max(axes, len(own))
        for axis, size in enumerate(own, 3 - len(own)):
            if size != 1 and size != sizes[axis]:
                if sizes[axis] != 1 or size == 0:
                    return None
                sizes[axis] = size
    return (sizes[0], sizes[1], sizes[2]) if axes == 3 else None


def _leaf(
    operand: Any,
    shape: tuple[int, int, int],
    stream: Stream | None,
    drawn: Callable[[Draw], Tensor],
    beside: list[Any],
) -> Leaf:
    """An operand in one of the forms that `Formula` allows, worked out now if it must be."""
    if isinstance(operand, float | int):
        return float(operand)
    if isinstance(operand, PerRun):
        values = torch.from_numpy(operand.values).view(-1, 1, 1)
        return values.to(_device(beside), torch.float32, non_blocking=True)
    if not isinstance(operand, Tensor):
        whole = _own_shape(operand) == shape
        if isinstance(operand, Rows):
            if whole:
                return Rows(operand.values.contiguous(), operand.members)
            operand = take(*operand)
        elif isinstance(operand, Lengths):
            if whole and operand.axes == 2:
                return Lengths(operand.vectors.contiguous(), 2)
            operand = measured(operand)
        else:
            own = operand.stream
            shared = stream and own.runs is stream.runs and own[::2] == stream[::2]
            if whole and shared and not isinstance(operand.freedom, PerRun):
                return Draw(*operand)
            operand = drawn(operand)
    tensor: Tensor = operand if operand.ndim == 3 else operand[(None,) * (3 - operand.ndim)]
    if tensor.dtype != torch.float32:
        tensor = tensor.float()
    return tensor if tensor.stride(2) <= 1 or tensor.shape[2] == 1 else tensor.contiguous()


def _device(operands: list[Any]) -> torch.device:
    """The device of the first operand that has one."""
    first = next(each for each in operands if isinstance(each, Tensor | tuple))
    if isinstance(first, Draw):
        return first.stream.runs.device
    return (first if isinstance(first, Tensor) else first[0]).device


def strides_of(tensor: Tensor) -> tuple[int, int, int]:
    """The strides of a 3-D tensor, with 0 along each axis that it is broadcast over."""
    (runs, members, dim), (by_run, by_member, by_coordinate) = tensor.shape, tensor.stride()
    return by_run * (runs > 1), by_member * (members > 1), by_coordinate * (dim > 1)
