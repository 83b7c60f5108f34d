"""Draw figures in forked processes. Threads would not help, as Matplotlib holds the GIL."""

import multiprocessing
import sys
from collections.abc import Callable, Sequence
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

    if not can_fork():
        return [task() for task in tasks]

    def run_free_tasks(_: None) -> dict[int, T]:
        """Take the next task that no process has taken, until none is left."""
        results: dict[int, T] = {}
        while True:
            with taken.get_lock():
                number, taken.value = taken.value, taken.value + 1
            if number >= len(tasks):
                return results
            results[number] = tasks[number]()

    try:
        taken = multiprocessing.get_context("fork").Value("q", 0)
        workers = [Worker(run_free_tasks) for _ in range(1, count)]
    except OSError:  # No shared memory or no process is to be had.
        return [task() for task in tasks]
    for worker in workers:
        worker.ask(None)
    results = run_free_tasks(None)
    for worker in workers:
        results |= worker.reply()
    return [results[number] for number in range(len(tasks))]
