"""`goal.max_move`: a cap on every sensor's move."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor

from gpthoa_torch.goals.base import Demand
from gpthoa_torch.kernels.poses import lengths
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.routes import ways_on
from gpthoa_torch.world.ground import Ground


@dataclass(frozen=True)
class MaxMove(Demand):
    cap: float
    ground: Ground

    key = "goal.max_move"

    @property
    def asked(self) -> str:
        return f"No move over {self.cap:g} m"

    def reached(self, plan: Plan, figures: Mapping[str, float]) -> str:
        return f"the longest is {plan.distances.max():.2f} m"

    def met(self, plan: Plan, figures: Mapping[str, float]) -> bool:
        return figures["longest_move"] <= self.cap

    def obstacle(self, plan: Plan) -> str | None:
        far = plan.distances > self.cap
        if not far.any():
            return None
        return f"sensors that start over {self.cap:g} m from allowed ground: {plan.listed(far)}"

    def enforce(self, x: Tensor, start: Tensor) -> Tensor:
        """The ground may push a sensor back over the cap: aim shorter once, then give up."""
        ways, home, cap = (
            ways_on(self.ground.deck),
            self.ground.home_of(start),
            self.cap * (1 - 1e-9),
        )
        unmoved = lengths(x - start) == 0
        x = x if ways.straight else self.ground.confine(x)
        bend, before = ways.last_legs(start, home, x)
        distance = lengths(x - bend)
        direction = (x - bend) / distance.clamp(min=1e-300)
        aim = distance.clamp(max=cap * (1 - 1e-9) - before).clamp(min=0)
        for _ in range(2):
            x = self.ground.confine(bend + direction * aim)
            last, before = ways.last_legs(start, home, x)
            excess = (before + lengths(x - last) - cap).clamp(min=0)
            aim = (aim - 2 * excess).clamp(min=0)
        return torch.where(unmoved | (excess > 0), home, x)
