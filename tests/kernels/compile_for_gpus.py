"""Compile, for two GPU generations, every Triton launch that the self-check makes."""

import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource
from triton.runtime.jit import JITFunction, mangle_type

from gpthoa_torch.kernels import cuda, selfcheck


def compile_instead(kernel, *arguments, grid, warmup, enable_fp_fusion, **constants):
    named = dict(zip(kernel.arg_names, arguments, strict=False))
    # As at a real launch, an integer argument that equals 1 becomes a constant.
    ones = {
        name: 1
        for name, value in named.items()
        if type(value) is int and value == 1 and name not in kernel.do_not_specialize
    }
    signature = {
        name: "constexpr" if name in constants | ones else mangle_type(named[name])
        for name in kernel.arg_names
    }
    for capability in (80, 90):
        binary = triton.compile(
            ASTSource(kernel, signature, constants | ones),
            target=GPUTarget("cuda", capability, 32),
            options={"enable_fp_fusion": enable_fp_fusion},
        )
        print(kernel.__name__, capability, len(binary.asm["cubin"]))


if __name__ == "__main__":
    JITFunction.run = compile_instead
    selfcheck.torch.allclose = lambda *_, **__: True
    selfcheck.disagreement(cuda.backend("cpu"))
