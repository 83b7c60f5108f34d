"""The jobs of a sweep, as far as they have come, read from its folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpthoa_torch.errors import DamagedFile
from gpthoa_torch.files.jobs.documents import JOB, STATUS, SWEEP, of_sweep_jobs, read_document
from gpthoa_torch.files.jobs.stored_runs import StoredRun, stored_runs
from gpthoa_torch.settings import PRESENTATION, is_under


@dataclass
class SweptJob:
    """One job of a sweep."""

    number: int
    given: dict[str, str]  # its overrides, by key
    folder: Path | None = None
    state: str = "not started"
    message: str = ""
    runs: Sequence[StoredRun] = ()
    document: dict[str, Any] = field(default_factory=dict)  # its `job.json`, if it has runs
    values: dict[str, str] = field(default_factory=dict)  # of the keys that set the jobs apart


def _by_key(overrides: Sequence[str]) -> dict[str, str]:
    return {key.lstrip("+"): value for key, _, value in (each.partition("=") for each in overrides)}


def _started(folder: Path, number: int) -> SweptJob:
    """The job in a folder, which has this `number` unless its status gives one."""
    job = SweptJob(number, {}, folder)
    try:
        status = read_document(folder / STATUS)
        job.number, job.given = status["number"], _by_key(status["overrides"])
        job.state, job.message = status["state"], status["message"]
        if (folder / "results.csv").exists():
            job.document, job.runs = read_document(folder / JOB), stored_runs(folder)
        elif job.state == "finished":
            job.state, job.message = "unfinished", "its results.csv is missing"
    except DamagedFile as error:
        job.state, job.message = "failed", str(error)
    return job


def read_jobs(folder: Path) -> list[SweptJob]:
    """Every planned or started job of the sweep in `folder`, in order of number.

    A job with a damaged file counts as failed. One that was copied in from another sweep gets a
    number of its own, and any key in which it differs from the others counts as swept.
    """
    sweep = read_document(folder / SWEEP)
    jobs = {number: SweptJob(number, _by_key(each)) for number, each in enumerate(sweep["jobs"])}
    places = [path.parent for path in of_sweep_jobs(folder, STATUS)]
    named = {each: int(each.name) for each in places if each.name.isdecimal()}
    started = [_started(each, named.get(each, len(jobs))) for each in places]
    copied = []
    for job in sorted(started, key=lambda each: each.number != named.get(each.folder or folder)):
        planned = jobs.get(job.number, SweptJob(job.number, {}))
        job.given = job.given or planned.given
        if planned.folder or not planned.given.items() <= job.given.items():
            copied.append(job)
        else:
            jobs[job.number] = job
    for job in copied:
        wanted = named.get(job.folder or folder, job.number)
        job.number = max(jobs) + 1 if wanted in jobs else wanted
        jobs[job.number] = job
    differing = [
        key
        for key in dict.fromkeys(key for job in started for key in job.given)
        if len({job.given.get(key) for job in started if job.runs}) > 1
        and not is_under(key, (*PRESENTATION, "reuse", "batch", "bound", "code_folder"))
    ]
    for job in jobs.values():
        keys = [*sweep["swept"], *(differing if copied else ())]
        job.values = {key: job.given.get(key, _stored_value(job, key)) for key in keys}
    return [jobs[number] for number in sorted(jobs)]


def _stored_value(job: SweptJob, key: str) -> str:
    """The value of a key that a job left at its default; empty if that is not known."""
    value = job.document.get("settings")
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    return "" if value is None else str(value)


def swept_columns(jobs: Sequence[SweptJob]) -> list[dict[str, str]]:
    """For each job, the cells that start its rows in the sweep's tables: its number and values.

    A swept key that is also a figure, such as `evaluations`, gets a longer name.
    """
    taken = {key for job in jobs for run in job.runs[:1] for key in run.cells}
    endings = {key: "_function" if key == "fitness" else "_budget" for key in taken}
    return [
        {"job": str(job.number)}
        | {
            key + endings.get(key, ""): value
            for key, value in job.values.items()
            if key != "algorithm"
        }
        for job in jobs
    ]
