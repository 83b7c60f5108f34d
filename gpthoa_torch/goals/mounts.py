"""The site's mounts: a sensor that is moved or bought must end on one."""

import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.host.mounting import CHUNK, Tracks, beyond_reach, onto_mounts
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement
from gpthoa_torch.plans.routes import routes_on
from gpthoa_torch.world.boundary import edges_of
from gpthoa_torch.world.mounts import Indices, Mounts


def _segments(shape: shapely.Geometry) -> Floats:
    """A post, a rail or the edges of an area, as `(n, 4)`."""
    if shape.geom_type == "Polygon":
        return edges_of(shape).reshape(-1, 4)
    points = shapely.get_coordinates(shape)
    return np.hstack([points[:-1], points[1:]] if len(points) > 1 else [points, points])


class OnMounts(Requirement):
    """Each movable sensor is put on the nearest mount that has room.

    Where movement counts, one that stands on allowed ground may also stay where it is.
    """

    key = "site.mounts"
    confines = True
    value: Mounts

    @property
    def ignored_by_bounds(self) -> str | None:
        return "the room on posts" if self.value.of_kind("post") else None

    @cached_property
    def _starts(self) -> Floats | None:
        positions = self.task.fleet.positions
        return None if positions is None else self.task.deck.frame.inward(positions)

    @cached_property
    def _room(self) -> Indices:
        """What each mount can hold beside the fixed sensors."""
        if self._starts is None:
            return self.value.capacities
        return self.value.room_beside(self._starts[self.task.fleet.fixed])

    @cached_property
    def _may_stay(self) -> NDArray[np.bool_]:
        if self._starts is None or not self.task.limits_movement:
            return np.zeros(len(self.task.fleet), bool)
        return self.task.deck.holds(self._starts)

    def check(self) -> None:
        room = self._room[np.unique(self.value.owners)].sum()
        if room < (needed := (~self.task.fleet.fixed & ~self._may_stay).sum()):
            raise InputError(
                f"site.mounts: have room for {room:,} sensors, and {needed:,} must be fitted"
            )

    @property
    def asked(self) -> str:
        return "Every sensor that is placed ends on a mount"

    def _off(self, plan: Plan) -> NDArray[np.bool_]:
        stays = plan.fleet.fixed | (self._may_stay & (plan.distances == 0))
        return ~stays & (plan.mounts < 0)

    def reached(self, plan: Plan, figures: Figures) -> str:
        return f"sensors with no mount: {plan.listed(self._off(plan))}"

    def met(self, plan: Plan, figures: Figures) -> bool:
        return not self._off(plan).any()

    def _tracks(self) -> Tracks:
        mounts, fleet, longest = self.value, self.task.fleet, self.task.move_limit
        order = np.argsort(shapely.bounds(mounts.shapes)[:, 0], kind="stable")
        shapes, segments = mounts.shapes[order], [_segments(mounts.shapes[k]) for k in order]
        ends, counts = np.vstack(segments), np.array([*map(len, segments)])
        points, firsts = ends.reshape(-1, 2), np.arange(0, 2 * len(ends), 2 * CHUNK)
        is_area = shapely.area(shapes) > 0
        # A sensor that is bought keeps to mounts that cost no more than the one that is paid for.
        dearest = np.full(len(fleet), math.inf)
        if self.task.products and self._starts is not None:
            dearest = mounts.prices[mounts.holding(self._starts, fleet.fixed.sum())]
        return Tracks(
            ends,
            np.repeat(mounts.owners[order], counts),
            np.hstack([each.reduceat(points, firsts) for each in (np.minimum, np.maximum)]),
            np.column_stack([counts.cumsum() - counts, counts.cumsum()])[is_area],
            shapely.bounds(shapes[is_area]),
            self._room,
            mounts.prices,
            np.where(fleet.fixed, -1.0, dearest),
            self._may_stay,
            math.inf if longest is None else float(longest),
            routes_on(self.task.deck).last_leg,
        )

    def projection(self) -> Routine:
        return onto_mounts(self._tracks())

    def violation(self) -> Routine | None:
        return None if self.task.move_limit is None else beyond_reach(self._tracks())
