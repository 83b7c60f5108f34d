"""Footprints in torch, as convex slices and as the pieces of their boundaries.

Rays from a sensor divide its footprint into wedges, each of which is blind or ends at one wall or
at the circle. Lists are flat and in order of their sensors. Vectors are `(..., 2)`, and directions
are turns from 0 to 4 around a diamond.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.kernels.lookup.symbolic_perturbation import ENDLESS, HAIR, ON_WALL, WIDEST

ARC, RAY, WALL, EDGE = range(4)
OPEN, BLIND = -1, -2  # what a wedge ends at, if not at a wall


class Sensors(NamedTuple):
    centre: Tensor
    heading: Tensor  # radians
    radius: Tensor
    half: Tensor  # of the angle; 0 for a whole disk
    into_walls: Tensor


class Slices(NamedTuple):
    """Where an offset q is left of `a`, right of `b`, and `curved * q.q + normal.q <= limit`."""

    owner: Tensor
    a: Tensor  # zero for a whole disk, as is `b`
    b: Tensor
    curved: Tensor
    normal: Tensor
    limit: Tensor


class Pieces(NamedTuple):
    """`origin + t * along`. On an arc, t is the tangent of half the angle from `along`."""

    owner: Tensor
    kind: Tensor
    origin: Tensor
    along: Tensor
    first: Tensor
    last: Tensor
    sign: Tensor  # 1 if the footprint is on the left
    pivot: Tensor  # for a shadow's edge, the inverse of the distance to its corner


def dot(a: Tensor, b: Tensor) -> Tensor:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def cross(a: Tensor, b: Tensor) -> Tensor:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def left(a: Tensor) -> Tensor:
    return torch.stack([-a[..., 1], a[..., 0]], dim=-1)


def facing(angle: Tensor) -> Tensor:
    return torch.stack([angle.cos(), angle.sin()], dim=-1)


def repeats(counts: Tensor) -> tuple[Tensor, Tensor]:
    """Each index as often as its count, and the number of each repeat."""
    index = torch.repeat_interleave(counts)
    return index, torch.arange(len(index), device=index.device) - (counts.cumsum(0) - counts)[index]


def around(owner: Tensor, step: int) -> Tensor:
    """The index of the owner's entry that is `step` further on, in a ring."""
    first, stop = torch.searchsorted(owner, owner), torch.searchsorted(owner, owner, right=True)
    return first + (torch.arange(len(owner), device=owner.device) + step - first) % (stop - first)


def _unit(a: Tensor) -> Tensor:
    return a / dot(a, a).sqrt()[..., None]


def _turn(a: Tensor) -> Tensor:
    t = a[..., 0] / a.abs().sum(-1)
    return torch.where(a[..., 1] >= 0, 1 - t, 3 + t)


def _direction(turn: Tensor) -> Tensor:
    wrapped = (turn + 2) % 4 - 2
    x = 1 - wrapped.abs()
    return _unit(torch.stack([x, (1 - x.abs()).copysign(wrapped)], dim=-1))


def _between(turn: Tensor, start: Tensor, end: Tensor) -> Tensor:
    return (start <= turn) ^ (turn < end) ^ (start <= end)


def _face_walls(sensors: Sensors, walls: Tensor) -> tuple[Tensor, Tensor]:
    """The walls in range as normal, distance and turns, and the points where one may end.

    Both are `(sensors, k, ...)`, padded with NaN.
    """
    a, b = (walls - sensors.centre[:, None, None]).unbind(2)
    backward = (cross(a, b) < 0)[..., None]
    a, b = b.where(backward, a), a.where(backward, b)
    normal = left(_unit(a - b))
    distance = dot(normal, a)
    height = distance + sensors.into_walls[:, None]
    half, scale = (sensors.radius[:, None] ** 2 - height**2).sqrt(), height / distance
    first, last = scale * cross(normal, a), scale * cross(normal, b)
    seen = (distance >= ON_WALL) & (first < half) & (last > -half)
    foot, chord = height[..., None] * normal, half[..., None] * left(normal)
    a, b = (
        a.where((first >= -half)[..., None], foot - chord),
        b.where((last <= half)[..., None], foot + chord),
    )
    seen &= cross(normal, b - a) > 0
    faces = torch.cat([normal, torch.stack([height, _turn(a), _turn(b)], dim=2), a, b], dim=2)
    order = (~seen).byte().argsort(dim=1, stable=True)[:, : max(1, int(seen.sum(1).max()))]
    faces = faces.where(seen[..., None], math.nan).take_along_dim(order[..., None], dim=1)

    pairs = torch.triu_indices(faces.shape[1], faces.shape[1], 1, device=faces.device)
    one, other = faces[:, pairs[0]], faces[:, pairs[1]]
    sine = cross(one, other)
    along = (other[..., 2] - one[..., 2] * dot(one, other)) / sine
    points = one[..., 2:3] * one[..., :2] + along[..., None] * left(one)
    meet = (sine.abs() > HAIR) & _between(_turn(points), one[..., 3], one[..., 4])
    meet &= _between(_turn(points), other[..., 3], other[..., 4])
    ends = [faces[..., 5:7], faces[..., 7:], points.where(meet[..., None], math.nan)]
    return faces[..., :5], torch.cat(ends, dim=1)


