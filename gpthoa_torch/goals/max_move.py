"""`goal.max_move`: a cap on every sensor's move."""

import math
from typing import NamedTuple

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.host.last_legs import measure_move
from gpthoa_torch.kernels.host.signatures import HOME_X, HOME_Y, PROJECTION, call_confinement
from gpthoa_torch.kernels.jit.compiling import Array
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X, Y
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement
from gpthoa_torch.plans.routes import routes_on
from gpthoa_torch.world.mounts import ON_A_MOUNT

WITHIN = 1 - 1e-9  # of a length, for rounding
TRIES = 2


class Cap(NamedTuple):
    """The longest move, with the routines that find a route's last leg and confine a sensor."""

    metres: float
    last_leg: Routine
    confinement: Routine


def _draw_back(cap: Cap, layout: Array, origins: Array) -> None:
    """Slide each sensor that has moved too far back along the last leg of its route.

    The ground may push it over the cap again. It then aims shorter once, and else goes home.
    """
    for k in range(len(layout)):
        x, y, origin = layout[k, X], layout[k, Y], origins[k]
        bend_x, bend_y, moved = measure_move(cap.last_leg, origin, x, y)
        if moved <= cap.metres:
            continue
        dx, dy = x - bend_x, y - bend_y
        leg = max(math.sqrt(dx * dx + dy * dy), 1e-300)
        aim = leg - (moved - cap.metres * WITHIN)
        layout[k, X], layout[k, Y] = origin[HOME_X], origin[HOME_Y]
        for _ in range(TRIES):
            share = max(aim, 0.0) / leg
            x, y = call_confinement(cap.confinement, (k, bend_x + share * dx, bend_y + share * dy))
            excess = measure_move(cap.last_leg, origin, x, y)[2] - cap.metres
            if excess <= 0:
                layout[k, X], layout[k, Y] = x, y
                break
            aim -= 2 * excess


class MaxMove(Requirement):
    """Each sensor is drawn back along its route until its move is within the cap."""

    key = "goal.max_move"
    confines = True
    ignored_by_bounds = None

    def check(self) -> None:
        if self.task.products:
            raise InputError("goal.max_move: nothing moves in a purchase")

    @property
    def asked(self) -> str:
        return f"No move over {self.value:g} m"

    def reached(self, plan: Plan, figures: Figures) -> str:
        return f"the longest is {plan.distances.max():.2f} m"

    def met(self, plan: Plan, figures: Figures) -> bool:
        return figures["longest_move"] <= self.value

    def reason_missed(self, plan: Plan, figures: Figures) -> str | None:
        far = plan.distances > self.value
        if not far.any():
            return None
        return f"sensors that start over {self.value:g} m from allowed ground: {plan.listed(far)}"

    def is_impossible(self, plan: Plan) -> bool:
        starts = shapely.points(plan.start[~plan.fleet.fixed])
        ground = shapely.GeometryCollection([plan.deck.allowed, plan.deck.standing_room])
        return not shapely.dwithin(ground, starts, self.value + ON_A_MOUNT).all()

    def projection_within(self, confinement: Routine) -> Routine:
        last_leg = routes_on(self.task.deck).last_leg
        cap = Cap(self.value * WITHIN, last_leg, confinement)
        return Routine(PROJECTION, _draw_back, cap)
