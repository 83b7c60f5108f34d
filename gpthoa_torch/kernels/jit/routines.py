"""Compiled functions that carry their own data, and that other compiled code calls by address.

A site's ground, its routes and a job's goals come in many combinations. If numba saw them all at
once, it would compile every combination anew. As routines, each part is compiled and cached once,
and a loop over any list of them never returns to Python.
"""

import struct
from collections.abc import Callable, Iterator
from functools import cache
from hashlib import sha256
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.datamodel import default_manager
from numba.extending import intrinsic

from gpthoa_torch.kernels.jit.compiling import kernel

WORD_BYTES = 8
ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")


def check_array_layout() -> None:
    """Raise `ImportError` unless numba lays an array out in memory as `_words` does."""
    model = default_manager[types.float64[:, ::1]]
    if tuple(model._fields) != ARRAY_FIELDS or struct.calcsize("P") != WORD_BYTES:
        raise ImportError(f"numba {numba.__version__} lays arrays out in a way that is not known")


check_array_layout()


class Signature:
    """The result and arguments of one kind of routine, as numba types.

    Compiled code calls a routine of this kind as `call(address, (argument, ...))`. One that
    `allocates` no arrays counts no references either, which makes a call cheaper.
    """

    def __init__(self, result: Any, *arguments: Any, allocates: bool = True) -> None:
        self.result, self.allocates = result, allocates
        self.entry_arguments = (types.int64, types.Tuple(arguments))
        self.call: Any = intrinsic(_indirect_call(result, self.entry_arguments))


class Routine:
    """`function(data, *arguments)`, compiled for one `Signature` and bound to `data`.

    `data` is a number, an array, another routine, a list of routines, or a named tuple of those.
    Compiled code sees a routine as its `address`, and a list as an array of addresses. Threads
    share the data, so the function must only read it. An address is valid while its routine lives.
    """

    def __init__(self, signature: Signature, function: Callable[..., Any], data: Any) -> None:
        self._referenced: list[Any] = []
        plain = self._plain(data)
        code = _entry_point(signature, function, _type_of(plain))
        self._record = np.array([code, *_words(plain)], np.int64)
        self.address: int = self._record.ctypes.data

    def _plain(self, value: Any) -> Any:
        """The value as numba will see it. Whatever that points to is kept alive."""
        if isinstance(value, tuple):
            parts = [self._plain(part) for part in value]
            return value._make(parts) if hasattr(value, "_make") else tuple(parts)
        if isinstance(value, list):
            value = np.array([self._plain(part) for part in value], np.int64)
        if isinstance(value, np.ndarray):
            value = np.require(value, requirements=["C", "W"])
        self._referenced.append(value)
        if isinstance(value, Routine | np.ndarray):
            return value.address if isinstance(value, Routine) else value
        return float(value) if isinstance(value, float | np.floating) else int(value)


_TYPES: dict[Any, Any] = {}


def _form(value: Any) -> Any:
    """All that decides the numba type of plain data."""
    if isinstance(value, tuple):
        return type(value), *map(_form, value)
    return (value.dtype, value.ndim) if isinstance(value, np.ndarray) else type(value)


def _type_of(plain: Any) -> Any:
    """`numba.typeof`, which takes longer than all else in making a routine."""
    if (form := _form(plain)) not in _TYPES:
        _TYPES[form] = numba.typeof(plain)
    return _TYPES[form]


def _words(value: Any) -> Iterator[int]:
    """The value as numba lays it out in memory, in 64-bit words."""
    if isinstance(value, tuple):
        for part in value:
            yield from _words(part)
    elif isinstance(value, np.ndarray):
        # The first two are the array's owners. With none, numba counts no references to it.
        yield from (0, 0, value.size, value.itemsize, value.ctypes.data)
        yield from (*value.shape, *value.strides)
    elif isinstance(value, float):
        yield from struct.unpack("q", struct.pack("d", value))
    else:
        yield value


def _indirect_call(result: Any, arguments: tuple[Any, Any]) -> Callable[..., Any]:
    """The body of an intrinsic that calls the code whose address starts a routine's record."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        code = builder.load(builder.inttoptr(values[0], cgutils.intp_t.as_pointer()))
        kind = context.call_conv.get_function_type(result, arguments).as_pointer()
        status, value = context.call_conv.call_function(
            builder, builder.inttoptr(code, kind), result, arguments, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    def call(typing_context: Any, address: Any, given: Any) -> Any:
        return result(*arguments), generate

    return call


def _data_loader(kind: Any) -> Any:
    """An intrinsic that reads data of the numba type `kind` from a routine's record."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = builder.add(values[0], cgutils.intp_t(WORD_BYTES))
        pointer = builder.inttoptr(start, context.get_data_type(kind).as_pointer())
        return context.unpack_value(builder, kind, pointer)

    def load(typing_context: Any, address: Any) -> Any:
        return kind(types.int64), generate

    return intrinsic(load)


@cache
def _entry_point(signature: Signature, function: Callable[..., Any], kind: Any) -> int:
    """The address of machine code that loads a routine's data and calls its function."""
    # The function is inlined before it is typed. Otherwise LLVM would optimize it twice over.
    scope: dict[str, Any] = {
        "load": _data_loader(kind),
        "body": numba.njit(inline="always")(function),
    }
    given = "".join(f", arguments[{k}]" for k in range(len(signature.entry_arguments[1])))
    exec(f"def entry(address, arguments): return body(load(address){given})", scope)
    entry = scope["entry"]
    entry.__module__ = __name__
    # Machine code is looked up by name, also when another process compiled it.
    variant = sha256(str(kind).encode()).hexdigest()[:12]
    entry.__qualname__ = f"{function.__module__}.{function.__qualname__}.{variant}"
    typed = signature.result(*signature.entry_arguments)
    result = kernel(entry, function, variant, signature.allocates).get_compile_result(typed)
    _LOADED.append(result)
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


_LOADED: list[Any] = []  # The machine code of every entry point, which must never be freed.
