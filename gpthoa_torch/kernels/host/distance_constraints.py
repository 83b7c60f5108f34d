"""Ties between points: at most, or at least, so far apart. Finding them, and easing their strain.

Points are `(layouts, sensors + anchors, 2 or more)`. A layout's ties are `ends`, `(ties, 2)`, and
`limits`: positive for at most, negative for at least, and 0 for no tie.
"""

import heapq
import math

import numba
import numpy as np

from gpthoa_torch.kernels.jit.compiling import Array, inline, kernel

SLACK = 0.004  # of a limit is left to spare, so that a tie holds before its neighbours settle
SWEEPS = 120
DENSE = 150  # sensors; a tree among more looks only at those that are near along x
WALLED = 4.0  # a link through a wall is as poor as one of twice the range
CROWD = 10  # ties for each sensor that keep others away


@inline
def _apart(points: Array, a: int, b: int) -> float:
    return (points[a, 0] - points[b, 0]) ** 2 + (points[a, 1] - points[b, 1]) ** 2


@kernel
def span(
    points: Array, ranges: Array, walls: Array, gateways: int, ends: Array, limits: Array
) -> None:
    """By Prim's method, the tree that asks the least of each link's range, from the gateways."""
    sensors = len(ranges)
    for item in range(len(points)):
        own, stretch = points[item], np.full(sensors, np.inf)
        for sensor in range(sensors):
            for gateway in range(sensors, sensors + gateways):
                _offer(
                    own, ranges[sensor], walls, gateway, sensor, stretch, ends[item], limits[item]
                )
            ends[item, sensor, 1] = sensor
        if sensors <= DENSE:
            _grow_densely(own, ranges, walls, stretch, ends[item], limits[item])
        else:
            _grow_by_heap(own, ranges, walls, stretch, ends[item], limits[item])


@inline
def _first_wall(points: Array, a: int, b: int, walls: Array) -> float:
    """The share of the way from a to b that is clear."""
    x, y, share = points[a, 0], points[a, 1], 1.0
    dx, dy = points[b, 0] - x, points[b, 1] - y
    for k in range(len(walls)):
        px, py = walls[k, 0, 0] - x, walls[k, 0, 1] - y
        wx, wy = walls[k, 1, 0] - walls[k, 0, 0], walls[k, 1, 1] - walls[k, 0, 1]
        across = dx * wy - dy * wx
        if across != 0:
            along, on = (px * wy - py * wx) / across, (px * dy - py * dx) / across
            if 0 < along < share and 0 <= on <= 1:
                share = along
    return share


@inline
def _offer(
    points: Array,
    reach: float,
    walls: Array,
    a: int,
    b: int,
    stretch: Array,
    ends: Array,
    limits: Array,
) -> bool:
    """A link through a wall is a poor one, and is tied so short that one end must cross over."""
    squared = _apart(points, a, b)
    better = squared < stretch[b] * reach * reach
    if better:
        ratio, clear = squared / (reach * reach), _first_wall(points, a, b, walls)
        if clear < 1:
            ratio += WALLED
            reach = min(
                reach,
                math.sqrt(squared) * max(0.9 * min(clear, 1 - clear, abs(2 * clear - 1)), 0.02),
            )
            better = ratio < stretch[b]
        if better:
            stretch[b], ends[b, 0], limits[b] = ratio, a, reach
    return better


@numba.njit(error_model="numpy")
def _grow_densely(
    points: Array, ranges: Array, walls: Array, stretch: Array, ends: Array, limits: Array
) -> None:
    waiting, best = np.arange(len(ranges)), stretch.argmin()
    for left in range(len(ranges) - 1, 0, -1):
        joined, waiting[best], best, least = waiting[best], waiting[left], 0, np.inf
        for k in range(left):
            _offer(
                points,
                min(ranges[joined], ranges[waiting[k]]),
                walls,
                joined,
                waiting[k],
                stretch,
                ends,
                limits,
            )
            if stretch[waiting[k]] < least:
                best, least = k, stretch[waiting[k]]


