"""A site as the package works with it: its shapes in a frame along the deck, and its grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.checks import NonNegative, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.input_settings import checked_points
from gpthoa_torch.kernels.interface import Border, Floats
from gpthoa_torch.kernels.lookup.touching import JUST_WITHIN, ON_WALL
from gpthoa_torch.limits import Length, check_grid
from gpthoa_torch.settings import Moves
from gpthoa_torch.world.boundary import cells_inside, edges_of, tabulate_border
from gpthoa_torch.world.frame import Frame
from gpthoa_torch.world.mounts import SURVEY_ERROR, Mounts, checked_mounts
from gpthoa_torch.world.projection import Coordinates, Projection
from gpthoa_torch.world.shapes import checked_polygon, checked_walls, polygons_in
from gpthoa_torch.world.targets import Targets, checked_targets
from gpthoa_torch.world.zones import Regions, checked_zones, regions_by, split_by_depth, without

AT_THE_EDGE = 0.1  # metres off allowed ground within which a surveyed sensor is on its edge


@dataclass(frozen=True, eq=False)
class Deck:
    """A site's shapes, all within `[0, length] x [0, width]` in metres. Users see a `Site`."""

    length: float
    width: float
    cell: float
    outline: shapely.Geometry
    rectangle: bool = False  # made from its sides alone, so its edges are allowed ground
    keep_out: shapely.Geometry = field(default_factory=shapely.MultiPolygon)
    priority: dict[float, shapely.Geometry] = field(default_factory=dict)  # disjoint, by weight
    depths: dict[int, shapely.Geometry] = field(default_factory=dict)  # likewise, by depth
    frame: Frame = field(default_factory=Frame)
    coordinates: Coordinates = field(default_factory=Coordinates)  # of its file
    gateways: Floats = field(default_factory=partial(np.zeros, (0, 2)))
    targets: Targets = field(default_factory=Targets)
    walls: Floats = field(default_factory=partial(np.zeros, (0, 2, 2)))
    obstacles: shapely.Geometry = field(default_factory=shapely.MultiPolygon)  # not in `outline`
    mounts: Mounts | None = None  # if it has any, sensors are placed on those alone
    clearance: float = 0.0
    routed: bool = True  # whether moves keep to the ground, and so to one piece of it
    currency: str | None = None  # of the mounts' prices, if their file names one
    survey: Any = None  # the map grid of another of its files, as a `pyproj.CRS`
    notes: tuple[str, ...] = ()  # what was assumed in reading its file
    guesses: dict[str, str] = field(default_factory=dict)  # the `site` keys that its reader chose

    @property
    def projection(self) -> Projection | None:
        return self.coordinates.projection

    @property
    def area(self) -> float:
        return float(self.outline.area)

    @cached_property
    def allowed(self) -> shapely.Geometry:
        """Where a sensor may stand."""
        return self.outline if self.keep_out.is_empty else polygons_in(self.outline - self.keep_out)

    def holds(self, surveyed: Floats) -> NDArray[np.bool_]:
        """Which of some surveyed places are on allowed ground or a mount, within their error."""
        points = shapely.points(surveyed)
        on_ground = shapely.dwithin(self.allowed, points, AT_THE_EDGE)
        return on_ground | (
            shapely.dwithin(self.mounts.whole, points, SURVEY_ERROR) if self.mounts else False
        )

    @property
    def standing_room(self) -> shapely.Geometry:
        """Where a sensor can be placed: on the mounts or, with none, on passable ground."""
        return self.mounts.whole if self.mounts else self.passable

    @property
    def margin(self) -> float:
        """The metres that sensors keep from edges, enough to outlast float32's rounding."""
        return 1e-3 * min(self.cell, 1) + 1e-6 * self.length

    @cached_property
    def passable(self) -> shapely.Geometry:
        """Where a sensor may move: allowed ground, less the clearance and the walls."""
        # The chords of a rounded corner would cut the clearance short.
        ground, offset = self.allowed, self.clearance / math.cos(math.pi / 24)
        if self.clearance:
            ground = polygons_in(ground.buffer(-offset, quad_segs=8))
        if len(self.walls):
            lines = shapely.linestrings(self.walls)
            if offset > self.margin:
                slits = shapely.buffer(lines, offset, quad_segs=8)
            else:
                slits = shapely.buffer(lines, self.margin, cap_style="square")
            ground = polygons_in(ground - shapely.union_all(slits))
        return ground

    @cached_property
    def opaque(self) -> Floats:
        """`(n, 2, 2)`: the walls, and the sides of the obstacles."""
        if self.obstacles.is_empty:
            return self.walls
        return np.vstack([self.walls, edges_of(self.obstacles)])

    @cached_property
    def barriers(self) -> Floats:
        """What no line of sight or radio link can cross: `opaque`, with the faces set in a little.

        A point on an obstacle's face is thus outside it, and is reached from that side alone.
        """
        if self.obstacles.is_empty:
            return self.walls
        cores = self.obstacles.buffer(-3 * ON_WALL, join_style="mitre")
        return self.walls if cores.is_empty else np.vstack([self.walls, edges_of(cores)])

    @cached_property
    def pieces(self) -> list[shapely.Geometry]:
        """The parts of the passable ground between which no sensor can move, but for slivers."""
        parts = shapely.get_parts(self.passable) if self.routed else []
        roomy = [
            part for part in parts if len(parts) > 1 and not part.buffer(-self.cell / 32).is_empty
        ]
        return roomy or [self.passable]

    def piece_of(self, points: Floats) -> NDArray[np.int64]:
        """For each point, the number of the nearest of the `pieces`."""
        if len(self.pieces) == 1:
            return np.zeros(len(points), np.int64)
        tree = shapely.STRtree(self.pieces)
        return tree.query_nearest(shapely.points(points), all_matches=False)[1]

    @cached_property
    def inland(self) -> shapely.Geometry:
        """The passable ground, less half the margin along its edges."""
        whole = shapely.union_all(self.pieces) if len(self.pieces) > 1 else self.pieces[0]
        return whole.buffer(-self.margin / 2)

    def step_inland(self, points: Floats, outside: NDArray[np.bool_]) -> Floats:
        """The points that are `outside`, moved to the nearest place just within passable ground."""
        moved = points.copy()
        ways = shapely.shortest_line(self.inland, shapely.points(points[outside]))
        moved[outside] = shapely.get_coordinates(ways)[::2]
        return moved

    @cached_property
    def weights(self) -> NDArray[np.float32]:
        """`(columns, rows)`: the weight of each cell whose centre is on the site, else 0."""
        columns, rows = (math.floor(side / self.cell + 0.5) for side in (self.length, self.width))
        weights = np.ones((columns, rows), np.float32)
        if not self.rectangle:
            weights *= cells_inside(self.outline, (columns, rows), self.cell)
        for weight, region in self.priority.items():
            weights[cells_inside(region, (columns, rows), self.cell) & (weights > 0)] = weight
        if not weights.any():
            raise InputError(
                f"site.cell: {self.cell:g} m is too coarse: no cell has its centre on the site"
            )
        return weights

    def by_depth(self, usual: int) -> Regions:
        """The site's ground by the depth that it needs: that of its zone, or the `usual` one."""
        return split_by_depth(self.outline, self.depths, usual)

    def depths_at(self, points: Floats, usual: int) -> NDArray[np.int64]:
        """The depth that each of some points needs. On a zone's edge, that is the zone's."""
        depths = np.full(len(points), usual)
        for depth, zone in sorted(self.depths.items()):
            shapely.prepare(zone)
            depths[shapely.dwithin(zone, shapely.points(points), JUST_WITHIN)] = depth
        return depths

    def target_depths(self, usual: int) -> NDArray[np.int64]:
        """The depth of each target: its own, or that of the ground at its middle."""
        own = np.array([target.depth or 0 for target in self.targets.each], np.int64)
        return np.where(own > 0, own, self.depths_at(self.targets.points, usual))

    @cached_property
    def border(self) -> Border:
        """The table of nearest edges that the virtual forces look up."""
        return tabulate_border(self.outline, self.length, self.width, self.cell)


