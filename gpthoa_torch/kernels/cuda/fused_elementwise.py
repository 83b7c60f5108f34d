"""Formulas in one launch. A program's steps are constants, so Triton unrolls them to plain code."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from gpthoa_torch.kernels.cuda.launching import launch
from gpthoa_torch.kernels.cuda.philox import number_at
from gpthoa_torch.kernels.equations import tracing
from gpthoa_torch.kernels.equations.formulas import Formula, strides_of
from gpthoa_torch.kernels.equations.operands import Draw, Lengths, Rows

BLOCK = 256  # elements in a program

# Each kind of leaf is loaded by an operation of its own, numbered after those of `tracing`.
NUMBER, TENSOR, ROWS, LENGTHS, DRAW = map(tl.constexpr, range(100, 105))
ADD, SUBTRACT = tl.constexpr(tracing.ADD), tl.constexpr(tracing.SUBTRACT)
MULTIPLY, DIVIDE = tl.constexpr(tracing.MULTIPLY), tl.constexpr(tracing.DIVIDE)
MINIMUM, MAXIMUM = tl.constexpr(tracing.MINIMUM), tl.constexpr(tracing.MAXIMUM)
LESS, AT_MOST = tl.constexpr(tracing.LESS), tl.constexpr(tracing.AT_MOST)
EQUAL, WHERE = tl.constexpr(tracing.EQUAL), tl.constexpr(tracing.WHERE)
ABS, SQRT = tl.constexpr(tracing.ABS), tl.constexpr(tracing.SQRT)


def side_by_side(members: Tensor) -> Tensor:
    """Indices, `(runs, k)`, with each run's next to each other in memory."""
    return members if members.stride(1) == 1 else members.contiguous()


def pack(formula: Formula, spare: Tensor) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """A formula's steps, and its leaves, runs, seed and iteration, as `value_at` takes them.

    A step that loads has the number of its leaf, and then a draw's degrees of freedom. `spare` is
    any tensor, to stand for the runs of a formula that draws nothing.
    """
    loads: list[tuple[int, float]] = []
    leaves: list[Any] = []
    for leaf in formula.leaves:
        kind, freedom = NUMBER, 0.0
        arguments: Any = leaf
        if isinstance(leaf, Tensor):
            kind, arguments = TENSOR, (leaf, *strides_of(leaf))
        elif isinstance(leaf, Rows):
            members = leaf.members
            kind, arguments = ROWS, (leaf.values, leaf.values.shape[1], members, members.stride(0))
        elif isinstance(leaf, Lengths):
            kind, arguments = LENGTHS, (leaf.vectors, leaf.vectors.shape[1])
        elif isinstance(leaf, Draw):
            kind, freedom, arguments = DRAW, float(leaf.freedom), leaf.stream.draw
        loads.append((kind.value, freedom))
        leaves.append(arguments)
    steps = tuple(
        (loads[step.first][0], step.first, loads[step.first][1], 0)
        if step.operation == tracing.LOAD
        else tuple(step)
        for step in formula.program.steps
    )
    stream = formula.stream
    names = (stream.runs, stream.seed, stream.iteration) if stream else (spare, 0, 0)
    return steps, (tuple(leaves), *names)


@triton.jit
def member_at(index: tl.tensor, members: tl.tensor) -> tl.tensor:
    """An index, perhaps from the end, as one from 0. One that is out of range is clamped."""
    return tl.minimum(tl.maximum(tl.where(index < 0, index + members, index), 0), members - 1)


