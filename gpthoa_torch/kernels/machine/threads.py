"""Share work among as many threads as torch may use. Inside one of them, all is serial.

OpenMP is kept out of the kernels, since its threads do not survive a fork, and would meet again
after every small operation.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import lru_cache
from typing import TypeVar

import torch

T = TypeVar("T")


def _be_serial() -> None:
    torch.get_num_threads()  # A thread's first call sets its count, and would undo the next line.
    torch.set_num_threads(1)


@lru_cache(maxsize=1)
def _helpers(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "gpthoa", _be_serial)


def _after_fork() -> None:
    """The parent's threads are gone, and torch would wait for its own for ever."""
    _helpers.cache_clear()
    torch.set_num_threads(1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def serially() -> Iterator[None]:
    threads = torch.get_num_threads()
    if threads > 1:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        if threads > 1:
            torch.set_num_threads(threads)


def in_threads(works: Sequence[Callable[[], T]]) -> list[T]:
    """The results in order. Each thread, the caller's too, takes the next work when it is free."""
    threads = torch.get_num_threads()
    if min(threads, len(works)) < 2:
        return [work() for work in works]
    waiting, results = list(enumerate(works))[::-1], {}

    def drain() -> None:
        try:
            while True:
                try:
                    number, work = waiting.pop()
                except IndexError:
                    return
                results[number] = work()
        finally:
            waiting.clear()

    others = [_helpers(threads - 1).submit(drain) for _ in range(min(threads, len(works)) - 1)]
    try:
        with serially():
            drain()
    finally:
        wait(others)
    for other in others:
        other.result()
    return [results[number] for number in range(len(works))]
