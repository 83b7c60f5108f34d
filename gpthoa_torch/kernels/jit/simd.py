"""Vectors as numba values, so that a kernel states its SIMD and does not have to hope for it.

A vector has 8 lanes of float64 or 16 of anything else. LLVM splits it to suit the processor,
whether that has AVX-512, AVX2 or NEON. Operators work lane by lane, and a scalar beside a vector
takes the vector's type. Nothing is reordered or fused, so results do not depend on the processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector = Any  # for annotations: inside compiled code, a value of type `Lanes`
Emit = Callable[..., Any]
_INT = ir.IntType(32)


class Lanes(types.Type):
    """The numba type of a SIMD vector: `count` lanes of the scalar type `dtype`."""

    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype = dtype
        self.count = count or (8 if dtype == types.float64 else 16)
        self.real = isinstance(dtype, types.Float)
        super().__init__(f"{dtype} x {self.count}")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    """Tells numba to hold a value of type `Lanes` as an LLVM vector."""

    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _vector_among(*kinds: Any) -> Any:
    """The first of these numba types that is a vector, or None if all are scalars."""
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _widen(context: Any, builder: Any, value: Any, kind: Any, wanted: Lanes) -> Any:
    """Emit code that broadcasts a scalar to the vector type `wanted`. A vector passes as it is."""
    if isinstance(kind, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(wanted), None)
    first = builder.insert_element(empty, context.cast(builder, value, kind, wanted.dtype), _INT(0))
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(_INT, wanted.count), None)
    )


def call_llvm(builder: Any, name: str, value: Any) -> Any:
    """Emit a call to the LLVM intrinsic `llvm.<name>` on one scalar or vector."""
    vector = isinstance(value.type, ir.VectorType)
    suffix = (
        f"v{value.type.count}{value.type.element.intrinsic_name}"
        if vector
        else value.type.intrinsic_name
    )
    signature = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, [value])


def _binary(functions: list[Any], emit: Emit, compares: bool = False) -> None:
    """Teach numba to apply `functions` to two vectors, or to a vector and a scalar.

    `emit` generates the instruction. With `compares`, the result is a vector of booleans.
    """

    def typer(a: Any, b: Any) -> Any:
        kind = _vector_among(a, b)
        return Lanes(types.boolean, kind.count) if kind and compares else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _vector_among(*signature.args)
        a, b = (
            _widen(context, builder, *pair, kind)
            for pair in zip(values, signature.args, strict=True)
        )
        return emit(builder, kind.real, a, b)

    for function in functions:
        type_callable(function)(lambda context: typer)
        for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(function, *pair)(lower)


def _instruction(for_reals: str, for_integers: str) -> Emit:
    """An emitter of one of two named LLVM instructions, by whether lanes are floats or integers."""
    return lambda builder, real, a, b: getattr(builder, for_reals if real else for_integers)(a, b)


def _comparison(sign: str) -> Emit:
    """An emitter of the lanewise comparison `sign`, such as "<". It is false for NaN."""
    return lambda builder, real, a, b: (builder.fcmp_ordered if real else builder.icmp_signed)(
        sign, a, b
    )


def _extreme(sign: str) -> Emit:
    """An emitter of `a if a <sign> b else b`: the minimum for "<", and the maximum for ">"."""
    return lambda builder, real, a, b: builder.select(_comparison(sign)(builder, real, a, b), a, b)


def minimum(a: Vector, b: Vector) -> Vector:
    """The lesser in each lane; `b` where `a` is NaN."""


def maximum(a: Vector, b: Vector) -> Vector:
    """The greater in each lane; `b` where `a` is NaN."""


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", ""),
    "and": ("", "and_"),
    "or": ("", "or_"),
    "xor": ("", "xor"),
    "lshift": ("", "shl"),
    "rshift": ("", "lshr"),
}.items():
    _binary([getattr(operator, f"__{i}{_name}__") for i in ("", "i")], _instruction(*_instructions))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _binary([getattr(operator, _name)], _comparison(_sign), compares=True)
_binary([minimum], _extreme("<"))
_binary([maximum], _extreme(">"))


def _scalar_extreme(function: Any, sign: str) -> None:
    """Let `minimum` or `maximum` take a scalar float too.

    Unlike numba's `min` and `max`, it keeps the float's precision and takes one instruction.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _extreme(sign)(
            builder,
            True,
            values[0],
            context.cast(builder, values[1], signature.args[1], signature.args[0]),
        )

    type_callable(function)(
        lambda context: (
            lambda a, b: a if isinstance(a, types.Float) and not _vector_among(b) else None
        )
    )
    lower_builtin(function, types.Float, types.Number)(lower)


_scalar_extreme(minimum, "<")
_scalar_extreme(maximum, ">")


def _unary(name: str) -> Any:
    """A function for compiled code that applies the LLVM intrinsic `name` to a vector or scalar."""

    def typer(_: Any, kind: Any) -> Any:
        return kind(kind), lambda context, builder, signature, values: call_llvm(
            builder, name, values[0]
        )

    typer.__name__ = name
    return intrinsic(typer)


