"""Philox4x32-10 as straight-line vector code, eight counters at a time.

Each word has a lane of 64 bits, so that one multiplication gives both halves of its product. With
more than eight, the words would not fit the registers of AVX2.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpthoa_torch.kernels.jit.simd_moves import shuffled
from gpthoa_torch.kernels.lookup.philox_constants import (
    GROUP,
    LANES,
    LOW_32,
    PHILOX_KEY_STEPS,
    PHILOX_MULTIPLIERS,
    PHILOX_ROUNDS,
)

COUNTERS = 8
ONE_BITS = 0x3F800000  # 1 as a float32
_WORD = ir.IntType(64)
_WORDS, _INTEGERS, _FLOATS = (
    ir.VectorType(kind, COUNTERS) for kind in (_WORD, ir.IntType(32), ir.FloatType())
)


def _full(builder: Any, word: Any) -> Any:
    one = builder.insert_element(_WORDS(None), word, _WORD(0))
    return shuffled(builder, one, one, [0] * COUNTERS)


def _round_keys(builder: Any, seed: Any) -> list[Any]:
    """Emit the keys, two for each round, as vectors in memory, and return their addresses.

    LLVM is made to leave them there. It would otherwise work each out anew wherever it is used.
    """
    table = cgutils.alloca_once(builder, _WORDS, 2 * PHILOX_ROUNDS)
    keys = [builder.gep(table, [_WORD(k)]) for k in range(2 * PHILOX_ROUNDS)]
    for half, step in enumerate(PHILOX_KEY_STEPS):
        key = _full(builder, builder.lshr(seed, _WORD(32 * half)))
        for address in keys[half::2]:
            builder.store(key, address)
            key = builder.add(key, _WORDS([step] * COUNTERS))
    builder.asm(ir.FunctionType(ir.VoidType(), [table.type]), "", "r,~{memory}", [table], True)
    return keys


def _rounds(builder: Any, words: list[Any], keys: list[Any]) -> list[Any]:
    """Emit the four words of some counters after all rounds. Only their low halves count."""
    low, half = _WORDS([LOW_32] * COUNTERS), _WORDS([32] * COUNTERS)
    a, b, c, d = words
    for number in range(PHILOX_ROUNDS):
        first, second = (
            builder.mul(builder.and_(word, low), _WORDS([factor] * COUNTERS))
            for word, factor in zip((a, c), PHILOX_MULTIPLIERS, strict=True)
        )
        key0, key1 = map(builder.load, keys[2 * number : 2 * number + 2])
        a = builder.xor(builder.lshr(second, half), builder.xor(b, key0))
        c = builder.xor(builder.lshr(first, half), builder.xor(d, key1))
        b, d = second, first
    return [a, b, c, d]


def _unit(builder: Any, word: Any) -> Any:
    """Emit (k + 1/2) / 2^23 for the top 23 bits k of each 32-bit word: strictly inside (0, 1)."""
    top = builder.lshr(builder.trunc(word, _INTEGERS), _INTEGERS([9] * COUNTERS))
    above_one = builder.bitcast(builder.or_(top, _INTEGERS([ONE_BITS] * COUNTERS)), _FLOATS)
    return builder.fsub(above_one, _FLOATS([1 - 2.0**-24] * COUNTERS))


@intrinsic
def store_groups(_: Any, array: Any, name: Any, start: Any, count: Any) -> Any:
    """Write to a float32 array `count` uniform numbers of a stream, from its number `start`.

    `name` is the stream's seed, run, iteration and draw. `start` and `count` are multiples of 64.
    """

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        seed, run, iteration, draw = cgutils.unpack_tuple(builder, values[1])
        keys, others = _round_keys(builder, seed), (draw, iteration, run)
        start, count = (builder.udiv(each, _WORD(GROUP // LANES)) for each in values[2:])
        with cgutils.for_range_slice(builder, _WORD(0), count, _WORD(COUNTERS)) as (done, _):
            first = _full(builder, builder.add(start, done))
            counters = builder.add(first, _WORDS(list(range(COUNTERS))))
            words = _rounds(builder, [counters, *(_full(builder, each) for each in others)], keys)
            group, lane = builder.udiv(done, _WORD(LANES)), builder.urem(done, _WORD(LANES))
            row = builder.gep(data, [builder.add(builder.mul(group, _WORD(GROUP)), lane)])
            for number, word in enumerate(words):
                address = builder.gep(row, [_WORD(number * LANES)])
                address = builder.bitcast(address, _FLOATS.as_pointer())
                builder.store(_unit(builder, word), address, align=4)

    return types.void(array, types.UniTuple(types.int64, 4), types.int64, types.int64), lower
