"""`goal.coverage`: the least movement that covers a share of the area, both plain and weighted."""

from typing import Any

from torch import Tensor

from gpthoa_torch.goals.base import COVERED, BaseGoal, Context, Figures, Standing, may_miss
from gpthoa_torch.plans.plan import Plan

AIM = 0.999  # of the share that may be missed, so that the incumbent settles on the good side
LEAST_PRICE, FIRST_PRICE, MOST_PRICE = 1e-9, 0.5, 1e3  # in mean radii


class Coverage(BaseGoal):
    """Movement has a price, which is steered until the incumbent just meets the goal.

    Where movement is free there is no price, and a run stops as soon as it covers enough.
    """

    key = "goal.coverage"

    def __init__(self, value: float, context: Context) -> None:
        super().__init__(value, context)
        self.may_miss = may_miss(value)
        self.limits_movement = not context.movement_is_free
        self.mean_radius = float(context.fleet.radii.mean())

    @property
    def asked(self) -> str:
        return f"Cover {100 * self.value:g}% of the site"

    def reached(self, plan: Plan, figures: Figures) -> str:
        weighted = figures.get("cr_exact_weighted")
        return f"{figures['cr_exact']:.4%}" + (
            "" if weighted is None else f", weighted {weighted:.4%}"
        )

    def met(self, plan: Plan, figures: Figures) -> bool:
        plain = figures["cr_exact"]
        return min(plain, figures.get("cr_exact_weighted", plain)) >= 1 - self.may_miss

    def reason_missed(self, plan: Plan, figures: Figures) -> str | None:
        """None, since a job that has no other reason ends with its coverage anyway."""
        return None

    def miss(self, standing: Standing) -> Tensor | None:
        if not self.limits_movement:
            return None
        # The margin is for rounding: the saved layout is measured again, in another order.
        return standing.shortfall * (standing.shortfall > self.may_miss - COVERED / 10)

    def objective(self, standing: Standing) -> Tensor:
        return standing.mean_move if self.limits_movement else standing.shortfall

    def good_enough(self, otherwise: float) -> float:
        return 0.0 if self.limits_movement else max(otherwise, self.may_miss - COVERED / 2)

    def first_price(self) -> float:
        return FIRST_PRICE * self.mean_radius if self.limits_movement else 0.0

    def repriced(self, price: Tensor, standing: Standing, gain: Any) -> Tensor:
        """Raise the price while the incumbent covers more than is asked, and else lower it."""
        if not self.limits_movement:
            return price
        error = (AIM * self.may_miss / standing.shortfall.clamp(min=1e-300)).log().clamp(-1, 1)
        error = error.masked_fill(standing.violates, -1)  # A high price would outbid other goals.
        price = price * (gain * error).exp()
        return price.clamp(LEAST_PRICE * self.mean_radius, MOST_PRICE * self.mean_radius)
