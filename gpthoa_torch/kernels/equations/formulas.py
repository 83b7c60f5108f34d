"""An expression made ready for a fused kernel: its program, and a flat list of its operands."""

import dis
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from types import FunctionType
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


MOST_PATTERNS = 256


@dataclass(eq=False)
class Pattern:
    """What formulas have in common if they differ only in their numbers and addresses.

    A search makes the same few in every iteration, so all that follows from one is worked out once.
    """

    program: Program
    shape: tuple[int, int, int]
    unready: list[int]  # the operands that are not yet leaves
    in_memory: list[int]  # the leaves that are tensors, rows or lengths


class Formula(NamedTuple):
    """A float32 expression as the kernels take it.

    Its tensors are 3-D, with their coordinates side by side in memory or one for all of a member's.
    Its draws, rows and lengths have the whole `shape`, and its lengths two axes. The members of its
    rows are side by side.
    """

    program: Program
    leaves: list[Leaf]  # in the order of the program's operands
    shape: tuple[int, int, int]  # runs, members, dim
    stream: Stream | None  # the seed, runs and iteration that all its draws share
    pattern: Pattern


_PATTERNS: dict[tuple[Any, ...], Pattern] = {}


class _Operands:
    """The distinct operands of an expression, and all about them that decides its `Pattern`."""

    def __init__(self, expression: Operand) -> None:
        self.found: list[Any] = []
        self.forms: list[Any] = []
        self.equations: list[Callable[..., Any]] = []
        self.stream: Stream | None = None
        self._numbers: dict[int, int] = {}
        self.tree = self._flattened(expression)

    def _flattened(self, part: Any) -> Tree:
        kind, number = type(part), len(self.found)
        if kind is Expression:
            self.equations.append(part.equation)
            return (part.equation, *map(self._flattened, part.operands))
        if kind is Draw:
            self.stream = self.stream or part.stream
            runs, shared = part.stream.runs.shape, _shares(part.stream, self.stream)
            form: Any = (runs, shared, type(part.freedom), part[2:])
        elif kind is Rows:
            form = (_form(part.values), _form(part.members))
        elif kind is Lengths:
            form = (_form(part.vectors), part.axes)
        elif kind is PerRun:
            form = len(part.values)
        else:
            form = kind if kind is float or not isinstance(part, Tensor) else _form(part)
        # Numbers stay apart, so that the program does not change when two happen to be equal.
        if form is kind or self._numbers.setdefault(id(part), number) == number:
            self.found.append(part)
            self.forms.append(form)
            return number
        return self._numbers[id(part)]


def _form(tensor: Tensor) -> tuple[Any, ...]:
    return tensor.dtype, tensor.shape, tensor.stride()


def _shares(stream: Stream, other: Stream | None) -> bool:
    """Whether two streams have the same runs, seed and iteration."""
    return other is not None and stream.runs is other.runs and stream[::2] == other[::2]


def formula_of(operand: Operand, drawn: Callable[[Draw], Tensor]) -> Formula | None:
    """`operand` as a formula, or None if only torch can work it out.

    `drawn` gives the numbers of any draw that a kernel cannot make in passing.
    """
    operands = _Operands(operand)
    found, stream, key = operands.found, operands.stream, (operands.tree, *operands.forms)
    if (pattern := _PATTERNS.get(key)) is None:
        try:
            program, shape = _traced(operands)
        except Exception:  # Torch will do what a kernel cannot, or report the mistake.
            return None
        # An equation that may read other numbers next time is traced at every call.
        if not all(map(_reads_only_its_arguments, operands.equations)):
            key = (program, *operands.forms)
        if (pattern := _PATTERNS.get(key)) is None:
            leaves = [_leaf(each, shape, stream, drawn, found) for each in found]
            unready = [k for k, leaf in enumerate(leaves) if leaf is not found[k]]
            in_memory = [k for k, leaf in enumerate(leaves) if not isinstance(leaf, float | Draw)]
            if len(_PATTERNS) >= MOST_PATTERNS:
                _PATTERNS.clear()
            pattern = _PATTERNS[key] = Pattern(program, shape, unready, in_memory)
            return Formula(program, [*leaves, *program.literals], shape, stream, pattern)
    leaves = [*found, *pattern.program.literals]
    for number in pattern.unready:
        leaves[number] = _leaf(found[number], pattern.shape, stream, drawn, found)
    return Formula(pattern.program, leaves, pattern.shape, stream, pattern)


def _traced(operands: _Operands) -> tuple[Program, tuple[int, int, int]]:
    """The program and the shape of an expression. Raises if it cannot be fused."""
    if (shape := _shape(operands.found)) is None:
        raise TypeError("its operands are not float32, or do not make (runs, members, dim)")
    return program_of(operands.tree, operands.found), shape


def why_not_fused(expression: Expression) -> str | None:
    """The reason for which only torch can work an expression out, if there is one."""
    try:
        _traced(_Operands(expression))
    except Exception as error:
        return str(error).replace("'_Symbol' object", "a fused tensor")
    return None


@lru_cache(MOST_PATTERNS)
def _reads_only_its_arguments(equation: Callable[..., Any]) -> bool:
    """Whether an equation has no closure, default, import or global, but for `torch` and `abs`."""
    if type(equation) is not FunctionType or equation.__closure__:
        return False
    return not (equation.__defaults__ or equation.__kwdefaults__) and not any(
        step.opname in ("IMPORT_NAME", "MAKE_FUNCTION")
        or (step.opname == "LOAD_GLOBAL" and step.argval not in ("torch", "abs"))
        for step in dis.get_instructions(equation)
    )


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
        return operand if type(operand) is float else float(operand)
    if isinstance(operand, PerRun):
        values = torch.from_numpy(operand.values).view(-1, 1, 1)
        return values.to(_device(beside), torch.float32, non_blocking=True)
    if not isinstance(operand, Tensor):
        whole = _own_shape(operand) == shape
        if isinstance(operand, Rows):
            values, members = operand
            if whole and values.is_contiguous() and members.stride(1) == 1:
                return operand
            if whole:
                return Rows(values.contiguous(), members.contiguous())
            operand = take(*operand)
        elif isinstance(operand, Lengths):
            if whole and operand.axes == 2:
                ready = operand.vectors.is_contiguous()
                return operand if ready else Lengths(operand.vectors.contiguous(), 2)
            operand = measured(operand)
        else:
            draw: Draw = operand
            if whole and _shares(draw.stream, stream) and not isinstance(draw.freedom, PerRun):
                return draw
            operand = drawn(draw)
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
