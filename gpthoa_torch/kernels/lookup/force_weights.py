"""The weights of the virtual forces as one tensor."""

import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import ForceLaw


def strengths(law: ForceLaw, device: torch.device) -> Tensor:
    """`(batch or 1, 4)` float64: the law's margin and its three weights."""
    columns = (
        each
        if isinstance(each, Tensor)
        else torch.full((1,), each, dtype=torch.float64, device=device)
        for each in law[2:]
    )
    return torch.stack(torch.broadcast_tensors(*columns), dim=1)
