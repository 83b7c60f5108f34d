"""How long the program takes to answer, beside the import of torch alone."""

import statistics
import subprocess
import sys
import tempfile
import time

from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.job import ROOT


def run(backend: Backend) -> None:
    program = [str(ROOT / "scripts" / "run.py")]
    least = [*program, "runs=1", "iterations=1", f"device={backend.device}"]
    commands = {
        "import torch": ["-c", "import torch"],
        "--help": [*program, "--help"],
        "a config error": [*program, "runs=0"],
        "one iteration, no report": [*least, "report.html=false"],
        "one iteration, with report": least,
    }
    times: dict[str, list[float]] = {label: [] for label in commands}
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(3):
            for label, command in commands.items():
                began = time.perf_counter()
                code = subprocess.run(
                    [sys.executable, *command], cwd=folder, capture_output=True
                ).returncode
                times[label].append(time.perf_counter() - began)
                if code != (2 if "error" in label else 0):
                    raise RuntimeError(f"{label} ended with exit code {code}")
    for label, each in times.items():
        print(f"{label:28} {statistics.median(each):4.2f} s")
