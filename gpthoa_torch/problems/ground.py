"""Where sensors may stand. Layouts are `(..., sensors, 2)`, in float32 or float64."""

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.problems.fleet import Fleet
from gpthoa_torch.problems.site import Site


class Ground:
    def __init__(self, site: Site, fleet: Fleet, device: str) -> None:
        corner = torch.tensor(np.tile([site.length, site.width], (len(fleet), 1)), device=device)
        self.upper = {torch.float64: corner, torch.float32: corner.float()}

    def confine(self, x: Tensor) -> Tensor:
        """Move each sensor to allowed ground nearby. May overwrite `x`."""
        return x.clamp_min_(0).clamp_max_(self.upper[x.dtype])

    def restore(self, x: Tensor) -> Tensor:
        """Undo float32's rounding of the bounds in confined layouts, now in float64."""
        return x.minimum(self.upper[x.dtype])

    def spread(self, unit: Tensor) -> Tensor:
        """Map the unit square to the ground, keeping shares of area and the order along x."""
        return unit * self.upper[unit.dtype]
