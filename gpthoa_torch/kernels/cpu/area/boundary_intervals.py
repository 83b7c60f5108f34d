"""The boundary intervals of one piece: the ranges of its parameter t in so many footprints.

Pieces and slices are those of `footprint_boundary`. Along a piece, each of a slice's three
conditions is a quadratic in t. The two rows of `steps` list the events of a sweep: where the count
of footprints changes, and by how much. A span is a range of t in each SIMD lane.
"""

import math

from numba import uint64

from gpthoa_torch.kernels.cpu.area import footprint_boundary
from gpthoa_torch.kernels.cpu.area.circle_arcs import WIDTH
from gpthoa_torch.kernels.cpu.area.footprint_boundary import (
    ARC,
    DX,
    DY,
    FIRST,
    KIND,
    LAST,
    ORIGIN_X,
    ORIGIN_Y,
    Piece,
)
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    bits,
    counting,
    full,
    load,
    lowest_bit,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from gpthoa_torch.kernels.lookup.edge_index import LENGTH, START_X, START_Y, UNIT_X, UNIT_Y
from gpthoa_torch.kernels.lookup.symbolic_perturbation import PERTURBATION

WEIGHT = footprint_boundary.OWNER + 1  # the row of `near` that says what each slice counts for
Span = tuple[Vector, Vector]


@inline
def point_at(piece: Piece, radius: float, t: float) -> tuple[float, float]:
    """The point at parameter t on a piece of boundary, as an offset from the piece's origin."""
    dx, dy = piece[DX], piece[DY]
    if piece[KIND] != ARC:
        return t * dx, t * dy
    scale = radius / (1 + t * t)
    along, across = (1 - t * t) * scale, 2 * t * scale
    return along * dx - across * dy, along * dy + across * dx


@inline
def _solve(a: Vector, b: Vector, c: Vector, span: Span) -> tuple[Span, Span]:
    """Solve a t^2 + 2 b t + c <= 0 for t within a span, in each lane.

    Returns a narrower span and a hole to take out of it. A hole arises only where a < 0, and is
    otherwise at infinity.
    """
    discriminant = b * b - a * c
    root = sqrt(maximum(discriminant, 0))
    real = discriminant > 0
    q = where(b < 0, root - b, 0.0 - root - b)
    one, other = q / (a + 0.0), c / q
    low, high = minimum(one, other), maximum(one, other)
    inner = real & (a >= 0)
    outer = real & (a < 0)
    first = where(inner, maximum(low, span[0]), span[0])
    last = where(inner, minimum(high, span[1]), span[1])
    last = where((discriminant <= 0) & (a + c > 0), -math.inf, last)
    return (first, last), (where(outer, low, math.inf), where(outer, high, math.inf))


@inline
def _clip(slope: Vector, value: Vector, span: Span) -> Span:
    """Narrow a span to the t for which slope * t + value <= 0, in each lane."""
    root = (0.0 - value) / slope
    last = where((slope == 0) & (value > 0), -math.inf, span[1])
    return (
        where(slope < 0, maximum(root, span[0]), span[0]),
        where(slope > 0, minimum(root, last), last),
    )


@inline
def _on_arc(level: Vector, nx: Vector, ny: Vector, piece: Piece, span: Span) -> tuple[Span, Span]:
    """The part of a span of an arc where level + n.e <= 0, as a narrower span and a hole in it.

    e is the unit vector from the arc's centre to its point at t.
    """
    along = nx * piece[DX] + ny * piece[DY]
    return _solve(level - along, ny * piece[DX] - nx * piece[DY], level + along, span)


@inline
def _shrink(span: Span, hole: Span) -> Span:
    """Trim a span by a hole that covers one of its ends. A hole strictly inside changes nothing."""
    return (
        where((hole[0] <= span[0]) & (hole[1] > span[0]), hole[1], span[0]),
        where((hole[0] < span[1]) & (hole[1] >= span[1]), hole[0], span[1]),
    )


@inline
def _add_steps(steps: Array, count: int, start: float, end: float, by: float, piece: Piece) -> int:
    """Record that the count of footprints is higher by `by` from t = `start` to `end`.

    A step at the piece's start merges into the first, and one at its end is dropped. Returns the
    new number of steps.
    """
    later = start > piece[FIRST]
    steps[1, 0] += 0.0 if later else by
    steps[0, uint64(count)], steps[1, uint64(count)] = start, by
    count += later
    steps[0, uint64(count)], steps[1, uint64(count)] = end, -by
    return count + (end < piece[LAST])


