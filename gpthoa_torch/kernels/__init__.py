"""The hot loops, once for each back end, and the choice among the back ends."""

import os
import warnings
from functools import cache

import torch

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.kernels.machine.cpu_quota import keep_to_quota
from gpthoa_torch.kernels.machine.devices import choose_device, lacking_for_triton
from gpthoa_torch.kernels.selfcheck import disagreement, seconds_for_a_batch

HEAP_WARM_UP_BYTES = 30 * 2**20  # just under the 32 MiB past which glibc never keeps a block


@cache
def choose_backend(name: str = "auto", device: str = "auto", turn: int = 0) -> Backend:
    """The kernels of the back end `name` (`numba`, `triton`, `torch` or `auto`) on a device.

    `auto` takes the fastest that works there, and else falls back with a warning. Where
    `device` names no GPU, `turn` is the number of the job, so that jobs take the GPUs in rotation.
    """
    keep_to_quota()
    is_free, device = (
        device == "auto",
        choose_device("cpu" if (name, device) == ("numba", "auto") else device, turn),
    )
    # Once glibc has seen a block of this size freed, it keeps smaller ones for reuse. Otherwise it
    # hands each population tensor back to the system, and page faults take a tenth of the time.
    torch.empty(HEAP_WARM_UP_BYTES, dtype=torch.uint8)
    if name == "torch":
        return portable.backend(device)
    wanted = name if name != "auto" else "numba" if device == "cpu" else "triton"
    if wanted == "numba" and device != "cpu":
        raise InputError(f"backend: numba runs on the CPU only, not on device={device}")
    if wanted == "triton" and device == "cpu" and os.environ.get("TRITON_INTERPRET") != "1":
        raise InputError("backend: triton needs a CUDA device; use backend=auto")
    try:
        return _numba() if wanted == "numba" else _checked_triton(device)
    except Exception as error:  # A compiler can fail in any way.
        reason = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        reason = (wanted == "triton" and lacking_for_triton()) or reason
        if name != "auto":
            raise InputError(f"backend: {wanted} does not work here ({reason})") from error
        fault = f"backend {wanted} does not work here ({reason})"
    backend = (
        _without_triton(device) if is_free and wanted == "triton" else portable.backend(device)
    )
    warnings.warn(f"{fault}; using {backend.name} on {backend.device}", stacklevel=2)
    return backend


def _without_triton(gpu: str) -> Backend:
    """The faster of numba on the CPU and torch on a GPU, by a short race of their coverage."""
    on_gpu = portable.backend(gpu)
    try:
        return min(_numba(), on_gpu, key=seconds_for_a_batch)
    except Exception:  # numba may be broken too.
        return on_gpu


def _numba() -> Backend:
    """The CPU back end, imported only now so that a broken numba can be caught."""
    from gpthoa_torch.kernels import cpu

    return cpu.backend()


def _checked_triton(device: str) -> Backend:
    """The Triton back end. Raises if its results on a small scene differ from torch's."""
    from gpthoa_torch.kernels import cuda

    backend = cuda.backend(device)
    if kernel := disagreement(backend):
        raise RuntimeError(f"its {kernel} kernel disagrees with torch")
    return backend
