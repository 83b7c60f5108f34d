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
STACK_FLOATS = 2048
_INT = ir.IntType(32)
_FLOATS = Lanes(types.float32)
_LANES = range(_FLOATS.count)
_ROW = ir.VectorType(ir.FloatType(), 4)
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
def gather_points(_: Any, points: Any, indices: Any, start: Any) -> Any:
    """The xs and ys of `points[indices[start : start + 16]]`, for float32 `points`, `(n, 2)`."""
    pair, whole = types.UniTuple(_FLOATS, 2), ir.DoubleType()

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data, index = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in ((points, values[0]), (indices, values[1]))
        )
        data, index = builder.bitcast(data, whole.as_pointer()), builder.gep(index, [values[2]])
        both = ir.VectorType(whole, len(_LANES))(None)
        for lane in map(_INT, _LANES):
            point = builder.gep(data, [builder.load(builder.gep(index, [lane]))])
            both = builder.insert_element(both, builder.load(point, align=4), lane)
        both = builder.bitcast(both, ir.VectorType(ir.FloatType(), 2 * len(_LANES)))
        axes = [shuffled(builder, both, both, (2 * k + axis for k in _LANES)) for axis in (0, 1)]
        return context.make_tuple(builder, pair, axes)

    return pair(points, indices, types.int64), lower


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit the four columns of 16 rows of four floats, moving lanes only within their quarter."""

    def joined(first: Any, second: Any) -> Any:
        return shuffled(builder, first, second, range(2 * first.type.count))

    def by_quarter(first: Any, second: Any, *lanes: int) -> Any:
        return shuffled(builder, first, second, (4 * k + lane for k in range(4) for lane in lanes))

    a, b, c, d = (joined(joined(*rows[k:8:4]), joined(*rows[k + 8 :: 4])) for k in range(4))
    columns = []
    for lane in (0, 2):
        zipped = (lane, lane + 16, lane + 1, lane + 17)
        low, high = by_quarter(a, b, *zipped), by_quarter(c, d, *zipped)
        columns += [by_quarter(low, high, k, k + 1, k + 16, k + 17) for k in (0, 2)]
    return columns


@intrinsic
def copy_row(_: Any, table: Any, row: Any, target: Any, place: Any) -> Any:
    """`target[place] = table[row]` in one move, for float32 arrays with four floats in a row."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        def address(kind: Any, array: Any, index: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.gep(builder.bitcast(data, _ROW.as_pointer()), [index])

        value = builder.load(address(table, *values[:2]), align=4)
        builder.store(value, address(target, *values[2:]), align=4)

    return types.void(table, types.int64, target, types.int64), lower


@intrinsic
def load_columns(_: Any, table: Any, row: Any) -> Any:
    """The first three columns of 16 rows from `row`, for float32 with four floats in a row."""
    result = types.UniTuple(_FLOATS, 3)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(table)(context, builder, values[0]).data
        first = builder.gep(builder.bitcast(data, _ROW.as_pointer()), [values[1]])
        rows = [builder.load(builder.gep(first, [_INT(lane)]), align=4) for lane in _LANES]
        return context.make_tuple(builder, result, _transposed(builder, rows)[:3])

    return result(table, types.int64), lower


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _first_lanes(builder: Any, count: Any) -> Any:
    """Emit the mask of the first `count` lanes, for a count from 0 to 16."""
    numbers = ir.VectorType(_INT, len(_LANES))
    one = builder.insert_element(numbers(None), builder.trunc(count, _INT), _INT(0))
    every = shuffled(builder, one, one, [0] * len(_LANES))
    return builder.icmp_signed("<", numbers(list(_LANES)), every)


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
def load_half(_: Any, array: Any, start: Any) -> Any:
    """As `load` from a float32 array, but a vector of 8 lanes."""
    kind = Lanes(types.float32, len(_LANES) // 2)
    return kind(array, start), lambda context, builder, signature, values: builder.load(
        vector_address(context, builder, signature, values, kind.count), align=4
    )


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


@intrinsic
def array_at(_: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """The contiguous array at an address. A tensor is far cheaper to pass by its address."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        parts, sizes = context.make_array(kind)(context, builder), values[1]
        element = context.get_data_type(kind.dtype)
        strides = [cgutils.intp_t(context.get_abi_sizeof(element))]
        for size in cgutils.unpack_tuple(builder, sizes)[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        data = builder.inttoptr(values[0], element.as_pointer())
        context.populate_array(
            parts, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return parts._getvalue()  # noqa: SLF001

    return kind(types.int64, types.UniTuple(types.int64, len(shape)), dtype), lower


@intrinsic
def stack_room(_: Any) -> Any:
    """The address of `STACK_FLOATS` floats that last until the calling function returns."""

    def lower(context: Any, builder: Any, *_: Any) -> Any:
        room = cgutils.alloca_once(builder, _VECTOR, STACK_FLOATS // len(_LANES))
        return builder.ptrtoint(room, cgutils.intp_t)

    return types.int64(), lower


def aligned_copy(array: Any) -> Any:
    """A copy of an array that starts on a cache line, for Python to hand to compiled code."""
    room = np.empty(array.nbytes + CACHE_LINE, np.uint8)
    start = -room.ctypes.data % CACHE_LINE
    copy = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
