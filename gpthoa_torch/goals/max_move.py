"""`goal.max_move`: a cap on every sensor's move."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor

from gpthoa_torch.goals.base import Demand
from gpthoa_torch.kernels.vectors import lengths
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.ground import Ground


@dataclass(frozen=True)
class MaxMove(Demand):
    cap: float
    ground: Ground

    key = "goal.max_move"

    def met(self, plan: Plan, figures: Mapping[str, float]) -> bool:
        return figures["longest_move"] <= self.cap

    def obstacle(self, plan: Plan) -> str | None:
        far = plan.distances > self.cap
        if not far.any():
            return None
        return f"sensors that start over {self.cap:g} m from allowed ground: {plan.listed(far)}"

    def enforce(self, x: Tensor, start: Tensor) -> Tensor:
        """The ground may push a sensor back over the cap: aim shorter once, then give up."""
        move, cap = x - start, self.cap * (1 - 1e-9)
        distance = lengths(move)
        direction, aim = move / distance.clamp(min=1e-300), distance.clamp(max=cap * (1 - 1e-9))
        for _ in range(2):
            x = self.ground.confine(start + direction * aim)
            excess = (lengths(x - start) - cap).clamp(min=0)
            aim = (aim - 2 * excess).clamp(min=0)
        return torch.where((distance == 0) | (excess > 0), self.ground.home_of(start), x)
