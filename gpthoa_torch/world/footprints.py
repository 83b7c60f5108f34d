"""What the sensors of a fleet see on a deck: each a disk, cut to a sector, less the shadows.

A pose is `(x, y)` in the deck's frame. In a fleet with cameras the heading follows.
"""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats, FootprintModel, ProbabilisticSensing, Scene
from gpthoa_torch.kernels.poses import HEADING, PLACE, X, Y
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras
from gpthoa_torch.world.shapes import polygons_in


def footprint_model(deck: Deck, fleet: Fleet) -> FootprintModel | None:
    """The sectors, walls and depth that the kernels must allow for; None for plain disks."""
    if fleet.depth == 1 and not len(deck.opaque) and not cameras(fleet).any():
        return None
    return FootprintModel(2 * np.pi * (fleet.angles / 360), deck.opaque, fleet.depth)


def scene_of(deck: Deck, fleet: Fleet) -> Scene:
    """The deck and the fleet, as the grid kernels take them."""
    sensing = fleet.sensing
    fading = (
        ProbabilisticSensing(sensing.certain, sensing.decay, sensing.threshold) if sensing else None
    )
    return Scene(
        deck.cell, deck.weights, fleet.radii, deck.border, fading, footprint_model(deck, fleet)
    )


def radio_walls(deck: Deck, fleet: Fleet) -> Floats:
    """The segments that no radio link can pass: none, unless the fleet says so."""
    return deck.opaque[:0] if fleet.radio_through_walls else deck.opaque


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def clear_share(origins: Floats, ends: Floats, walls: Floats) -> Floats:
    """The share of each line, from an origin to its end, that lies before the first wall."""
    lines = np.concatenate(np.broadcast_arrays(origins[..., PLACE], ends[..., PLACE]), axis=-1)
    shares = np.ones(lines.shape[:-1])
    if len(walls):
        index = host.segments.index_segments(walls)
        rows = np.ascontiguousarray(lines.reshape(-1, 4), np.float64)
        host.segments.clear_shares(rows, index, shares.reshape(-1))
    return shares


def _facing(fleet: Fleet, poses: Floats, point: Floats) -> NDArray[np.bool_]:
    """Which sensors have `point` within their field of view, at any distance."""
    if not cameras(fleet).any():
        return np.ones(len(fleet), bool)
    bearing = np.arctan2(point[Y] - poses[:, Y], point[X] - poses[:, X])
    off = (bearing - poses[:, HEADING] / fleet.radii + np.pi) % (2 * np.pi) - np.pi
    return abs(off) <= np.radians(fleet.angles) / 2


def seeing(deck: Deck, fleet: Fleet, poses: Floats, point: Floats) -> NDArray[np.bool_]:
    """Which sensors have `point` in their footprints."""
    sees = (np.hypot(*(poses[:, PLACE] - point).T) <= fleet.radii) & _facing(fleet, poses, point)
    sees[sees] = clear_share(poses[sees], point, deck.opaque) == 1
    return sees


def _shadows(centre: Floats, radius: float, walls: Floats) -> shapely.Geometry:
    """The ground that the walls hide from a sensor, out to beyond its range."""
    a, b = np.moveaxis(
        walls[_cross(walls[:, 0] - centre, walls[:, 1] - centre) != 0] - centre, 1, 0
    )
    first = np.arctan2(a[:, 1], a[:, 0])
    middle = first + np.arctan2(_cross(a, b), (a * b).sum(axis=1)) / 2
    lengths = np.hypot(*a.T)[:, None], np.hypot(*b.T)[:, None]
    far = 2 * (radius + lengths[0] + lengths[1])
    tip = far * np.stack([np.cos(middle), np.sin(middle)], axis=1)
    rings = np.stack([a, b, b * far / lengths[1], tip, a * far / lengths[0]], axis=1)
    return shapely.union_all(shapely.make_valid(shapely.polygons(centre + rings)))


def shapes_of(deck: Deck, fleet: Fleet, poses: Floats, quarter: int = 24) -> NDArray[np.object_]:
    """Each footprint as a polygon just outside it, with `quarter` sides to a quarter circle."""
    reach = fleet.radii / math.cos(math.pi / 4 / quarter)
    shapes = shapely.buffer(shapely.points(poses[:, PLACE]), reach, quad_segs=quarter)
    for k in np.flatnonzero(cameras(fleet)).tolist():
        sides = math.ceil(quarter * fleet.angles[k] / 90)
        rays = poses[k, HEADING] / fleet.radii[k] + np.radians(fleet.angles[k]) * np.linspace(
            -0.5, 0.5, sides + 1
        )
        arc = poses[k, PLACE] + reach[k] * np.stack([np.cos(rays), np.sin(rays)], axis=1)
        shapes[k] = shapely.Polygon(np.vstack([poses[k, PLACE], arc]))
    if len(deck.opaque):
        tree = shapely.STRtree(shapely.linestrings(deck.opaque))
        for k, shape in enumerate(shapes):
            if len(near := tree.query(shape, "intersects")):
                shapes[k] = polygons_in(
                    shape - _shadows(poses[k, PLACE], reach[k], deck.opaque[near])
                )
    return shapes


def covered_by(shapes: NDArray[np.object_], depth: int) -> shapely.Geometry:
    """The ground that lies in `depth` of the shapes, or more."""
    if depth == 1:
        return shapely.union_all(shapes)
    faces = shapely.get_parts(
        shapely.polygonize(shapely.get_parts(shapely.union_all(shapely.boundary(shapes))))
    )
    inside = shapely.STRtree(shapes).query(shapely.point_on_surface(faces), "within")[0]
    return shapely.union_all(faces[np.bincount(inside, minlength=len(faces)) >= depth])
