"""One coverage evaluation on each back end, against the dense yardstick."""

from functools import partial

from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.measuring import bridge, dense, drops, seconds, yardstick

LAYOUTS = 2000  # 20 runs of 100 hikers


def run(backend: Backend) -> None:
    for name in dict.fromkeys(["torch", backend.name]):
        problem = bridge(choose_backend(name, backend.device))
        layouts, reference = drops(problem, LAYOUTS), yardstick(problem)
        if (problem.grid.covered(layouts[:50]) - dense(problem)(layouts[:50])).abs().max() > 2:
            raise RuntimeError(f"{name} and the yardstick count different cells")
        each = seconds(partial(problem.grid.covered, layouts)) / LAYOUTS
        print(
            f"{name:6} {each * 1e6:7.2f} us a layout, yardstick {reference * 1e6:.0f} us: "
            f"{reference / each:,.0f}x"
        )
