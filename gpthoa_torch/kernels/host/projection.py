"""Move a layout to a nearby one that is on allowed ground and meets any list of goals.

It has two stages. *Settling* moves each sensor on its own: onto the ground, and by each goal's
projection. *Tightening* then moves sensors against each other until the goals' distance constraints
hold. No goal is known here: each is a few routines, called by address.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host import signatures
from gpthoa_torch.kernels.host.distance_constraints import (
    Optics,
    add_violations,
    relax,
    turn_to_face,
)
from gpthoa_torch.kernels.host.signatures import (
    HOME_X,
    HOME_Y,
    START_X,
    START_Y,
    call_checking,
    call_confinement,
    call_listing,
    call_projection,
    call_tightening,
    call_violation,
)
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, compiled, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import HEADING, X, Y

ROUNDS = 3  # of relaxing the constraints and settling again
HELD_BACK = 0.1  # the factor on the mobility of a sensor that settling has moved back
MICROSECONDS_A_SENSOR = 0.2


class Settling(NamedTuple):
    """What moves each sensor on its own."""

    confinement: Routine
    projections: Array  # routines, in the order in which they act
    stays_home: bool  # whether a sensor that has not moved is left exactly where it is
    turning: Array  # (sensors,): whether its heading is free
    headings: Array  # (sensors,): the heading that it keeps otherwise


class Constraining(NamedTuple):
    """What moves sensors against each other, and what checks the result."""

    settling: Routine
    listings: Array  # routines
    lasting: Array  # for each, whether its list still suffices once the sensors have moved
    violations: Array  # routines
    anchors: Array  # (n, 2): the gateways, then the targets
    mobility: Array  # (sensors + n,): 1 for a point that can move, else 0
    optics: Optics


class Listed(NamedTuple):
    """The constraints that tightening listed for each layout of a batch. See `TIGHTENING`."""

    constraints: Array
    ends: Array


def _confine_all(confinement: int, layout: Array, origins: Array) -> None:
    for k in range(len(layout)):
        layout[k, X], layout[k, Y] = call_confinement(confinement, (k, layout[k, X], layout[k, Y]))


def confining(confinement: Routine) -> Routine:
    """The `PROJECTION` that puts every sensor of a layout on allowed ground."""
    return Routine(signatures.PROJECTION, _confine_all, confinement)


def _settle(settling: Settling, layout: Array, origins: Array) -> None:
    at_home = np.empty(len(layout), np.bool_)
    for k in range(len(layout)):
        x, y = layout[k, X], layout[k, Y]
        at_start = x == origins[k, START_X] and y == origins[k, START_Y]
        at_home[k] = at_start or (x == origins[k, HOME_X] and y == origins[k, HOME_Y])
        layout[k, X], layout[k, Y] = call_confinement(settling.confinement, (k, x, y))
        if layout.shape[1] > HEADING and not settling.turning[k]:
            layout[k, HEADING] = settling.headings[k]
    # Confinement keeps a margin from the edges, which is no reason to move a sensor.
    for k in range(len(layout) if settling.stays_home else 0):
        if at_home[k]:
            layout[k, X], layout[k, Y] = origins[k, HOME_X], origins[k, HOME_Y]
    for projection in settling.projections:
        call_projection(projection, (layout, origins))


@inline
def copy_rows(source: Array, target: Array, count: int) -> None:
    """Copy the first `count` rows. numba compiles this far sooner than an assignment of slices."""
    for row in range(count):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@compiled
def _with_anchors(layout: Array, anchors: Array) -> Array:
    points = np.zeros((len(layout) + len(anchors), layout.shape[1]))
    copy_rows(layout, points, len(layout))
    copy_rows(anchors, points[len(layout) :], len(anchors))
    return points


@inline
def _differ(a: Array, b: Array, row: int) -> bool:
    return a[row, X] != b[row, X] or a[row, Y] != b[row, Y]


def _tighten(
    goals: Constraining, layout: Array, origins: Array, constraints: Array, ends: Array
) -> None:
    sensors, points = len(layout), _with_anchors(layout, goals.anchors)
    ends[0] = 0
    for k, listing in enumerate(goals.listings):
        ends[k + 1] = ends[k] + call_listing(listing, (points, constraints[ends[k] :]))
    listed, mobility = constraints[: ends[-1]], goals.mobility.copy()
    relaxed, settled = np.empty_like(points), np.empty_like(layout)
    for _ in range(ROUNDS):
        copy_rows(points, relaxed, len(points))
        if not relax(relaxed, mobility, listed):
            break
        copy_rows(relaxed, settled, sensors)
        call_projection(goals.settling, (settled, origins))
        any_held_back = False
        for k in range(sensors):
            if _differ(relaxed, points, k):
                points[k, X], points[k, Y] = settled[k, X], settled[k, Y]
                if _differ(settled, relaxed, k):  # It leaves the next round to its partners.
                    mobility[k] *= HELD_BACK
                    any_held_back = True
        if not any_held_back:
            break
    for constraint in listed:
        sensor = constraint.second
        if constraint.facing and goals.mobility[sensor] and layout.shape[1] > HEADING:
            points[sensor, HEADING] += turn_to_face(points, sensor, constraint.first, goals.optics)
    copy_rows(points, layout, sensors)


def _check(
    goals: Constraining,
    layout: Array,
    origins: Array,
    constraints: Array,
    ends: Array,
    metres: Array,
) -> None:
    points, fresh = _with_anchors(layout, goals.anchors), np.empty_like(constraints)
    for k, listing in enumerate(goals.listings):
        if goals.lasting[k]:
            own = constraints[ends[k] : ends[k + 1]]
        else:
            own = fresh[: call_listing(listing, (points, fresh))]
        add_violations(points, goals.mobility, own, goals.optics, metres)
    for violation in goals.violations:
        call_violation(violation, (layout, origins, metres))


@kernel
def _settle_each(first: int, stop: int, settling: int, x: Array, origins: Array) -> None:
    for item in range(first, stop):
        run, member = divmod(item, x.shape[1])
        call_projection(settling, (x[run, member], origins[run]))


@kernel
def _tighten_each(
    first: int, stop: int, tightening: int, x: Array, origins: Array, listed: Listed
) -> None:
    for item in range(first, stop):
        run, member = divmod(item, x.shape[1])
        call_tightening(
            tightening, (x[run, member], origins[run], listed.constraints[item], listed.ends[item])
        )


@kernel
def _check_each(
    first: int, stop: int, checking: int, x: Array, origins: Array, listed: Listed, out: Array
) -> None:
    for item in range(first, stop):
        run, member = divmod(item, x.shape[1])
        constraints, ends = listed.constraints[item], listed.ends[item]
        call_checking(checking, (x[run, member], origins[run], constraints, ends, out[run, member]))


class Listing(NamedTuple):
    """A goal's source of distance constraints."""

    routine: Routine  # a `LISTING`
    most: int  # constraints that it may list for one layout
    lasting: bool  # whether those still meet the goal, if they hold, once the sensors have moved