def _sizes(length: float, width: float, cell: float) -> tuple[float, float, float]:
    length, width = convert(length, Length, "length"), convert(width, Length, "width")
    cell = convert(cell, Length, "cell")
    check_grid(length, width, cell)
    return length, width, cell


def rectangular_deck(length: float, width: float, cell: float) -> Deck:
    length, width, cell = _sizes(length, width, cell)
    return Deck(length, width, cell, shapely.box(0, 0, length, width), rectangle=True)


def shaped_deck(
    outline: Any,
    cell: float,
    keep_out: Sequence[Any] = (),
    priority: Sequence[Any] = (),
    coordinates: Coordinates | None = None,
    has_mounts: bool = False,
) -> Deck:
    """A deck made from Shapely polygons in metres, as `Site.from_polygon` describes them.

    If it `has_mounts`, all of it may be kept out.
    """
    outline = checked_polygon(outline, "outline")
    coordinates = coordinates or Coordinates()
    to_ground = coordinates.projection.to_ground if coordinates.projection else None
    frame = Frame.along(outline, to_ground)

    def inward(shapes: Sequence[Any], name: str) -> shapely.Geometry:
        turned = (shapely.transform(checked_polygon(shape, name), frame.inward) for shape in shapes)
        return shapely.union_all([shapely.make_valid(shape) for shape in turned])

    outline = polygons_in(inward([outline], "outline"))
    length, width = outline.bounds[2:]
    if length < 0.1:
        raise InputError(f"outline: is {length:.2g} m long; it must be in metres, not degrees")
    sizes = _sizes(length, width, cell)
    zones = [
        zone._replace(shape=inward([zone.shape], "priority")) for zone in checked_zones(priority)
    ]
    barred = polygons_in(inward(keep_out, "keep_out") & outline)
    weights, depths = (regions_by(name, zones, outline) for name in ("weight", "depth"))
    deck = Deck(*sizes, outline, False, barred, weights, depths, frame, coordinates)
    if deck.allowed.area < 1e-9 * deck.area and not has_mounts:
        raise InputError("keep_out: leaves no ground for a sensor to stand on")
    return deck


