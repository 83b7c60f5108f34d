"""The climb of `climb.py` as one compiled loop, in which a climber stays in one core's cache.

The area, the priority zones, the routes, the ground and the goals are all routines, so the loop is
compiled once and serves every site and every list of goals.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent.climb import Climb, Slope
from gpthoa_torch.kernels.cpu.area.batches import (
    COLUMNS,
    EXPOSED,
    GAP,
    INTEGRAL,
    CompiledArea,
    call_area,
)
from gpthoa_torch.kernels.host.last_legs import measure_move
from gpthoa_torch.kernels.host.projection import copy_rows
from gpthoa_torch.kernels.host.signatures import (
    CONSTRAINT,
    call_checking,
    call_projection,
    call_tightening,
)
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X, Y
from gpthoa_torch.problems.exact_coverage import ExactCoverage, SensorTerms, Totals
from gpthoa_torch.world.covered_area import SOME_ARC

MOVED = COLUMNS - 1  # In a sensor's row of results, its move takes the place of a scratch value.
AREA, WEIGHTED_AREA, TRAVEL, PENALTY = range(4)  # the order of `Totals`
ABSENT = 0  # the address of a routine that the problem does not need


class Routines(NamedTuple):
    """A problem as the loop calls it: the addresses of its routines, and their constants."""

    settling: int
    tightening: int
    checking: int
    last_leg: int
    site: int
    zones: Array
    zone_weights: Array
    penalty: float  # square metres for a metre of violation
    constraints: int  # the most that the goals list for a layout
    lists: int


class Batch(NamedTuple):
    """The arrays of `Slope` and of `Climb`. Each has the runs on its first axis."""

    position: Array
    velocity: Array
    origins: Array
    price: Array
    step_size: Array
    momentum: Array
    lower: Array  # (runs, sensors, 2): the corners of their patches; none on an uncut site
    upper: Array
    trail: Array
    totals: Array  # (runs, steps, climbers, 4)
    rows: Array  # (runs, 2, climbers, sensors, COLUMNS): at the halfway step and at the last


@inline
def _follow_incumbent(layout: Array, incumbent: Array, lower: Array, upper: Array) -> None:
    """Give each sensor that is outside its patch the incumbent's pose."""
    for k in range(len(lower)):
        inside_x = lower[k, X] <= layout[k, X] <= upper[k, X]
        if not (inside_x and lower[k, Y] <= layout[k, Y] <= upper[k, Y]):
            for axis in range(layout.shape[1]):
                layout[k, axis] = incumbent[k, axis]


@inline
def _measure_area(
    problem: Routines, layout: Array, rows: Array, in_zone: Array, weights: Array, totals: Array
) -> None:
    """Fill `rows` with the weighted terms, and `weights` with each sensor's heaviest ground."""
    totals[AREA] = totals[WEIGHTED_AREA] = call_area(problem.site, (layout, rows))
    weights[:] = 1.0
    for zone in range(len(problem.zones)):
        weight = problem.zone_weights[zone]
        totals[WEIGHTED_AREA] += (weight - 1) * call_area(problem.zones[zone], (layout, in_zone))
        for k in range(len(layout)):
            for axis in range(layout.shape[1]):
                rows[k, axis] += (weight - 1) * in_zone[k, axis]
            rows[k, INTEGRAL] += (weight - 1) * in_zone[k, INTEGRAL]
            if in_zone[k, EXPOSED] > SOME_ARC:
                weights[k] = max(weights[k], weight)


@inline
def _pay_for_moves(
    last_leg: int, ahead: Array, origins: Array, steps: Array, price: float, rows: Array, x: Array
) -> float:
    """Draw the stepped layout `x` back along the routes to `ahead`. Returns their total length."""
    travel = 0.0
    for k in range(len(x)):
        bend_x, bend_y, rows[k, MOVED] = measure_move(
            last_leg, origins[k], ahead[k, X], ahead[k, Y]
        )
        travel += rows[k, MOVED]
        dx, dy = x[k, X] - bend_x, x[k, Y] - bend_y
        kept = max(1 - steps[k] * price / max(math.sqrt(dx * dx + dy * dy), 1e-300), 0.0)
        x[k, X], x[k, Y] = bend_x + dx * kept, bend_y + dy * kept
    return travel


