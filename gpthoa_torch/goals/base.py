"""What every kind of goal does."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from torch import Tensor

from gpthoa_torch.plans.plan import Plan


class Demand(ABC):
    """One thing that a plan must meet. The search works toward it, and the result is checked."""

    key: ClassVar[str]  # that sets it
    binding: ClassVar[bool] = True  # whether an algorithm that cannot honour it must refuse

    @property
    @abstractmethod
    def asked(self) -> str:
        """In words, for a report."""

    @abstractmethod
    def reached(self, plan: Plan, figures: Mapping[str, float]) -> str:
        """What the plan achieves of it, in words."""

    @abstractmethod
    def met(self, plan: Plan, figures: Mapping[str, float]) -> bool:
        """Whether a saved plan meets it, in float64."""

    def obstacle(self, plan: Plan) -> str | None:
        """What keeps the plan from meeting it, where more can be said than its coverage."""
        return None if self.met(plan, {}) else f"{self.key}: {self.reached(plan, {})}"

    def enforce(self, x: Tensor, start: Tensor) -> Tensor:
        """Layouts near `x` that meet it, or come closer to. May overwrite `x`."""
        return x
