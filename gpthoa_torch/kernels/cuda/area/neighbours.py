"""The intervals of a circle that other disks hide, with a thread for each circle.

Candidates are screened in float32, since most GPUs have little float64. The first `LISTED` true
neighbours have their intervals worked out once, and any others at each look.

Directions are pseudo-angles from 0 to 4: the distance around a diamond.
"""

import triton
import triton.language as tl

LISTED = tl.constexpr(24)
NEVER = tl.constexpr(16.0)  # a pseudo-angle past the end of every walk
ROUNDING = tl.constexpr(2.0**-20)  # relative, of the screening, with room to spare


@triton.jit
def pseudo_angle(x: tl.tensor, y: tl.tensor) -> tl.tensor:
    size = tl.abs(x) + tl.abs(y)
    t = x / tl.where(size > 0, size, 1.0)
    return tl.where(y >= 0, 1 - t, 3 + t)


@triton.jit
def windows_of(
    windows: tl.tensor, own: tl.tensor, sensors: tl.tensor, BANDS: tl.constexpr
) -> tuple:
    """How to count through each sensor's candidates: the windows laid end to end.

    That is where each of three windows ends in that count, and what to add within it to get a place
    in the sorted order. With no `BANDS`, every sensor is a candidate.
    """
    zero = tl.zeros_like(own)
    ends, shifts, end = (), (), zero + sensors * (BANDS == 0)  # type: tuple, tuple, tl.tensor
    for band in tl.static_range(3):
        shift = zero
        if band < BANDS:
            shift = tl.load(windows + 2 * band) - end
            end = tl.load(windows + 2 * band + 1) - shift
        ends, shifts = ends + (end,), shifts + (shift,)  # noqa: RUF005
    return ends, shifts


@triton.jit
def candidate(at: tl.tensor, fleet: tl.tuple, BANDS: tl.constexpr) -> tuple:
    """Whether each sensor has a candidate at this count, and that one's number."""
    _layout, _radii, order, ends, shifts = fleet
    real = at < ends[2]
    other = tl.where(real, at, 0)
    if BANDS:
        other += tl.where(at < ends[0], shifts[0], tl.where(at < ends[1], shifts[1], shifts[2]))
        other = tl.load(order + other, mask=real, other=0).to(tl.int32)
    return real, other


@triton.jit
def disk_of(other: tl.tensor, fleet: tl.tuple) -> tuple:
    """The x, y and radius of some sensors."""
    return (
        tl.load(fleet[0] + 2 * other),
        tl.load(fleet[0] + 2 * other + 1),
        tl.load(fleet[1] + other),
    )


@triton.jit
def _hidden_by(other: tl.tensor, real: tl.tensor, circle: tl.tuple, fleet: tl.tuple) -> tuple:
    """The start and the end of the interval that a disk hides.

    One that hides nothing starts and ends at `NEVER`. One that buries the circle starts before 0.
    """
    own, x, y, r = circle
    u, v, s = disk_of(other, fleet)
    dx, dy = u - x, v - y
    squared = dx * dx + dy * dy
    real = real & (other != own) & (squared < (r + s) * (r + s))
    # The circles cross at `along` times the offset, give or take `across` times its normal.
    along = squared + (r * r - s * s)
    discriminant = 4 * r * r * squared - along * along
    across = tl.sqrt(tl.maximum(discriminant, 0.0))
    start = pseudo_angle(along * dx + across * dy, along * dy - across * dx)
    end = pseudo_angle(along * dx - across * dy, along * dy + across * dx)
    crosses = real & (discriminant > 0)
    buried = real & ((along < 0) | ((along == 0) & (other < own)))
    return tl.where(crosses, start, tl.where(buried, -NEVER, NEVER)), tl.where(crosses, end, NEVER)


@triton.jit
def listed(
    numbers: tl.tensor,
    intervals: tl.tensor,
    pitch: tl.tensor,
    circle: tl.tuple,
    fleet: tl.tuple,
    BANDS: tl.constexpr,
) -> tuple:
    """Write down each circle's first neighbours and their intervals, `pitch` apart in memory.

    Returns those two lists and their pitch, each one's length and the longest, and then the count
    of the first candidate that found no room and the most candidates that follow such a one.
    """
    own, x, y, radius = circle
    x, y, radius = x.to(tl.float32), y.to(tl.float32), radius.to(tl.float32)
    reach = radius + ROUNDING * (tl.abs(x) + tl.abs(y))
    count, rest = tl.zeros_like(own), fleet[3][2]
    for at in range(tl.max(rest)):
        real, other = candidate(at, fleet, BANDS)
        u, v, s = disk_of(other, fleet)
        dx, dy = u.to(tl.float32) - x, v.to(tl.float32) - y
        apart = (reach + s.to(tl.float32)) * (1 + 4 * ROUNDING)
        is_near = real & (other != own) & (dx * dx + dy * dy < apart * apart)
        has_room = count < LISTED
        tl.store(numbers + count * pitch, other, mask=is_near & has_room)
        rest = tl.where(is_near & ~has_room, tl.minimum(rest, at), rest)
        count += (is_near & has_room).to(tl.int32)
    tl.debug_barrier()
    longest = tl.max(count)
    for k in range(longest):
        other = tl.load(numbers + k * pitch, mask=k < count, other=0)
        start, end = _hidden_by(other, k < count, circle, fleet)
        tl.store(intervals + 2 * k * pitch, start)
        tl.store(intervals + (2 * k + 1) * pitch, end)
    tl.debug_barrier()
    return numbers, intervals, pitch, count, longest, rest, tl.max(fleet[3][2] - rest)


@triton.jit
def neighbour(k: tl.tensor, near: tl.tuple, fleet: tl.tuple, BANDS: tl.constexpr) -> tuple:
    """Like `candidate`, but through the `listed` ones and then the rest: `looks(near)` in all."""
    numbers, _intervals, pitch, count, longest, rest, _most = near
    if k < longest:
        real = k < count
        other = tl.load(numbers + k * pitch, mask=real, other=0)
    else:
        real, other = candidate(rest + k - longest, fleet, BANDS)
    return real, other


@triton.jit
def looks(near: tl.tuple) -> tl.tensor:
    return near[4] + near[6]


@triton.jit
def among_disks(
    now: tl.tensor, circle: tl.tuple, near: tl.tuple, fleet: tl.tuple, BANDS: tl.constexpr
) -> tuple:
    """How far each circle is hidden from `now` on, and where the next hidden interval starts."""
    _numbers, intervals, pitch, _count, longest, _rest, _most = near
    hidden_to, next_start = now, tl.full(now.shape, NEVER, tl.float64)
    for k in range(looks(near)):
        if k < longest:
            start, end = (
                tl.load(intervals + 2 * k * pitch),
                tl.load(intervals + (2 * k + 1) * pitch),
            )
        else:
            real, other = neighbour(k, near, fleet, BANDS)
            start, end = _hidden_by(other, real, circle, fleet)
        has_begun, wraps = start <= now, end < start
        reach = tl.where(wraps & has_begun, end + 4, tl.where(wraps | has_begun, end, 0.0))
        hidden_to = tl.maximum(hidden_to, reach)
        next_start = tl.minimum(next_start, tl.where(has_begun, NEVER, start))
    return hidden_to, next_start
