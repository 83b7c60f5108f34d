"""The parts of a sensor's pose, and small operations on tensors of poses.

A pose is x and y in metres and, in a fleet with cameras, a heading in metres of arc.
"""

import torch
from torch import Tensor

X, Y, HEADING = range(3)
PLACE = slice(X, HEADING)  # x and y together


def clamp(x: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    """Clamp `x` in place. The CPU takes two passes, since only those are vectorized there."""
    return x.clamp_min_(lower).clamp_max_(upper) if x.is_cpu else x.clamp_(lower, upper)


def lengths(vectors: Tensor) -> Tensor:
    """The length of each vector, as `(..., 1)`. A heading after x and y is left out."""
    x, y = (vectors * vectors).unbind(-1)[PLACE]
    return (x + y).sqrt_().unsqueeze(-1)


def both_axes(values: Tensor) -> Tensor:
    """Each value twice, as `(..., 2)`: several times faster on the CPU than stacking."""
    return torch.view_as_real(torch.complex(values, values))


def at_places(poses: Tensor, places: Tensor) -> Tensor:
    """Sensors at `places`, `(..., 2)`, with the headings that `poses` have, if any."""
    return places if poses.shape[-1] == 2 else torch.cat([places, poses[..., HEADING:]], dim=-1)
