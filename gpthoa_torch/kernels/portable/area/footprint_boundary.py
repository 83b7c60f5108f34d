"""Footprints in torch, as convex slices and as the pieces of their boundaries.

Rays from a sensor divide its footprint into wedges, each of which is blind or ends at one wall or
at the circle. Lists are flat and in order of their sensors. Vectors are `(..., 2)`. Directions are
pseudo-angles from 0 to 4: the distance around a diamond, which orders them as angles do.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.kernels.lookup.symbolic_perturbation import (
    COINCIDENT,
    ON_WALL,
    UNBOUNDED,
    WIDEST_SLICE,
)
from gpthoa_torch.kernels.poses import X, Y

ARC, RAY, WALL, EDGE = range(4)
OPEN, BLIND = -1, -2  # what a wedge ends at, if not at a wall


class Sensors(NamedTuple):
    """The perturbed poses and the shapes of all the sensors of a batch, as one flat list."""

    centre: Tensor
    heading: Tensor  # radians
    radius: Tensor
    half: Tensor  # of the angle; 0 for a whole disk
    into_walls: Tensor  # metres by which the symbolic perturbation moves walls away


class Slices(NamedTuple):
    """Convex parts of footprints, which serve to test what lies inside a footprint.

    An offset q from the sensor `owner` is in a slice if it is left of `a`, right of `b`, and
    `curved * q.q + normal.q <= limit`.
    """

    owner: Tensor
    a: Tensor  # zero for a whole disk, as is `b`
    b: Tensor
    curved: Tensor
    normal: Tensor
    limit: Tensor


class Pieces(NamedTuple):
    """Arcs and segments of footprints' boundaries, with a parameter t from `first` to `last`.

    A segment is `origin + t * along`. An arc has its centre at `origin`, and t is the tangent of
    half the angle from `along`.
    """

    owner: Tensor
    kind: Tensor
    origin: Tensor
    along: Tensor
    first: Tensor
    last: Tensor
    sign: Tensor  # 1 if the footprint is on the left
    pivot: Tensor  # for a shadow's edge, the inverse of the distance to its corner


def dot(a: Tensor, b: Tensor) -> Tensor:
    return a[..., X] * b[..., X] + a[..., Y] * b[..., Y]


def cross(a: Tensor, b: Tensor) -> Tensor:
    return a[..., X] * b[..., Y] - a[..., Y] * b[..., X]


def left(a: Tensor) -> Tensor:
    """Each vector rotated counterclockwise by a right angle."""
    return torch.stack([-a[..., Y], a[..., X]], dim=-1)


def facing(angle: Tensor) -> Tensor:
    """The unit vector at each angle, in radians from +x."""
    return torch.stack([angle.cos(), angle.sin()], dim=-1)


def repeats(counts: Tensor) -> tuple[Tensor, Tensor]:
    """Expand counts into a flat list: each index `counts[index]` times, and which repeat it is.

    For counts [2, 1] that is [0, 0, 1] and [0, 1, 0].
    """
    index = torch.repeat_interleave(counts)
    return index, torch.arange(len(index), device=index.device) - (counts.cumsum(0) - counts)[index]


def around(owner: Tensor, step: int) -> Tensor:
    """For each entry of a list sorted by `owner`, the index of the entry `step` further on.

    The entries of one owner form a ring, so its last is followed by its first.
    """
    first, stop = torch.searchsorted(owner, owner), torch.searchsorted(owner, owner, right=True)
    return first + (torch.arange(len(owner), device=owner.device) + step - first) % (stop - first)


def _unit(a: Tensor) -> Tensor:
    return a / dot(a, a).sqrt()[..., None]


def _pseudo_angle(a: Tensor) -> Tensor:
    """The pseudo-angle of each vector: 0 along +x, 1 along +y, and up to 4 around."""
    t = a[..., X] / a.abs().sum(-1)
    return torch.where(a[..., Y] >= 0, 1 - t, 3 + t)


def _direction(pseudo_angle: Tensor) -> Tensor:
    """The unit vector that points along each pseudo-angle."""
    wrapped = (pseudo_angle + 2) % 4 - 2
    x = 1 - wrapped.abs()
    return _unit(torch.stack([x, (1 - x.abs()).copysign(wrapped)], dim=-1))


def _between(pseudo_angle: Tensor, start: Tensor, end: Tensor) -> Tensor:
    """Whether a pseudo-angle is in the range from `start` up to `end`, which may wrap past 4."""
    return (start <= pseudo_angle) ^ (pseudo_angle < end) ^ (start <= end)


def _face_walls(sensors: Sensors, walls: Tensor) -> tuple[Tensor, Tensor]:
    """The walls in each sensor's range, and the points at which its nearest wall may change.

    A wall is its normal, its distance, and the pseudo-angles of its ends within the disk. The
    points are those ends and the crossings of walls. Both are `(sensors, k, ...)`, padded with NaN.
    """
    a, b = (walls - sensors.centre[:, None, None]).unbind(2)
    backward = (cross(a, b) < 0)[..., None]
    a, b = b.where(backward, a), a.where(backward, b)
    normal = left(_unit(a - b))
    distance = dot(normal, a)
    height = distance + sensors.into_walls[:, None]
    half = (sensors.radius[:, None] ** 2 - height**2).sqrt()
    scale = height / distance
    first, last = scale * cross(normal, a), scale * cross(normal, b)
    seen = (distance >= ON_WALL) & (first < half) & (last > -half)
    foot = height[..., None] * normal
    chord = half[..., None] * left(normal)
    a, b = (
        a.where((first >= -half)[..., None], foot - chord),
        b.where((last <= half)[..., None], foot + chord),
    )
    seen &= cross(normal, b - a) > 0
    faces = torch.cat(
        [normal, torch.stack([height, _pseudo_angle(a), _pseudo_angle(b)], dim=2), a, b], dim=2
    )
    order = (~seen).byte().argsort(dim=1, stable=True)[:, : max(1, int(seen.sum(1).max()))]
    faces = faces.where(seen[..., None], math.nan).take_along_dim(order[..., None], dim=1)

    pairs = torch.triu_indices(faces.shape[1], faces.shape[1], 1, device=faces.device)
    one, other = faces[:, pairs[0]], faces[:, pairs[1]]
    sine = cross(one, other)
    along = (other[..., 2] - one[..., 2] * dot(one, other)) / sine
    points = one[..., 2:3] * one[..., :2] + along[..., None] * left(one)
    meet = (sine.abs() > COINCIDENT) & _between(_pseudo_angle(points), one[..., 3], one[..., 4])
    meet &= _between(_pseudo_angle(points), other[..., 3], other[..., 4])
    ends = [faces[..., 5:7], faces[..., 7:], points.where(meet[..., None], math.nan)]
    return faces[..., :5], torch.cat(ends, dim=1)


def find_wedges(sensors: Sensors, walls: Tensor) -> Tensor:
    """Divide each sensor's surroundings into wedges, each of which has one kind of ending.

    That is a wall, or `OPEN` for the sensor's own range, or `BLIND` outside its field of view.
    Returns a row for each wedge: its sensor, a point on its first ray, its ending, and the normal
    and distance of its wall.
    """
    faces, points = _face_walls(sensors, walls)
    sides = torch.stack([facing(sensors.heading + way * sensors.half) for way in (-1, 1)], dim=1)
    points = torch.cat([sides, points], dim=1)
    pseudo_angles, order = _pseudo_angle(points).nan_to_num(math.inf).sort(dim=1, stable=True)
    owner, rank = repeats(pseudo_angles.isfinite().sum(1))
    points = points[owner, order[owner, rank]]
    pseudo_angles = pseudo_angles[owner, rank]
    following = around(owner, 1)
    widths = pseudo_angles[following] + 4 * (rank[following] == 0) - pseudo_angles
    owner, points, middle = (
        each[widths >= COINCIDENT] for each in (owner, points, pseudo_angles + widths / 2)
    )

    middle, along = middle % 4, _direction(middle)
    ending = torch.full_like(owner, OPEN)
    nearest = torch.zeros_like(middle)
    for k in range(faces.shape[1]):
        face = faces[owner, k]
        nearness = dot(face, along) / face[:, 2]
        nearer = _between(middle, face[:, 3], face[:, 4]) & (nearness > nearest)
        ending = ending.masked_fill(nearer, k)
        nearest = nearness.where(nearer, nearest)
    start, end = _pseudo_angle(sides)[owner].unbind(1)
    half = sensors.half[owner]
    in_view = _between(middle, start, end).where(start != end, (half == 0) | (half > 1))
    ending = ending.where(in_view, BLIND)

    kept = ending != ending[around(owner, -1)]
    uniform = torch.bincount(owner[kept], minlength=len(faces)) == 0
    kept[torch.searchsorted(owner, uniform.nonzero()[:, 0])] = True
    line = faces[owner, ending.clamp(min=0), :3]
    return torch.column_stack([owner, points, ending, line])[kept]


def trace(sensors: Sensors, wedges: Tensor) -> tuple[Slices, Pieces]:
    """Turn the rows of `find_wedges` into each footprint's convex slices and pieces of boundary.

    Slices are in order of their sensors. Pieces are in order of their kinds first.
    """
    owner = wedges[:, 0].long()
    points = wedges[:, 1:3]
    ending = wedges[:, 3]
    normal = wedges[:, 4:6]
    height = wedges[:, 6]
    centre = sensors.centre[owner]
    radius = sensors.radius[owner]
    following, before = around(owner, 1), around(owner, -1)
    a, b = _unit(points), _unit(points)[following]
    curved = ending == OPEN
    walled = ending >= 0
    whole = curved & (ending[following] == OPEN)
    start, end = ((height / dot(normal, ray)).where(walled, radius * curved) for ray in (a, b))
    width = (_pseudo_angle(b) - _pseudo_angle(a)) % 4
    came = end[before]

    # The sum and the turned difference of an arc's ends both lie along its middle.
    middle = _unit((a + b).where(width[:, None] < 2, -a - b) + left(a - b))
    cosine, sine = dot(middle, b), cross(middle, b).abs()
    last = (
        (sine / (1 + cosine)).where(cosine > 0, (1 - cosine) / sine).masked_fill(whole, UNBOUNDED)
    )
    pivot = (
        dot(points, points).sqrt().reciprocal().where(ending.minimum(ending[before]) != BLIND, 0)
    )
    one, zero = torch.ones_like(radius), torch.zeros_like(radius)
    jump = start - came
    low, high = start.minimum(came), start.maximum(came)
    foot = centre + height[:, None] * normal
    ends = start * cross(normal, a), end * cross(normal, b)
    kinds = [
        (curved, Pieces(owner, ARC * one, centre, middle, -last, last, one, zero)),
        (
            jump.abs() > COINCIDENT,
            Pieces(owner, RAY * one, centre, a, low, high, jump.sign(), pivot),
        ),
        (walled, Pieces(owner, WALL * one, foot, left(normal), ends[0], ends[1], one, zero)),
    ]
    lists = ([column[real] for column in pieces] for real, pieces in kinds)

    parts = (width / WIDEST_SLICE).long() * curved + (ending != BLIND)
    wedge, part = repeats(parts)
    cut = _direction(_pseudo_angle(a)[wedge] + width[wedge] * part / parts[wedge])
    first = cut.where(part[:, None] > 0, a[wedge])
    second = first.roll(-1, 0).where((part + 1 < parts[wedge])[:, None], b[wedge])
    slices = Slices(
        owner[wedge],
        first.masked_fill(whole[wedge, None], 0),
        second.masked_fill(whole[wedge, None], 0),
        curved[wedge].double(),
        normal.where(walled[:, None], 0)[wedge],
        height.where(walled, radius**2)[wedge],
    )
    return slices, Pieces(*map(torch.cat, zip(*lists, strict=True)))