class Projector:
    """Projects layouts `(runs, members, sensors, axes)`, given origins `(runs, sensors, 6)`."""

    def __init__(
        self,
        settling: Settling,
        listings: Sequence[Listing],
        violations: Sequence[Routine],
        anchors: Floats,
        fixed: Array,
        optics: Optics,
    ) -> None:
        self.settling = Routine(signatures.PROJECTION, _settle, settling)
        self.projects = bool(len(settling.projections))  # beyond confining to the ground
        self.room, self.lists = sum(each.most for each in listings), len(listings)
        goals = Constraining(
            self.settling,
            [each.routine for each in listings],
            np.array([each.lasting for each in listings], bool),
            list(violations),
            anchors,
            np.append(~fixed, np.zeros(len(anchors))),
            optics,
        )
        self.tightening = Routine(signatures.TIGHTENING, _tighten, goals) if listings else None
        self.checking = (
            Routine(signatures.CHECKING, _check, goals) if listings or violations else None
        )

    def new_lists(self, layouts: int) -> Listed:
        """Empty room for the constraints of so many layouts."""
        constraints = np.empty((layouts, self.room), signatures.CONSTRAINT)
        return Listed(constraints, np.zeros((layouts, self.lists + 1), np.int64))

    def settled(self, x: Floats, origins: Floats) -> Floats:
        """The layouts after settling. Overwrites `x`."""
        return projected(self.settling, x, origins)

    def tightened(self, listed: Listed, x: Floats, origins: Floats) -> Floats:
        """Settled layouts after tightening. Overwrites `x`, and fills `listed`."""
        if self.tightening:
            _for_each_layout(_tighten_each, self.tightening, x, origins, listed)
        return x

    def violations(self, listed: Listed, x: Floats, origins: Floats) -> Floats:
        """`(runs, members, sensors)`: the metres by which each sensor fails the goals."""
        metres = np.zeros(x.shape[:-1])
        if self.checking:
            _for_each_layout(_check_each, self.checking, x, origins, listed, metres)
        return metres


def projected(projection: Routine, x: Floats, origins: Floats) -> Floats:
    """Layouts after one `PROJECTION`. Overwrites `x`."""
    _for_each_layout(_settle_each, projection, x, origins)
    return x


def _for_each_layout(loop: Array, routine: Routine, x: Floats, *others: Array) -> None:
    runs, members, sensors, _ = x.shape
    in_parallel(loop, runs * members, MICROSECONDS_A_SENSOR * sensors, routine.address, x, *others)
