"""`goal.coverage`: a share of the exact area, both plain and weighted."""

from collections.abc import Mapping
from dataclasses import dataclass

from gpthoa_torch.goals.base import Demand
from gpthoa_torch.plans.plan import Plan

# A site counts as covered when this share or less is left, which rounding may account for.
COVERED = 1e-9


@dataclass(frozen=True)
class LeastCoverage(Demand):
    share: float

    key = "goal.coverage"

    @property
    def may_miss(self) -> float:
        return max(1 - self.share, COVERED)

    @property
    def asked(self) -> str:
        return f"Cover {100 * self.share:g}% of the site"

    def reached(self, plan: Plan, figures: Mapping[str, float]) -> str:
        weighted = figures.get("cr_exact_weighted")
        return f"{figures['cr_exact']:.4%}" + (
            "" if weighted is None else f", weighted {weighted:.4%}"
        )

    def obstacle(self, plan: Plan) -> str | None:
        return None

    def met(self, plan: Plan, figures: Mapping[str, float]) -> bool:
        plain = figures["cr_exact"]
        return min(plain, figures.get("cr_exact_weighted", plain)) >= 1 - self.may_miss
