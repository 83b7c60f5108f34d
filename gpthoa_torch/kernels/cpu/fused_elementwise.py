"""Formulas in one pass over memory, by one compiled interpreter of their programs.

It takes each step over a piece of 512 elements at a time, in slots that stay in the first cache.
That costs little beside the random numbers, and a new equation needs no compiling. All but `exp`
is correctly rounded.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
import torch
from numba import float32, types
from torch import Tensor

from gpthoa_torch.kernels.cpu import philox
from gpthoa_torch.kernels.equations import tracing
from gpthoa_torch.kernels.equations.formulas import Formula, strides_of
from gpthoa_torch.kernels.equations.operands import Draw, Lengths, Rows
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.routines import Routine, Signature
from gpthoa_torch.kernels.jit.simd import fabs, full, load, sqrt, store, where
from gpthoa_torch.kernels.jit.simd_math import exp
from gpthoa_torch.kernels.jit.simd_moves import (
    floats_at,
    integers_at,
    load_first,
    store_first,
    swap_pairs,
)
from gpthoa_torch.kernels.lookup.philox_constants import GROUP, LANES

PIECE = 8 * GROUP
SLOT = PIECE + LANES  # A row's last vector may reach past the piece.
BLOCK = 4 * PIECE  # about the coordinates of the members that are worked out together
STEP_SPEED = 20_000  # elements in a microsecond, which decides whether threads are worth waking
DRAW_COST = 20  # in steps

# The kinds of leaf, and the columns of their table. Strides are in elements.
NUMBER, BY_COORDINATE, BY_MEMBER, LENGTHS, DRAW = range(5)
KIND, ADDRESS, RUN_STRIDE, MEMBER_STRIDE, INDEX, INDEX_STRIDE, DRAW_NUMBER = range(7)

# A formula as compiled code takes it: its steps, the table of its leaves, each leaf's number or
# degrees of freedom, the stream's runs, seed and iteration, and `dim`.
Packed = tuple[Any, ...]
_PACKED = types.Tuple(
    (types.int64[:, ::1],) * 2 + (types.float64[::1], types.int64[::1]) + (types.int64,) * 3
)
# The formula, a run, its first member and the stop, where their values go, and the slots.
INTERPRETER = Signature(
    types.void,
    _PACKED,
    *[types.int64] * 3,
    types.float32[::1],
    types.float32[::1],
    allocates=False,
)
interpret = INTERPRETER.call
NO_RUNS = np.zeros(0, np.int64)


@lru_cache(maxsize=256)
def _with_slots(steps: tuple[tracing.Step, ...]) -> Array:
    """Steps as rows of the operation, and the start of its result's and its arguments' slots.

    A slot is used again once its value is dead. A LOAD keeps the number of its leaf.
    """
    reads = [() if step.operation == tracing.LOAD else step[1:] for step in steps]
    last_use = {value: number for number, values in enumerate(reads) for value in values}
    starts: list[int] = []
    free = [SLOT * slot for slot in reversed(range(len(steps)))]
    rows = []
    for number, (step, values) in enumerate(zip(steps, reads, strict=True)):
        free += [starts[value] for value in set(values) if last_use[value] == number]
        starts.append(free.pop())
        rows.append([step.operation, starts[-1], *([starts[each] for each in values] or step[1:])])
    return np.array(rows, np.int64)


def pack(formula: Formula) -> Packed:
    """A formula as compiled code takes it. That holds addresses, so the formula must outlive it."""
    table, numbers = [], [0.0] * len(formula.leaves)
    for number, leaf in enumerate(formula.leaves):
        if isinstance(leaf, Tensor):
            by_run, by_member, by_coordinate = strides_of(leaf)
            kind = BY_COORDINATE if by_coordinate else BY_MEMBER
            table.append((kind, leaf.data_ptr(), by_run, by_member, 0, 0, 0))
        elif isinstance(leaf, Draw):
            table.append((DRAW, 0, 0, 0, 0, 0, leaf.stream.draw))
            numbers[number] = leaf.freedom
        elif isinstance(leaf, Rows):
            formula.leaves[number] = values, members = Rows(leaf.values, checked(*leaf))
            index = members.data_ptr(), members.stride(0)
            table.append((BY_COORDINATE, values.data_ptr(), *strides_of(values)[:2], *index, 0))
        elif isinstance(leaf, Lengths):
            table.append((LENGTHS, leaf.vectors.data_ptr(), *strides_of(leaf.vectors)[:2], 0, 0, 0))
        else:
            table.append((NUMBER, 0, 0, 0, 0, 0, 0))
            numbers[number] = leaf
    stream = formula.stream
    return (
        _with_slots(formula.program.steps),
        np.array(table, np.int64),
        np.array(numbers, np.float64),
        *((stream.runs.numpy(), stream.seed, stream.iteration) if stream else (NO_RUNS, 0, 0)),
        formula.shape[2],
    )


def checked(values: Tensor, members: Tensor) -> Tensor:
    """`members` as contiguous indices from 0 into each run of `values`, which no kernel checks."""
    index, size = members.numpy(), values.shape[1]
    if index.view(np.uint64).max() < size:
        return members.contiguous()
    return torch.from_numpy(np.ascontiguousarray(np.arange(size)[index]))  # wraps, or raises


@inline
def _load_rows(
    leaf: Array, run: int, dim: int, piece: int, low: int, high: int, slot: Array
) -> None:
    """Copy a tensor's elements `low` to `high` of one run to a slot that starts at `piece`."""
    member = low // dim
    while low < high:
        row = member
        if leaf[INDEX]:
            row = integers_at(leaf[INDEX], run * leaf[INDEX_STRIDE] + member)[0]
        values = floats_at(leaf[ADDRESS], run * leaf[RUN_STRIDE] + row * leaf[MEMBER_STRIDE])
        start, stop = member * dim, min(member * dim + dim, high)
        for at in range(low, stop, LANES):
            if leaf[KIND] == BY_MEMBER:
                vector = full(values[0])
            elif at + LANES <= stop:
                vector = load(values, at - start)
            else:
                vector = load_first(values, at - start, stop - at)
            if leaf[KIND] == LENGTHS:
                vector = sqrt(vector * vector + swap_pairs(vector * vector))
            store(slot, at - piece, vector)
        low = stop
        member += 1


