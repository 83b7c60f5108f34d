"""`constraints`: the user's own functions of the layouts, each met where it is <= 0."""

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement


class OwnConstraints(Requirement):
    """It goes by the figure "violation", which is the sum of their values above 0."""

    key = "constraints"

    @property
    def asked(self) -> str:
        return "Your constraint" if len(self.value) == 1 else f"Your {len(self.value)} constraints"

    def reached(self, plan: Plan, figures: Figures) -> str:
        return f"a violation of {figures['violation']:.4g}"

    def met(self, plan: Plan, figures: Figures) -> bool:
        return bool(figures["violation"] == 0)

    def faults(self, plan: Plan, figures: Figures) -> tuple[float, int]:
        return figures["violation"], 0
