"""What a plan can be asked to meet: one kind to a file, and here the key that asks for each."""

from gpthoa_torch.goals.base import Demand
from gpthoa_torch.goals.connected import Connected
from gpthoa_torch.goals.coverage import LeastCoverage
from gpthoa_torch.goals.harness import check_in_reach
from gpthoa_torch.goals.max_move import MaxMove
from gpthoa_torch.goals.min_spacing import MinSpacing, check_spacing
from gpthoa_torch.goals.targets import Targets
from gpthoa_torch.settings import Goal
from gpthoa_torch.world.fleet import Fleet, radio_ranges
from gpthoa_torch.world.footprints import radio_walls
from gpthoa_torch.world.ground import Ground


def demands_of(
    goal: Goal, ground: Ground, fleet: Fleet, enough: float | None = None
) -> list[Demand]:
    """`enough` asks for a coverage as `goal.coverage` does, but with no regard to movement."""
    demands: list[Demand] = []
    if share := goal.coverage or enough:
        demands.append(LeastCoverage(share))
    if goal.max_move is not None:
        demands.append(MaxMove(goal.max_move, ground))
    deck = ground.deck
    check_in_reach(deck.gateways, radio_ranges(fleet), deck, fleet, "gateway")
    check_in_reach(deck.targets, fleet.radii, deck, fleet, "target")
    if goal.connected:
        demands.append(Connected(radio_ranges(fleet), len(deck.gateways), radio_walls(deck, fleet)))
    if goal.min_spacing:
        check_spacing(goal.min_spacing, deck, fleet, goal.connected)
        demands.append(MinSpacing(goal.min_spacing, fleet.fixed))
    if len(deck.targets):
        demands.append(Targets(deck, fleet))
    return demands
