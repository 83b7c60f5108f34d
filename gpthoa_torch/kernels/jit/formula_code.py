"""Machine code for a formula's program, written straight as LLVM vectors.

That takes a tenth of a second and is kept on disk, where numba would take seconds for each new
equation. Every step but `exp` is correctly rounded, on any processor.
"""

import math
from functools import cache
from hashlib import sha256
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from gpthoa_torch.kernels.equations import tracing
from gpthoa_torch.kernels.jit.disk_cache import kept_library
from gpthoa_torch.kernels.jit.simd import call_llvm
from gpthoa_torch.kernels.jit.simd_math import EXPONENT_BIAS, LARGEST_EXPONENT, LN_2, MANTISSA_BITS
from gpthoa_torch.kernels.jit.simd_moves import (
    emit_load_first,
    emit_prefetch,
    emit_store_first,
    shuffled,
)
from gpthoa_torch.kernels.lookup.philox_constants import LANES

# The kinds of leaf. One that is BY_MEMBER has one value for all of a member's coordinates.
NUMBER, BY_COORDINATE, BY_MEMBER, ROWS, LENGTHS, DRAW = range(6)
# The columns of the table of leaves. Strides are in elements. A draw's ADDRESS is its place among
# the formula's draws, and the INDEX of rows is the address of their members, which are below COUNT.
ADDRESS, RUN_STRIDE, MEMBER_STRIDE, INDEX, INDEX_STRIDE, COUNT = range(COLUMNS := 6)

OVERFLOWING_EXPONENT = 89
LN_2_HEAD = 0.693359375  # the first bits of log 2, whose product with a small integer is exact

_WORD, _FLOAT = ir.IntType(64), ir.FloatType()
_VECTOR, _INTEGERS = ir.VectorType(_FLOAT, LANES), ir.VectorType(ir.IntType(32), LANES)
_SIZES = 6  # the run, the first member, the stop, all the members, `dim`, and a draw's room
_FUNCTION = ir.FunctionType(
    _WORD,
    [each.as_pointer() for each in (_WORD, ir.DoubleType(), _FLOAT, _FLOAT)] + [_WORD] * _SIZES,
)
_ARITHMETIC = {
    tracing.ADD: "fadd",
    tracing.SUBTRACT: "fsub",
    tracing.MULTIPLY: "fmul",
    tracing.DIVIDE: "fdiv",
}
_COMPARISONS = {tracing.LESS: "<", tracing.AT_MOST: "<=", tracing.EQUAL: "=="}
_EXTREMES = {tracing.MINIMUM: "<", tracing.MAXIMUM: ">"}
_LIBRARIES: list[Any] = []  # The machine code must never be freed.


@intrinsic
def run_formula(_: Any, code: Any, arrays: Any, sizes: Any) -> Any:
    """Call the `machine_code` of a formula for some members of one run.

    `arrays` are the table of leaves, their numbers, the draws, and where the values go; the last
    two start at the first member. `sizes` are as `_SIZES` lists them. The result is 0 unless
    the index of a row was out of range.
    """

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        parts = zip(arrays, cgutils.unpack_tuple(builder, values[1]), strict=True)
        data = [context.make_array(kind)(context, builder, each).data for kind, each in parts]
        function = builder.inttoptr(values[0], _FUNCTION.as_pointer())
        return builder.call(function, [*data, *cgutils.unpack_tuple(builder, values[2])])

    return types.int64(types.int64, arrays, types.UniTuple(types.int64, _SIZES)), lower


def _full(value: float) -> Any:
    return _VECTOR([value] * LANES)


def _extreme(builder: Any, sign: str, a: Any, b: Any) -> Any:
    """Emit the minimum for "<", or the maximum for ">". As in torch, a NaN on either side wins."""
    chosen = builder.select(builder.fcmp_ordered(sign, a, b), a, b)
    return builder.select(builder.fcmp_unordered("!=", a, a), a, chosen)


