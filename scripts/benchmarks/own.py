"""Whole commands with a user's own fitness or sensing profile, against the built-in ones."""

from functools import partial

import torch
from torch import Tensor

from gpthoa_torch import Layouts
from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.before import TIMES, in_turns, timed
from scripts.benchmarks.job import ROOT

# The keys that both jobs have, those of the built-in one, and those of the user's.
PAIRS = {
    "fitness": ("algorithm=de", "fitness=null", f"fitness={__name__}.near_home"),
    "sensing": (
        "algorithm=de iterations=300",
        "sensing.model=probabilistic",
        f"sensing.model={__name__}.gaussian",
    ),
}


def near_home(layouts: Layouts) -> Tensor:
    return layouts.cr - 0.002 * layouts.amd


def gaussian(distance: Tensor, radius: Tensor) -> Tensor:
    return torch.exp(-0.7 * (distance / radius) ** 2)


def run(backend: Backend) -> None:
    for name, (common, *keys) in PAIRS.items():
        jobs = [
            partial(timed, ROOT, f"device={backend.device}", *common.split(), key) for key in keys
        ]
        for job in jobs:
            job("iterations=3")  # compiles the kernels
        built_in, own = in_turns(*jobs)
        times = (f"{key} {own[key]:.1f} s, {own[key] / built_in[key]:.2f}x" for key in TIMES)
        print(f"own {name}: {'; '.join(times)}", flush=True)
