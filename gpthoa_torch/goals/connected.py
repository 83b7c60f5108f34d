"""`goal.connected`: every sensor reaches a gateway or, with none, all form one network."""

import numpy as np

from gpthoa_torch.kernels.host.projection import Listing
from gpthoa_torch.kernels.host.segments import index_segments
from gpthoa_torch.kernels.host.spanning_tree import Radios, spanning_tree
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.sight import radio_ranges, radio_walls


def radios_of(task: Task) -> Radios:
    """What decides the fleet's radio links on this site, as the kernels take it."""
    deck, fleet = task.deck, task.fleet
    fixed = np.append(fleet.fixed, np.ones(len(deck.gateways), bool))
    walls = index_segments(radio_walls(deck, fleet))
    return Radios(radio_ranges(fleet), fixed, len(deck.gateways), walls)


class Connected(Requirement):
    """The links of the spanning tree that asks least of their ranges are kept in range."""

    key = "goal.connected"
    ignored_by_bounds = "the radio"

    @property
    def asked(self) -> str:
        has_gateways = len(self.task.deck.gateways)
        return "Every sensor reaches a gateway" if has_gateways else "One radio network"

    def reached(self, plan: Plan, figures: Figures) -> str:
        return f"sensors cut off: {plan.listed(plan.cut_off)}, at {plan.radio_words}"

    def met(self, plan: Plan, figures: Figures) -> bool:
        return not plan.cut_off.any()

    def faults(self, plan: Plan, figures: Figures) -> tuple[int, int]:
        """One fault at most, so that a network that cannot be joined costs no coverage."""
        return int(plan.cut_off.any()), int(plan.cut_off.sum())

    def constraints(self) -> Listing:
        radios = radios_of(self.task)
        # A link that is in range may still have moved behind a wall.
        return Listing(spanning_tree(radios), len(radios.ranges), not len(radios.walls.ends))
