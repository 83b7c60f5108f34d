"""Line segments in a two-level hierarchy of bounding boxes, and the test of a line against them."""

from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.jit.compiling import Array, compiled, inline, kernel

FAN_OUT = 8  # segments in a box, and boxes in a larger one
BOX_MARGIN = 1e-9  # metres, for rounding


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
                across = dx * wy - dy * wx
                if across != 0:
                    along, on = (px * wy - py * wx) / across, (px * dy - py * dx) / across
                    if 0 < along < share and 0 <= on <= 1:
                        share = along
    return share


@inline
def clear_share(ax: float, ay: float, bx: float, by: float, walls: Segments) -> float:
    """The share of the line from a to b that lies before the first wall; 1 if it crosses none."""
    return _first_crossing(ax, ay, bx, by, walls) if len(walls.ends) else 1.0


@kernel
def clear_shares(lines: Array, walls: Segments, out: Array) -> None:
    """Fill `out` with the `clear_share` of each line, `(n, 4)`."""
    for k in range(len(lines)):
        out[k] = clear_share(lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3], walls)
