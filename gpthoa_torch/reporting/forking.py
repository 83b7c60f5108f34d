"""Draw on several cores. Matplotlib holds Python's lock, so it takes processes."""

import multiprocessing
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")
MOST = 8

_works: Sequence[Callable[[], Any]] = ()  # A forked process inherits them, so they need no pickle.


def _do(number: int) -> Any:
    return _works[number]()


def in_processes(works: Sequence[Callable[[], T]]) -> list[T]:
    """The results in order. Only a job that has the cores and the process to itself forks."""
    global _works
    torch = sys.modules.get("torch")
    count = min(torch.get_num_threads(), len(works), MOST) if torch else 1
    if count > 1 and sys.platform == "linux" and not multiprocessing.parent_process():
        _works = works
        with (
            suppress(BrokenProcessPool, OSError),
            warnings.catch_warnings(action="ignore", category=DeprecationWarning),  # idle threads
            ProcessPoolExecutor(count, multiprocessing.get_context("fork")) as pool,
        ):
            return list(pool.map(_do, range(len(works))))
    return [work() for work in works]
