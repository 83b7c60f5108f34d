"""Formulas in one pass over memory, a block of members at a time.

A block's random numbers are drawn just before its machine code runs, and stay in the first cache.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.cpu import philox
from gpthoa_torch.kernels.equations.formulas import Formula, Leaf, Pattern, strides_of
from gpthoa_torch.kernels.equations.operands import Draw, Lengths, Rows
from gpthoa_torch.kernels.jit import formula_code as code
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.formula_code import run_formula
from gpthoa_torch.kernels.jit.simd_moves import aligned
from gpthoa_torch.kernels.lookup.philox_constants import GROUP

BLOCK = 2048  # about the coordinates of the members that are worked out together
STEP_SPEED = 30_000  # elements in a microsecond, which decides whether threads are worth waking
DRAW_COST = 30  # in steps

OUT_OF_RANGE = "a member's index is out of range"
NO_RUNS = np.zeros(0, np.int64)


class Packed(NamedTuple):
    """A formula as compiled code takes it."""

    code: int  # the address of its machine code
    table: Array  # its leaves as `formula_code` has them, then each draw's number and leaf
    numbers: Array  # for each leaf: its value, or a draw's degrees of freedom
    runs: Array
    seed: int
    iteration: int
    draws: int
    generator: int  # the address of the `GENERATOR` routine
    members: int
    dim: int
    block: int  # the members in a block
    room: int  # the floats that a block needs for one draw


class _Packing:
    """The part of `Packed` that is the same for all formulas of one pattern."""

    def __init__(self, formula: Formula) -> None:
        self.table: list[int] = []
        kinds: list[int] = []
        for leaf in formula.leaves:
            kind, row = _table_row(leaf, kinds.count(code.DRAW))
            kinds.append(kind)
            self.table += row

        def leaves_of(*wanted: int) -> list[int]:
            return [number for number, kind in enumerate(kinds) if kind in wanted]

        self.numbers, self.draws = leaves_of(code.NUMBER), leaves_of(code.DRAW)
        self.tensors = leaves_of(code.BY_COORDINATE, code.BY_MEMBER)
        self.rows, self.lengths = leaves_of(code.ROWS), leaves_of(code.LENGTHS)
        (runs, count, dim), steps = formula.shape, formula.program.steps
        self.code = code.machine_code(steps, tuple(kinds))
        block = max(1, BLOCK // dim // 8 * 8 or BLOCK // dim)  # Eights waste few numbers.
        block = min(block, count)
        room = (block * dim // GROUP + 2) * GROUP
        self.fixed = (len(self.draws), philox.generator().address, count, dim, block, room)
        self.blocks = runs * -(-count // block)
        self.microseconds = block * dim * (len(steps) + DRAW_COST * len(self.draws)) / STEP_SPEED


_PACKINGS: WeakKeyDictionary[Pattern, _Packing] = WeakKeyDictionary()


def _table_row(leaf: Leaf, draws_before: int) -> tuple[int, tuple[int, ...]]:
    """A leaf's kind, and its row of the table, but for the addresses."""
    if isinstance(leaf, float):
        return code.NUMBER, (0, 0, 0, 0, 0, 0)
    if isinstance(leaf, Draw):
        return code.DRAW, (draws_before, 0, 0, 0, 0, 0)
    if isinstance(leaf, Rows):
        values, members = leaf
        return code.ROWS, (0, *values.stride()[:2], 0, members.stride(0), values.shape[1])
    if isinstance(leaf, Lengths):
        return code.LENGTHS, (0, *leaf.vectors.stride()[:2], 0, 0, 0)
    by_run, by_member, by_coordinate = strides_of(leaf)
    return code.BY_COORDINATE if by_coordinate else code.BY_MEMBER, (0, by_run, by_member, 0, 0, 0)


def pack(formula: Formula) -> tuple[tuple[Any, ...], int, float]:
    """The fields of `Packed`, the blocks of all the runs, and about the microseconds of one.

    The first holds addresses, so the formula must outlive it.
    """
    packing = _PACKINGS.get(formula.pattern)
    if packing is None:
        packing = _PACKINGS[formula.pattern] = _Packing(formula)
    leaves: list[Any] = formula.leaves
    table, numbers, stream = packing.table.copy(), [0.0] * len(leaves), formula.stream
    for k in packing.numbers:
        numbers[k] = leaves[k]
    for k in packing.tensors:
        table[k * code.COLUMNS] = leaves[k].data_ptr()
    for k in packing.lengths:
        table[k * code.COLUMNS] = leaves[k].vectors.data_ptr()
    for k in packing.rows:
        table[k * code.COLUMNS] = leaves[k].values.data_ptr()
        table[k * code.COLUMNS + code.INDEX] = leaves[k].members.data_ptr()
    for k in packing.draws:
        table += (leaves[k].stream.draw, k)
        numbers[k] = leaves[k].freedom
    names = (stream.runs.numpy(), stream.seed, stream.iteration) if stream else (NO_RUNS, 0, 0)
    arrays = np.array(table, np.int64), np.array(numbers, np.float64)
    return (packing.code, *arrays, *names, *packing.fixed), packing.blocks, packing.microseconds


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
    if run_formula(formula.code, (formula.table, formula.numbers, drawn[early:], out), sizes):
        raise IndexError(OUT_OF_RANGE)


@inline
def member_at(index: int, members: int) -> int:
    """An index, perhaps from the end, as one from 0. One that is out of range is refused."""
    if not -members <= index < members:
        raise IndexError(OUT_OF_RANGE)
    return index + members if index < 0 else index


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
