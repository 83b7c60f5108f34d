"""How kernels are compiled, and how they divide a batch among threads."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numba
import torch
from numba.core.compiler_lock import global_compiler_lock
from numba.core.sigutils import normalize_signature

from gpthoa_torch.kernels.jit.disk_cache import KernelCache
from gpthoa_torch.kernels.jit.linking import WholeKernel
from gpthoa_torch.kernels.machine.first_compile import about_to_compile
from gpthoa_torch.kernels.machine.threads import in_threads

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}  # no check before each division

# Decorators for the functions that kernels call; Python cannot. An `inline` one counts no
# references, and so cannot make arrays. An `allocating` one, also inlined, or a `compiled` can.
inline: Any = numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
allocating: Any = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
compiled: Any = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
Array = Any

WORTH_A_THREAD = 150.0  # microseconds of work; waking a thread takes a good part of that


def kernel(
    function: Callable[..., Any], origin: Any = None, source: str = "", allocates: bool = True
) -> Any:
    """Compile at first use, keep the result on disk, and run without Python's lock.

    A function that was generated from `source` is kept beside the function `origin`.
    """
    compiler = numba.njit(nogil=True, _nrt=allocates, pipeline_class=WholeKernel, **_OPTIONS)
    dispatcher = compiler(function)
    with suppress(RuntimeError):  # No folder can be written, so each process compiles.
        dispatcher._cache = KernelCache(origin or function, source)  # noqa: SLF001
    dispatcher.compile = partial(_load_or_compile, dispatcher, dispatcher.compile)
    return dispatcher


def _load_or_compile(dispatcher: Any, numbas_way: Callable[[Any], Any], signature: Any) -> Any:
    """Make a kernel ready for `signature`. Of the processes that lack it, only one compiles it."""
    cache = dispatcher._cache  # noqa: SLF001
    kept = isinstance(cache, KernelCache)
    with global_compiler_lock:
        ready = tuple(normalize_signature(signature)[0]) in dispatcher.overloads
        if ready or (kept and cache.holds(signature, dispatcher.targetctx)):
            return numbas_way(signature)
        about_to_compile()
        with cache.turn_to_compile() if kept else nullcontext():
            return numbas_way(signature)  # It looks in the cache again.


def in_parallel(work: Any, items: int, microseconds: float, *arguments: Any) -> list[Any]:
    """Call `work(first, stop, *arguments)` over all the items, on as many threads as pay.

    `microseconds` is about how long one item takes. The result has that of each call.
    """
    parts = min(int(items * microseconds / WORTH_A_THREAD), items, torch.get_num_threads())
    if parts < 2:
        return [work(0, items, *arguments)]
    ends = pairwise(items * k // parts for k in range(parts + 1))
    return in_threads([partial(work, first, stop, *arguments) for first, stop in ends])
