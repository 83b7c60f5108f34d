"""Which device to use, and how much fits on it."""

import os
import re
import shutil
import sysconfig
import warnings
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import torch

from gpthoa_torch.errors import InputError

# The compute capabilities whose float64 has half the rate of their float32. The others do two
# float64 operations a cycle in a multiprocessor, so that by the count of the exact area's
# instructions, so many multiprocessors are as fast as one thread of numba's.
FULL_FLOAT64 = ((6, 0), (7, 0), (8, 0), (9, 0), (10, 0))
WORTH_A_THREAD = 6
FEWEST_USUAL = 40  # multiprocessors, as in a T4


def choose_device(device: str, turn: int = 0) -> str:
    """Resolve the `device` setting to `cpu` or a `cuda:N` that has been seen to work.

    Where no GPU is named, job number `turn` takes the next in rotation. `auto` falls back to the
    CPU; a device that was asked for and cannot be used raises `InputError`.
    """
    gpus = torch.cuda.device_count() if device != "cpu" and torch.cuda.is_available() else 0
    if device in ("auto", "cpu") and not gpus:
        return "cpu"
    match = re.fullmatch(r"auto|cuda(?::(\d+))?", device)
    index = gpus if not match or not gpus else int(match[1] or turn % gpus)
    if index >= gpus:
        raise InputError(f"device: {device} is not available; torch finds {gpus or 'no'} GPU(s)")
    try:
        _first_use(f"cuda:{index}")
    except Exception as error:  # torch has no one class for an old card, a busy one or a bad driver
        problem = f"cuda:{index} does not work ({first_line(error)})"
        if device != "auto":
            raise InputError(f"device: {problem}; try device=cpu") from error
        warnings.warn(f"{problem}; using the CPU", stacklevel=2)
        return "cpu"
    return f"cuda:{index}"


def _first_use(device: str) -> None:
    """Run a tiny kernel on a GPU, since one that is listed may fail only when it is used."""
    (torch.ones(2, device=device) * 2).sum().item()


def first_line(error: Exception) -> str:
    """The first line of an error's message, where CUDA gives the reason before its advice."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0]


def free_bytes(device: str) -> int:
    """The bytes that new tensors can take on a GPU, counting blocks that torch keeps for reuse."""
    kept = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + kept


def is_out_of_memory(error: BaseException) -> bool:
    """Whether an error is a failed allocation, judged by its text, as its class varies."""
    return "out of memory" in str(error) or "can't allocate memory" in str(error)


def lacking_for_triton() -> str | None:
    """What Triton needs and this machine lacks, in words. It builds its launcher from C."""
    if not find_spec("triton"):
        return "Triton is not installed"
    compilers = [os.environ["CC"]] if "CC" in os.environ else ["gcc", "clang"]
    headers = Path(sysconfig.get_paths()["include"], "Python.h")
    lacking = ["a C compiler, such as gcc"] * (not any(map(shutil.which, compilers)))
    lacking += ["Python.h, as in python3-dev"] * (not headers.exists())
    return f"Triton needs {' and '.join(lacking)}" if lacking else None


def is_slow_in_float64(device: str) -> bool:
    """Whether this machine's CPU should beat a GPU at the exact area. It is an estimate."""
    if torch.cuda.get_device_capability(device) in FULL_FLOAT64:
        return False
    multiprocessors = FEWEST_USUAL
    with suppress(Exception):  # torch has no one class for a driver's faults.
        multiprocessors = torch.cuda.get_device_properties(device).multi_processor_count
    return multiprocessors < WORTH_A_THREAD * torch.get_num_threads()
