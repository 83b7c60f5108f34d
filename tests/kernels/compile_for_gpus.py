"""Compile, for two GPU generations, every Triton launch that the self-check makes."""

import sys
from functools import partial

from triton.backends.compiler import GPUTarget

from gpthoa_torch.kernels import cuda, selfcheck
from gpthoa_torch.kernels.cuda import launching
from gpthoa_torch.kernels.machine import first_compile


def compile_instead(launch, programs, *arguments):
    """Compile as a real launch does, and stop there."""
    for capability in (80, 90):
        types, target = launching._type_of(arguments), GPUTarget("cuda", capability, 32)
        binary = launching.compile_for(launch.kernel, types, launch.constants, launch.warps, target)
        print(launch.kernel.__name__, capability, len(binary.asm["cubin"]))


if __name__ == "__main__":
    first_compile.give_notice_through(partial(print, file=sys.stderr))
    launching.Launch.__call__ = compile_instead
    selfcheck.torch.allclose = lambda *_, **__: True
    selfcheck.disagreement(cuda.backend("cpu"))
