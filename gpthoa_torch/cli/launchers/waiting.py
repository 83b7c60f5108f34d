"""Wait for all of submitit's jobs. Hydra's launcher would give up at the first one that dies."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus

from gpthoa_torch.cli.launchers import slurm
from gpthoa_torch.errors import GpthoaError
from gpthoa_torch.files.jobs.documents import STATUS, of_sweep_jobs, read_document, write_document

LONGEST_PAUSE = 30  # seconds between two questions to Slurm
BACKOFF = 10  # a pause is the time waited so far, divided by this
POLL_INTERVAL = 0.2  # seconds between two checks for result files


class _LostJob:
    """Stands in for a submitit job that left no result, so that Hydra goes on with the sweep."""

    def results(self) -> list[JobReturn]:
        return [JobReturn(status=JobStatus.COMPLETED)]


@contextmanager
def waiting_for_every_job(sweep: Path) -> Iterator[None]:
    """Within the block, submitit waits for all the jobs that it submits, even if some die.

    It patches `AutoExecutor.map_array`, since Hydra loads launchers only from its own packages and
    so cannot be given a subclass.
    """
    from submitit import AutoExecutor

    submit = AutoExecutor.map_array

    def map_array(executor: Any, launcher: Any, *arguments: Sequence[Any]) -> list[Any]:
        """Submit the jobs, wait for all to end, and return them with stand-ins for the dead."""
        jobs = submit(executor, launcher, *arguments)
        if executor.cluster == "slurm":
            _wait_for_slurm(jobs)
            _wait_for_late_results(jobs)
        else:
            for job in jobs:
                job.wait()
        _, _, numbers, *_ = arguments
        return [
            _job_or_stand_in(job, number, sweep) for job, number in zip(jobs, numbers, strict=True)
        ]

    AutoExecutor.map_array = map_array  # type: ignore[assignment,method-assign]
    try:
        yield
    finally:
        del AutoExecutor.map_array  # It is inherited.


def _wait_for_slurm(jobs: list[Any]) -> None:
    """Block until each submitit job has left a result or has gone from Slurm's queue."""
    began = ask_at = time.monotonic()
    seen = False
    while jobs := [job for job in jobs if not job.paths.result_pickle.exists()]:
        if (now := time.monotonic()) >= ask_at:
            ask_at = now + min(LONGEST_PAUSE, (now - began) / BACKOFF)
            queue = slurm.queued()
            seen = seen or any(job.job_id in (queue or ()) for job in jobs)
            # squeue comes first: sacct is off on some clusters, and submitit reads its SUSPENDED
            # as an end but never its PREEMPTED. A queue that never held our jobs proves nothing.
            if not seen or queue is None:
                jobs = [job for job in jobs if not job.done()]
            else:
                jobs = [job for job in jobs if job.job_id in queue]
        time.sleep(POLL_INTERVAL)


def _wait_for_late_results(jobs: list[Any]) -> None:
    """Give the results of jobs that have ended the time to show on a network file system.

    It waits as long as submitit would for one job, but once for them all.
    """
    patience = max((job._results_timeout_s for job in jobs), default=0)  # noqa: SLF001
    end = time.monotonic() + patience
    while time.monotonic() < end and not all(job.paths.result_pickle.exists() for job in jobs):
        time.sleep(POLL_INTERVAL)


def _job_or_stand_in(job: Any, number: int, sweep: Path) -> Any:
    """An ended submitit job if it has a result, or else a `_LostJob` in its place.

    The loss is printed, and noted in the `status.json` of the sweep's job `number`.
    """
    if job.paths.result_pickle.exists() and job.exception() is None:
        return job
    log = job.paths.stderr if job.paths.stderr.exists() else job.paths.stdout
    message = "its process was ended" + (f"; see {log}" if log.exists() else " before it began")
    for path in of_sweep_jobs(sweep, STATUS):
        with suppress(GpthoaError, OSError):
            status = read_document(path)
            if status["number"] == number and status["state"] == "unfinished":
                write_document(path, status | {"message": message})
    print(f"job {number}: {message}", file=sys.stderr)
    return _LostJob()
