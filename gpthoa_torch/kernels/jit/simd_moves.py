"""Moving data for vectors: between lanes, in partial vectors, and from raw addresses."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from gpthoa_torch.kernels.jit.simd import Lanes, vector_address

_INT = ir.IntType(32)
_FLOATS = Lanes(types.float32)
_LANES = range(_FLOATS.count)


def _shuffled(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """Emit the vector of these lanes, which count through `first` and then through `second`."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(_LANES))(list(lanes)))


@intrinsic
def swap_pairs(_: Any, vector: Any) -> Any:
    """A float32 vector with each even lane and the next one exchanged."""
    return _FLOATS(_FLOATS), lambda context, builder, _, values: _shuffled(
        builder, values[0], values[0], (lane ^ 1 for lane in _LANES)
    )


def _rearrangement(name: str, *results: list[int]) -> Any:
    """A function for compiled code that deals the lanes of two float32 vectors out to two more."""
    pair = types.UniTuple(_FLOATS, 2)

    def typer(_: Any, first: Any, second: Any) -> Any:
        return pair(_FLOATS, _FLOATS), lambda context, builder, _, values: context.make_tuple(
            builder, pair, [_shuffled(builder, values[0], values[1], lanes) for lanes in results]
        )

    typer.__name__ = name
    return intrinsic(typer)


# From x0, y0, x1, y1, ... in two vectors to the xs and the ys, and back.
split_pairs = _rearrangement("split_pairs", *([2 * k + odd for k in _LANES] for odd in (0, 1)))
join_pairs = _rearrangement(
    "join_pairs", *([half + k // 2 + k % 2 * len(_LANES) for k in _LANES] for half in (0, 8))
)


def _masked(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    """Emit a call to LLVM's masked `load` or `store` of a float32 vector."""
    signature = ir.FunctionType(result, [each.type for each in arguments])
    function = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.masked.{name}.v{len(_LANES)}f32.p0"
    )
    return builder.call(function, arguments)


def _first_lanes(builder: Any, count: Any) -> Any:
    """Emit the mask of the first `count` lanes, for a count from 0 to 16."""
    ones = builder.sub(builder.shl(count.type(1), count), count.type(1))
    lanes = len(_LANES)
    return builder.bitcast(
        builder.trunc(ones, ir.IntType(lanes)), ir.VectorType(ir.IntType(1), lanes)
    )


@intrinsic
def load_first(_: Any, array: Any, start: Any, count: Any) -> Any:
    """As `load` from a float32 array, but reads only `count` lanes. The others are 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = vector_address(context, builder, signature, values)
        zero = ir.Constant(context.get_value_type(_FLOATS), None)
        mask = _first_lanes(builder, values[2])
        return _masked(builder, "load", zero.type, [address, _INT(1), mask, zero])

    return _FLOATS(array, start, types.int64), lower


@intrinsic
def store_first(_: Any, array: Any, start: Any, count: Any, vector: Any) -> Any:
    """As `store` to a float32 array, but writes only the first `count` lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = vector_address(context, builder, signature, values)
        mask = _first_lanes(builder, values[2])
        _masked(builder, "store", ir.VoidType(), [values[3], address, _INT(1), mask])

    return types.void(array, start, types.int64, _FLOATS), lower


def _viewer(dtype: Any) -> Any:
    """A function for compiled code that views memory as an array, from `offset` elements on.

    The array claims one element, and nothing keeps the memory alive.
    """
    kind = types.Array(dtype, 1, "C")

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = builder.inttoptr(values[0], context.get_data_type(dtype).as_pointer())
        array, size = context.make_array(kind)(context, builder), dtype.bitwidth // 8
        one, size = (context.get_constant(types.intp, each) for each in (1, size))
        populate_array(array, builder.gep(start, [values[1]]), [one], [size], size, None)
        return array._getvalue()  # noqa: SLF001

    def typer(_: Any, address: Any, offset: Any) -> Any:
        return kind(types.int64, types.int64), lower

    typer.__name__ = f"{dtype}_at"
    return intrinsic(typer)


floats_at, integers_at = _viewer(types.float32), _viewer(types.int64)
