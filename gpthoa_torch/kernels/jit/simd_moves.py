"""Moving data for vectors: between lanes, in partial vectors, and into the cache."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpthoa_torch.kernels.jit.simd import Lanes, vector_address

CACHE_LINE = 64  # bytes
_INT = ir.IntType(32)
_FLOATS = Lanes(types.float32)
_LANES = range(_FLOATS.count)
_VECTOR = ir.VectorType(ir.FloatType(), len(_LANES))


def shuffled(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """Emit the vector of these lanes, which count through `first` and then through `second`."""
    chosen = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(chosen))(chosen))


def _rearrangement(name: str, *results: list[int]) -> Any:
    """A function for compiled code that deals the lanes of two float32 vectors out to two more."""
    pair = types.UniTuple(_FLOATS, 2)

    def typer(_: Any, first: Any, second: Any) -> Any:
        return pair(_FLOATS, _FLOATS), lambda context, builder, _, values: context.make_tuple(
            builder, pair, [shuffled(builder, values[0], values[1], lanes) for lanes in results]
        )

    typer.__name__ = name
    return intrinsic(typer)


# From x0, y0, x1, y1, ... in two vectors to the xs and the ys, and back.
split_pairs = _rearrangement("split_pairs", *([2 * k + odd for k in _LANES] for odd in (0, 1)))
join_pairs = _rearrangement(
    "join_pairs", *([half + k // 2 + k % 2 * len(_LANES) for k in _LANES] for half in (0, 8))
)


@intrinsic
def look_up(_: Any, raster: Any, cells: Any, table: Any) -> Any:
    """The three columns of `table[raster.flat[cells]]`, for a vector of cells.

    `table` is `(n, 4)` float32, so that one load takes a row. Bounds are not checked.
    """
    result = types.UniTuple(_FLOATS, 3)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        index, data = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in ((raster, values[0]), (table, values[2]))
        )
        rows = builder.bitcast(data, ir.VectorType(ir.FloatType(), 4).as_pointer())
        parts = []
        for lane in _LANES:
            row = builder.load(builder.gep(index, [builder.extract_element(values[1], _INT(lane))]))
            parts.append(builder.load(builder.gep(rows, [row]), align=4))
        while len(parts) > 2:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [shuffled(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        low, high = parts
        columns = [
            shuffled(builder, low, high, (4 * k + axis for k in _LANES)) for axis in range(3)
        ]
        return context.make_tuple(builder, result, columns)

    return result(raster, cells, table), lower


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _first_lanes(builder: Any, count: Any) -> Any:
    """Emit the mask of the first `count` lanes, for a count from 0 to 16."""
    ones = builder.sub(builder.shl(count.type(1), count), count.type(1))
    mask = ir.VectorType(ir.IntType(1), len(_LANES))
    return builder.bitcast(builder.trunc(ones, ir.IntType(mask.count)), mask)


def emit_load_first(builder: Any, address: Any, count: Any) -> Any:
    """Emit a load of only the first `count` lanes of a float32 vector. The others are 0."""
    arguments = [address, _INT(4), _first_lanes(builder, count), _VECTOR(None)]
    return _call(builder, f"llvm.masked.load.v{len(_LANES)}f32.p0", _VECTOR, arguments)


def emit_store_first(builder: Any, address: Any, count: Any, vector: Any) -> None:
    """Emit a store of only the first `count` lanes of a float32 vector."""
    arguments = [vector, address, _INT(4), _first_lanes(builder, count)]
    _call(builder, f"llvm.masked.store.v{len(_LANES)}f32.p0", ir.VoidType(), arguments)


def emit_prefetch(builder: Any, address: Any) -> None:
    """Emit a request for the cache line at an address, which need not be valid."""
    arguments = [builder.bitcast(address, cgutils.voidptr_t), _INT(0), _INT(3), _INT(1)]
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), arguments)


@intrinsic
def load_first(_: Any, array: Any, start: Any, count: Any) -> Any:
    """As `load` from a float32 array, but reads only `count` lanes. The others are 0."""
    return _FLOATS(
        array, start, types.int64
    ), lambda context, builder, signature, values: emit_load_first(
        builder, vector_address(context, builder, signature, values), values[2]
    )


@intrinsic
def store_first(_: Any, array: Any, start: Any, count: Any, vector: Any) -> Any:
    """As `store` to a float32 array, but writes only the first `count` lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit_store_first(builder, vector_address(context, builder, signature, values), *values[2:])

    return types.void(array, start, types.int64, _FLOATS), lower


@intrinsic
def prefetch(_: Any, array: Any) -> Any:
    """Start to bring a contiguous array into the cache: all of it, or its first 4 KiB."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        parts, word = context.make_array(array)(context, builder, values[0]), cgutils.intp_t
        start, size = builder.bitcast(parts.data, cgutils.voidptr_t), parts.nitems
        size = builder.mul(size, parts.itemsize)
        size = builder.select(builder.icmp_signed("<", size, word(4096)), size, word(4096))
        with cgutils.for_range_slice(builder, word(0), size, word(CACHE_LINE)) as (at, _):
            emit_prefetch(builder, builder.gep(start, [at]))

    return types.void(array), lower


@intrinsic
def aligned(_: Any, array: Any) -> Any:
    """A 1-D array from its first cache line on, and 16 elements shorter.

    A vector that straddles two lines takes twice as long to load or store.
    """

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        parts, word = context.make_array(array)(context, builder, values[0]), cgutils.intp_t
        end = builder.add(builder.ptrtoint(parts.data, word), word(CACHE_LINE - 1))
        parts.data = builder.inttoptr(builder.and_(end, word(-CACHE_LINE)), parts.data.type)
        parts.nitems = builder.sub(parts.nitems, word(len(_LANES)))
        parts.shape = cgutils.pack_array(builder, [parts.nitems])
        context.nrt.incref(builder, array, values[0])
        return parts._getvalue()  # noqa: SLF001

    return array(array), lower


def aligned_copy(array: Any) -> Any:
    """A copy of an array that starts on a cache line, for Python to hand to compiled code."""
    room = np.empty(array.nbytes + CACHE_LINE, np.uint8)
    start = -room.ctypes.data % CACHE_LINE
    copy = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
