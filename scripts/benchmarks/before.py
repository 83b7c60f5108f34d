"""This checkout against the first release, in turns. It needs git and the project's history."""

import csv
import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.job import ROOT

RELEASE, ROUNDS = "7fef297", 3


def timed(root: Path, *overrides: str) -> dict[str, float]:
    """One job in its own process: the seconds of its search and of it all, and its coverage."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(root / "scripts/run.py"), f"hydra.run.dir={folder}/job"]
        began = time.perf_counter()
        subprocess.run([*command, *overrides], cwd=folder, check=True, capture_output=True)
        process = time.perf_counter() - began
        with Path(folder, "job/results.csv").open() as results:
            rows = list(csv.DictReader(results))
    return {
        "search": sum(float(row["seconds"]) for row in rows),
        "process": process,
        "exact": statistics.mean(float(row["cr_exact"]) for row in rows),
    }


def in_turns(*jobs: Callable[[], dict[str, float]]) -> list[dict[str, float]]:
    """The median figures of each job."""
    rounds = [[job() for job in jobs] for _ in range(ROUNDS)]
    return [
        {key: statistics.median(trial[key] for trial in trials) for key in trials[0]}
        for trials in zip(*rounds, strict=True)
    ]


def run(backend: Backend) -> None:
    jobs = {
        "the main job": [],
        "one run of DE": ["algorithm=de", "runs=1", "report.html=false"],
        "the worked example": ["experiment=example"],
    }
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        for label, overrides in jobs.items():
            both = [
                partial(timed, root, f"device={backend.device}", *overrides)
                for root in (Path(folder), ROOT)
            ]
            for job in both:
                job(
                    "iterations=1", "goal.coverage=null", "report.html=false"
                )  # compiles the kernels
            then, now = in_turns(*both)
            print(f"{label}: exact CR {then['exact']:.5%} then, {now['exact']:.5%} now")
            for key in ("search", "process"):
                print(
                    f"  {key:8} {then[key]:5.2f} s then, {now[key]:5.2f} s now: "
                    f"{then[key] / now[key]:.2f}x",
                    flush=True,
                )
