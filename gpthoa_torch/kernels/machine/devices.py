"""Which device to use, and how much fits on it."""

import re
import warnings

import torch

from gpthoa_torch.errors import InputError


def choose_device(device: str, turn: int = 0) -> str:
    """`cpu` or `cuda:N`. Where no number is given, the `turn`-th job takes the next GPU."""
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
    """A listed GPU shows that it cannot be used only when a kernel has run on it."""
    (torch.ones(2, device=device) * 2).sum().item()


def first_line(error: Exception) -> str:
    """CUDA's errors give their reason first, and then lines of advice on debugging."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0]


def free_bytes(device: str) -> int:
    """What tensors on a GPU can still take, with the blocks that torch keeps for reuse."""
    kept = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + kept


def is_out_of_memory(error: BaseException) -> bool:
    """torch has no one class for this."""
    return "out of memory" in str(error) or "can't allocate memory" in str(error)
