"""The site's mounts: a sensor that is moved or bought must end on one."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.errors import InputError
from gpthoa_torch.goals.base import BaseGoal, Context, Figures
from gpthoa_torch.kernels.host.mounting import CHUNK, Tracks, beyond_reach, onto_mounts
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.routes import routes_on
from gpthoa_torch.world.boundary import edges_of
from gpthoa_torch.world.mounts import Mounts
from gpthoa_torch.world.products import BoughtFleet


def _segments(shape: shapely.Geometry) -> Floats:
    """A post, a rail or the edges of an area, as `(n, 4)`."""
    if shape.geom_type == "Polygon":
        return edges_of(shape).reshape(-1, 4)
    points = shapely.get_coordinates(shape)
    return np.hstack([points[:-1], points[1:]] if len(points) > 1 else [points, points])


class OnMounts(BaseGoal):
    """Each movable sensor is put on the nearest mount that has room.

    Where movement counts, one that stands on allowed ground may also stay where it is.
    """

    key = "site.mounts"
    confines = True

    def __init__(self, value: Mounts, context: Context) -> None:
        super().__init__(value, context)
        deck, fleet, keys = context.deck, context.fleet, context.keys
        starts = None if fleet.positions is None else deck.frame.inward(fleet.positions)
        self.room = value.capacities if starts is None else value.room_beside(starts[fleet.fixed])
        self.may_stay = np.zeros(len(fleet), bool)
        counts = keys.max_move is not None or (keys.coverage and not context.movement_is_free)
        if counts and starts is not None:
            self.may_stay = shapely.covers(deck.allowed, shapely.points(starts))
        room, needed = (
            self.room[np.unique(value.owners)].sum(),
            (~fleet.fixed & ~self.may_stay).sum(),
        )
        if room < needed:
            raise InputError(
                f"site.mounts: have room for {room:,} sensors, and {needed:,} must be fitted"
            )

    @property
    def asked(self) -> str:
        return "Every sensor that is placed ends on a mount"

    def _off(self, plan: Plan) -> NDArray[np.bool_]:
        stays = plan.fleet.fixed | (self.may_stay & (plan.distances == 0))
        return ~stays & (plan.mounts < 0)

    def reached(self, plan: Plan, figures: Figures) -> str:
        return f"sensors with no mount: {plan.listed(self._off(plan))}"

    def met(self, plan: Plan, figures: Figures) -> bool:
        return not self._off(plan).any()

    def _tracks(self) -> Tracks:
        mounts, fleet, longest = self.value, self.context.fleet, self.context.keys.max_move
        order = np.argsort(shapely.bounds(mounts.shapes)[:, 0], kind="stable")
        shapes, segments = mounts.shapes[order], [_segments(mounts.shapes[k]) for k in order]
        ends, counts = np.vstack(segments), np.array([*map(len, segments)])
        points, firsts = ends.reshape(-1, 2), np.arange(0, 2 * len(ends), 2 * CHUNK)
        is_area = shapely.area(shapes) > 0
        # A sensor that is bought keeps to mounts that cost no more than the one that is paid for.
        dearest = fleet.fitting if isinstance(fleet, BoughtFleet) else math.inf
        return Tracks(
            ends,
            np.repeat(mounts.owners[order], counts),
            np.hstack([each.reduceat(points, firsts) for each in (np.minimum, np.maximum)]),
            np.column_stack([counts.cumsum() - counts, counts.cumsum()])[is_area],
            shapely.bounds(shapes[is_area]),
            self.room,
            mounts.prices,
            np.where(fleet.fixed, -1.0, dearest),
            self.may_stay,
            math.inf if longest is None else float(longest),
            routes_on(self.context.deck).last_leg,
        )

    def projection(self) -> Routine:
        return onto_mounts(self._tracks())

    def violation(self) -> Routine | None:
        return None if self.context.keys.max_move is None else beyond_reach(self._tracks())
