"""This checkout against the last release, in turns. It needs git and the project's history."""

import csv
import io
import resource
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

RELEASE = "bb82bfa"
ASCENT = "algorithm=area_ascent"
JOBS = {
    "main": "",
    "de": "algorithm=de runs=1 report.html=false",
    "real_site": f"site.file=example:deck.geojson sensors.file=example:sensors.csv {ASCENT} "
    "goal.coverage=0.99 goal.connected=true goal.min_spacing=2",
    "goal_97": f"{ASCENT} goal.coverage=0.9707",
    "goal_999": f"{ASCENT} goal.coverage=0.999",
    "cameras": "experiment=cameras",
}
TIMES = ("search", "process", "cpu")


def _cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def timed(root: Path, *overrides: str) -> dict[str, float]:
    """Run one job in its own process, and return its seconds and its mean results."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(root / "scripts/run.py"), f"hydra.run.dir={folder}/job"]
        began, cpu_before = time.perf_counter(), _cpu_seconds()
        done = subprocess.run([*command, *overrides], cwd=folder, capture_output=True, text=True)
        process, cpu = time.perf_counter() - began, _cpu_seconds() - cpu_before
        if done.returncode not in (0, 3):
            raise RuntimeError(done.stderr)
        with Path(folder, "job/results.csv").open() as results:
            rows = list(csv.DictReader(results))
        plan = Path(folder, "job/plan.csv")
        moves = list(csv.DictReader(plan.read_text().splitlines())) if plan.exists() else []
    return {
        "search": sum(float(row["seconds"]) for row in rows),
        "process": process,
        "cpu": cpu,
        "exit": done.returncode,
        **{
            key: statistics.mean(float(row[key]) for row in rows)
            for key in ("cr_exact", "cr", "amd")
        },
        "plan": statistics.mean([float(row["distance"]) for row in moves] or [float("nan")]),
    }


def in_turns(*jobs: Callable[[], dict[str, float]], rounds: int = 3) -> list[dict[str, float]]:
    """Run the jobs one after another, round after round, and return each one's median figures."""
    results = [[job() for job in jobs] for _ in range(rounds)]
    return [
        {key: statistics.median(trial[key] for trial in trials) for key in trials[0]}
        for trials in zip(*results, strict=True)
    ]


def released() -> Path:
    """A copy of the release. It is kept under `outputs/`, so that its kernels compile only once."""
    folder = ROOT / "outputs" / f"release_{RELEASE}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data")
    return folder


def run(backend: Backend, names: list[str], rounds: int) -> None:
    for name in names:
        overrides = [f"device={backend.device}", *JOBS[name].split()]
        both = [partial(timed, root, *overrides) for root in (released(), ROOT)]
        for job in both:
            job("iterations=6", "report.html=false")  # compiles the kernels
        then, now = in_turns(*both, rounds=rounds)
        for label, each in ((f"{name}, then", then), (f"{name}, now", now)):
            print(
                f"{label:16} search {each['search']:6.2f} s, process {each['process']:6.2f} s, CPU "
                f"{each['cpu']:6.2f} s; CR {each['cr']:.4%}, exact {each['cr_exact']:.5%}, AMD "
                f"{each['amd']:.4f} m, the plan's {each['plan']:.4f} m, exit {each['exit']:.0f}"
            )
        print(", ".join(f"{key} {then[key] / now[key]:.2f}x" for key in TIMES), flush=True)
