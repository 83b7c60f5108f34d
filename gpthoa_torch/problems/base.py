"""What an optimizer needs to know about a problem."""

from abc import ABC, abstractmethod
from typing import Protocol, Self, runtime_checkable

from torch import Tensor

from gpthoa_torch.kernels.equations.operands import Rows
from gpthoa_torch.kernels.interface import Backend, ForceLaw, TrialKernels
from gpthoa_torch.kernels.poses import clamp
from gpthoa_torch.kernels.trials import KeptPlanes


class Problem(ABC):
    """A cost to minimize in the box `lower <= x <= upper`, whose ends are `(dim,)` tensors."""

    backend: Backend
    lower: Tensor
    upper: Tensor
    objection: str | None = None  # why an algorithm that only minimizes `cost` must refuse
    host_work: str | None = None  # what its cost must do on the CPU, on any device
    enough: float | None = None  # a cost at which a run may stop
    pure = False  # whether `cost` has no side effects, so that other processes may work it out
    fused: TrialKernels | None = None  # kernels that confine, cost and keep points in one pass

    @abstractmethod
    def cost(self, x: Tensor) -> Tensor:
        """The cost, `(runs, members)`, of each of the points `(runs, members, dim)`."""

    def for_runs(self, seed: int, runs: Tensor) -> Self:
        """The problem as these runs have it, where it differs from run to run."""
        return self

    def cost_under(self, x: Tensor, bar: Tensor) -> Tensor:
        """As `cost`, but a point that is sure to cost more than its `bar` may get infinity."""
        return self.cost(x)

    def given(self, seed: int, runs: Tensor) -> Tensor | None:
        """A point that each run's first population must include, `(runs, 1, dim)`, if any."""
        return None

    def confine(self, x: Tensor) -> Tensor:
        """Move points to the nearest allowed place. May overwrite `x`."""
        return clamp(x, self.lower, self.upper)


@runtime_checkable
class Pushable(Protocol):
    """A problem whose points are sensors that virtual forces can push."""

    def forces(self, x: Tensor | Rows, law: ForceLaw, planes: KeptPlanes | None = None) -> Tensor:
        """The virtual forces, `(runs, members, sensors, axes)`, on each of the points.

        With a search's `planes`, rows of its population need not be painted again.
        """