def _exp(builder: Any, x: Any) -> Any:
    """Emit exp(x). It is 0 where it would be under 1.7e-38, since subnormal numbers are slow."""
    add, subtract, multiply = builder.fadd, builder.fsub, builder.fmul
    low, high = _full(-LARGEST_EXPONENT), _full(OVERFLOWING_EXPONENT)
    bounded = builder.select(builder.fcmp_ordered(">", x, low), x, low)
    bounded = builder.select(builder.fcmp_ordered("<", bounded, high), bounded, high)
    doublings = call_llvm(builder, "floor", add(multiply(bounded, _full(1 / LN_2)), _full(0.5)))
    f = subtract(bounded, multiply(doublings, _full(LN_2_HEAD)))
    f = subtract(f, multiply(doublings, _full(LN_2 - LN_2_HEAD)))
    value = _full(1 / math.factorial(6))
    for power in reversed(range(6)):
        value = add(multiply(value, f), _full(1 / math.factorial(power)))
    whole = builder.fptosi(doublings, _INTEGERS)
    half = builder.ashr(whole, _INTEGERS([1] * LANES))  # 2^128 alone would overflow.
    for exponent in (half, builder.sub(whole, half)):
        biased = builder.add(exponent, _INTEGERS([EXPONENT_BIAS] * LANES))
        scale = builder.shl(biased, _INTEGERS([MANTISSA_BITS] * LANES))
        value = multiply(value, builder.bitcast(scale, _VECTOR))
    value = builder.select(builder.fcmp_ordered("<", x, low), _full(0), value)
    return builder.select(builder.fcmp_unordered("!=", x, x), x, value)


def _applied(builder: Any, operation: int, a: Any, b: Any, c: Any) -> Any:
    """Emit a step that loads nothing."""
    if operation in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[operation])(a, b)
    if operation in _COMPARISONS:
        holds = builder.fcmp_ordered(_COMPARISONS[operation], a, b)
        return builder.select(holds, _full(1), _full(0))
    if operation in _EXTREMES:
        return _extreme(builder, _EXTREMES[operation], a, b)
    if operation == tracing.WHERE:
        return builder.select(builder.fcmp_ordered("==", a, _full(0)), c, b)
    if operation == tracing.EXP:
        return _exp(builder, a)
    return call_llvm(builder, {tracing.ABS: "fabs", tracing.SQRT: "sqrt"}[operation], a)


