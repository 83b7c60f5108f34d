"""The check that a gateway or a target is within some sensor's reach."""

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.routes import distances
from gpthoa_torch.plans.task import Task


def check_in_reach(task: Task, points: Floats, reach: Floats, name: str) -> None:
    """Refuse a point that no sensor can come within its `reach` of. `name` is what the point is.

    A purchase is not refused, since its fleet is only one of many: its plan shows what it misses.
    """
    if task.products:
        return
    deck, fleet = task.deck, task.fleet
    standing = None if fleet.positions is None else deck.frame.inward(fleet.positions)
    for point in points:
        gap = deck.standing_room.distance(shapely.Point(point))
        reached_now = standing is not None and (distances(standing, point) <= reach).any()
        if gap > reach.max() and not reached_now:
            x, y = deck.coordinates.from_metres(deck.frame.outward(point))
            raise InputError(
                f"site.{name}s: the {name} at ({x:.10g}, {y:.10g}) is {gap:,.1f} m from where a "
                f"sensor may stand, and none reaches over {reach.max():g} m"
            )
