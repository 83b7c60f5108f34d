"""`goal.survive_failure`: with any one sensor lost, the others are all still connected."""

from gpthoa_torch.goals.connected import radios_of
from gpthoa_torch.kernels.host.biconnection import biconnected_network
from gpthoa_torch.kernels.host.projection import Listing
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement


class SurviveFailure(Requirement):
    """The links of a cheap biconnected network are kept in range. Gateways do not fail."""

    key = "goal.survive_failure"
    ignored_by_bounds = "the radio"

    @property
    def asked(self) -> str:
        return "Stay connected by radio if any one sensor fails"

    def reached(self, plan: Plan, figures: Figures) -> str:
        return f"{self._state(plan)}, at {plan.radio_words}"

    def _state(self, plan: Plan) -> str:
        if plan.cut_off.any():
            return f"sensors cut off before any fails: {plan.listed(plan.cut_off)}"
        if not plan.critical.any():
            return "no one loss cuts another off"
        return f"{plan.worst_loss}; critical sensors: {plan.listed(plan.critical)}"

    def met(self, plan: Plan, figures: Figures) -> bool:
        return not (plan.cut_off.any() or plan.critical.any())

    def faults(self, plan: Plan, figures: Figures) -> tuple[int, int]:
        sensors = int(plan.cut_off.sum() + plan.critical.sum())
        return min(sensors, 1), sensors

    def constraints(self) -> Listing:
        radios = radios_of(self.task)
        lasting = not len(radios.walls.ends)
        return Listing(biconnected_network(radios), 2 * len(radios.ranges), lasting)
