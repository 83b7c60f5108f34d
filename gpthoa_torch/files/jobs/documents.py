"""The small JSON files that describe a job or a sweep. Reading them does not import torch."""

import json
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gpthoa_torch.errors import Busy, DamagedFile
from gpthoa_torch.files.jobs.migration import migrated, migrated_arguments
from gpthoa_torch.files.writing import FORMAT, check_format, write_bytes
from gpthoa_torch.version import VERSION

JOB, SWEEP, STATUS, TASK = "job.json", "sweep.json", "status.json", "task.json"
LOCK = ".lock"
KEYS = {
    JOB: {"settings", "overrides", "versions", "code"},
    SWEEP: {"arguments", "launched_in", "swept", "jobs"},
    STATUS: {"number", "overrides", "state", "message"},
}


@cache
def present_versions() -> dict[str, str]:
    """The versions on which a job's digits depend."""
    versions = {"gpthoa-torch": VERSION}
    for name in ("torch", "numba", "numpy", "scipy", "shapely"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def write_document(path: Path, content: Mapping[str, Any]) -> None:
    write_bytes(path, json.dumps({"format": FORMAT, **content}, indent=1).encode())


def read_document(path: Path) -> dict[str, Any]:
    """The content of a stored document, migrated to the present format."""
    try:
        content = json.loads(path.read_bytes())
        check_format(content["format"], path)
        if path.name == JOB:
            content["settings"] = migrated(content["settings"], content["format"])
            content = {"versions": {}, "code": {}} | content  # Format 4 brought them.
        if path.name == SWEEP:  # Its jobs that have not begun must do as the others did.
            content["arguments"] = migrated_arguments(content["arguments"], content["format"])
        return {key: content[key] for key in KEYS[path.name]}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise DamagedFile(f"{path}: is damaged; restore it from a copy") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out of a folder.

    The system frees the lock if this one is killed. But without `flock` the lock is the file
    itself, and no other machine can tell that its owner is gone.
    """
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "flock not supported")
            lock.acquire()
    except Timeout:
        raise Busy(
            f"{folder}: another job is running there; if you are sure that none is, delete "
            f"{folder / LOCK} and try again"
        ) from None
    try:
        yield
    finally:
        lock.release()


def of_sweep_jobs(sweep: Path, name: str) -> list[Path]:
    """The documents called `name` of a sweep's own jobs, and not of a sweep in a subfolder."""
    others = [path.parent for path in sweep.rglob(SWEEP) if path.parent != sweep]
    return [path for path in sorted(sweep.rglob(name)) if not any(map(path.is_relative_to, others))]


def code_warning(code: Mapping[str, Collection[str]]) -> str | None:
    """A warning if `code`, the digests that each module has had, shows that one has changed."""
    changed = [module for module, digests in code.items() if len(digests) > 1]
    if not changed:
        return None
    return (
        f"Warning: the code in {', '.join(changed)} has changed since the first runs, so these "
        "results may mix two versions. A new job with reuse= takes only the runs of the new one."
    )
