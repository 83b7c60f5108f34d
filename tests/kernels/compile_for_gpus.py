"""Compile, for two GPU generations, every Triton launch that the self-check makes."""

import sys
from functools import partial

import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource, make_backend
from triton.runtime.jit import JITFunction, create_function_from_signature

from gpthoa_torch.kernels import cuda, selfcheck
from gpthoa_torch.kernels.machine import first_compile


def compile_instead(kernel, *arguments, grid, warmup, **named):
    """Bind and specialize the arguments as a real launch does, and stop after compiling."""
    for capability in (80, 90):
        target = GPUTarget("cuda", capability, 32)
        backend = make_backend(target)
        bound = create_function_from_signature(kernel.signature, kernel.params, backend)(
            *arguments, **named
        )
        options, *source = kernel._pack_args(backend, named, *bound)
        binary = triton.compile(ASTSource(kernel, *source), target=target, options=vars(options))
        print(kernel.__name__, capability, len(binary.asm["cubin"]))


if __name__ == "__main__":
    first_compile.give_notice_through(partial(print, file=sys.stderr))
    JITFunction.run = compile_instead
    selfcheck.torch.allclose = lambda *_, **__: True
    selfcheck.disagreement(cuda.backend("cpu"))