@inline
def step_through_slices(
    piece: Piece, radius: float, near: Array, stop: int, spans: Array, steps: Array
) -> int:
    """Fill `steps` with where a piece enters and leaves each of the first `stop` slices in `near`.

    Each step is by the slice's `WEIGHT`. `spans` is scratch space. Returns the number of steps.
    """
    stride = near.shape[1]
    count = 1
    dx, dy = piece[DX], piece[DY]
    steps[0, 0], steps[1, 0] = piece[FIRST], 0
    for at in range(0, stop, WIDTH):
        qx, qy = piece[ORIGIN_X] - load(near, at), piece[ORIGIN_Y] - load(near, stride + at)
        ax, ay = (
            load(near, footprint_boundary.AX * stride + at),
            load(near, footprint_boundary.AY * stride + at),
        )
        bx, by = (
            load(near, footprint_boundary.BX * stride + at),
            load(near, footprint_boundary.BY * stride + at),
        )
        nx, ny = (
            load(near, footprint_boundary.NX * stride + at),
            load(near, footprint_boundary.NY * stride + at),
        )
        curved = load(near, footprint_boundary.CURVED * stride + at)
        limit = load(near, footprint_boundary.LIMIT * stride + at)
        wanted = (counting(float(at)) < stop) & (load(near, WEIGHT * stride + at) > 0)
        level = curved * (qx * qx + qy * qy) + (nx * qx + ny * qy)
        nx, ny = nx + 2 * curved * qx, ny + 2 * curved * qy
        span = (full(piece[FIRST]), full(piece[LAST]))
        holed = 0
        if piece[KIND] == ARC:
            level = level + (curved * (radius * radius) - limit)
            span, one = _on_arc(level, radius * nx, radius * ny, piece, span)
            two = three = (full(math.inf), full(math.inf))
            if bits(wanted & ((ax != 0) | (ay != 0))):
                span, two = _on_arc(ay * qx - ax * qy, radius * ay, -radius * ax, piece, span)
                span, three = _on_arc(bx * qy - by * qx, -radius * by, radius * bx, piece, span)
            span = _shrink(_shrink(_shrink(span, one), two), three)
            for row, hole in enumerate((one, two, three)):
                store(spans, (2 * row + 2) * WIDTH, hole[0])
                store(spans, (2 * row + 3) * WIDTH, hole[1])
                holed |= bits((hole[0] < span[1]) & (hole[1] > span[0]))
        else:
            span, _ = _solve(curved, 0.5 * (nx * dx + ny * dy), level - limit, span)
            span = _clip(ay * dx - ax * dy, ay * qx - ax * qy, span)
            span = _clip(bx * dy - by * dx, bx * qy - by * qx, span)
        store(spans, 0, span[0])
        store(spans, WIDTH, span[1])
        found = bits(wanted & (span[0] < span[1]))
        while found:
            lane = lowest_bit(found)
            found &= found - 1
            start, end = spans[0, lane], spans[1, lane]
            weight = near[WEIGHT, at + lane]
            while holed >> lane & 1 and start < end:
                low, high = end, end
                for row in (2, 4, 6):
                    if spans[row + 1, lane] > start and spans[row, lane] < low:
                        low, high = spans[row, lane], spans[row + 1, lane]
                if start < low:
                    count = _add_steps(steps, count, start, low, weight, piece)
                start = high
            if start < end:
                count = _add_steps(steps, count, start, end, weight, piece)
    return count


@inline
def step_over_edges(
    piece: Piece, radius: float, edges: Array, met: Array, steps: Array, count: int
) -> int:
    """Add a step of 0 wherever a piece crosses one of the site's edges listed in `met`.

    Each boundary interval is then wholly on the site or off it. Returns the new number of steps.
    """
    for edge in met:
        qx, qy = piece[ORIGIN_X] - edges[edge, START_X], piece[ORIGIN_Y] - edges[edge, START_Y]
        ux, uy = edges[edge, UNIT_X], edges[edge, UNIT_Y]
        height = ux * qy - uy * qx
        slope = ux * piece[DY] - uy * piece[DX]
        if piece[KIND] == ARC:
            b = radius * (ux * piece[DX] + uy * piece[DY])
            q = -b - math.copysign(math.sqrt(max(radius * radius - height * height, 0.0)), b)
            roots = (q / (height - radius * slope), (height + radius * slope) / q)
        else:
            roots = (-height / slope, math.nan)
        for t in roots:
            if piece[FIRST] < t < piece[LAST]:
                px, py = point_at(piece, radius, t)
                steps[0, count], steps[1, count] = t, 0
                count += (
                    -PERTURBATION
                    <= ux * (qx + px) + uy * (qy + py)
                    <= edges[edge, LENGTH] + PERTURBATION
                )
    return count


@inline
def at_level(steps: Array, count: int, last: float, level: float, spans: Array, out: Array) -> int:
    """List in `out`, in order, the boundary intervals on which the sum of the steps is `level`.

    The steps need not be sorted, and the piece ends at t = `last`. Returns the number of intervals.
    """
    found = 0
    for at in range(0, count, WIDTH):
        starts, ends = load(steps, at), full(last)
        levels = full(0.0)
        for k in range(count):
            passed = steps[0, uint64(k)] <= starts
            levels = where(passed, levels + steps[1, uint64(k)], levels)
            ends = where(passed, ends, minimum(full(steps[0, uint64(k)]), ends))
        chosen = bits((levels == level) & (counting(float(at)) < count))
        store(spans, 0, ends)
        while chosen:
            lane = lowest_bit(chosen)
            slot = found
            chosen &= chosen - 1
            while slot and out[0, slot - 1] > steps[0, at + lane]:
                out[0, slot], out[1, slot] = out[0, slot - 1], out[1, slot - 1]
                slot -= 1
            out[0, slot], out[1, slot] = steps[0, at + lane], spans[0, lane]
            found += 1
    return found
