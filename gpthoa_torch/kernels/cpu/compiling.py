"""How kernels are compiled, and how they share a batch among threads."""

import threading
from functools import lru_cache
from typing import Any

import numba
import torch

# Compiled once and cached on disk. "numpy" errors mean no check before each division.
kernel: Any = numba.njit(cache=True, parallel=True, nogil=True, error_model="numpy")
inline: Any = numba.njit(forceinline=True, error_model="numpy", _nrt=False)
Array = Any


def workers() -> int:
    """Make numba use as many threads as torch does, and return that number."""
    return _match(torch.get_num_threads(), threading.current_thread())


@lru_cache(maxsize=1)
def _match(wanted: int, caller: threading.Thread) -> int:
    """Numba is slow to ask, and keeps a count for each calling thread."""
    threads = min(wanted, numba.config.NUMBA_NUM_THREADS)
    numba.set_num_threads(threads)
    # Both use OpenMP, and the first call into numba resets the count that they share.
    if torch.get_num_threads() != wanted:
        torch.set_num_threads(wanted)
    return threads


@inline
def share(worker: int, workers: int, items: int) -> range:
    """The items of one worker."""
    return range(
        numba.int64(worker) * items // workers, (numba.int64(worker) + 1) * items // workers
    )
