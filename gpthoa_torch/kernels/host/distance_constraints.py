"""Distance constraints between points: by how much each is violated, and how to make them hold.

Constraints are records of the type `CONSTRAINT`, and points are the rows of one layout followed by
the site's gateways and targets.
"""

import math
from typing import NamedTuple

from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.lookup.touching import JUST_WITHIN
from gpthoa_torch.kernels.poses import HEADING, X, Y

SLACK = 0.004  # of a limit is left to spare, so that it holds before its neighbours settle
SPARE_TURN = 0.002  # of a camera's angle is turned past what just shows a point
ROUNDING = 1e-9  # metres by which a constraint must hold, as the saved plan is measured again
MOST_SWEEPS = 120


class Optics(NamedTuple):
    """Each sensor's range in metres, and its field of view in radians."""

    radii: Array
    angles: Array


@inline
def squared_distance(points: Array, a: int, b: int) -> float:
    return (points[a, X] - points[b, X]) ** 2 + (points[a, Y] - points[b, Y]) ** 2


@inline
def put_constraint(out: Array, row: int, first: int, second: int, limit: float) -> None:
    """Write a constraint on the distance alone."""
    constraint = out[row]
    constraint.first, constraint.second = first, second
    constraint.limit, constraint.facing = limit, False


@inline
def relax(points: Array, mobility: Array, constraints: Array) -> bool:
    """Gauss-Seidel projection: move the ends of each violated constraint until none is left.

    The two ends take parts of the correction in proportion to their `mobility`. Returns whether any
    point was moved.
    """
    for sweep in range(MOST_SWEEPS):
        violated = False
        for row in range(len(constraints)):
            a, b, limit = constraints[row].first, constraints[row].second, constraints[row].limit
            squared, both = squared_distance(points, a, b), mobility[a] + mobility[b]
            spare = SLACK * limit  # negative for a least distance
            if (squared - (abs(limit) - spare / 8) ** 2) * limit <= 0 or both == 0:
                continue
            length, violated = math.sqrt(squared), True
            if length:
                ux, uy = points[b, X] - points[a, X], points[b, Y] - points[a, Y]
            else:  # Two points on one spot part in a direction of their own.
                ux, uy = math.cos(row), math.sin(row)
            excess = (length - abs(limit) + spare) / both / (length if length else 1.0)
            points[a, X] += mobility[a] * excess * ux
            points[a, Y] += mobility[a] * excess * uy
            points[b, X] -= mobility[b] * excess * ux
            points[b, Y] -= mobility[b] * excess * uy
        if not violated:
            return sweep > 0
    return True


@inline
def turn_to_face(points: Array, sensor: int, point: int, optics: Optics) -> float:
    """The metres of arc by which a sensor must turn to see a point, with a little to spare."""
    radius, angle = optics.radii[sensor], optics.angles[sensor]
    if angle >= 2 * math.pi:
        return 0.0
    bearing = math.atan2(points[point, Y] - points[sensor, Y], points[point, X] - points[sensor, X])
    off = (bearing - points[sensor, HEADING] / radius + math.pi) % (2 * math.pi) - math.pi
    if abs(off) <= angle / 2 + JUST_WITHIN / radius:
        return 0.0
    return math.copysign(abs(off) - angle / 2 + SPARE_TURN * angle, off) * radius


@inline
def add_violations(
    points: Array, mobility: Array, constraints: Array, optics: Optics, metres: Array
) -> None:
    """Add to the second end of each constraint the metres, and metres of arc, by which it fails."""
    for row in range(len(constraints)):
        a, b, limit = constraints[row].first, constraints[row].second, constraints[row].limit
        if limit != 0:
            length = math.sqrt(squared_distance(points, a, b))
            spare = ROUNDING if mobility[a] + mobility[b] else 0.0
            metres[b] += max(math.copysign(1, limit) * length - limit + spare, 0)
        if constraints[row].facing:
            metres[b] += abs(turn_to_face(points, b, a, optics))
