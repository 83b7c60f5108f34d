"""Measure speed and memory, as ratios within one run: `python scripts/benchmark.py [PART ...]`."""

import argparse
import platform
import sys
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

USUAL = ("kernels", "job", "start")
PARTS = (
    *USUAL,
    "before",
    "compiling",
    "vary",
    "area",
    "footprints",
    "sight",
    "plans",
    "purchase",
    "bounds",
    "scale",
    "launches",
    "peers",
    "baselines",
    "constrained",
    "own",
    "targets",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=USUAL, help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--device", default="auto", help="auto, cpu, cuda or cuda:N")
    parser.add_argument("--jobs", help="for `before`: which of its jobs, as in main,real_site")
    parser.add_argument("--rounds", type=int, default=3, help="for `before`: turns of each job")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")

    import torch

    from gpthoa_torch import InputError
    from gpthoa_torch.kernels import choose_backend

    try:
        backend = choose_backend("auto", options.device)
    except InputError as error:
        parser.error(str(error))
    name = (
        platform.machine()
        if backend.device == "cpu"
        else torch.cuda.get_device_name(backend.device)
    )
    print(
        f"{backend.device} ({name}), {torch.get_num_threads()} threads, torch {torch.__version__}"
    )
    for part in options.parts:
        print(f"\n== {part}", flush=True)
        module = import_module(f"scripts.benchmarks.{part}")
        if part == "before":
            jobs = options.jobs.split(",") if options.jobs else list(module.JOBS)
            if unknown := set(jobs) - set(module.JOBS):
                parser.error(f"unknown job {unknown.pop()!r}; choose from {', '.join(module.JOBS)}")
            module.run(backend, jobs, options.rounds)
        else:
            module.run(backend)


if __name__ == "__main__":
    main()
