"""How kernels are compiled, and how they divide a batch among threads."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numba
import torch

from gpthoa_torch.kernels.jit.disk_cache import KernelCache
from gpthoa_torch.kernels.machine.threads import in_threads

# Decorators for the functions that kernels call. An `inline` one counts no references, and so
# cannot make arrays; a `compiled` one can. "numpy" errors mean no check before each division.
inline: Any = numba.njit(forceinline=True, error_model="numpy", _nrt=False)
compiled: Any = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
Array = Any

WORTH_A_THREAD = 150.0  # microseconds of work; waking a thread takes a good part of that


def kernel(
    function: Callable[..., Any], origin: Any = None, source: str = "", allocates: bool = True
) -> Any:
    """Compile at first use, keep the result on disk, and run without Python's lock.

    A function that was generated from `source` is kept beside the function `origin`.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates)(
        function
    )
    with suppress(RuntimeError):  # No folder can be written, so each process compiles.
        dispatcher._cache = KernelCache(origin or function, source)  # noqa: SLF001
    return dispatcher


def in_parallel(work: Any, items: int, microseconds: float, *arguments: Any) -> None:
    """Call `work(first, stop, *arguments)` over all the items, on as many threads as pay.

    `microseconds` is about how long one item takes.
    """
    parts = min(int(items * microseconds / WORTH_A_THREAD), items, torch.get_num_threads())
    if parts < 2:
        work(0, items, *arguments)
    else:
        ends = pairwise(items * k // parts for k in range(parts + 1))
        in_threads([partial(work, first, stop, *arguments) for first, stop in ends])
