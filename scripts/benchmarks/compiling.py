"""What the first job after installing takes over the second, now and in an earlier release."""

import tempfile
from functools import partial
from pathlib import Path

from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.before import JOBS, Figures, in_turns, released, timed
from scripts.benchmarks.job import ROOT


def extra_seconds(root: Path, *overrides: str) -> Figures:
    """The wall and CPU time of a short job with an empty cache, less that of the same job again."""
    with tempfile.TemporaryDirectory() as cache:
        first, second = (timed(root, *overrides, "iterations=20", cache=cache) for _ in range(2))
    return {key: first[key] - second[key] for key in ("process", "cpu")}


def run(backend: Backend) -> None:
    for name in ("main", "real_site", "cameras"):
        overrides = [f"device={backend.device}", *JOBS[name].split()]
        both = [partial(extra_seconds, root, *overrides) for root in (released(), ROOT)]
        then, now = in_turns(*both, rounds=2)
        print(
            f"{name:10} then {then['process']:.1f} s (CPU {then['cpu']:.1f} s), now "
            f"{now['process']:.1f} s (CPU {now['cpu']:.1f} s): "
            f"{now['process'] / then['process']:.2f}x",
            flush=True,
        )
