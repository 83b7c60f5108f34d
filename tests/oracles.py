"""Slow, plain float64 versions of what the kernels compute."""

import math
from functools import lru_cache

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components


def cell_centres(shape, cell):
    return (np.stack(np.meshgrid(*map(np.arange, shape), indexing="ij"), axis=-1) + 0.5) * cell


def depth(shape, cell, layout, radii):
    """How many disks hold each cell."""
    offsets = cell_centres(shape, cell)[:, :, None] - layout
    return (np.linalg.norm(offsets, axis=-1) <= radii).sum(axis=-1)


def rays(shape, cell, layout, radii, angles, walls, slack=0.0):
    """Whether each sensor sees each cell, `(columns, rows, sensors)`, ray by ray.

    Every footprint is first grown by about `slack` metres.
    """

    def cross(a, b):
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    places = layout[:, :2]
    ray = cell_centres(shape, cell)[:, :, None] - places
    length = np.linalg.norm(ray, axis=-1)
    seen = length <= radii + slack
    if layout.shape[1] == 3:
        off = np.abs(np.angle((ray @ [1, 1j]) * np.exp(-1j * layout[:, 2] / radii)))
        seen &= (angles >= 2 * np.pi) | ((off - angles / 2) * length <= slack)
    for start, end in walls:
        a, b = start - places, end - places
        side = np.sign(cross(a, b))
        # Each end lies on its own side of the ray, and the cell on the far side of the wall.
        seen &= ~(
            (side != 0)
            & (side * cross(a, ray) >= slack * np.linalg.norm(a, axis=-1))
            & (side * cross(ray, b) >= slack * np.linalg.norm(b, axis=-1))
            & (side * cross(ray - a, end - start) > slack * math.dist(start, end))
        )
    return seen


def repulsion(layout, radii, spacing):
    force = np.zeros_like(layout)
    for i, j in np.ndindex(len(layout), len(layout)):
        offset = layout[i] - layout[j]
        distance = np.linalg.norm(offset)
        direction = offset / distance if distance else np.array([np.sign(i - j), 0])
        force[i] += direction * max(0, spacing * (radii[i] + radii[j]) - distance)
    return force


def attraction(holes, cell, layout, radii, reach):
    force = np.zeros_like(layout)
    for i, radius in enumerate(radii):
        offsets = cell_centres(holes.shape, cell)[holes] - layout[i]
        force[i] = (
            offsets[np.linalg.norm(offsets, axis=1) <= reach * radius].sum(axis=0)
            * cell**2
            / radius
        )
    return force


def covered_area(shape, layout, radii):
    """By Shapely, with each circle as a polygon of 2048 sides and the same area."""
    angle = 2 * np.pi / 2048
    radii = np.broadcast_to(radii, len(layout)) * np.sqrt(angle / np.sin(angle))
    return _area_within(shape, tuple(shapely.points(layout)), tuple(radii))


@lru_cache(256)  # Each back end asks for the same scenes.
def _area_within(shape, centres, radii):
    disks = shapely.buffer(centres, radii, quad_segs=512)
    return shapely.intersection(shapely.union_all(disks, grid_size=1e-9), shape).area


def detection(shape, cell, layout, radii, certain, decay, slack=0.0):
    """Each cell's chance that some sensor detects it.

    A `slack` brings the cell so many metres nearer, and one ring of the kernels' table.
    """
    distance = np.linalg.norm(cell_centres(shape, cell)[:, :, None] - layout, axis=-1)
    distance = np.sqrt((distance**2 - np.sign(slack) * radii**2 / 4096).clip(0)) - slack
    chance = np.exp(-decay * np.maximum(distance - certain * radii, 0)) * (distance <= radii)
    return 1 - (1 - chance).prod(axis=-1)


def shortest_ways(ground, starts, ends):
    """Between each start and end, by every vertex of the ground and Floyd's method."""
    points = np.vstack([starts, ends, shapely.get_coordinates(ground)])
    pairs = np.stack(np.broadcast_arrays(points[:, None], points), axis=2)
    roomy = ground.buffer(1e-7)
    shapely.prepare(roomy)
    lengths = np.where(
        shapely.covers(roomy, shapely.linestrings(pairs)),
        np.linalg.norm(points[:, None] - points, axis=2),
        np.inf,
    )
    for k in range(len(points)):
        lengths = np.minimum(lengths, lengths[:, k, None] + lengths[k])
    return lengths[: len(starts), len(starts) : len(starts) + len(ends)]


def delivering(layout, ranges, gateways):
    """The sensors that reach a gateway or, with none, each of the largest networks."""

    def reached(found):
        for a in found:
            found += [
                b
                for b in range(len(layout))
                if b not in found and math.dist(layout[a], layout[b]) <= min(ranges[a], ranges[b])
            ]
        return sorted(found)

    if len(gateways):
        return [
            reached(
                [
                    k
                    for k, point in enumerate(layout)
                    if any(math.dist(point, each) <= ranges[k] for each in gateways)
                ]
            )
        ]
    networks = [reached([k]) for k in range(len(layout))]
    return [each for each in networks if len(each) == max(map(len, networks))]


def cut_off_by_each_loss(layout, ranges, gateways=(), walls=()):
    """Take each sensor away in turn. Returns who delivers now, and how many of them each loses."""
    points = np.vstack([layout, np.reshape(gateways, (-1, 2))])
    reach, sensors = np.append(ranges, [np.inf] * len(gateways)), len(layout)
    linked = np.linalg.norm(points[:, None] - points, axis=2) <= np.minimum.outer(reach, reach)
    for wall in shapely.linestrings(walls) if len(walls) else ():
        a, b = np.nonzero(linked[:sensors])
        blocked = shapely.crosses(wall, shapely.linestrings(np.stack([points[a], points[b]], 1)))
        linked[a[blocked], b[blocked]] = linked[b[blocked], a[blocked]] = False

    def delivering_among(alive):
        nodes = np.append(alive, np.arange(sensors, len(points)))
        labels = connected_components(linked[np.ix_(nodes, nodes)])[1]
        main = labels[-1] if len(gateways) else np.bincount(labels, minlength=1).argmax()
        return alive[labels[: len(alive)] == main]

    now, lost = delivering_among(np.arange(sensors)), np.zeros(sensors, int)
    for k in now if len(now) > 1 else ():
        lost[k] = len(now) - 1 - len(delivering_among(now[now != k]))
    return now, lost
