"""`goal.budget`: the most that a purchase may cost."""

from gpthoa_torch.errors import InputError
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement
from gpthoa_torch.world.products import money


class WithinBudget(Requirement):
    """It only judges a plan, since the purchase never chooses more than it can pay for."""

    key = "goal.budget"
    ignored_by_bounds = None

    def check(self) -> None:
        if not (self.task.products or (self.task.as_given and self.task.fleet.bought_as)):
            raise InputError(
                "goal.budget: is for experiment=purchase, or to score its plan with products.file"
            )

    @property
    def asked(self) -> str:
        return f"Spend at most {money(self.value)}"

    def reached(self, plan: Plan, figures: Figures) -> str:
        return money(figures["cost"], plan.bill.currency if plan.bill else None)

    def met(self, plan: Plan, figures: Figures) -> bool:
        return figures["cost"] <= self.value
