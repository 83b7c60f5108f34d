"""Work through a batch in pieces whose temporaries fit the CPU's cache, or a GPU's memory."""

from collections.abc import Callable

import torch
from torch import Tensor


def in_pieces(kernel: Callable[[Tensor], Tensor], batch: Tensor, elements: int) -> Tensor:
    """Apply `kernel`, whose largest temporary has `elements` for each row of `batch`."""
    budget = 2**21 if batch.device.type == "cpu" else 2**26
    results = [kernel(piece) for piece in batch.split(max(1, budget // elements))]
    return torch.cat(results) if len(results) > 1 else results[0]
