"""The weight of the targets that a layout sees, and the virtual forces toward the others."""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.segments import Segments, sees
from gpthoa_torch.kernels.jit.compiling import Array, compiled, kernel
from gpthoa_torch.kernels.lookup.touching import JUST_WITHIN
from gpthoa_torch.kernels.poses import HEADING, X, Y


class TargetTable(NamedTuple):
    """The stretches of a site's targets, in the order of their first x, and who may see them."""

    xs: Array  # that first x
    ends: Array  # (stretches, 4): x and y of one end, then of the other
    needed: Array  # how many sensors must see each
    owners: Array  # the number of each one's target
    weights: Array  # (targets,)
    pulls: Array  # (stretches,): the square metres of uncovered ground that each pulls as
    radii: Array
    halves: Array  # of the fields of view, in radians
    walls: Segments


@compiled
def _list_seen(table: TargetTable, layout: Array, k: int, out: Array) -> int:
    """List the stretches that sensor k sees, and return how many they are."""
    x, y, radius, ends, count = layout[k, X], layout[k, Y], table.radii[k], table.ends, 0
    ahead_x, ahead_y, least, reach = 0.0, 0.0, -1.0, radius + JUST_WITHIN
    if table.halves[k] < math.pi:
        heading, least = layout[k, HEADING] / radius, math.cos(table.halves[k])
        ahead_x, ahead_y = math.cos(heading), math.sin(heading)
    view = (x, y, reach, ahead_x, ahead_y, least)
    for at in range(np.searchsorted(table.xs, x - reach), len(ends)):
        if table.xs[at] > x + reach:
            break
        if abs(ends[at, 1] - y) <= reach and sees(view, ends[at, 0], ends[at, 1], table.walls):
            is_point = ends[at, 0] == ends[at, 2] and ends[at, 1] == ends[at, 3]
            out[count] = at
            count += is_point or sees(view, ends[at, 2], ends[at, 3], table.walls)
    return count


@compiled
def _lacking(table: TargetTable, layout: Array, listed: Array) -> Array:
    """How many more sensors each stretch needs; 0 or less if it is seen to its depth."""
    lacking = table.needed.copy()
    for k in range(len(layout)):
        for at in range(_list_seen(table, layout, k, listed)):
            lacking[listed[at]] -= 1
    return lacking


def weight_seen(table: TargetTable, layout: Array, rows: Array) -> float:
    """An `AREA` routine that gives the weight of the targets that are seen. It has no gradient."""
    lacking = _lacking(table, layout, np.empty(len(table.xs), np.int64))
    weights = table.weights.copy()
    for at in range(len(lacking)):
        if lacking[at] > 0:
            weights[table.owners[at]] = 0.0
    rows[:] = 0.0
    return float(weights.sum())


@kernel
def pull_each(
    first: int, stop: int, table: TargetTable, reach: float, layouts: Array, out: Array
) -> None:
    """Add up the pull of the targets on each sensor. One at offset q pulls with `q / r`.

    Unseen ones pull from within `reach` radii, and those that need the sensor hold it back. A
    sensor that none pulls or holds is drawn to the nearest unseen one.
    """
    listed = np.empty(len(table.xs), np.int64)
    for item in range(first, stop):
        layout, force = layouts[item], out[item]
        lacking = _lacking(table, layout, listed)
        unseen = np.flatnonzero(lacking > 0)
        for k in range(len(layout) if len(unseen) else 0):
            x, y, radius = layout[k, X], layout[k, Y], table.radii[k]
            pull_x = pull_y = 0.0
            nearest, least, is_idle = 0, np.inf, True
            for at in unseen:
                dx, dy = table.ends[at, 0] - x, table.ends[at, 1] - y
                squared = dx * dx + dy * dy
                if squared <= (reach * radius) ** 2:
                    pull_x += table.pulls[at] * dx / radius
                    pull_y += table.pulls[at] * dy / radius
                    is_idle = False
                elif squared < least:
                    nearest, least = int(at), squared
            for at in listed[: _list_seen(table, layout, k, listed)]:
                if lacking[at] == 0:
                    pull_x += table.pulls[at] * (table.ends[at, 0] - x) / radius
                    pull_y += table.pulls[at] * (table.ends[at, 1] - y) / radius
                    is_idle = False
            if is_idle:
                pull_x = table.pulls[nearest] * (table.ends[nearest, 0] - x) / radius
                pull_y = table.pulls[nearest] * (table.ends[nearest, 1] - y) / radius
            force[k, X], force[k, Y] = pull_x, pull_y
            if table.halves[k] < math.pi:  # A camera also turns toward the pull.
                heading = layout[k, HEADING] / radius
                force[k, HEADING] = math.cos(heading) * pull_y - math.sin(heading) * pull_x
