"""Time the job that `gpthoa` runs with no arguments, and count its coverage a second way."""

import csv
import time
from collections import defaultdict
from pathlib import Path
from statistics import mean

import numpy as np

from gpthoa_torch.cli.doctor.processes import Failure, Target, run_job
from gpthoa_torch.defaults import DEFAULTS

ITERATIONS: int = DEFAULTS["iterations"]
DESCRIPTION = f"{DEFAULTS['runs']} runs of {ITERATIONS:,} iterations on the paper's bridge"
TRIAL_ITERATIONS = 10  # that show how long the whole job would take
SEARCH_SECONDS = 30  # A slower back end runs as many iterations as fit in about half of that.
LEAST_COVERAGE = 0.999  # as the mean of the whole job, which reaches 0.9999
CELLS_BY_ROUNDING = 2  # that may lie on a circle in float32 and off it in float64


def timed(target: Target) -> str:
    """Run the job, or a part of it if it is slow. Raises `Failure` if its results are wrong."""
    iterations, (process, search, coverage) = _longest_affordable(target)
    if iterations < ITERATIONS:
        return (
            f"search about {search * ITERATIONS / iterations:,.0f} s, extrapolated from "
            f"{iterations} iterations; their CR {coverage:.3%}, recounted"
        )
    if coverage < LEAST_COVERAGE:
        raise Failure(f"mean CR is {coverage:.3%}, and should be over {LEAST_COVERAGE:.1%}")
    return f"search {search:.1f} s, whole command {process:.1f} s; CR {coverage:.3%}, recounted"


def _longest_affordable(target: Target) -> tuple[int, tuple[float, float, float]]:
    """Run ever more iterations while the time allows, and return the last number and its figures.

    The first trial is never the last, since it may include compiling.
    """
    iterations, first = TRIAL_ITERATIONS, True
    while True:
        figures = _measure(target, iterations)
        affordable = SEARCH_SECONDS * iterations / figures[1]
        following = ITERATIONS if affordable >= ITERATIONS else int(affordable / 2)
        if iterations == ITERATIONS or not (first or following >= min(2 * iterations, ITERATIONS)):
            return iterations, figures
        iterations, first = max(following, TRIAL_ITERATIONS), False


def _measure(target: Target, iterations: int) -> tuple[float, float, float]:
    """The seconds of the command and of its search, and the mean coverage rate."""
    shortened = [f"iterations={iterations}", "report.html=false"]
    began = time.perf_counter()
    with run_job(target, [] if iterations == ITERATIONS else shortened) as folder:
        process = time.perf_counter() - began
        check_coverage(folder)
        runs = _rows(folder / "results.csv")
    search = sum(float(run["seconds"]) for run in runs)
    return process, search, mean(float(run["cr"]) for run in runs)


def check_coverage(folder: Path) -> None:
    """Test every cell of the bridge against every sensor, and hold the job's figures to that."""
    site, sensors = DEFAULTS["site"], defaultdict(list)
    xs, ys = (np.arange(site["cell"] / 2, site[side], site["cell"]) for side in ("length", "width"))
    for row in _rows(folder / "layouts.csv"):
        sensors[row["run"]].append([float(row[key]) for key in ("x", "y", "radius")])
    for run in _rows(folder / "results.csv"):
        x, y, radius = np.transpose(sensors[run["run"]])
        seen = (np.hypot(xs[:, None, None] - x, ys[:, None] - y) <= radius).any(axis=2)
        if not abs(seen.sum() - float(run["cr"]) * seen.size) <= CELLS_BY_ROUNDING:
            raise Failure(
                f"run {run['run']} reports CR {float(run['cr']):.3%}, but covers {seen.mean():.3%}"
            )


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))