class _Writer:
    """Writes one formula's function: a loop over members, and in that a loop over vectors."""

    def __init__(
        self, function: Any, steps: tuple[tracing.Step, ...], kinds: tuple[int, ...]
    ) -> None:
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        self.steps, self.kinds = steps, kinds
        self.strayed = cgutils.alloca_once_value(builder, _WORD(0))
        self.table, self.numbers, self.draws, out = function.args[:4]
        self.run, self.first, stop, members, self.dim, self.room = function.args[4:]
        whole, block = builder.and_(self.dim, _WORD(-LANES)), builder.sub(stop, self.first)
        last = builder.sub(members, _WORD(1))
        with cgutils.for_range(builder, stop, self.first) as loop:
            start = builder.mul(builder.sub(loop.index, self.first), self.dim)
            sources = [self._source(leaf, loop.index, start) for leaf in range(len(kinds))]
            # The next block's rows are fetched while this one's trials are scored.
            later = builder.add(loop.index, block)
            later = builder.select(builder.icmp_signed("<", later, last), later, last)
            streamed = (BY_COORDINATE, ROWS, LENGTHS)
            ahead = [self._row(leaf, later) for leaf, kind in enumerate(kinds) if kind in streamed]
            row = builder.gep(out, [start])
            with cgutils.for_range_slice(builder, _WORD(0), whole, _WORD(LANES)) as (at, _):
                for each in ahead:
                    emit_prefetch(builder, builder.gep(each, [at]))
                builder.store(self._value(sources, at, None), self._vector_at(row, at), align=4)
            rest = builder.sub(self.dim, whole)
            with builder.if_then(builder.icmp_signed(">", rest, _WORD(0))):
                value = self._value(sources, whole, rest)
                emit_store_first(builder, self._vector_at(row, whole), rest, value)
        builder.ret(builder.load(self.strayed))

    def _entry(self, leaf: int, column: int) -> Any:
        return self.builder.load(self.builder.gep(self.table, [_WORD(leaf * COLUMNS + column)]))

    def _element(self, leaf: int, address: int, stride: int, kind: Any, offset: Any) -> Any:
        """Emit a pointer into this run's part of the memory that two columns describe."""
        builder = self.builder
        start = builder.inttoptr(self._entry(leaf, address), kind.as_pointer())
        own = builder.mul(self.run, self._entry(leaf, stride))
        return builder.gep(start, [builder.add(own, offset)])

    def _row(self, leaf: int, member: Any) -> Any:
        """Emit a pointer to a member's values in a leaf that is a tensor."""
        if self.kinds[leaf] == ROWS:
            index = self.builder.load(self._element(leaf, INDEX, INDEX_STRIDE, _WORD, member))
            member = self._in_range(index, self._entry(leaf, COUNT))
        offset = self.builder.mul(member, self._entry(leaf, MEMBER_STRIDE))
        return self._element(leaf, ADDRESS, RUN_STRIDE, _FLOAT, offset)

    def _in_range(self, index: Any, count: Any) -> Any:
        """Emit an index, perhaps from the end, as one from 0. One out of range is noted, as 0."""
        builder = self.builder
        from_end = builder.icmp_signed("<", index, _WORD(0))
        index = builder.select(from_end, builder.add(index, count), index)
        inside = builder.icmp_unsigned("<", index, count)
        builder.store(builder.select(inside, builder.load(self.strayed), _WORD(1)), self.strayed)
        return builder.select(inside, index, _WORD(0))

    def _source(self, leaf: int, member: Any, start: Any) -> Any:
        """Emit a pointer to a member's values in a leaf or, if they are all alike, a vector."""
        builder, kind = self.builder, self.kinds[leaf]
        if kind == DRAW:
            own = builder.mul(self._entry(leaf, ADDRESS), self.room)
            return builder.gep(self.draws, [builder.add(own, start)])
        if kind == NUMBER:
            value = builder.fptrunc(builder.load(builder.gep(self.numbers, [_WORD(leaf)])), _FLOAT)
        elif kind == BY_MEMBER:
            value = builder.load(self._row(leaf, member))
        else:
            return self._row(leaf, member)
        one = builder.insert_element(_full(0), value, _WORD(0))
        return shuffled(builder, one, one, [0] * LANES)

    def _vector_at(self, row: Any, at: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(row, [at]), _VECTOR.as_pointer())

    def _loaded(self, leaf: int, source: Any, at: Any, count: Any) -> Any:
        builder = self.builder
        if source.type == _VECTOR:
            return source
        address = self._vector_at(source, at)
        value = (
            emit_load_first(builder, address, count) if count else builder.load(address, align=4)
        )
        if self.kinds[leaf] != LENGTHS:
            return value
        squares = builder.fmul(value, value)
        partners = shuffled(builder, squares, squares, (lane ^ 1 for lane in range(LANES)))
        return call_llvm(builder, "sqrt", builder.fadd(squares, partners))

    def _value(self, sources: list[Any], at: Any, count: Any) -> Any:
        """Emit the program for a vector of coordinates from `at`, or for only `count` of them."""
        values: list[Any] = []
        for operation, *arguments in self.steps:
            if operation == tracing.LOAD:
                values.append(self._loaded(arguments[0], sources[arguments[0]], at, count))
            else:
                values.append(_applied(self.builder, operation, *(values[k] for k in arguments)))
        return values[-1]


def _compiled(name: str, steps: tuple[tracing.Step, ...], kinds: tuple[int, ...]) -> Any:
    """A library of code that holds the formula's function, under this name."""
    library = cpu_target.target_context.codegen().create_library(name)
    library.enable_object_caching()
    module = library.create_ir_module(name)
    function = ir.Function(module, _FUNCTION, name)
    function.args[3].add_attribute("noalias")
    _Writer(function, steps, kinds)
    library.add_ir_module(module)
    library.finalize()
    return library


@cache
def machine_code(steps: tuple[tracing.Step, ...], kinds: tuple[int, ...]) -> int:
    """The address of a function for `run_formula`, for these steps on leaves of these kinds."""
    name = f"gpthoa_formula_{sha256(repr((steps, kinds)).encode()).hexdigest()[:32]}"
    with global_compiler_lock:
        codegen = cpu_target.target_context.codegen()
        library = kept_library(_compiled, name, codegen, lambda: _compiled(name, steps, kinds))
        _LIBRARIES.append(library)
        return int(library.get_pointer_to_function(name))
