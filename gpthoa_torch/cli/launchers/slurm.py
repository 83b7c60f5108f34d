"""Calls to Slurm's `squeue` and `scontrol`, for what submitit does not offer."""

import os
import re
import subprocess

TIMEOUT = 60  # seconds for one Slurm command


def _output(*command: str) -> str | None:
    """The standard output of a command, or None if it is missing, fails or times out."""
    try:
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", check=True, timeout=TIMEOUT
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def queued() -> set[str] | None:
    """The ids of the user's pending, running and suspended jobs; None if `squeue` fails."""
    listed = _output("squeue", "--noheader", "--all", "--array", f"--user={os.getuid()}", "-o%i")
    return None if listed is None else set(listed.split())


def in_grace_time(job: str) -> bool:
    """Whether Slurm has chosen the job with this id for pre-emption, but still lets it run."""
    facts = _output("scontrol", "show", "job", job) or ""
    return "JobState=RUNNING" in facts and bool(re.search(r"\bPreemptTime=\d", facts))


def requeue(job: str) -> None:
    """Ask Slurm to put the job with this id back in the queue. A failure is ignored."""
    _output("scontrol", "requeue", job)
