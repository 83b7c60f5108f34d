"""`goal.budget`: the most that a purchase may cost."""

from gpthoa_torch.errors import InputError
from gpthoa_torch.goals.base import BaseGoal, Context, Figures
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.products import BoughtFleet, money


class WithinBudget(BaseGoal):
    """It only judges a plan, since the purchase never chooses more than it can pay for."""

    key = "goal.budget"

    def __init__(self, value: float, context: Context) -> None:
        super().__init__(value, context)
        if not isinstance(context.fleet, BoughtFleet):
            raise InputError("goal.budget: is for experiment=purchase")

    @property
    def asked(self) -> str:
        return f"Spend at most {money(self.value)}"

    def reached(self, plan: Plan, figures: Figures) -> str:
        return money(figures["cost"])

    def met(self, plan: Plan, figures: Figures) -> bool:
        return figures["cost"] <= self.value
