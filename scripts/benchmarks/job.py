"""The main job, in a fresh process: its time against the yardstick, its memory, its profile."""

import csv
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
EVALUATIONS = 20 * (100 + 1500 * 250)
REPEATS = 3


def child(*overrides: str, profile: bool = False) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [
            sys.executable,
            "-m",
            "scripts.benchmarks.job",
            str(int(profile)),
            f"hydra.run.dir={folder}/job",
            *overrides,
        ]
        output = subprocess.run(
            command, cwd=ROOT, check=True, capture_output=True, text=True
        ).stdout
        figures = json.loads(output.splitlines()[-1]) | {"process": time.perf_counter() - began}
        with Path(folder, "job", "results.csv").open() as results:
            rows = list(csv.DictReader(results))
    exact, search = ([float(row[key]) for row in rows] for key in ("cr_exact", "seconds"))
    return figures | {"least_exact": min(exact), "search": statistics.mean(search)}


def run(backend: Any) -> None:
    from scripts.benchmarks.measuring import bridge, yardstick

    device = f"device={backend.device}"
    child(device, "iterations=1")  # fills the cache of compiled kernels
    trials = [
        child(device) | {"dense": EVALUATIONS * yardstick(bridge(backend))} for _ in range(REPEATS)
    ]
    median = {key: statistics.median(trial[key] for trial in trials) for key in trials[0]}
    print(
        f"the yardstick would take {median['dense']:,.0f} s for {EVALUATIONS:,} evaluations "
        f"(medians of {REPEATS})"
    )
    median["searching"] = 20 * median["search"]
    median["solving"] = median["job"] - median["report"]
    for key, label in {
        "searching": "its search",
        "solving": "job, with logging and result files",
        "job": "with its report and figures",
        "process": "with Python's start and imports",
    }.items():
        print(f"{label}: {median[key]:.1f} s, {median['dense'] / median[key]:.0f}x")
    print(f"peak memory {median['peak_mb']:.0f} MB")
    profile = child(device, profile=True)
    print("On one thread:")
    for key, spent in profile.items():
        if key not in ("job", "process", "peak_mb", "least_exact", "search"):
            print(f"  {key:42} {spent:5.2f} s {spent / profile['job']:6.1%}")


def _measure_this_process(profile: bool) -> None:
    """Run the program with timers. Time inside a timed call is not counted for its caller."""
    import torch

    from gpthoa_torch.algorithms.engine import Engine
    from gpthoa_torch.algorithms.search import Search
    from gpthoa_torch.cli import main
    from gpthoa_torch.experiments import batch
    from gpthoa_torch.experiments import job as whole
    from gpthoa_torch.experiments.runner import JobRunner
    from gpthoa_torch.problems.grid_coverage import GridCoverage
    from gpthoa_torch.reporting.progress.tensorboard import TensorBoardLog
    from scripts.benchmarks.measuring import clock

    spent: Any = Counter()

    def timed(owner: Any, name: str, label: str) -> None:
        inner = getattr(owner, name)

        def outer(*arguments: Any, **named: Any) -> Any:
            began = clock() - spent.total()
            result = inner(*arguments, **named)
            own = clock() - spent.total() - began
            spent[label] += own
            return result

        setattr(owner, name, outer)

    timed(whole, "run_job", "set-up")
    timed(whole, "write_report", "report")
    if profile:
        timed(JobRunner, "solve", "results and checkpoints")
        torch.set_num_threads(1)  # The timers are not made for threads.
        timed(Engine, "advance", "Python and torch between the kernels")
        timed(Search, "attempt", "fused trials: hikes, perturbations, pushes")
        timed(GridCoverage, "forces", "forces")
        for owner, name in (
            (batch.Batch, "flush"),
            (TensorBoardLog, "__init__"),
            (TensorBoardLog, "update"),
        ):
            timed(owner, name, "logging")
    main()
    print(json.dumps(dict(spent.most_common()) | {"job": spent.total(), "peak_mb": _peak_mb()}))


def _peak_mb() -> float:
    """This process's peak memory. On Linux, `getrusage` would give its parent's if that is more."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


if __name__ == "__main__":
    _measure_this_process(sys.argv.pop(1) == "1")
