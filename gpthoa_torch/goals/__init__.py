"""What a plan can be asked to meet: one kind to a file, and here the key that asks for each."""

from gpthoa_torch.goals.base import Demand
from gpthoa_torch.goals.coverage import LeastCoverage
from gpthoa_torch.goals.max_move import MaxMove
from gpthoa_torch.settings import Goal
from gpthoa_torch.world.ground import Ground


def demands_of(goal: Goal, ground: Ground, enough: float | None = None) -> list[Demand]:
    """`enough` asks for a coverage as `goal.coverage` does, but with no regard to movement."""
    demands: list[Demand] = []
    if share := goal.coverage or enough:
        demands.append(LeastCoverage(share))
    if goal.max_move is not None:
        demands.append(MaxMove(goal.max_move, ground))
    return demands
