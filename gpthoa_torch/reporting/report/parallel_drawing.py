"""Draw on several cores. Matplotlib holds Python's lock, so it takes processes."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
MOST = 8


def in_processes(works: Sequence[Callable[[], T]]) -> list[T]:
    """The results in order. Without torch loaded, a process does not know its share of cores."""
    torch = sys.modules.get("torch")
    count = min(torch.get_num_threads(), len(works), MOST) if torch else 1
    if count < 2:
        return [work() for work in works]
    from gpthoa_torch.kernels.machine.worker_process import Worker, can_fork

    def do(first: int) -> list[T]:
        return [work() for work in works[first::count]]

    workers = []
    with suppress(OSError):
        workers = [Worker(do) for _ in range(1, count)] if can_fork() else []
    for first, worker in enumerate(workers, 1):
        worker.ask(first)
    parts = (
        [do(0), *(worker.reply() for worker in workers)] if workers else list(map(do, range(count)))
    )
    return [parts[k % count][k // count] for k in range(len(works))]
