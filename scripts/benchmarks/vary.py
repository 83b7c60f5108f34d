"""Settings through `vary` against as many plain runs: whole processes, with their reports."""

from functools import partial

from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.before import in_turns, timed
from scripts.benchmarks.job import ROOT

GRID = [f"+vary.{name}=[0.25,0.5,1,4]" for name in ("repulsion", "attraction", "boundary")]


def run(backend: Backend) -> None:
    job = partial(timed, ROOT, f"device={backend.device}", "iterations=200")
    job("runs=1", "iterations=1", "+vary.repulsion=[1,2]", "report.html=false")
    plain, varied = in_turns(partial(job, "runs=192"), partial(job, "runs=3", *GRID))
    for key in ("search", "process"):
        print(
            f"{key:8} 192 runs {plain[key]:.1f} s, 64 settings of 3 runs {varied[key]:.1f} s: "
            f"{varied[key] / plain[key]:.2f}x"
        )
