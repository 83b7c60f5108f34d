"""The last straight leg of each sensor's route. A search shortens a move by sliding along it."""

import math

import numpy as np

from gpthoa_torch.kernels.host.signatures import (
    ENTRY_X,
    ENTRY_Y,
    HOME_X,
    HOME_Y,
    LAST_LEG,
    START_X,
    START_Y,
    call_last_leg,
)
from gpthoa_torch.kernels.host.visibility_graph import (
    NO_CORNER,
    VisibilityGraph,
    is_clear,
    shortest_route,
)
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X, Y

Leg = tuple[float, float, float]


@inline
def _length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


def _straight(_: int, origin: Array, x: float, y: float) -> Leg:
    return origin[START_X], origin[START_Y], 0.0


def _routed(graph: VisibilityGraph, origin: Array, x: float, y: float) -> Leg:
    bend_x, bend_y = origin[HOME_X], origin[HOME_Y]
    if x == origin[START_X] and y == origin[START_Y]:
        return bend_x, bend_y, 0.0
    entry_x, entry_y = origin[ENTRY_X], origin[ENTRY_Y]
    before = _length(entry_x - origin[START_X], entry_y - origin[START_Y])
    if is_clear(entry_x, entry_y, x, y, graph.edges):
        before += _length(x - entry_x, y - entry_y)
    else:
        length, _, last = shortest_route(entry_x, entry_y, x, y, graph)
        before += length
        if last != NO_CORNER:
            bend_x, bend_y = graph.corners[last, X], graph.corners[last, Y]
    return bend_x, bend_y, before - _length(x - bend_x, y - bend_y)


def of_straight_lines() -> Routine:
    """The `LAST_LEG` of a move that does not bend: all of it."""
    return Routine(LAST_LEG, _straight, 0)


def of_routes(graph: VisibilityGraph) -> Routine:
    """The `LAST_LEG` of the shortest route over the ground."""
    return Routine(LAST_LEG, _routed, graph)


@inline
def measure_move(last_leg: int, origin: Array, x: float, y: float) -> Leg:
    """Where the route to `(x, y)` last bends, and the length of the whole route."""
    bend_x, bend_y, before = call_last_leg(last_leg, (origin, x, y))
    return bend_x, bend_y, before + _length(x - bend_x, y - bend_y)


@kernel
def _measure(
    first: int, stop: int, last_leg: int, layouts: Array, origins: Array, out: Array
) -> None:
    for item in range(first, stop):
        run, member = divmod(item, layouts.shape[1])
        layout, own = layouts[run, member], out[run, member]
        for k in range(len(layout)):
            own[k, 0], own[k, 1], own[k, 2] = measure_move(
                last_leg, origins[run, k], layout[k, X], layout[k, Y]
            )


def measure_moves(last_leg: Routine, layouts: Floats, origins: Floats) -> Floats:
    """For layouts `(runs, members, sensors, axes)`, the three values of `measure_move`."""
    runs, members, sensors, _ = layouts.shape
    out = np.empty((runs, members, sensors, 3))
    in_parallel(_measure, runs * members, 0.1 * sensors, last_leg.address, layouts, origins, out)
    return out