@inline
def _apply(step: Array, first: int, stop: int, slots: Array) -> None:
    """Take a step other than LOAD for the elements `first` to `stop` of the slots."""
    operation, result, one, two, three = step[0], step[1], step[2], step[3], step[4]
    elements = range(first, stop, LANES)
    if operation == tracing.ADD:
        for at in elements:
            store(slots, result + at, load(slots, one + at) + load(slots, two + at))
    elif operation == tracing.SUBTRACT:
        for at in elements:
            store(slots, result + at, load(slots, one + at) - load(slots, two + at))
    elif operation == tracing.MULTIPLY:
        for at in elements:
            store(slots, result + at, load(slots, one + at) * load(slots, two + at))
    else:
        for at in elements:
            a, b = load(slots, one + at), load(slots, two + at)
            if operation == tracing.ABS:
                a = fabs(a)
            elif operation == tracing.WHERE:
                a = where(a == 0, load(slots, three + at), b)
            elif operation == tracing.DIVIDE:
                a = a / b
            elif operation == tracing.MINIMUM:  # As in torch, a NaN on either side wins.
                a = where(a == a, where(a < b, a, b), a)
            elif operation == tracing.MAXIMUM:
                a = where(a == a, where(a > b, a, b), a)
            elif operation == tracing.EXP:
                a = exp(a)
            elif operation == tracing.SQRT:
                a = sqrt(a)
            elif operation == tracing.LESS:
                a = where(a < b, full(float32(1)), 0)
            elif operation == tracing.AT_MOST:
                a = where(a <= b, full(float32(1)), 0)
            else:
                a = where(a == b, full(float32(1)), 0)
            store(slots, result + at, a)


def _interpret(
    generator: int, formula: Packed, run: int, first: int, stop: int, out: Array, slots: Array
) -> None:
    """Write to the start of `out` the formula's values for one run's members `first` to `stop`."""
    steps, leaves, numbers, runs, seed, iteration, dim = formula
    start, end = first * dim, stop * dim
    for piece in range(start // GROUP * GROUP, end, PIECE):
        low, high = max(piece, start), min(piece + PIECE, end)
        whole = (low - piece) // LANES * LANES
        for number in range(len(steps)):
            step = steps[number]
            if step[0] != tracing.LOAD:
                _apply(step, whole, high - piece, slots)
                continue
            leaf, slot = leaves[step[2]], slots[step[1] :]
            if leaf[KIND] == NUMBER:
                for at in range(whole, high - piece, LANES):
                    store(slot, at, full(float32(numbers[step[2]])))
            elif leaf[KIND] == DRAW:
                name = (seed, runs[run], iteration, leaf[DRAW_NUMBER])
                philox.generate(generator, (name, numbers[step[2]], piece, high, slot))
            else:
                _load_rows(leaf, run, dim, piece, low, high, slot)
        result = steps[len(steps) - 1, 1] - piece
        for at in range(low, high, LANES):
            if at + LANES <= high:
                store(out, at - start, load(slots, result + at))
            else:
                store_first(out, at - start, high - at, load(slots, result + at))


@cache
def interpreter() -> Routine:
    """The `INTERPRETER` routine."""
    return Routine(INTERPRETER, _interpret, philox.generator())


def workload(formula: Formula) -> tuple[int, int, int, float]:
    """A block's members, a run's blocks, the floats in the slots, and a block's microseconds."""
    _, members, dim = formula.shape
    block = min(max(1, BLOCK // dim), members)
    draws = sum(isinstance(each, Draw) for each in formula.leaves)
    steps = len(formula.program.steps)
    microseconds = block * dim * (steps + DRAW_COST * draws) / STEP_SPEED
    return block, -(-members // block), SLOT * steps, microseconds


@kernel
def _compute(
    first: int, stop: int, routine: int, formula: Packed, block: int, room: int, out: Array
) -> None:
    """Write to `out`, `(runs, members * dim)`, the values of the blocks `first` to `stop`."""
    slots = np.zeros(room, np.float32)
    dim = formula[-1]
    members = out.shape[1] // dim
    for item in range(first, stop):
        run, part = divmod(item, (members + block - 1) // block)
        own = (part * block, min(part * block + block, members))
        interpret(routine, (formula, run, own[0], own[1], out[run][own[0] * dim :], slots))


def compute(formula: Formula) -> Tensor:
    """The value of a formula, worked out without temporary tensors."""
    out = np.empty(formula.shape, np.float32)
    block, blocks, room, microseconds = workload(formula)
    arguments = (interpreter().address, pack(formula), block, room, out.reshape(len(out), -1))
    in_parallel(_compute, len(out) * blocks, microseconds, *arguments)
    return torch.from_numpy(out)
