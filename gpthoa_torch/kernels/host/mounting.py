"""The projection of a layout onto a site's mounts, with no post holding more than it can."""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.last_legs import measure_move
from gpthoa_torch.kernels.host.signatures import PROJECTION, START_X, START_Y, VIOLATION
from gpthoa_torch.kernels.jit.compiling import Array, compiled, inline
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X, Y

CHUNK = 16  # consecutive segments that share a box
WITHIN = 1 - 1e-9  # of the longest move, for rounding


class Tracks(NamedTuple):
    """The mounts as segments, and what each sensor may do. A post is a segment of no length."""

    ends: Array  # (segments, 4): of posts, of rails, and of the edges of areas
    owners: Array  # (segments,): the mount of each
    boxes: Array  # (n, 4): around each `CHUNK` segments
    areas: Array  # (n, 2): the first and the stop of the segments that bound each area
    area_boxes: Array
    room: Array  # (mounts,)
    prices: Array
    dearest: Array  # (sensors,): the most that each one's mount may cost; below 0 if it is fixed
    may_stay: Array  # (sensors,): whether it may also remain at its start
    longest_move: float
    last_leg: Routine


@inline
def _is_inside(tracks: Tracks, area: int, x: float, y: float) -> bool:
    box, ends, inside = tracks.area_boxes, tracks.ends, False
    if not (box[area, 0] <= x <= box[area, 2] and box[area, 1] <= y <= box[area, 3]):
        return False
    for k in range(tracks.areas[area, 0], tracks.areas[area, 1]):
        if (ends[k, 1] > y) != (ends[k, 3] > y):
            share = (y - ends[k, 1]) / (ends[k, 3] - ends[k, 1])
            inside ^= x < ends[k, 0] + share * (ends[k, 2] - ends[k, 0])
    return inside


@compiled
def _nearest(
    tracks: Tracks, room: Array, dearest: float, x: float, y: float
) -> tuple[float, float, float, int]:
    """The squared distance to the nearest place on a mount with room, that place, and the mount."""
    for area in range(len(tracks.areas)):
        mount = tracks.owners[tracks.areas[area, 0]]
        if tracks.prices[mount] <= dearest and _is_inside(tracks, area, x, y):
            return 0.0, x, y, mount
    best, ends, boxes = (math.inf, x, y, -1), tracks.ends, tracks.boxes
    # The search starts about where x is, so that most boxes are then too far to open.
    first = int(np.searchsorted(boxes[:, 0], x)) - 1
    for turn in range(len(boxes)):
        chunk = (first + turn) % len(boxes)
        dx = max(boxes[chunk, 0] - x, x - boxes[chunk, 2], 0.0)
        dy = max(boxes[chunk, 1] - y, y - boxes[chunk, 3], 0.0)
        if dx * dx + dy * dy >= best[0]:
            continue
        for k in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(ends))):
            mount = tracks.owners[k]
            if room[mount] > 0 and tracks.prices[mount] <= dearest:
                ux, uy = ends[k, 2] - ends[k, 0], ends[k, 3] - ends[k, 1]
                along = (x - ends[k, 0]) * ux + (y - ends[k, 1]) * uy
                share = min(max(along / max(ux * ux + uy * uy, 1e-300), 0.0), 1.0)
                to_x, to_y = ends[k, 0] + share * ux, ends[k, 1] + share * uy
                squared = (to_x - x) ** 2 + (to_y - y) ** 2
                if squared < best[0]:
                    best = (squared, to_x, to_y, mount)
    return best


def _onto_mounts(tracks: Tracks, layout: Array, origins: Array) -> None:
    """Put each movable sensor on the nearest mount with room. The nearest to one chooses first."""
    room, gaps = tracks.room.copy(), np.full(len(layout), -1.0)
    found, mounts = np.empty((len(layout), 2)), np.empty(len(layout), np.int64)
    for k in range(len(layout)):
        if tracks.dearest[k] >= 0:
            near = _nearest(tracks, room, tracks.dearest[k], layout[k, X], layout[k, Y])
            gaps[k], found[k, X], found[k, Y], mounts[k] = near
    for k in np.argsort(gaps):
        if tracks.dearest[k] < 0:
            continue
        x, y = layout[k, X], layout[k, Y]
        start_x, start_y = origins[k, START_X], origins[k, START_Y]
        gap, to_x, to_y, mount = gaps[k], found[k, X], found[k, Y], mounts[k]
        if mount >= 0 and room[mount] == 0:
            gap, to_x, to_y, mount = _nearest(tracks, room, tracks.dearest[k], x, y)
        too_far = _excess(tracks, origins[k], to_x, to_y) > 0
        if tracks.may_stay[k] and (too_far or (x - start_x) ** 2 + (y - start_y) ** 2 < gap):
            # At its start it may well stand on a post, and then takes up room there.
            gap, to_x, to_y, mount = _nearest(tracks, room, tracks.dearest[k], start_x, start_y)
            to_x, to_y, mount = start_x, start_y, mount if gap < 1e-6 else -1
        elif too_far:
            gap, to_x, to_y, mount = _nearest(tracks, room, tracks.dearest[k], start_x, start_y)
        layout[k, X], layout[k, Y] = to_x, to_y
        if mount >= 0:
            room[mount] -= 1


@inline
def _excess(tracks: Tracks, origin: Array, x: float, y: float) -> float:
    """The metres by which a move to (x, y) is too long."""
    if tracks.longest_move == math.inf:
        return 0.0
    return max(measure_move(tracks.last_leg, origin, x, y)[2] - tracks.longest_move * WITHIN, 0.0)


def _too_far(tracks: Tracks, layout: Array, origins: Array, metres: Array) -> None:
    for k in range(len(layout)):
        metres[k] += _excess(tracks, origins[k], layout[k, X], layout[k, Y])


def onto_mounts(tracks: Tracks) -> Routine:
    """The `PROJECTION` that fits every movable sensor to a mount."""
    return Routine(PROJECTION, _onto_mounts, tracks)


def beyond_reach(tracks: Tracks) -> Routine:
    """The `VIOLATION` of a sensor that has no mount with room within its longest move."""
    return Routine(VIOLATION, _too_far, tracks)