@kernel
def _climb(first: int, stop: int, lowest: int, count: int, problem: Routines, batch: Batch) -> None:
    """Climb with `count` climbers of each run, from number `lowest` on."""
    _, steps, _, sensors, axes = batch.trail.shape
    x, in_zone = np.empty((sensors, axes)), np.empty((sensors, COLUMNS))
    step_sizes, metres = np.empty(sensors), np.empty(sensors)
    constraints = np.empty(problem.constraints, CONSTRAINT)
    ends = np.zeros(problem.lists + 1, np.int64)
    for item in range(first, stop):
        run, climber = item // count, lowest + item % count
        position, velocity = batch.position[run, climber], batch.velocity[run, climber]
        origins = batch.origins[run]
        for step in range(steps):
            ahead, totals = batch.trail[run, step, climber], batch.totals[run, step, climber]
            rows = batch.rows[run, int(step >= steps // 2), climber]
            for k in range(sensors):
                for axis in range(axes):
                    ahead[k, axis] = position[k, axis] + batch.momentum[run] * velocity[k, axis]
            call_projection(problem.settling, (ahead, origins))
            if problem.tightening != ABSENT:
                call_tightening(problem.tightening, (ahead, origins, constraints, ends))
            _follow_incumbent(ahead, batch.trail[run, step, 0], batch.lower[run], batch.upper[run])

            _measure_area(problem, ahead, rows, in_zone, step_sizes, totals)
            totals[TRAVEL] = totals[PENALTY] = 0.0
            if problem.checking != ABSENT:
                metres[:] = 0.0
                call_checking(problem.checking, (ahead, origins, constraints, ends, metres))
                for k in range(sensors):
                    totals[PENALTY] += problem.penalty * metres[k]
                    rows[k, INTEGRAL] -= problem.penalty * metres[k]

            for k in range(sensors):
                step_sizes[k], rows[k, MOVED] = batch.step_size[run] / step_sizes[k], 0.0
                for axis in range(axes):
                    x[k, axis] = ahead[k, axis] + step_sizes[k] * rows[k, axis]
            if problem.last_leg != ABSENT:
                totals[TRAVEL] = _pay_for_moves(
                    problem.last_leg, ahead, origins, step_sizes, batch.price[run], rows, x
                )
            call_projection(problem.settling, (x, origins))
            for k in range(sensors):
                for axis in range(axes):
                    velocity[k, axis] = x[k, axis] - position[k, axis]
            copy_rows(x, position, sensors)


def _address(routine: Routine | None) -> int:
    return routine.address if routine else ABSENT


def _routines_of(problem: ExactCoverage, site: CompiledArea) -> Routines:
    projector, zones = problem.projector, problem.area.in_zones
    compiled_zones = [each for each in zones.values() if isinstance(each, CompiledArea)]
    return Routines(
        projector.settling.address,
        _address(projector.tightening),
        _address(projector.checking),
        _address(problem.last_leg),
        site.routine.address,
        np.array([each.routine.address for each in compiled_zones], np.int64),
        np.array(list(zones), np.float64),
        problem.penalty,
        projector.room,
        projector.lists,
    )


def climb(
    position: Tensor, velocity: Tensor, steps: int, slope: Slope, problem: ExactCoverage
) -> Climb:
    """Take so many steps up the area, as `climb.climb` does. It needs the numba back end."""
    runs, climbers, sensors, axes = position.shape
    boxes = [each[:, 0].numpy() for each in slope.patches.boxes]
    lower, upper = boxes or [np.empty((runs, 0, 2))] * 2
    site = problem.area.on_site
    assert isinstance(site, CompiledArea)
    batch = Batch(
        position.numpy().copy(),
        velocity.numpy().copy(),
        np.ascontiguousarray(slope.origins.numpy()),
        slope.price.numpy()[:, 0].copy(),
        slope.step_size.numpy()[:, 0].copy(),
        slope.momentum.numpy()[:, 0].copy(),
        lower,
        upper,
        np.empty((runs, steps, climbers, sensors, axes)),
        np.empty((runs, steps, climbers, len(Totals._fields))),
        np.empty((runs, 2, climbers, sensors, COLUMNS)),
    )
    routines, microseconds = _routines_of(problem, site), steps * site.microseconds
    # On a cut site the others follow the incumbent, so it must have climbed before them.
    for lowest, count in ((0, 1), (1, climbers - 1)) if boxes else ((0, climbers),):
        in_parallel(_climb, runs * count, microseconds, lowest, count, routines, batch)
    columns = (slice(GAP, EXPOSED), EXPOSED, INTEGRAL, MOVED)
    halfway, last = (
        SensorTerms(*(torch.from_numpy(rows[..., at]) for at in columns))
        for rows in (batch.rows[:, 0], batch.rows[:, 1])
    )
    position, velocity, trail, totals = map(
        torch.from_numpy, (batch.position, batch.velocity, batch.trail, batch.totals)
    )
    return Climb(position, velocity, trail, Totals(*totals.unbind(-1)), halfway, last)
