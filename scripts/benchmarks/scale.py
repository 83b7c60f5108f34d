"""`vf_gpthoa` with many sensors, and with many runs."""

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.reporting.scaling import exponent
from scripts.benchmarks.job import child
from scripts.benchmarks.measuring import bridge, clock

ITERATIONS = 150  # a tenth of the paper's, which weighs the early, piled-up layouts more


def run(backend: Backend) -> None:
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