# These take scalars too, for which numba itself would call into a library.
sqrt, floor, ceil, fabs, popcount = map(_unary, ("sqrt", "floor", "ceil", "fabs", "ctpop"))


def vector_address(context: Any, builder: Any, signature: Any, values: Any, lanes: int = 0) -> Any:
    """Emit a pointer to the vector that starts at a flat index of an array."""
    array = signature.args[0]
    data = context.make_array(array)(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    vector = context.get_value_type(Lanes(array.dtype, lanes))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The vector at a flat index of a contiguous array. Bounds are not checked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(vector_address(context, builder, signature, values), align=1)

    return Lanes(array.dtype)(array, start), lower


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The values at a vector of flat indices of a contiguous array. Bounds are not checked."""
    kind = Lanes(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        vector = ir.Constant(context.get_value_type(kind), None)
        for lane in map(_INT, range(kind.count)):
            value = builder.load(builder.gep(data, [builder.extract_element(values[1], lane)]))
            vector = builder.insert_element(vector, value, lane)
        return vector

    return kind(array, indices), lower


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector at a flat index of a contiguous array. Bounds are not checked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = vector_address(context, builder, signature, values, vector.count)
        builder.store(values[2], address, align=1)

    return types.void(array, start, vector), lower


@intrinsic
def full(_: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    kind = Lanes(types.unliteral(value))
    return kind(value), lambda context, builder, _, values: _widen(
        context, builder, values[0], value, kind
    )


@intrinsic
def counting(_: Any, start: Any) -> Any:
    """The vector `start`, `start + 1`, `start + 2`, ..., in the type of `start`."""
    kind = Lanes(types.unliteral(start))

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        steps = ir.Constant(context.get_value_type(kind), list(range(kind.count)))
        first = _widen(context, builder, values[0], start, kind)
        return _instruction("fadd", "add")(builder, kind.real, first, steps)

    return kind(start), lower


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, else `b`. One of the two may be a scalar."""
    kind = _vector_among(a, b)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        chosen = _widen(context, builder, values[1], a, kind)
        return builder.select(values[0], chosen, _widen(context, builder, values[2], b, kind))

    return kind(mask, a, b), lower


def _reduction(name: str, combine: Emit) -> Any:
    """A function for compiled code that folds a vector's lanes into one scalar with `combine`.

    It combines the two halves again and again, so the order is the same on every processor.
    """

    def typer(_: Any, vector: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = values[0]
            count = vector.count
            while count > 1:
                count //= 2
                halves = (
                    ir.Constant(ir.VectorType(_INT, count), list(range(i, i + count)))
                    for i in (0, count)
                )
                value = combine(
                    builder,
                    vector.real,
                    *(builder.shuffle_vector(value, value, half) for half in halves),
                )
            return builder.extract_element(value, _INT(0))

        return vector.dtype(vector), lower

    typer.__name__ = name
    return intrinsic(typer)


total = _reduction("total", _instruction("fadd", "add"))
union = _reduction("union", _instruction("", "or_"))
greatest = _reduction("greatest", _extreme(">"))
least = _reduction("least", _extreme("<"))


@intrinsic
def like(_: Any, model: Any, value: Any) -> Any:
    """The scalar `value` cast to the type of the scalar `model`, to avoid promotion to float64."""
    return model(model, value), lambda context, builder, _, values: context.cast(
        builder, values[1], value, model
    )


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A comparison's result as an integer, with lane k in bit k."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The index of the lowest set bit of an integer that is not zero."""
    return word(word), lambda context, builder, _, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def unzip(_: Any, vector: Any) -> Any:
    """Widen an int32 vector to int64, with its even lanes first and then its odd ones.

    In that order a mask and a shift do the work, which is cheaper than moving lanes.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = builder.bitcast(values[0], ir.VectorType(ir.IntType(64), 8))
        even = builder.and_(pairs, pairs.type([2**32 - 1] * 8))
        odd = builder.lshr(pairs, pairs.type([32] * 8))
        return builder.shuffle_vector(even, odd, ir.VectorType(_INT, 16)(list(range(16))))

    return Lanes(types.int64)(Lanes(types.int32)), lower


def _conversion(source: Any, target: Any, instruction: str) -> Any:
    """A function for compiled code that casts `source` lanes to `target` by an LLVM instruction."""

    def typer(_: Any, vector: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(values[0], context.get_value_type(Lanes(target)))

        return Lanes(target)(Lanes(source)), lower

    typer.__name__ = f"{instruction}_{source}"
    return intrinsic(typer)


to_int32 = _conversion(types.float32, types.int32, "fptosi")
to_float32 = _conversion(types.int32, types.float32, "sitofp")
float_bits = _conversion(types.float32, types.int32, "bitcast")
from_float_bits = _conversion(types.int32, types.float32, "bitcast")
