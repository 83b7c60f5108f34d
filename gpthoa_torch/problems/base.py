"""What an optimizer needs to know about a problem."""

from abc import ABC, abstractmethod

from torch import Tensor

from gpthoa_torch.kernels.interface import Backend


def clamp(x: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    """In place. The CPU takes two passes, since only those are vectorized there."""
    return x.clamp_min_(lower).clamp_max_(upper) if x.is_cpu else x.clamp_(lower, upper)


class Problem(ABC):
    """A cost to minimize in the box `lower <= x <= upper`, whose ends are `(dim,)` tensors."""

    backend: Backend
    lower: Tensor
    upper: Tensor
    special_demand: str | None = None  # what `cost` leaves out, so that most algorithms must refuse

    @abstractmethod
    def cost(self, x: Tensor) -> Tensor:
        """From `(runs, population, dim)` to `(runs, population)`."""

    def confine(self, x: Tensor) -> Tensor:
        """Move points to the nearest allowed place. May overwrite `x`."""
        return clamp(x, self.lower, self.upper)
