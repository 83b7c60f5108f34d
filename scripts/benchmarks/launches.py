"""The operations that one step sends to a GPU, counted without one.

A torch operation that is not a view counts once, though a sort takes several kernels. The step runs
on meta tensors, and so takes the paths that it takes on any device but the CPU.
"""

from collections import Counter
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch

from torch.utils._python_dispatch import TorchDispatchMode

from gpthoa_torch.algorithms import ALGORITHMS, make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.measuring import bridge


class Counting(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()

    def __torch_dispatch__(
        self, operation: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if not operation.is_view and "empty" not in str(operation) and "view" not in str(operation):
            self.counts["torch"] += 1
        return operation(*args, **(kwargs or {}))


def count(name: str, backend: Backend, sensors: int = 60) -> Counter[str]:
    """The launches of one step for 20 runs, on a bridge that is as long as its fleet needs."""
    engine = Engine(make_algorithm(name), bridge(backend, sensors), 0, range(20), 100, 1500)
    counting = Counting()
    with patch(
        "triton.runtime.jit.KernelInterface.__getitem__",
        lambda *_: lambda *_, **__: counting.counts.update(["triton"]),
    ):
        engine.advance()
        engine.advance()
        engine.search.begin(38)  # In the next step a large site has patches, and their cuts move.
        counting.counts.clear()
        with counting, patch.object(engine, "_drop_finished_runs"):  # the one look that waits
            engine.advance()
    return counting.counts


def run(_: Backend) -> None:
    if not find_spec("triton"):
        return print("This part needs Triton: pip install triton")
    from gpthoa_torch.kernels import cuda

    print(
        f"vf_gpthoa on the torch back end: {count('vf_gpthoa', portable.backend('meta')).total()}"
    )
    print(f"area_ascent, 600 sensors: {count('area_ascent', cuda.backend('meta'), 600).total()}")
    for name in ALGORITHMS:
        counts = count(name, cuda.backend("meta"))
        print(f"{name:12} {counts.total():5} a step, {counts['triton']} of them Triton kernels")
