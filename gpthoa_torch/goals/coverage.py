"""`goal.coverage`: the least movement that covers a share of the area, both plain and weighted."""

from functools import cached_property
from typing import Any

from torch import Tensor

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Attainment, Figures, Requirement, as_percent
from gpthoa_torch.plans.task import COVERED

AIM = 0.999  # of the share that may be missed, so that the incumbent settles on the good side
LEAST_PRICE, FIRST_PRICE, MOST_PRICE = 1e-9, 0.5, 1e3  # in mean radii


class Coverage(Requirement):
    """Movement has a price, which is steered until the incumbent just meets the goal.

    Where movement is free there is no price, and a run stops as soon as it covers enough.
    """

    key = "goal.coverage"
    ignored_by_bounds = None

    @cached_property
    def _is_priced(self) -> bool:
        return self.task.objective == "movement"

    @cached_property
    def _mean_radius(self) -> float:
        return float(self.task.fleet.radii.mean())

    @property
    def asked(self) -> str:
        return f"Cover {100 * self.value:g}% of {self.task.whole}"

    def reached(self, plan: Plan, figures: Figures) -> str:
        key = self.task.coverage_key
        weighted = figures.get(f"{key}_weighted")
        plain = as_percent(figures[key], self.value)
        return (
            plain if weighted is None else f"{plain}, weighted {as_percent(weighted, self.value)}"
        )

    def met(self, plan: Plan, figures: Figures) -> bool:
        return bool(self.task.covers_enough(figures))

    def faults(self, plan: Plan, figures: Figures) -> tuple[int, int]:
        """None, since the ranking goes by the share that is lacking."""
        return 0, 0

    def reason_missed(self, plan: Plan, figures: Figures) -> str | None:
        """None, since a job that has no other reason ends with its coverage anyway."""
        return None

    def miss(self, attained: Attainment) -> Tensor | None:
        if self.task.objective not in ("movement", "fitness"):  # The search is for coverage anyway.
            return None
        # The margin is for rounding: the saved layout is measured again, in another order.
        return attained.shortfall * (attained.shortfall > self.task.may_miss - COVERED / 10)

    def objective(self, attained: Attainment) -> Tensor:
        return attained.mean_move if self._is_priced else attained.shortfall

    def good_enough(self, otherwise: float) -> float:
        return 0.0 if self._is_priced else max(otherwise, self.task.may_miss - COVERED / 2)

    def first_price(self) -> float:
        return FIRST_PRICE * self._mean_radius if self._is_priced else 0.0

    def repriced(self, price: Tensor, attained: Attainment, gain: Any) -> Tensor:
        """Raise the price while the incumbent covers more than is asked, and else lower it."""
        if not self._is_priced:
            return price
        error = (AIM * self.task.may_miss / attained.shortfall.clamp(min=1e-300)).log().clamp(-1, 1)
        error = error.masked_fill(attained.violates, -1)  # A high price would outbid the others.
        price = price * (gain * error).exp()
        return price.clamp(LEAST_PRICE * self._mean_radius, MOST_PRICE * self._mean_radius)