@numba.njit(error_model="numpy")
def _grow_by_heap(
    points: Array, ranges: Array, walls: Array, stretch: Array, ends: Array, limits: Array
) -> None:
    """Only links up to `reach` long are seen. When they run out, it doubles."""
    order = np.argsort(points[: len(ranges), 0])
    xs, joined, reach = (
        points[: len(ranges), 0][order],
        np.zeros(len(ranges), np.bool_),
        1.5 * ranges.max(),
    )
    fresh, left = [stretch.argmin()], len(ranges) - 1
    heap = [(stretch[k], k) for k in range(len(ranges)) if stretch[k] < np.inf]
    heapq.heapify(heap)
    joined[fresh[0]], longest = True, ranges.max()
    while left:
        while fresh:
            a = fresh.pop()
            for b in order[
                np.searchsorted(xs, points[a, 0] - reach) : np.searchsorted(
                    xs, points[a, 0] + reach
                )
            ]:
                if (
                    not joined[b]
                    and abs(points[a, 1] - points[b, 1]) < reach
                    and _offer(
                        points, min(ranges[a], ranges[b]), walls, a, b, stretch, ends, limits
                    )
                ):
                    heapq.heappush(heap, (stretch[b], int(b)))
        while heap and joined[heap[0][1]]:
            heapq.heappop(heap)
        if heap and heap[0][0] <= (reach / longest) ** 2:
            fresh.append(heapq.heappop(heap)[1])
            joined[fresh[0]], left = True, left - 1
        else:
            reach *= 2
            fresh.extend(np.flatnonzero(joined))


@kernel
def crowd(points: Array, fixed: Array, spacing: float, ends: Array, limits: Array) -> None:
    """The pairs that are within the spacing, or nearly, unless both are fixed."""
    for item in range(len(points)):
        own, count = points[item], 0
        order = np.argsort(own[: len(fixed), 0])
        for place, a in enumerate(order):
            most = count + CROWD
            for b in order[place + 1 :]:
                if own[b, 0] - own[a, 0] > 1.3 * spacing or count == most:
                    break
                if _apart(own, a, b) < (1.3 * spacing) ** 2 and not (fixed[a] and fixed[b]):
                    ends[item, count, 0], ends[item, count, 1], limits[item, count] = a, b, -spacing
                    count += 1


@kernel
def relax(points: Array, mobility: Array, ends: Array, limits: Array) -> None:
    """Move the ends of each strained tie, as they are mobile, until none is or sweeps run out."""
    for item in range(len(points)):
        own, ties = points[item], np.flatnonzero(limits[item])
        for _ in range(SWEEPS):
            strained = False
            for tie in ties:
                a, b, limit = ends[item, tie, 0], ends[item, tie, 1], limits[item, tie]
                squared, both = _apart(own, a, b), mobility[item, a] + mobility[item, b]
                spare = SLACK * limit  # negative for a tie of at least
                if both == 0 or (squared - (abs(limit) - spare / 8) ** 2) * limit <= 0:
                    continue
                length, strained = math.sqrt(squared), True
                ux, uy = (
                    (own[b, 0] - own[a, 0], own[b, 1] - own[a, 1])
                    if length
                    else (math.cos(tie), math.sin(tie))
                )
                excess = (length - abs(limit) + spare) / both / (length if length else 1.0)
                for end, sign in ((a, 1.0), (b, -1.0)):
                    own[end, 0] += sign * mobility[item, end] * excess * ux
                    own[end, 1] += sign * mobility[item, end] * excess * uy
            if not strained:
                break


@kernel
def measure_strain(points: Array, ends: Array, limits: Array, out: Array) -> None:
    """Add to each tie's second end the metres by which it fails, with a margin for rounding."""
    for item in range(len(points)):
        for tie in range(limits.shape[1]):
            limit = limits[item, tie]
            if limit != 0:
                length = math.sqrt(_apart(points[item], ends[item, tie, 0], ends[item, tie, 1]))
                out[item, ends[item, tie, 1]] += max(
                    math.copysign(1, limit) * length - limit + 1e-9, 0
                )
