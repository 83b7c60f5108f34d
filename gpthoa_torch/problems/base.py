"""What an optimizer needs to know about a problem."""

from abc import ABC, abstractmethod

from torch import Tensor

from gpthoa_torch.kernels.interface import Backend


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
        # Two passes, since torch does not vectorize a clamp between two tensors.
        return x.clamp_min_(self.lower).clamp_max_(self.upper)
