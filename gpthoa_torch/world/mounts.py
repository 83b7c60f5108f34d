"""What a sensor can be fitted to: posts, rails and areas. Points are in the deck's frame."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.checks import Within, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_SENSORS, MAX_VERTICES, Price
from gpthoa_torch.world.shapes import checked_parts, checked_polygon, described

Indices = NDArray[np.int64]
KINDS = {"Point": "post", "LineString": "rail", "Polygon": "area"}
# Metres from a wall at which a sensor on it stands, and so sees one side of it only.
STAND_OFF = 2e-4
ON_A_MOUNT = 3 * STAND_OFF  # metres within which a sensor counts as fitted
SURVEY_ERROR = 0.25  # the same for one that is already there
POST_SIZE = 1.0  # metres
FEW_MOUNTS = 200
UNLIMITED = MAX_SENSORS


class Mount(NamedTuple):
    """One post, rail or area."""

    shape: shapely.Geometry  # a single point, line or polygon
    name: str
    price: float = 0.0  # of fitting one sensor there
    capacity: int = UNLIMITED

    @property
    def kind(self) -> str:
        return KINDS[self.shape.geom_type]


def checked_mounts(
    given: Sequence[Any], key: str = "mounts", post_size: float = POST_SIZE
) -> list[Mount]:
    """Mounts from a user's Shapely shapes, lists of points, or mappings of a `shape` and more.

    A mapping may add a `name`, a `price` and a post's `capacity`. Errors name the `key`. A closed
    line that is no wider than `post_size` is the outline of a post.
    """
    if isinstance(given, shapely.Geometry):
        given = [given]
    mounts: list[Mount] = []
    for number, item in enumerate(given, 1):
        own, where = described(item, f"{key}: mount {number}", "name", "price", "capacity")
        price = convert(own.get("price") or 0, Price, f"{where}: price")
        slots = Annotated[int, Within(0, UNLIMITED)] | None
        capacity = convert(own.get("capacity"), slots, f"{where}: capacity")
        parts = [_tidied(each, where, post_size) for each in checked_parts(own.get("shape"), where)]
        for k, part in enumerate(parts, 1):
            name = str(own.get("name") or f"{KINDS[part.geom_type]} {number}")
            room = (1 if capacity is None else capacity) if part.geom_type == "Point" else UNLIMITED
            mounts.append(Mount(part, f"{name}.{k}" if len(parts) > 1 else name, price, room))
    if sum(shapely.get_num_coordinates(each.shape) for each in mounts) > MAX_VERTICES:
        raise InputError(f"{key}: has over {MAX_VERTICES:,} vertices, which is the limit")
    return mounts


def _tidied(part: shapely.Geometry, where: str, post_size: float) -> shapely.Geometry:
    """A checked polygon, a line, or a point, which is also what a tiny ring stands for."""
    if part.geom_type == "Polygon":
        return checked_polygon(part, where)
    if part.geom_type == "Point":
        return part
    is_small = np.ptp(shapely.get_coordinates(part), axis=0).max() <= post_size
    return part.envelope.centroid if is_small and part.is_closed else shapely.LineString(part)


def within_reach(shapes: Any, needs: Sequence[Any], reach: float) -> NDArray[np.bool_]:
    """Which mounts are worth keeping: all of a few, and of many those in `reach` of any `needs`.

    One between two of those may hold a relay.
    """
    if len(shapes) <= FEW_MOUNTS:
        return np.ones(len(shapes), bool)
    around = shapely.GeometryCollection([*needs]).convex_hull
    shapely.prepare(around)
    return shapely.dwithin(around, shapes, 1.01 * reach)  # A map's metres may be a little off.


class Mounts:
    """A site's mounts, and the places on them where a sensor can stand among its walls."""

    def __init__(self, mounts: Sequence[Mount], opaque: Floats, solid: shapely.Geometry) -> None:
        """`opaque` are the segments that block sight, and `solid` is the obstacles."""
        self.each = [mount for mount in mounts if mount.capacity]
        self.prices = np.array([mount.price for mount in self.each], float)
        self.capacities = np.array([mount.capacity for mount in self.each], np.int64)
        walls = shapely.STRtree(shapely.linestrings(opaque))
        # For each mount, the single shapes on which a sensor can stand.
        places = [_usable(mount.shape, walls, solid) for mount in self.each]
        self.shapes = np.array([shape for own in places for shape in own], object)
        self.owners = np.repeat(np.arange(len(self.each)), [*map(len, places)])
        self.only_posts = all(mount.kind == "post" for mount in self.each)

    def viewpoints(self, number: int) -> list[shapely.Geometry]:
        """All from which a sensor on a mount could see: its places, and the mount itself.

        The two differ on a wall, where a sensor that is exactly on the mount sees both sides.
        """
        first, stop = np.searchsorted(self.owners, [number, number + 1])
        places, shape = [*self.shapes[first:stop]], self.each[number].shape
        return places if not places or places == [shape] else [*places, shape]

    def of_kind(self, kind: str) -> list[shapely.Geometry]:
        """The shapes of the mounts that are a "post", a "rail" or an "area"."""
        return [mount.shape for mount in self.each if mount.kind == kind]

    @cached_property
    def whole(self) -> shapely.Geometry:
        return shapely.GeometryCollection([*self.shapes])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree([mount.shape for mount in self.each])

    def holding(self, points: Floats, surveyed: int | NDArray[np.bool_] = 0) -> Indices:
        """For each point in turn, the cheapest mount there that still has room; -1 for none.

        `surveyed` says which points, or how many of the first, are where sensors were found, and so
        may be a little off.
        """
        is_surveyed = surveyed if np.ndim(surveyed) else np.arange(len(points)) < surveyed
        reach = np.where(is_surveyed, SURVEY_ERROR, ON_A_MOUNT)
        point, mount = self._tree.query(shapely.points(points), "dwithin", reach)
        found, room = np.full(len(points), -1), self.capacities.copy()
        for k in np.lexsort((mount, self.prices[mount], point)).tolist():
            if found[point[k]] < 0 and room[mount[k]]:
                found[point[k]] = mount[k]
                room[mount[k]] -= 1
        return found

    def room_beside(self, standing: Floats) -> Indices:
        """Each mount's capacity, less the sensors that already stand at these points."""
        taken = self.holding(standing, len(standing))
        return self.capacities - np.bincount(taken[taken >= 0], minlength=len(self.each))


def _usable(
    shape: shapely.Geometry, walls: shapely.STRtree, solid: shapely.Geometry
) -> list[shapely.Geometry]:
    """The parts of a mount that are clear of walls, and where it lies on one, both its faces."""
    near = walls.geometries[walls.query(shape, "dwithin", STAND_OFF / 2)]
    if len(near):
        band = shapely.union_all(shapely.buffer(near, STAND_OFF / 2, quad_segs=2))
        if shape.geom_type == "Point":
            arcs = shapely.line_merge(shape.buffer(STAND_OFF, quad_segs=4).exterior - band)
            middles = shapely.line_interpolate_point(shapely.get_parts(arcs), 0.5, normalized=True)
            shape = shapely.multipoints(middles)
        elif shape.geom_type == "LineString":
            shared = shapely.get_parts(shape & band)
            along = [each for each in shared if each.length > 9 * STAND_OFF]
            faces = [each.offset_curve(side * STAND_OFF) for each in along for side in (1, -1)]
            shape = shapely.union_all([shape, *faces]) - band
        else:
            shape = shape - band
    parts = shapely.get_parts(shapely.get_parts(shape if solid.is_empty else shape - solid))
    return [each for each in parts if not each.is_empty and each.geom_type in KINDS]
