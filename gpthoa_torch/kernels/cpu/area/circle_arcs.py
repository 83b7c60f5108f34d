"""The parts of one circle that bound the covered area.

Directions are "turns" from 0 to 4: the distance around a diamond, which orders them as angles do
and needs no trigonometry. A circle's hidden intervals, in another disk or off the site, are
listed as the two rows of `hidden`, each with its end at or after its start.
"""

import math

from numba import uint64

from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    bits,
    counting,
    fabs,
    full,
    greatest,
    load,
    lowest_bit,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from gpthoa_torch.kernels.lookup.edge_index import GRAZING

WIDTH = 8


@inline
def turns(x: Vector, y: Vector) -> Vector:
    t = x / (fabs(x) + fabs(y))
    return where(y >= 0, 1 - t, 3 + t)


@inline
def direction(turn: float) -> tuple[float, float]:
    """The unit vector of a turn from -2 to 10."""
    wrapped = turn - 4 * (turn > 2) - 4 * (turn > 6)
    x = 1 - abs(wrapped)
    y = math.copysign(1 - abs(x), wrapped)
    scale = 1 / sqrt(x * x + y * y)
    return x * scale, y * scale


@inline
def gather_neighbours(
    lined_up: Array, place: int, at: int, stop: int, near: Array, count: int
) -> int:
    """Add x, y, radius and place of each disk that overlaps this one to the `count` in `near`."""
    stride = lined_up.shape[1]
    x, y, radius = lined_up[0, place], lined_up[1, place], lined_up[2, place]
    while at < stop:
        dx, dy = load(lined_up, at) - x, load(lined_up, stride + at) - y
        reach, places = load(lined_up, 2 * stride + at) + radius, counting(float(at))
        found = bits((dx * dx + dy * dy < reach * reach) & (places < stop) & (places != place))
        while found:
            other, slot = uint64(at + lowest_bit(found)), uint64(count)
            for row in range(3):
                near[row, slot] = lined_up[row, other]
            near[3, slot] = at + lowest_bit(found)
            found &= found - 1
            count += 1
        at += WIDTH
    return count


@inline
def hide_in_disks(
    x: float, y: float, radius: float, place: int, near: Array, count: int, hidden: Array
) -> bool:
    """List an interval for each neighbour. Returns whether one of them holds the whole circle."""
    stride, buried = near.shape[1], 0
    for at in range(0, count, WIDTH):
        dx, dy, other = load(near, at) - x, load(near, stride + at) - y, load(near, 2 * stride + at)
        squared = dx * dx + dy * dy
        # The circles cross at `along` times the offset, plus or minus `across` times its normal.
        along = squared + (radius * radius - other * other)
        discriminant = 4 * radius * radius * squared - along * along
        crossing, across = discriminant > 0, sqrt(discriminant)
        earlier_twin = (along == 0) & (load(near, 3 * stride + at) < place)
        buried |= bits(
            (discriminant <= 0) & ((along < 0) | earlier_twin) & (counting(float(at)) < count)
        )
        start = turns(along * dx + across * dy, along * dy - across * dx)
        end = turns(along * dx - across * dy, along * dy + across * dx)
        store(hidden, at, where(crossing, start, math.nan))
        store(hidden, hidden.shape[1] + at, where(crossing, where(end < start, end + 4, end), -4))
    return buried != 0


@inline
def chord(
    edges: Array, edge: int, x: Vector, y: Vector, radius: Vector
) -> tuple[Vector, Vector, Vector]:
    """The foot of a centre along an edge, its height above it, and the half chord squared."""
    dx, dy, ux, uy = x - edges[edge, 0], y - edges[edge, 1], edges[edge, 2], edges[edge, 3]
    height = ux * dy - uy * dx
    return ux * dx + uy * dy, height, radius * radius - height * height


