"""What the sensors of a fleet see on a deck: each a disk, cut to a sector, less the shadows.

A pose is `(x, y)` in the deck's frame. In a fleet with cameras the heading follows.
"""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.kernels.interface import Floats, FootprintModel, Scene
from gpthoa_torch.kernels.lookup.touching import ON_WALL
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.world.boundary import cells_inside
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras
from gpthoa_torch.world.sensing import table_of
from gpthoa_torch.world.shapes import polygons_in
from gpthoa_torch.world.sight import BEARING, HALF_ANGLE, RADIUS


def footprint_model(deck: Deck, fleet: Fleet) -> FootprintModel | None:
    """The sectors, walls and depth that the kernels must allow for; None for plain disks.

    The depth is the fleet's. Ground that has another is measured apart, with that one.
    """
    if {fleet.depth, *deck.depths} == {1} and not len(deck.opaque) and not cameras(fleet).any():
        return None
    return FootprintModel(2 * np.pi * (fleet.angles / 360), deck.opaque, fleet.depth)


def scene_of(deck: Deck, fleet: Fleet) -> Scene:
    """The deck and the fleet, as the grid kernels take them."""
    fading = table_of(fleet.sensing, fleet.radii) if fleet.sensing else None
    sight, depths = footprint_model(deck, fleet), None
    if set(deck.depths) - {fleet.depth}:
        depths = np.full_like(deck.weights, fleet.depth, np.int64)
        for depth, zone in deck.depths.items():
            depths[cells_inside(zone, (len(depths), len(depths[0])), deck.cell)] = depth
    return Scene(deck.cell, deck.weights, fleet.radii, deck.border, fading, sight, depths)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def shadows_of(place: Floats, reach: float, walls: Floats) -> NDArray[np.object_]:
    """For each wall, the ground that it hides from a place, out to beyond `reach`.

    It is None for a wall on whose line the place lies.
    """
    a, b = np.moveaxis(walls - place, 1, 0)
    hides = abs(_cross(a, b)) > ON_WALL * np.hypot(*(b - a).T)
    a, b, shadows = a[hides], b[hides], np.full(len(walls), None)
    middle = np.arctan2(a[:, 1], a[:, 0]) + np.arctan2(_cross(a, b), (a * b).sum(axis=1)) / 2
    lengths = np.hypot(*a.T)[:, None], np.hypot(*b.T)[:, None]
    far = 2 * (reach + lengths[0] + lengths[1])
    tip = far * np.stack([np.cos(middle), np.sin(middle)], axis=1)
    rings = np.stack([a, b, b * far / lengths[1], tip, a * far / lengths[0]], axis=1)
    shadows[hides] = shapely.make_valid(shapely.polygons(place + rings))
    return shadows


def shapes_of(deck: Deck, views: Floats, quarter: int = 24) -> NDArray[np.object_]:
    """Each footprint as a polygon just outside it, with `quarter` sides to a quarter circle."""
    places, reach = views[:, PLACE], views[:, RADIUS] / math.cos(math.pi / 4 / quarter)
    shapes = shapely.buffer(shapely.points(places), reach, quad_segs=quarter)
    for k in np.flatnonzero(views[:, HALF_ANGLE] < math.pi).tolist():
        sides = math.ceil(4 * quarter * views[k, HALF_ANGLE] / math.pi)
        rays = views[k, BEARING] + views[k, HALF_ANGLE] * np.linspace(-1, 1, sides + 1)
        arc = places[k] + reach[k] * np.stack([np.cos(rays), np.sin(rays)], axis=1)
        shapes[k] = shapely.Polygon(np.vstack([places[k], arc]))
    if len(deck.opaque):
        tree = shapely.STRtree(shapely.linestrings(deck.opaque))
        for k, shape in enumerate(shapes):
            if len(near := tree.query(shape, "intersects")):
                hidden = shapely.union_all(shadows_of(places[k], reach[k], deck.opaque[near]))
                shapes[k] = polygons_in(shape - hidden)
    return shapes


def covered_by(shapes: NDArray[np.object_], depth: int) -> shapely.Geometry:
    """The ground that lies in `depth` of the shapes, or more."""
    if depth == 1:
        return shapely.union_all(shapes)
    edges = shapely.get_parts(shapely.union_all(shapely.boundary(shapes)))
    faces = shapely.get_parts(shapely.polygonize(edges))
    inside = shapely.STRtree(shapes).query(shapely.point_on_surface(faces), "within")[0]
    return shapely.union_all(faces[np.bincount(inside, minlength=len(faces)) >= depth])


def left_by(deck: Deck, shapes: NDArray[np.object_], usual_depth: int) -> shapely.Geometry:
    """The ground of the site that lies in fewer of the shapes than its depth asks for."""
    parts = [
        ground - covered_by(shapes, depth) if len(shapes) >= depth else ground
        for depth, ground in deck.by_depth(usual_depth).items()
    ]
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)
