"""`goal.connected`: every sensor reaches a gateway or, with none, all form one network."""

from collections.abc import Mapping
from dataclasses import dataclass

from gpthoa_torch.goals.harness import Ties, Tying
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.plan import Plan


@dataclass(frozen=True, eq=False)
class Connected(Tying):
    ranges: Floats
    gateways: int
    walls: Floats

    key = "goal.connected"

    @property
    def lasting(self) -> bool:
        return not len(self.walls)

    @property
    def asked(self) -> str:
        return "Every sensor reaches a gateway" if self.gateways else "One radio network"

    def reached(self, plan: Plan, figures: Mapping[str, float]) -> str:
        return f"sensors cut off: {plan.listed(plan.cut_off)}"

    def met(self, plan: Plan, figures: Mapping[str, float]) -> bool:
        return not plan.cut_off.any()

    def ties(self, points: Floats) -> Ties:
        from gpthoa_torch.kernels.host.distance_constraints import span

        span(
            points,
            self.ranges,
            self.walls,
            self.gateways,
            *(ties := Ties.none(len(points), len(self.ranges))),
        )
        return ties
