"""The one place where Triton kernels are compiled and launched.

Triton's own launch binds the arguments anew each time, and compiles again for integers that are 1
or a multiple of 16. Here a kernel depends on its constants and its arguments' types alone, so one
serves every fleet and site.
"""

from collections.abc import Callable
from typing import Any

import torch
import triton
from torch import Tensor
from triton.compiler import ASTSource

from gpthoa_torch.kernels.machine.first_compile import compiling

OPTIONS = {"enable_fp_fusion": False}  # Unfused arithmetic rounds as the other back ends do.
POINTERS = {
    **{torch.float32: "*fp32", torch.float64: "*fp64"},
    **{torch.int32: "*i32", torch.int64: "*i64"},
}
# The interpreter spends its time on a program's operations, however many lanes those have.
IS_INTERPRETED = triton.knobs.runtime.interpret

_compiled: dict[tuple[Any, ...], Any] = {}


def _type_of(argument: Any) -> Any:
    if isinstance(argument, tuple):
        return tuple(map(_type_of, argument))
    if isinstance(argument, Tensor):
        return POINTERS[argument.dtype]
    return "fp32" if isinstance(argument, float) else "i32"


def compile_for(
    kernel: Any, types: tuple[Any, ...], constants: dict[str, Any], warps: int, target: Any = None
) -> Any:
    """A kernel's binary, for the current GPU or a `target`. Its constants come last."""
    signature = dict(zip(kernel.arg_names, types, strict=False)) | dict.fromkeys(
        constants, "constexpr"
    )
    if "seed" in signature:
        signature["seed"] = "i64"
    source = ASTSource(kernel, {name: signature[name] for name in kernel.arg_names}, constants)
    return triton.compile(source, target, OPTIONS | {"num_warps": warps})


class Launch:
    """A kernel with its constants. Every call's arguments must have the types of the first's."""

    def __init__(self, kernel: Any, warps: int = 4, **constants: Any) -> None:
        self.kernel, self.warps, self.constants = kernel, warps, constants
        self._launch: Callable[..., None] | None = None

    def __call__(self, programs: int, *arguments: Any) -> None:
        """Launch so many programs, on the device of the first argument."""
        if self._launch is None:
            self._launch = self._bound(arguments)
        self._launch(programs, arguments)

    def _bound(self, arguments: tuple[Any, ...]) -> Callable[..., None]:
        kernel, constants, device = self.kernel, self.constants, arguments[0].device
        if IS_INTERPRETED or device.type == "meta":
            return lambda programs, own: kernel[(programs,)](*own, **constants, **OPTIONS)
        index = torch.cuda.current_device() if device.index is None else device.index
        key = (kernel.fn, index, self.warps, types := _type_of(arguments), *constants.items())
        if key not in _compiled:
            with torch.cuda.device(index), compiling():
                _compiled[key] = compile_for(kernel, types, constants, self.warps)
                _compiled[key][1, 1, 1]  # This loads it onto the device.
        binary = _compiled[key]
        last = tuple(constants[name] for name in kernel.arg_names[len(arguments) :])

        stream_of, run = triton.runtime.driver.active.get_current_stream, binary.run
        handles = (binary.function, binary.packed_metadata, None, None, None)  # and no hooks

        def launch_there(programs: int, own: tuple[Any, ...]) -> None:
            if torch.cuda.current_device() == index:
                return run(programs, 1, 1, stream_of(index), *handles, *own, *last)
            with torch.cuda.device(index):
                return run(programs, 1, 1, stream_of(index), *handles, *own, *last)

        return launch_there


def launch(kernel: Any, programs: int, *arguments: Any, **constants: Any) -> None:
    """Launch a kernel once. What a step launches every time is worth a `Launch` of its own."""
    Launch(kernel, **constants)(programs, *arguments)
