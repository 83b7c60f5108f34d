"""Run a job or a back end's self-check in a new process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from gpthoa_torch.defaults import PACKAGE
from gpthoa_torch.errors import GoalMissed

LONGEST_SECONDS = 1200
SELF_CHECK = """
import sys
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.selfcheck import disagreement
if kernel := disagreement(choose_backend(*sys.argv[1:])):
    sys.exit(f"its {kernel} kernel disagrees")
"""


class Target(NamedTuple):
    """A back end on a device."""

    backend: str
    device: str

    def __str__(self) -> str:
        return f"{self.backend} on {self.device}"


class Failure(Exception):
    """A check has failed, for the reason in the message."""


def self_check(target: Target) -> str:
    """Compare each of a back end's kernels with the reference on a small scene."""
    _python(["-c", SELF_CHECK, *target])
    return "every kernel agrees"


@contextmanager
def run_job(target: Target, overrides: Sequence[str], **files: str) -> Iterator[Path]:
    """Run `gpthoa` beside these text files, and yield its folder, which is deleted afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        keys = [f"backend={target.backend}", f"device={target.device}", "hydra.run.dir=job"]
        _python(["-m", "gpthoa_torch", *keys, *overrides], folder)
        yield Path(folder, "job")


def _python(arguments: Sequence[str], folder: str | None = None) -> None:
    """Run Python with this copy of the package. Raises `Failure` with its last line if it fails."""
    paths = [*filter(None, [os.environ.get("PYTHONPATH")]), str(PACKAGE.parent)]
    try:
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=LONGEST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise Failure(f"it had not ended after {LONGEST_SECONDS} s") from None
    if done.returncode < 0:
        raise Failure(f"its process was killed by signal {-done.returncode}")
    if done.returncode not in (0, GoalMissed.exit_code):  # A short search may well miss its goal.
        raise Failure((done.stderr.strip() or f"exit code {done.returncode}").splitlines()[-1])
