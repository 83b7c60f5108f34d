"""The ground that no purchase can cover. Whatever might be seen is taken to be seen."""

import math

import numpy as np
import shapely

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.lookup.touching import ON_WALL
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.terms import room_in
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.footprints import left_by, shadows_of, shapes_of
from gpthoa_torch.world.shapes import polygons_in
from gpthoa_torch.world.sight import standing_views

QUARTER = 128  # sides to a quarter of a circle
STRETCH = 0.1  # of the radius: the longest piece of a rail whose shadows are taken together
SLIVER = 1e-5  # of the radius; unseen ground that is narrower is left out


def _within(shape: shapely.Geometry, radius: float) -> shapely.Geometry:
    """A polygon just outside the ground within `radius` of a shape."""
    # An arc of a buffer may span up to one and a half times the usual angle.
    return shape.buffer(radius / math.cos(math.pi / 2 / QUARTER), quad_segs=QUARTER)


def _seen_from_stretch(
    deck: Deck, walls: shapely.STRtree, ends: Floats, radius: float
) -> shapely.Geometry:
    """At least the ground that is seen from anywhere on a segment.

    What one wall hides from both ends it hides from all between. Nor is ground seen that the walls
    cut off from the segment altogether.
    """
    stretch = shapely.LineString(ends)
    seen = _within(stretch, radius)
    if not len(near := walls.query(seen, "intersects")):
        return seen
    umbras = shapely.intersection(*(shadows_of(end, 2 * radius, deck.opaque[near]) for end in ends))
    slits = shapely.buffer(walls.geometries[near], ON_WALL / 2, cap_style="flat")
    parts = shapely.get_parts(polygons_in(seen - shapely.union_all([*umbras, *slits])))
    joined = shapely.union_all(parts[shapely.dwithin(parts, stretch, 2 * ON_WALL)])
    return joined.buffer(ON_WALL, join_style="mitre")


def _seen_from(deck: Deck, shape: shapely.Geometry, radius: float) -> list[shapely.Geometry]:
    """Polygons that hold all that is seen from anywhere on a post, a rail or an area."""
    if shape.geom_type == "Point":
        return [*shapes_of(deck, np.array([[shape.x, shape.y, radius, 0, math.pi]]), QUARTER)]
    if not len(deck.opaque):
        return [_within(shape, radius)]
    # What is seen from inside an area lies in it, or is seen from its edge too.
    lines, seen = (shapely.get_rings(shape), [shape]) if shape.area else ([shape], [])
    walls = shapely.STRtree(shapely.linestrings(deck.opaque))
    for line in lines:
        points = shapely.get_coordinates(line.segmentize(STRETCH * radius))
        stretches = np.stack([points[:-1], points[1:]], axis=1)
        seen += [_seen_from_stretch(deck, walls, ends, radius) for ends in stretches]
    return seen


def unseen_ground(task: Task) -> shapely.MultiPolygon:
    """The parts of the site that too few sensors see, existing ones or any product on any mount."""
    deck, products, depth = task.deck, task.on_offer, task.depths[-1]
    radius = float(products.radii[products.stock > 0].max())
    shapes = [*shapes_of(deck, standing_views(deck, task.fleet), QUARTER)]
    for mount, room in enumerate(room_in(task).tolist()):
        places = deck.mounts.viewpoints(mount) if deck.mounts else shapely.get_parts(deck.passable)
        if room > 0 and len(places):
            seen = [each for place in places for each in _seen_from(deck, place, radius)]
            shapes += [shapely.union_all(seen)] * min(depth, room)
    unseen = left_by(deck, np.array(shapes, object), task.fleet.depth)
    return shapely.MultiPolygon(
        [each for each in polygons_in(unseen).geoms if each.area > SLIVER * radius * each.length]
    )
