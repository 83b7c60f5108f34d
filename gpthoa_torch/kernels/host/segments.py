"""Line segments in a two-level hierarchy of bounding boxes, and the test of a line against them."""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, compiled, inline, kernel
from gpthoa_torch.kernels.lookup.touching import JUST_WITHIN, ON_WALL

FAN_OUT = 8  # segments in a box, and boxes in a larger one
BOX_MARGIN = 2 * JUST_WITHIN


class Segments(NamedTuple):
    """Consecutive segments of an outline or a wall lie together, so their boxes are small."""

    ends: Array  # (segments, 4): x and y of one end, then of the other
    boxes: Array  # (n, 4): the least x and y, then the greatest, of each `FAN_OUT` segments
    larger: Array  # the same for each `FAN_OUT` boxes


def _boxes_around(rows: Floats) -> Floats:
    if not len(rows):
        return np.zeros((0, 4))
    points, firsts = rows.reshape(-1, 2), np.arange(0, 2 * len(rows), 2 * FAN_OUT)
    return np.hstack([np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)])


def index_segments(segments: Floats) -> Segments:
    """The hierarchy of boxes around segments of shape `(n, 2, 2)`."""
    ends = np.array(segments, np.float64).reshape(-1, 4)
    boxes = _boxes_around(ends)
    return Segments(ends, boxes, _boxes_around(boxes))


@inline
def touches_box(ax: float, ay: float, bx: float, by: float, boxes: Array, k: int) -> bool:
    """Whether the line from a to b meets box `k`, by the separating axis test."""
    wide, tall = (boxes[k, 2] - boxes[k, 0]) / 2, (boxes[k, 3] - boxes[k, 1]) / 2
    dx, dy = (bx - ax) / 2, (by - ay) / 2
    x, y = boxes[k, 0] + wide - ax - dx, boxes[k, 1] + tall - ay - dy
    wide, tall = wide + BOX_MARGIN, tall + BOX_MARGIN
    return (
        abs(x) <= wide + abs(dx)
        and abs(y) <= tall + abs(dy)
        and abs(dx * y - dy * x) <= wide * abs(dy) + tall * abs(dx)
    )


@compiled
def _first_crossing(ax: float, ay: float, bx: float, by: float, walls: Segments) -> float:
    dx, dy, share = bx - ax, by - ay, 1.0
    for large in range(len(walls.larger)):
        if not touches_box(ax, ay, bx, by, walls.larger, large):
            continue
        for box in range(large * FAN_OUT, min((large + 1) * FAN_OUT, len(walls.boxes))):
            if not touches_box(ax, ay, bx, by, walls.boxes, box):
                continue
            for k in range(box * FAN_OUT, min((box + 1) * FAN_OUT, len(walls.ends))):
                px, py = walls.ends[k, 0] - ax, walls.ends[k, 1] - ay
                wx, wy = walls.ends[k, 2] - walls.ends[k, 0], walls.ends[k, 3] - walls.ends[k, 1]
                across, before = dx * wy - dy * wx, px * wy - py * wx
                if before * (across - before) <= 0:  # Both ends are on one side of its line.
                    continue
                length = math.sqrt(wx * wx + wy * wy)
                is_clear_of_ends = min(abs(before), abs(across - before)) > ON_WALL * length
                on = (px * dy - py * dx) / across
                if is_clear_of_ends and abs(on - 0.5) <= 0.5 + JUST_WITHIN / length:
                    share = min(share, before / across)
    return share


@inline
def clear_share(ax: float, ay: float, bx: float, by: float, walls: Segments) -> float:
    """The share of the line from a to b that lies before the first wall; 1 if it crosses none.

    A line does not cross a wall on which it ends. It does cross one whose end it grazes, or it
    could slip between two that meet.
    """
    return _first_crossing(ax, ay, bx, by, walls) if len(walls.ends) else 1.0


@inline
def reaches(ax: float, ay: float, bx: float, by: float, reach: float, walls: Segments) -> bool:
    """Whether b is within `reach` of a with no wall between: the rule of sight, and of radio."""
    is_near = (bx - ax) ** 2 + (by - ay) ** 2 <= reach * reach
    return is_near and clear_share(ax, ay, bx, by, walls) == 1


@inline
def sees(view: Array, x: float, y: float, walls: Segments) -> bool:
    """Whether a sensor sees a point.

    `view` is its x, y and reach, the unit vector of its heading, and the cosine of half its angle.
    """
    dx, dy = x - view[0], y - view[1]
    ahead = dx * view[3] + dy * view[4] + JUST_WITHIN
    if view[5] > -1 and ahead < view[5] * math.sqrt(dx * dx + dy * dy):
        return False
    return reaches(view[0], view[1], x, y, view[2], walls)


@kernel
def clear_shares(lines: Array, walls: Segments, out: Array) -> None:
    """Fill `out` with the `clear_share` of each line, `(n, 4)`."""
    for k in range(len(lines)):
        out[k] = clear_share(lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3], walls)


@kernel
def list_seen(points: Array, views: Array, walls: Segments, starts: Array, seen: Array) -> None:
    """List the `points`, which are in the order of x, that each view sees.

    A view is x, y, radius, heading and half the field of view. Those of view k are
    `seen[starts[k] : starts[k + 1]]`. With no room in `seen`, only `starts` is filled.
    """
    xs, count = points[:, 0].copy(), 0
    for k in range(len(views)):
        x, y, reach, half = views[k, 0], views[k, 1], views[k, 2] + JUST_WITHIN, views[k, 4]
        view = (x, y, reach, math.cos(views[k, 3]), math.sin(views[k, 3]), math.cos(half))
        for point in range(np.searchsorted(xs, x - reach), len(xs)):
            if xs[point] - x > reach:
                break
            if sees(view, xs[point], points[point, 1], walls):
                if len(seen):
                    seen[count] = point
                count += 1
        starts[k + 1] = count
