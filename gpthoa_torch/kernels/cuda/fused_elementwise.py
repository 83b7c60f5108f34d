"""Formulas in one launch. A program's steps are constants, so Triton unrolls them to plain code."""

from collections.abc import Callable
from operator import attrgetter, call
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from gpthoa_torch.kernels.cuda.launching import Launch
from gpthoa_torch.kernels.cuda.philox import number_at
from gpthoa_torch.kernels.equations import tracing
from gpthoa_torch.kernels.equations.formulas import (
    MOST_PATTERNS,
    Formula,
    Leaf,
    Pattern,
    strides_of,
)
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


class Packing:
    """How the formulas of one `Pattern` are handed to `value_at`.

    A step that loads has the number of its leaf, and then a draw's degrees of freedom.
    """

    def __init__(self, formula: Formula) -> None:
        loads: list[tuple[int, float]] = []
        self._packers: list[Callable[[Any], Any]] = []
        for leaf in formula.leaves:
            kind, packer = _packer_of(leaf)
            loads.append((kind.value, float(leaf.freedom) if isinstance(leaf, Draw) else 0.0))
            self._packers.append(packer)
        self.steps = tuple(
            (loads[step.first][0], step.first, loads[step.first][1], 0)
            if step.operation == tracing.LOAD
            else tuple(step)
            for step in formula.program.steps
        )

    def __call__(self, formula: Formula, spare: Tensor) -> tuple[Any, ...]:
        """The leaves, runs, seed and iteration. `spare` stands for the runs if nothing is drawn."""
        leaves, stream = tuple(map(call, self._packers, formula.leaves)), formula.stream
        return (
            (leaves, stream.runs, stream.seed, stream.iteration)
            if stream
            else (leaves, spare, 0, 0)
        )


def _packer_of(leaf: Leaf) -> tuple[tl.constexpr, Callable[[Any], Any]]:
    """A leaf's kind, and what turns any leaf of its form into the kernel's argument."""
    if isinstance(leaf, Tensor):
        strides = strides_of(leaf)
        return TENSOR, lambda own: (own, *strides)
    if isinstance(leaf, Rows):
        members, pitch = leaf.values.shape[1], leaf.members.stride(0)
        return ROWS, lambda own: (own[0], members, own[1], pitch)
    if isinstance(leaf, Lengths):
        members = leaf.vectors.shape[1]
        return LENGTHS, lambda own: (own[0], members)
    return (DRAW, attrgetter("stream.draw")) if isinstance(leaf, Draw) else (NUMBER, float)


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
    dim: tl.tensor,
) -> tl.tensor:
    """A leaf's values at some coordinates of some members of one run."""
    if KIND == NUMBER:
        value = tl.zeros(coordinate.shape, tl.float32) + leaf
    elif KIND == TENSOR:
        value = tl.load(leaf[0] + run * leaf[1] + member * leaf[2] + coordinate * leaf[3])
    elif KIND == ROWS:
        row = member_at(tl.load(leaf[2] + run * leaf[3] + member), leaf[1])
        value = tl.load(leaf[0] + (run * leaf[1] + row) * dim + coordinate)
    elif KIND == LENGTHS:
        vector = leaf[0] + (run * leaf[1] + member) * dim + coordinate // 2 * 2
        x, y = tl.load(vector), tl.load(vector + 1)
        value = tl.sqrt_rn(x * x + y * y)
    else:
        own, place = tl.load(stream[0] + run), member * dim + coordinate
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
    dim: tl.tensor,
) -> tl.tensor:
    """A formula's values at some coordinates of some members of one run. All must be in range."""
    values = ()  # type: tuple
    for k in tl.static_range(len(STEPS)):
        if STEPS[k][0] >= NUMBER:
            leaf = leaves[STEPS[k][1]]
            value = _loaded(leaf, stream, run, member, coordinate, STEPS[k][0], STEPS[k][2], dim)
        else:
            value = _applied(
                values[STEPS[k][1]], values[STEPS[k][2]], values[STEPS[k][3]], STEPS[k][0]
            )
        values = values + (value,)  # noqa: RUF005
    return value


@triton.jit
def _compute(
    out: tl.tensor,
    leaves: tl.tuple,
    runs: tl.tensor,
    seed: tl.tensor,
    iteration: tl.tensor,
    count: tl.tensor,
    parts: tl.tensor,
    dim: tl.tensor,
    STEPS: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Write a formula's values to `out`, `(runs, count)`, using `parts` programs for each run."""
    run = (tl.program_id(0) // parts).to(tl.int64)
    wanted = (tl.program_id(0) % parts) * BLOCK + tl.arange(0, BLOCK)
    at = tl.minimum(wanted, count - 1)
    value = value_at(leaves, (runs, seed, iteration), run, at // dim, at % dim, STEPS, dim)
    tl.store(out + run * count + at, value, mask=wanted < count)


class Equations:
    """Works out formulas on a device, without temporary tensors."""

    def __init__(self, device: str) -> None:
        self.device = device
        self._bound: dict[Pattern, tuple[Packing, Launch]] = {}

    def __call__(self, formula: Formula) -> Tensor:
        out = torch.empty(formula.shape, dtype=torch.float32, device=self.device)
        if formula.pattern not in self._bound:
            if len(self._bound) >= MOST_PATTERNS:
                self._bound.clear()
            packing = Packing(formula)
            self._bound[formula.pattern] = (
                packing,
                Launch(_compute, STEPS=packing.steps, BLOCK=BLOCK),
            )
        packing, launch = self._bound[formula.pattern]
        runs, members, dim = formula.shape
        parts = -(-members * dim // BLOCK)
        launch(runs * parts, out, *packing(formula, out), members * dim, parts, dim)
        return out