@triton.jit
def _loaded(
    leaf: tl.tensor,
    stream: tl.tuple,
    run: tl.tensor,
    member: tl.tensor,
    coordinate: tl.tensor,
    KIND: tl.constexpr,
    FREEDOM: tl.constexpr,
    DIM: tl.constexpr,
) -> tl.tensor:
    """A leaf's values at some coordinates of some members of one run."""
    if KIND == NUMBER:
        value = tl.zeros(coordinate.shape, tl.float32) + leaf
    elif KIND == TENSOR:
        value = tl.load(leaf[0] + run * leaf[1] + member * leaf[2] + coordinate * leaf[3])
    elif KIND == ROWS:
        row = member_at(tl.load(leaf[2] + run * leaf[3] + member), leaf[1])
        value = tl.load(leaf[0] + (run * leaf[1] + row) * DIM + coordinate)
    elif KIND == LENGTHS:
        vector = leaf[0] + (run * leaf[1] + member) * DIM + coordinate // 2 * 2
        x, y = tl.load(vector), tl.load(vector + 1)
        value = tl.sqrt_rn(x * x + y * y)
    else:
        own, place = tl.load(stream[0] + run), member * DIM + coordinate
        value = number_at(stream[1], own, stream[2], leaf, place, FREEDOM)
    return value


@triton.jit
def _applied(a: tl.tensor, b: tl.tensor, c: tl.tensor, OPERATION: tl.constexpr) -> tl.tensor:
    """The result of a step that loads nothing."""
    if OPERATION == ADD:
        value = a + b
    elif OPERATION == SUBTRACT:
        value = a - b
    elif OPERATION == MULTIPLY:
        value = a * b
    elif OPERATION == DIVIDE:
        value = tl.div_rn(a, b)
    elif OPERATION == MINIMUM:  # As in torch, a NaN on either side wins.
        value = tl.where(a == a, tl.where(a < b, a, b), a)
    elif OPERATION == MAXIMUM:
        value = tl.where(a == a, tl.where(a > b, a, b), a)
    elif OPERATION == LESS:
        value = (a < b).to(tl.float32)
    elif OPERATION == AT_MOST:
        value = (a <= b).to(tl.float32)
    elif OPERATION == EQUAL:
        value = (a == b).to(tl.float32)
    elif OPERATION == WHERE:
        value = tl.where(a == 0, c, b)
    elif OPERATION == ABS:
        value = tl.abs(a)
    elif OPERATION == SQRT:
        value = tl.sqrt_rn(a)
    else:
        value = tl.exp(a)
    return value


@triton.jit
def value_at(
    leaves: tl.tuple,
    stream: tl.tuple,
    run: tl.tensor,
    member: tl.tensor,
    coordinate: tl.tensor,
    STEPS: tl.constexpr,
    DIM: tl.constexpr,
) -> tl.tensor:
    """A formula's values at some coordinates of some members of one run. All must be in range."""
    values = ()  # type: tuple
    for k in tl.static_range(len(STEPS)):
        if STEPS[k][0] >= NUMBER:
            leaf = leaves[STEPS[k][1]]
            value = _loaded(leaf, stream, run, member, coordinate, STEPS[k][0], STEPS[k][2], DIM)
        else:
            value = _applied(
                values[STEPS[k][1]], values[STEPS[k][2]], values[STEPS[k][3]], STEPS[k][0]
            )
        values = values + (value,)  # noqa: RUF005
    return value


@triton.jit(do_not_specialize=["seed", "iteration", "count", "parts"])
def _compute(
    out: tl.tensor,
    leaves: tl.tuple,
    runs: tl.tensor,
    seed: tl.tensor,
    iteration: tl.tensor,
    count: tl.tensor,
    parts: tl.tensor,
    STEPS: tl.constexpr,
    DIM: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Write a formula's values to `out`, `(runs, count)`, using `parts` programs for each run."""
    run = (tl.program_id(0) // parts).to(tl.int64)
    wanted = (tl.program_id(0) % parts).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    at = tl.minimum(wanted, count - 1)
    value = value_at(leaves, (runs, seed, iteration), run, at // DIM, at % DIM, STEPS, DIM)
    tl.store(out + run * count + at, value, mask=wanted < count)


def compute(formula: Formula, device: str) -> Tensor:
    """The value of a formula, worked out without temporary tensors."""
    out = torch.empty(formula.shape, dtype=torch.float32, device=device)
    runs, members, dim = formula.shape
    steps, arguments = pack(formula, out)
    parts = triton.cdiv(members * dim, BLOCK)
    sizes = (members * dim, parts)
    launch(_compute, runs * parts, out, *arguments, *sizes, STEPS=steps, DIM=dim, BLOCK=BLOCK)
    return out
