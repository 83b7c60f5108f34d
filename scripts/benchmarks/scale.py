"""`vf_gpthoa` with many sensors, with many runs, and as whole jobs on large sites."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from gpthoa_torch import Fleet, Site, deploy
from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.plans.routes import distances
from gpthoa_torch.reporting.studies.scaling import exponent
from gpthoa_torch.world.fleet import interchangeable
from scripts.benchmarks.job import child
from scripts.benchmarks.measuring import bridge, clock

ITERATIONS = 150  # a tenth of the paper's, which weighs the early, piled-up layouts more

AREA = 200 * 40 / 60  # for each sensor, as on the paper's bridge


def run(backend: Backend) -> None:
    on_bridges(backend)
    on_large_sites(backend)


def on_large_sites(
    backend: Backend, sensors: int = 18_000, most: int = 100_000, iterations: int = 100
) -> None:
    def counts(total: int) -> list[int]:
        return [(total + k) // 3 for k in range(3)]

    def job(total: int, width: float | None = None) -> dict[str, float]:
        width = width or math.sqrt(total * AREA)
        figures = child(
            f"sensors.counts={counts(total)}".replace(" ", ""),
            f"site.length={total * AREA / width:.0f}",
            f"site.width={width:.0f}",
            f"iterations={iterations}",
            "runs=1",
            f"device={backend.device}",
        )
        print(
            f"{total:,} sensors, {width:,.0f} m wide: search {figures['search']:.1f} s, job "
            f"{figures['job']:.1f} s, process {figures['process']:.1f} s, peak memory "
            f"{figures['peak_mb']:,.0f} MB",
            flush=True,
        )
        return figures

    # This comes first, as it also fills the cache of compiled kernels.
    side, fleet = round(math.sqrt(sensors * AREA)), Fleet([10, 8, 6], counts(sensors))
    found = deploy(Site(side, side), fleet, iterations=iterations, device=backend.device)
    start, layout, least = found.start[0].numpy(), found.layout[0].numpy(), 0.0
    for members in interchangeable(fleet):
        # Shuffled, so that the dense solver owes nothing to the matching that it checks.
        cost = cdist(start[members], np.random.default_rng(0).permutation(layout[members]))
        least += cost[linear_sum_assignment(cost)].sum()
    print(
        f"total move: {distances(start, layout).sum() / least - 1:.4%} over the dense optimum, "
        f"certified {float(found.metrics.get('matching_gap', 0)):.4%}",
        flush=True,
    )
    strip, square, largest = job(sensors, 40), job(sensors), job(most)
    allowed = 2 * square["search"] + 5
    print(f"search on the square: {square['search'] / strip['search']:.2f}x that on the strip")
    print(
        f"against twice its search plus 5 s: the job {square['job'] / allowed:.2f}x, "
        f"the process {square['process'] / allowed:.2f}x"
    )
    growth = exponent([sensors, most], [square["search"], largest["search"]])
    print(f"exponent of an iteration, {sensors:,} to {most:,} sensors: {growth:.2f}")


def on_bridges(backend: Backend) -> None:
    sizes, times = [60, 189, 600, 1899, 6000], []
    for sensors in sizes:
        # As many sensors in all at each size, so that fixed costs do not flatter the exponent.
        runs = max(1, 6000 // sensors // 2)
        engine = Engine(
            make_algorithm("vf_gpthoa"),
            bridge(backend, sensors),
            0,
            range(runs),
            100,
            ITERATIONS + 1,
        )
        engine.advance()
        engine.advance()
        began = clock()
        while not engine.finished:
            engine.advance()
        times.append((clock() - began) / ITERATIONS / runs)
        print(
            f"{sensors:5} sensors: {times[-1] * 1000:6.2f} ms an iteration of one run", flush=True
        )
    print(f"exponent {exponent(sizes, times):.2f}")
    for runs in (20, 1000):
        job = child(
            f"runs={runs}",
            f"iterations={ITERATIONS}",
            "report.html=false",
            f"device={backend.device}",
        )
        print(
            f"{runs:5} runs: {job['job'] / runs * 1000:4.0f} ms a run, "
            f"{job['search'] * 1000:4.0f} ms of it search, peak memory {job['peak_mb']:.0f} MB",
            flush=True,
        )
