"""Formulas in one pass over memory, a block of members at a time.

A block's random numbers are drawn just before its machine code runs, and stay in the first cache.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.cpu import philox
from gpthoa_torch.kernels.equations.formulas import Formula, strides_of
from gpthoa_torch.kernels.equations.operands import Draw, Rows
from gpthoa_torch.kernels.jit import formula_code as code
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.formula_code import run_formula
from gpthoa_torch.kernels.jit.simd_moves import aligned
from gpthoa_torch.kernels.lookup.philox_constants import GROUP

BLOCK = 2048  # about the coordinates of the members that are worked out together
STEP_SPEED = 30_000  # elements in a microsecond, which decides whether threads are worth waking
DRAW_COST = 30  # in steps

NO_RUNS = np.zeros(0, np.int64)
_NOTHING = (0,) * code.COLUMNS


class Packed(NamedTuple):
    """A formula as compiled code takes it."""

    code: int  # the address of its machine code
    table: Array  # its leaves as `formula_code` has them, then each draw's number and leaf
    numbers: Array  # for each leaf: its value, or a draw's degrees of freedom
    draws: int
    generator: int  # the address of the `GENERATOR` routine
    runs: Array
    seed: int
    iteration: int
    members: int
    dim: int
    block: int  # the members in a block
    room: int  # the floats that a block needs for one draw


def pack(formula: Formula) -> tuple[tuple[Any, ...], int, float]:
    """The fields of `Packed`, the blocks of all the runs, and about the microseconds of one.

    The first holds addresses, so the formula must outlive it.
    """
    kinds: list[int] = []
    table: list[int] = []
    draws: list[int] = []
    numbers = [0.0] * len(formula.leaves)
    for number, leaf in enumerate(formula.leaves):
        if isinstance(leaf, float):
            kinds.append(code.NUMBER)
            table += _NOTHING
            numbers[number] = leaf
        elif isinstance(leaf, Draw):
            kinds.append(code.DRAW)
            table += (len(draws) // 2, 0, 0, 0, 0)
            draws += (leaf.stream.draw, number)
            numbers[number] = leaf.freedom
        elif isinstance(leaf, Rows):
            formula.leaves[number] = values, members = Rows(leaf.values, checked(*leaf))
            kinds.append(code.ROWS)
            table += (
                values.data_ptr(),
                *values.stride()[:2],
                members.data_ptr(),
                members.stride(0),
            )
        elif isinstance(leaf, tuple):
            kinds.append(code.LENGTHS)
            table += (leaf.vectors.data_ptr(), *leaf.vectors.stride()[:2], 0, 0)
        else:
            by_run, by_member, by_coordinate = strides_of(leaf)
            kinds.append(code.BY_COORDINATE if by_coordinate else code.BY_MEMBER)
            table += (leaf.data_ptr(), by_run, by_member, 0, 0)
    (runs, count, dim), stream, steps = formula.shape, formula.stream, formula.program.steps
    block = min(max(1, BLOCK // dim // 8 * 8 or BLOCK // dim), count)  # Eights waste few numbers.
    packed = (
        code.machine_code(steps, tuple(kinds)),
        np.array(table + draws, np.int64),
        np.array(numbers, np.float64),
        len(draws) // 2,
        philox.generator().address,
        *((stream.runs.numpy(), stream.seed, stream.iteration) if stream else (NO_RUNS, 0, 0)),
        count,
        dim,
        block,
        (block * dim // GROUP + 2) * GROUP,
    )
    work = len(steps) + DRAW_COST * len(draws) // 2
    return packed, runs * -(-count // block), block * dim * work / STEP_SPEED


def checked(values: Tensor, members: Tensor) -> Tensor:
    """`members` as indices from 0 into each run of `values`, side by side in memory."""
    index, size = members.numpy(), values.shape[1]
    if index.strides[1] == index.itemsize and _all_below(index.view(np.uint64), size):
        return members
    return torch.from_numpy(np.ascontiguousarray(np.arange(size)[index]))  # wraps, or raises


def _all_below(numbers: Array, size: int) -> bool:
    return bool(np.maximum.reduce(numbers, axis=None) < size)


@inline
def members_of(formula: Packed, block: int) -> tuple[int, int, int]:
    """The run, the first member and the stop of a block, counted through all the runs."""
    blocks = (formula.members + formula.block - 1) // formula.block
    first = block % blocks * formula.block
    return block // blocks, first, min(first + formula.block, formula.members)


@inline
def work_out(formula: Packed, run: int, first: int, stop: int, drawn: Array, out: Array) -> None:
    """Write to the start of `out` the formula's values for one run's members `first` to `stop`.

    `drawn` is scratch space, with room for each draw.
    """
    start, listed = first * formula.dim, len(formula.numbers) * code.COLUMNS
    early = start % GROUP
    for draw in range(formula.draws):
        name = (
            formula.seed,
            formula.runs[run],
            formula.iteration,
            formula.table[listed + 2 * draw],
        )
        freedom = formula.numbers[formula.table[listed + 2 * draw + 1]]
        own = drawn[draw * formula.room :]
        philox.generate(formula.generator, (name, freedom, start - early, stop * formula.dim, own))
    sizes = (run, first, stop, formula.members, formula.dim, formula.room)
    run_formula(formula.code, (formula.table, formula.numbers, drawn[early:], out), sizes)


@kernel
def _compute(first: int, stop: int, packed: Array, out: Array) -> None:
    """Write to the flat array `out` the values of the blocks `first` to `stop`."""
    formula = Packed(*packed)
    drawn = aligned(np.zeros(formula.draws * formula.room + GROUP, np.float32))
    for block in range(first, stop):
        run, start, end = members_of(formula, block)
        own = out[(run * formula.members + start) * formula.dim :]
        work_out(formula, run, start, end, drawn, own)


def compute(formula: Formula) -> Tensor:
    """The value of a formula, worked out without temporary tensors."""
    out = np.empty(formula.shape, np.float32)
    packed, blocks, microseconds = pack(formula)
    in_parallel(_compute, blocks, microseconds, packed, out.ravel())
    return torch.from_numpy(out)
