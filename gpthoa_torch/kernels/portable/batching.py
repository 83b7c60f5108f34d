"""Work through a batch in chunks whose temporaries fit the CPU's cache, or a GPU's memory."""

from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor

from gpthoa_torch.kernels.machine.devices import free_bytes

CPU_ELEMENTS = 2**21
GPU_ELEMENTS = 2**26
# A kernel holds about eight temporaries of eight bytes, and may take a quarter of a GPU.
FREE_BYTES_PER_ELEMENT = 256


@cache
def _most_elements(device: torch.device) -> int:
    """The most elements that a kernel's largest temporary tensor should have on a device."""
    if device.type == "cpu":
        return CPU_ELEMENTS
    real = device.type == "cuda" and torch.cuda.is_initialized()
    return (
        min(GPU_ELEMENTS, free_bytes(str(device)) // FREE_BYTES_PER_ELEMENT)
        if real
        else GPU_ELEMENTS
    )


def rows_at_once(device: torch.device, elements: int) -> int:
    """How many rows of a batch to take at once, if a temporary has `elements` for each."""
    return max(1, _most_elements(device) // elements)


def in_chunks(
    kernel: Callable[..., Tensor], batch: Tensor, elements: int, *beside: Tensor
) -> Tensor:
    """Apply `kernel` to a batch a few rows at a time, to bound its memory, and join the results.

    Its largest temporary has `elements` for each row of `batch`. It also gets the same rows of the
    tensors `beside`.
    """
    size = rows_at_once(batch.device, elements)
    if batch.shape[0] <= size:
        return kernel(batch, *beside)
    chunks = zip(*(each.split(size) for each in (batch, *beside)), strict=True)
    return torch.cat([kernel(*chunk) for chunk in chunks])