def find_wedges(sensors: Sensors, walls: Tensor) -> Tensor:
    """A row for each: its sensor, the point on its first ray, its ending, and that wall's line."""
    faces, points = _face_walls(sensors, walls)
    sides = torch.stack([facing(sensors.heading + way * sensors.half) for way in (-1, 1)], dim=1)
    points = torch.cat([sides, points], dim=1)
    turns, order = _turn(points).nan_to_num(math.inf).sort(dim=1, stable=True)
    owner, rank = repeats(turns.isfinite().sum(1))
    points, turns = points[owner, order[owner, rank]], turns[owner, rank]
    following = around(owner, 1)
    widths = turns[following] + 4 * (rank[following] == 0) - turns
    owner, points, middle = (each[widths >= HAIR] for each in (owner, points, turns + widths / 2))

    middle, along = middle % 4, _direction(middle)
    ending, nearest = torch.full_like(owner, OPEN), torch.zeros_like(middle)
    for k in range(faces.shape[1]):
        face = faces[owner, k]
        nearness = dot(face, along) / face[:, 2]
        nearer = _between(middle, face[:, 3], face[:, 4]) & (nearness > nearest)
        ending, nearest = ending.masked_fill(nearer, k), nearness.where(nearer, nearest)
    (start, end), half = _turn(sides)[owner].unbind(1), sensors.half[owner]
    in_view = _between(middle, start, end).where(start != end, (half == 0) | (half > 1))
    ending = ending.where(in_view, BLIND)

    kept = ending != ending[around(owner, -1)]
    uniform = torch.bincount(owner[kept], minlength=len(faces)) == 0
    kept[torch.searchsorted(owner, uniform.nonzero()[:, 0])] = True
    line = faces[owner, ending.clamp(min=0), :3]
    return torch.column_stack([owner, points, ending, line])[kept]


def trace(sensors: Sensors, wedges: Tensor) -> tuple[Slices, Pieces]:
    """The pieces are in order of their kinds first."""
    owner, points, ending = wedges[:, 0].long(), wedges[:, 1:3], wedges[:, 3]
    normal, height = wedges[:, 4:6], wedges[:, 6]
    centre, radius = sensors.centre[owner], sensors.radius[owner]
    following, before = around(owner, 1), around(owner, -1)
    a, b = _unit(points), _unit(points)[following]
    curved, walled = ending == OPEN, ending >= 0
    whole = curved & (ending[following] == OPEN)
    start, end = ((height / dot(normal, ray)).where(walled, radius * curved) for ray in (a, b))
    width, came = (_turn(b) - _turn(a)) % 4, end[before]

    # The sum and the turned difference of an arc's ends both lie along its middle.
    middle = _unit((a + b).where(width[:, None] < 2, -a - b) + left(a - b))
    cosine, sine = dot(middle, b), cross(middle, b).abs()
    last = (sine / (1 + cosine)).where(cosine > 0, (1 - cosine) / sine).masked_fill(whole, ENDLESS)
    pivot = (
        dot(points, points).sqrt().reciprocal().where(ending.minimum(ending[before]) != BLIND, 0)
    )
    one, zero, jump = torch.ones_like(radius), torch.zeros_like(radius), start - came
    low, high, foot = start.minimum(came), start.maximum(came), centre + height[:, None] * normal
    ends = start * cross(normal, a), end * cross(normal, b)
    kinds = [
        (curved, Pieces(owner, ARC * one, centre, middle, -last, last, one, zero)),
        (jump.abs() > HAIR, Pieces(owner, RAY * one, centre, a, low, high, jump.sign(), pivot)),
        (walled, Pieces(owner, WALL * one, foot, left(normal), ends[0], ends[1], one, zero)),
    ]
    lists = ([column[real] for column in pieces] for real, pieces in kinds)

    parts = (width / WIDEST).long() * curved + (ending != BLIND)
    wedge, part = repeats(parts)
    cut = _direction(_turn(a)[wedge] + width[wedge] * part / parts[wedge])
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
