"""Divide work among as many threads as torch may use. Inside one of them, all is serial.

OpenMP is kept out of the kernels, since its threads do not survive a fork, and would synchronize
after every small operation.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import TypeVar

import torch
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


def _be_serial() -> None:
    """Keep torch to one thread within the calling thread, as the pool already fills the cores."""
    torch.get_num_threads()  # A thread's first call sets its count, and would undo the next line.
    torch.set_num_threads(1)


@lru_cache(maxsize=1)
def _pool(count: int) -> ThreadPoolExecutor:
    """The pool of `count` threads, which is kept from one call to the next."""
    return ThreadPoolExecutor(count, "gpthoa", _be_serial)


def _after_fork() -> None:
    """Make a forked child serial: the parent's threads are gone, and torch would wait for them."""
    _pool.cache_clear()
    torch.set_num_threads(1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def serially() -> Iterator[None]:
    """Keep torch and the kernels to one thread inside a `with` block."""
    threads = torch.get_num_threads()
    if threads > 1:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        if threads > 1:
            torch.set_num_threads(threads)


@cache
def _blas_libraries() -> ThreadpoolController:
    """The libraries of linear algebra under NumPy and SciPy. Finding them takes milliseconds."""
    import scipy.linalg  # noqa: F401  It loads SciPy's own.

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep NumPy's and SciPy's linear algebra to one thread inside a `with` block.

    Its threads know nothing of ours, and on small matrices they only fight them for the cores.
    """
    with _blas_libraries().limit(limits=1):
        yield


def in_threads(works: Sequence[Callable[[], T]]) -> list[T]:
    """Call each of `works` on a pool of threads, and return their results in order.

    Each thread, the caller's too, takes the next when it is free. After an exception no more are
    started, and it is raised here.
    """
    threads = torch.get_num_threads()
    if min(threads, len(works)) < 2:
        return [work() for work in works]
    waiting = list(enumerate(works))[::-1]
    results = {}

    def drain() -> None:
        """Run waiting calls until none is left. A failure cancels those not yet started."""
        try:
            while True:
                try:
                    number, work = waiting.pop()
                except IndexError:
                    return
                results[number] = work()
        finally:
            waiting.clear()

    others = [_pool(threads - 1).submit(drain) for _ in range(min(threads, len(works)) - 1)]
    try:
        with serially():
            drain()
    finally:
        wait(others)
    for other in others:
        other.result()
    return [results[number] for number in range(len(works))]