def furnished(
    deck: Deck, gateways: Any = (), targets: Any = (), clearance: float | None = None
) -> Deck:
    """The deck with gateways and targets, given in the site's metres, and with a clearance."""
    clearance = convert(clearance, NonNegative | None, "clearance") or 0.0
    deck = replace(
        deck,
        gateways=deck.frame.inward(np.reshape(checked_points(gateways, "gateways"), (-1, 2))),
        targets=checked_targets(targets).moved(deck.frame.inward),
        clearance=clearance,
        rectangle=deck.rectangle and not clearance,
    )
    if clearance and not deck.mounts and deck.passable.buffer(-deck.cell / 32).is_empty:
        raise InputError(
            f"site.clearance: {clearance:g} m leaves no ground for a sensor to stand on"
        )
    return deck


def walled(deck: Deck, walls: Sequence[Any] = (), obstacles: Sequence[Any] = ()) -> Deck:
    """The deck with walls and obstacles, given as lines and polygons in the site's metres."""
    if len(segments := checked_walls(walls)):
        deck = replace(deck, walls=deck.frame.inward(segments), rectangle=False)
    solids = [
        shapely.transform(checked_polygon(each, "obstacles"), deck.frame.inward)
        for each in obstacles
    ]
    if solids:
        solid = polygons_in(shapely.union_all(shapely.make_valid(solids)))
        ground = deck.allowed.area
        deck = replace(
            deck,
            obstacles=solid,
            outline=polygons_in(deck.outline - solid),
            priority=without(deck.priority, solid),
            depths=without(deck.depths, solid),
            rectangle=False,
        )
        had_ground = ground >= 1e-9 * deck.length * deck.width
        if (deck.allowed if had_ground else deck.outline).area < 1e-9 * deck.length * deck.width:
            raise InputError("obstacles: leave no ground for a sensor to stand on")
    return deck


def mounted(deck: Deck, given: Sequence[Any], key: str = "mounts") -> Deck:
    """The deck with mounts, given in the site's metres. It must already have its walls.

    Sensors are carried to a mount, so on such a deck moves are not routed.
    """
    if not (each := checked_mounts(given, key)):
        return deck
    each = [
        mount._replace(shape=shapely.transform(mount.shape, deck.frame.inward)) for mount in each
    ]
    mounts = Mounts(each, deck.opaque, deck.obstacles)
    if not len(mounts.shapes):
        raise InputError(f"{key}: all lie inside obstacles, or have no capacity")
    return replace(deck, mounts=mounts, routed=False)


def with_moves(deck: Deck, moves: str) -> Deck:
    """The deck, with its moves `routed` over the ground or `straight`."""
    return deck if convert(moves, Moves, "moves") == "routed" else replace(deck, routed=False)
