"""The weights of the virtual forces as one tensor."""

import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import ForceLaw


def force_table(law: ForceLaw, device: torch.device) -> Tensor:
    """The constants of a force law that may differ among layouts, as `(batch or 1, 4)` float64.

    The columns are the margin, and the weights of repulsion, attraction and the boundary.
    """
    columns = (
        each
        if isinstance(each, Tensor)
        else torch.full((1,), each, dtype=torch.float64, device=device)
        for each in law[2:]
    )
    return torch.stack(torch.broadcast_tensors(*columns), dim=1)
