"""Draw figures in forked processes. Threads would not help, as Matplotlib holds the GIL."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
MAX_PROCESSES = 8


def in_processes(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Call each task, in parallel processes where possible, and return the results in order.

    It uses at most as many processes as torch has threads, which respects a sweep's limit for each
    job. If torch is not loaded that limit is unknown, and the tasks run one after another.
    """
    torch = sys.modules.get("torch")
    count = min(torch.get_num_threads(), len(tasks), MAX_PROCESSES) if torch else 1
    if count < 2:
        return [task() for task in tasks]
    from gpthoa_torch.kernels.machine.worker_process import Worker, can_fork

    def run_from(first: int) -> list[T]:
        """The results of one process's tasks: every `count`-th, starting at index `first`."""
        return [task() for task in tasks[first::count]]

    workers = []
    with suppress(OSError):
        workers = [Worker(run_from) for _ in range(1, count)] if can_fork() else []
    for first, worker in enumerate(workers, 1):
        worker.ask(first)
    parts = (
        [run_from(0), *(worker.reply() for worker in workers)]
        if workers
        else list(map(run_from, range(count)))
    )
    return [parts[k % count][k // count] for k in range(len(tasks))]
