"""Work through a batch in pieces whose temporaries fit the CPU's cache, or a GPU's memory."""

from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor

from gpthoa_torch.kernels.machine.devices import free_bytes


@cache
def _room(device: torch.device) -> int:
    """A kernel holds about eight temporaries of eight bytes, and may take a quarter of a GPU."""
    if device.type == "cpu":
        return 2**21
    real = device.type == "cuda" and torch.cuda.is_initialized()
    return min(2**26, free_bytes(str(device)) // 256) if real else 2**26


def in_pieces(
    kernel: Callable[..., Tensor], batch: Tensor, elements: int, *beside: Tensor
) -> Tensor:
    """Apply `kernel`, whose largest temporary has `elements` for each row of `batch`.

    It also gets the same rows of the tensors `beside`.
    """
    size = max(1, _room(batch.device) // elements)
    pieces = zip(*(each.split(size) for each in (batch, *beside)), strict=True)
    results = [kernel(*piece) for piece in pieces]
    return torch.cat(results) if len(results) > 1 else results[0]
