"""The parts of one circle that bound the covered area.

Directions are pseudo-angles from 0 to 4: the distance around a diamond, which orders them as angles
do and needs no trigonometry. An arc is hidden if it is in another disk or off the site, and
otherwise free. The first two rows of `hidden` list the starts and ends of the hidden arcs, each
with its end at or after its start.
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
from gpthoa_torch.kernels.lookup.edge_index import (
    END_X,
    GRAZING,
    LENGTH,
    START_X,
    START_Y,
    UNIT_X,
    UNIT_Y,
)

WIDTH = 8  # lanes in a vector of float64


@inline
def pseudo_angles(x: Vector, y: Vector) -> Vector:
    """The pseudo-angle of each vector (x, y): 0 along +x, 1 along +y, and up to 4 around."""
    t = x / (fabs(x) + fabs(y))
    return where(y >= 0, 1 - t, 3 + t)


@inline
def direction(pseudo_angle: float) -> tuple[float, float]:
    """The unit vector that points along a pseudo-angle, which may be from -2 to 10."""
    wrapped = pseudo_angle - 4 * (pseudo_angle > 2) - 4 * (pseudo_angle > 6)
    x = 1 - abs(wrapped)
    y = math.copysign(1 - abs(x), wrapped)
    scale = 1 / sqrt(x * x + y * y)
    return x * scale, y * scale


@inline
def gather_neighbours(
    sorted_disks: Array, rank: int, at: int, stop: int, near: Array, count: int
) -> int:
    """Append to `near` the disks of ranks `at` to `stop` that overlap the disk at `rank`.

    Its rows are x, y, radius and rank, and it holds `count` disks so far. Returns the new count.
    """
    stride = sorted_disks.shape[1]
    x, y, radius = sorted_disks[0, rank], sorted_disks[1, rank], sorted_disks[2, rank]
    while at < stop:
        dx, dy = load(sorted_disks, at) - x, load(sorted_disks, stride + at) - y
        reach = load(sorted_disks, 2 * stride + at) + radius
        ranks = counting(float(at))
        found = bits((dx * dx + dy * dy < reach * reach) & (ranks < stop) & (ranks != rank))
        while found:
            other = uint64(at + lowest_bit(found))
            slot = uint64(count)
            for row in range(3):
                near[row, slot] = sorted_disks[row, other]
            near[3, slot] = at + lowest_bit(found)
            found &= found - 1
            count += 1
        at += WIDTH
    return count


@inline
def hide_in_disks(
    x: float, y: float, radius: float, rank: int, near: Array, count: int, hidden: Array
) -> bool:
    """Write to `hidden` the arc of a circle that lies inside each of its neighbours in `near`.

    Returns whether one of them holds the whole circle. Of identical disks, the lowest rank holds
    the others.
    """
    stride = near.shape[1]
    buried = 0
    for at in range(0, count, WIDTH):
        dx, dy = load(near, at) - x, load(near, stride + at) - y
        other = load(near, 2 * stride + at)
        squared = dx * dx + dy * dy
        # The circles cross at `along` times the offset, plus or minus `across` times its normal.
        along = squared + (radius * radius - other * other)
        discriminant = 4 * radius * radius * squared - along * along
        crossing = discriminant > 0
        across = sqrt(discriminant)
        earlier_twin = (along == 0) & (load(near, 3 * stride + at) < rank)
        buried |= bits(
            (discriminant <= 0) & ((along < 0) | earlier_twin) & (counting(float(at)) < count)
        )
        start = pseudo_angles(along * dx + across * dy, along * dy - across * dx)
        end = pseudo_angles(along * dx - across * dy, along * dy + across * dx)
        store(hidden, at, where(crossing, start, math.nan))
        store(hidden, hidden.shape[1] + at, where(crossing, where(end < start, end + 4, end), -4))
    return buried != 0


@inline
def chord(
    edges: Array, edge: int, x: Vector, y: Vector, radius: Vector
) -> tuple[Vector, Vector, Vector]:
    """Where a circle meets an edge's line, as the foot, the height and the half chord squared.

    The foot is how far along the edge the centre lies, and the height how far to its left. The
    square is negative if the circle misses the line.
    """
    dx, dy = x - edges[edge, START_X], y - edges[edge, START_Y]
    ux, uy = edges[edge, UNIT_X], edges[edge, UNIT_Y]
    height = ux * dy - uy * dx
    return ux * dx + uy * dy, height, radius * radius - height * height


@inline
def own_length(
    edges: Array, edge: int, start: float, end: float, rank: int, near: Array, count: int
) -> float:
    """The length of a site's edge that counts for one disk, whose chord runs from `start` to `end`.

    What a neighbour's chord with an earlier start covers is left out, so that no part counts twice.
    """
    stride = near.shape[1]
    reached = full(maximum(start, 0))
    for at in range(0, count, WIDTH):
        foot, _, squared = chord(
            edges, edge, load(near, at), load(near, stride + at), load(near, 2 * stride + at)
        )
        half = sqrt(squared)
        earlier = (foot - half < start) | (
            (foot - half == start) & (load(near, 3 * stride + at) < rank)
        )
        reached = maximum(where(earlier & (counting(float(at)) < count), foot + half, 0), reached)
    return maximum(minimum(end, edges[edge, LENGTH]) - greatest(reached), 0)


@inline
def cross_edges(
    x: float,
    y: float,
    radius: float,
    rank: int,
    edges: Array,
    nearby: Array,
    near: Array,
    count: int,
    crossings: Array,
) -> tuple[int, float]:
    """Write to `crossings`, sorted, the pseudo-angles at which a circle meets the site's edges.

    Returns their number, and twice the term of Green's integral from the parts of edges that count
    for this disk. A graze counts as a crossing: one too many only splits an arc.
    """
    found = 0
    integral = 0.0
    slack = GRAZING * radius
    for k in range(len(nearby)):
        edge = nearby[k]
        foot, height, squared = chord(edges, edge, x, y, radius)
        if squared < -slack * radius:
            continue
        half = sqrt(maximum(squared, 0))
        ax, ay = edges[edge, START_X], edges[edge, START_Y]
        ux, uy = edges[edge, UNIT_X], edges[edge, UNIT_Y]
        length = edges[edge, LENGTH]
        if foot + half < -slack or foot - half > length + slack:
            continue
        integral += (ax * uy - ay * ux) * own_length(
            edges, edge, foot - half, foot + half, rank, near, count
        )
        for side in (-half, half):
            if -slack <= foot + side <= length + slack:
                dx, dy = side * ux + height * uy, side * uy - height * ux
                t = dx / (abs(dx) + abs(dy))
                pseudo_angle = 1 - t if dy >= 0 else 3 + t
                slot = found
                while slot and crossings[slot - 1] > pseudo_angle:
                    crossings[slot] = crossings[slot - 1]
                    slot -= 1
                crossings[slot] = pseudo_angle
                found += 1
    return found, integral


@inline
def on_site(x: float, y: float, edges: Array, nearby: Array) -> bool:
    """Whether a point is inside the site, by the parity of the `nearby` edges above it."""
    odd = False
    for k in range(len(nearby)):
        edge = nearby[k]
        above = (
            edges[edge, UNIT_X] * (y - edges[edge, START_Y])
            < edges[edge, UNIT_Y] * (x - edges[edge, START_X])
        ) == (edges[edge, UNIT_X] > 0)
        odd ^= ((edges[edge, START_X] <= x) != (edges[edge, END_X] <= x)) & above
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
    """Append to `hidden` the arcs of a circle that are off the site, and return the new count.

    The `found` crossings with edges cut the circle into arcs, each of which is tested at its
    middle.
    """
    for k in range(found):
        start, end = crossings[k], crossings[k + 1] if k + 1 < found else crossings[0] + 4
        dx, dy = direction((start + end) / 2)
        hidden[0, count], hidden[1, count] = start, end
        count += not on_site(x + radius * dx, y + radius * dy, edges, nearby)
    return count


@inline
def free_arcs(hidden: Array, count: int, arcs: Array) -> int:
    """Write to `arcs` the parts of a circle that no hidden arc covers, and return their number.

    Each free arc ends where a hidden one starts, so testing those starts takes the place of a sort.
    """
    last = -4.0
    for k in range(count):
        last = maximum(hidden[1, k], last)
    if last < 0:
        arcs[0, 0], arcs[1, 0] = 0, 4
        return 1
    found = 0
    for at in range(0, count, WIDTH):
        starts = load(hidden, at)
        lanes = counting(float(at))
        reached = full(last - 4)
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