@inline
def own_length(
    edges: Array, edge: int, start: float, end: float, place: int, near: Array, count: int
) -> float:
    """How much of a disk's chord on an edge no chord that starts earlier covers."""
    stride, reached = near.shape[1], full(maximum(start, 0))
    for at in range(0, count, WIDTH):
        foot, _, squared = chord(
            edges, edge, load(near, at), load(near, stride + at), load(near, 2 * stride + at)
        )
        half = sqrt(squared)
        earlier = (foot - half < start) | (
            (foot - half == start) & (load(near, 3 * stride + at) < place)
        )
        reached = maximum(where(earlier & (counting(float(at)) < count), foot + half, 0), reached)
    return maximum(minimum(end, edges[edge, 4]) - greatest(reached), 0)


@inline
def cross_edges(
    x: float,
    y: float,
    radius: float,
    place: int,
    edges: Array,
    nearby: Array,
    near: Array,
    count: int,
    crossings: Array,
) -> tuple[int, float]:
    """Put in order the turns where the circle meets the edges.

    Returns their number, and the part of Green's integral from the edges that this disk covers.
    A graze counts as a meeting: one too many only splits an arc.
    """
    found, integral, slack = 0, 0.0, GRAZING * radius
    for k in range(len(nearby)):
        edge = nearby[k]
        foot, height, squared = chord(edges, edge, x, y, radius)
        if squared < -slack * radius:
            continue
        half = sqrt(maximum(squared, 0))
        (ax, ay, ux, uy, length) = (
            edges[edge, 0],
            edges[edge, 1],
            edges[edge, 2],
            edges[edge, 3],
            edges[edge, 4],
        )
        if foot + half < -slack or foot - half > length + slack:
            continue
        integral += (ax * uy - ay * ux) * own_length(
            edges, edge, foot - half, foot + half, place, near, count
        )
        for side in (-half, half):
            if -slack <= foot + side <= length + slack:
                dx, dy = side * ux + height * uy, side * uy - height * ux
                t = dx / (abs(dx) + abs(dy))
                turn, slot = 1 - t if dy >= 0 else 3 + t, found
                while slot and crossings[slot - 1] > turn:
                    crossings[slot] = crossings[slot - 1]
                    slot -= 1
                crossings[slot] = turn
                found += 1
    return found, integral


@inline
def on_site(x: float, y: float, edges: Array, nearby: Array) -> bool:
    """Whether an odd number of edges pass above the point."""
    odd = False
    for k in range(len(nearby)):
        edge = nearby[k]
        above = (edges[edge, 2] * (y - edges[edge, 1]) < edges[edge, 3] * (x - edges[edge, 0])) == (
            edges[edge, 2] > 0
        )
        odd ^= ((edges[edge, 0] <= x) != (edges[edge, 5] <= x)) & above
    return odd


@inline
def hide_off_site(
    x: float,
    y: float,
    radius: float,
    edges: Array,
    nearby: Array,
    crossings: Array,
    found: int,
    hidden: Array,
    count: int,
) -> int:
    """Add the arcs between crossings whose middle is off the site. Returns the new count."""
    for k in range(found):
        start, end = crossings[k], crossings[k + 1] if k + 1 < found else crossings[0] + 4
        dx, dy = direction((start + end) / 2)
        hidden[0, count], hidden[1, count] = start, end
        count += not on_site(x + radius * dx, y + radius * dy, edges, nearby)
    return count


@inline
def free_arcs(hidden: Array, count: int, arcs: Array) -> int:
    """List in `arcs` what the intervals leave free: each ends where an interval starts."""
    last = -4.0
    for k in range(count):
        last = maximum(hidden[1, k], last)
    if last < 0:
        arcs[0, 0], arcs[1, 0] = 0, 4
        return 1
    found = 0
    for at in range(0, count, WIDTH):
        starts, lanes, reached = load(hidden, at), counting(float(at)), full(last - 4)
        for k in range(count):
            earlier = (hidden[0, k] < starts) | ((hidden[0, k] == starts) & (lanes > k))
            reached = maximum(where(earlier, full(hidden[1, k]), -4), reached)
        free = bits((reached < starts) & (lanes < count))
        store(hidden, 2 * hidden.shape[1], reached)
        while free:
            lane = lowest_bit(free)
            free &= free - 1
            arcs[0, found], arcs[1, found] = hidden[2, lane] + 4, hidden[0, at + lane] + 4
            found += 1
    return found
