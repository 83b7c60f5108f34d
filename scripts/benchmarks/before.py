"""This checkout against an earlier release, in turns. It needs git and the project's history."""

import csv
import io
import os
import resource
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.job import ROOT

RELEASE = "1d2d891"
ASCENT = "algorithm=area_ascent"
DECK = "site.file=example:deck.geojson sensors.file=example:sensors.csv"
JOBS = {
    "main": "",
    "exp2": "experiment=exp2",
    "de": "algorithm=de runs=1 report.html=false",
    "square": "sensors.counts=[6000,6000,6000] site.length=1549 site.width=1549 runs=1 "
    "iterations=100 report.html=false",
    "curved": DECK,
    "real_site": f"{DECK} {ASCENT} goal.coverage=0.99 goal.connected=true goal.min_spacing=2",
    "goal_97": f"{ASCENT} goal.coverage=0.9707",
    "goal_999": f"{ASCENT} goal.coverage=0.999",
    "cameras": "experiment=cameras",
    "railings": "experiment=railings",
    "sweep": "hydra.mode=MULTIRUN population=10,12,14,16,18,20,22,24,26,28 seed=0,1,2,3 runs=2 "
    "iterations=10 report.html=false",
}
TIMES = ("search", "process", "cpu")
Figures = dict[str, float]


def cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def timed(root: Path, *overrides: str, cache: str | None = None) -> Figures:
    """Run one job in its own process, and return its seconds and its mean results.

    `cache` is a folder for the compiled kernels, in place of the usual one.
    """
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(root / "scripts/run.py")]
        command += [f"hydra.{kind}.dir={folder}/job" for kind in ("run", "sweep")]
        began, cpu_before = time.perf_counter(), cpu_seconds()
        done = subprocess.run(
            [*command, *overrides], cwd=folder, env=environment, capture_output=True, text=True
        )
        process, cpu = time.perf_counter() - began, cpu_seconds() - cpu_before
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
    } | _by_entry(rows)


def _by_entry(rows: list[dict[str, str]]) -> Figures:
    """The mean and the standard deviation of CR and AMD over the runs of each entry."""
    values = defaultdict(list)
    for row in rows:
        for key in ("cr", "amd"):
            values[f"{row['case']}, {row['algorithm']}, {key}"].append(float(row[key]))
    return {
        f"{name} of {entry}": statistic(each)
        for entry, each in values.items()
        for name, statistic in (("mean", statistics.mean), ("spread", statistics.stdev))
        if len(each) > 1
    }


def _compare_means(then: Figures, now: Figures) -> None:
    """Print how far the means have moved, in standard deviations of the release's runs."""
    entries = [key.removeprefix("mean of ") for key in then if key.startswith("mean of ")]
    moves = {
        entry: abs(now[f"mean of {entry}"] - then[f"mean of {entry}"])
        / max(then[f"spread of {entry}"], 1e-12)
        for entry in entries
    }
    if moves:
        most = max(moves, key=moves.__getitem__)
        print(
            f"{sum(move <= 1 for move in moves.values())} of {len(moves)} means are within one "
            f"deviation; the furthest, {most}, moved by {moves[most]:.2f}"
        )


def in_turns(*jobs: Callable[[], Figures], rounds: int = 3) -> list[Figures]:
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
        _compare_means(then, now)
        print(", ".join(f"{key} {then[key] / now[key]:.2f}x" for key in TIMES), flush=True)
