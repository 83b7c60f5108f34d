"""The questions to Slurm that submitit does not ask."""

import os
import re
import subprocess


def _output(*command: str) -> str | None:
    try:
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", check=True, timeout=60
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def queued() -> set[str] | None:
    """The user's jobs that wait, run or are suspended, or None if Slurm does not answer."""
    listed = _output("squeue", "--noheader", "--all", "--array", f"--user={os.getuid()}", "-o%i")
    return None if listed is None else set(listed.split())


def in_grace_time(job: str) -> bool:
    """Whether the job was chosen for pre-emption, but may still run for a while."""
    facts = _output("scontrol", "show", "job", job) or ""
    return "JobState=RUNNING" in facts and bool(re.search(r"\bPreemptTime=\d", facts))


def requeue(job: str) -> None:
    _output("scontrol", "requeue", job)
