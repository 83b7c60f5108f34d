"""One layout as an engineer needs it: the moves, their hazards, the network and the holes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
import torch
from numpy.typing import NDArray

from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.lookup.touching import ON_WALL
from gpthoa_torch.kernels.portable.grid.disks import Grid
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.plans.losses import losses_of
from gpthoa_torch.plans.network import Network
from gpthoa_torch.plans.requirement import Figures
from gpthoa_torch.plans.routes import routes_on
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.covered_area import CoveredArea
from gpthoa_torch.world.deck import AT_THE_EDGE, Deck
from gpthoa_torch.world.fleet import Fleet, Item
from gpthoa_torch.world.footprints import left_by, scene_of, shapes_of
from gpthoa_torch.world.products import total
from gpthoa_torch.world.shapes import polygons_in
from gpthoa_torch.world.sight import on_walls, radio_ranges, radio_walls, views_of
from gpthoa_torch.world.target_sight import Sightings, sightings_of

EXISTING = "existing"  # in place of a product's name
TOLERANCE = 1e-6  # metres; a move along an edge does not cross it


class PriceMap(NamedTuple):
    """The prices behind a bound, on the cells of a box in the deck's frame."""

    values: NDArray[np.float32]  # (columns, rows), for a square metre
    box: Floats  # x0, y0, x1, y1
    in_metres: bool  # whether they are metres of movement, and not square metres of cover


class Bill(NamedTuple):
    """What a plan buys. Each part has an entry for every sensor, the existing ones too."""

    products: list[str]  # their names, or "existing"
    prices: Floats  # of the sensors alone
    fitting: Floats
    relays: NDArray[np.bool_]  # which are bought only to pass on others' readings
    currency: str | None = None

    @property
    def cost(self) -> float:
        return total([*self.prices, *self.fitting])

    @property
    def is_new(self) -> NDArray[np.bool_]:
        return np.array([name != EXISTING for name in self.products], bool)


@dataclass(frozen=True, eq=False)
class Plan:
    """The poses of a task's fleet before and after its moves, and what follows from them.

    All is in the deck's frame. In a purchase, the task's fleet includes what is bought.
    """

    task: Task
    first_poses: Floats
    poses: Floats
    figures: Figures = field(default_factory=dict)  # those measured of it, and its bounds
    price_map: PriceMap | None = None
    bill: Bill | None = None

    @property
    def deck(self) -> Deck:
        return self.task.deck

    @property
    def fleet(self) -> Fleet:
        return self.task.fleet

    @property
    def views(self) -> Floats:
        return views_of(self.fleet, self.poses)

    @cached_property
    def start(self) -> Floats:
        return np.ascontiguousarray(self.first_poses[:, PLACE])

    @cached_property
    def layout(self) -> Floats:
        return np.ascontiguousarray(self.poses[:, PLACE])

    @cached_property
    def distances(self) -> Floats:
        return routes_on(self.deck).lengths(self.start, self.layout)

    @cached_property
    def routes(self) -> list[Floats]:
        """The points of each sensor's route."""
        return routes_on(self.deck).paths(self.start, self.layout)

    @cached_property
    def sightings(self) -> Sightings:
        return sightings_of(self.deck, self.views, self.fleet.depth)

    @property
    def missed_targets(self) -> NDArray[np.bool_]:
        return self.sightings.missed

    @property
    def share_of_targets(self) -> float:
        """The weighted share of the targets that are seen to their depth."""
        weights = self.deck.targets.weights
        return float(weights[~self.missed_targets].sum() / weights.sum())

    @cached_property
    def coverage_lost(self) -> Floats:
        """The share of the site, or under `cover=targets` of those, that goes with each sensor."""
        area = CoveredArea(self.deck, self.fleet, choose_backend("auto", "cpu"))
        return losses_of(self, area)[self.task.coverage_key]

    @property
    def on_walls(self) -> NDArray[np.bool_]:
        """Which sensors end exactly on a wall, and so count as seeing both of its sides."""
        return on_walls(self.deck, self.layout)

    @cached_property
    def misplaced(self) -> NDArray[np.bool_]:
        """Which sensors end off allowed ground. Fixed ones can, and those of a scored layout."""
        on_ground = shapely.dwithin(self.deck.allowed, shapely.points(self.layout), TOLERANCE)
        return ~(on_ground | (self._as_surveyed & self.deck.holds(self.layout))) & (self.mounts < 0)

    @cached_property
    def _as_surveyed(self) -> NDArray[np.bool_]:
        """Which sensors end where the user has found them, to within the error of a survey."""
        is_found = self.fleet.positions is not None and not self.task.products
        return self.fleet.fixed | (is_found & (self.start == self.layout).all(axis=1))

    @cached_property
    def mounts(self) -> NDArray[np.int64]:
        """The number of the mount that holds each sensor, or -1. Fixed ones take room first."""
        found, order = (
            np.full(len(self.fleet), -1),
            np.lexsort((self._as_surveyed, ~self.fleet.fixed)),
        )
        if self.deck.mounts:
            found[order] = self.deck.mounts.holding(self.layout[order], self._as_surveyed[order])
        return found

    @cached_property
    def wall_sides(self) -> Floats:
        """For a sensor that is fitted to a wall, the unit vector away from that; else 0."""
        away, points = np.zeros_like(self.layout), shapely.points(self.layout)
        if len(self.deck.opaque):
            walls = shapely.STRtree(shapely.linestrings(self.deck.opaque))
            own, wall = walls.query_nearest(points, AT_THE_EDGE, all_matches=False)
            ends = shapely.get_coordinates(
                shapely.shortest_line(walls.geometries[wall], points[own])
            )
            offsets = ends[1::2] - ends[::2]
            lengths = np.hypot(*offsets.T)[:, None]
            away[own] = offsets / lengths.clip(min=ON_WALL) * (lengths > ON_WALL)
        return away

    @property
    def mount_names(self) -> list[str | None]:
        mounts = self.deck.mounts
        return [mounts.each[k].name if mounts and k >= 0 else None for k in self.mounts]

    @property
    def along_rails(self) -> list[float | None]:
        """For each sensor on a rail, the metres along that from its first point."""
        mounts = self.deck.mounts
        own = [mounts.each[k] if mounts and k >= 0 else None for k in self.mounts]
        return [
            mount.shape.project(point) if mount and mount.kind == "rail" else None
            for mount, point in zip(own, shapely.points(self.layout), strict=True)
        ]

    @cached_property
    def network(self) -> Network:
        return Network(
            self.layout,
            radio_ranges(self.fleet),
            self.deck.gateways,
            radio_walls(self.deck, self.fleet),
        )

    @property
    def cut_off(self) -> NDArray[np.bool_]:
        """Which sensors cannot deliver their readings by radio."""
        return self.network.component > 0

    @property
    def critical(self) -> NDArray[np.bool_]:
        """Which sensors would cut others off by failing."""
        return self.network.cut_off_by > 0

    @property
    def radio_words(self) -> str:
        """The radio range that the figures on its network assume, in words."""
        fleet, metres = self.fleet, radio_ranges(self.fleet)
        ends = dict.fromkeys(f"{each:.6g}" for each in (metres.min(), metres.max()))
        is_assumed = np.isnan(fleet.own_radio_ranges) & (fleet.radio_range is None)
        words = f"a radio range of {' to '.join(ends)} m"
        if not is_assumed.any():
            return words
        return (
            f"{words}, assumed{'' if is_assumed.all() else ' for some'} as twice the sensing range"
        )

    @property
    def worst_loss(self) -> str:
        """In words, which sensor's failure would cut off the most."""
        lost = self.network.cut_off_by
        return f"the loss of sensor {self.fleet.ids[lost.argmax()]} would cut off {lost.max()}"

    @cached_property
    def enters(self) -> NDArray[np.bool_]:
        """Which sensors start off allowed ground, and move onto it."""
        return (self.distances > 0) & ~self.deck.holds(self.start) & (self.mounts < 0)

    @cached_property
    def hazards(self) -> dict[str, NDArray[np.bool_]]:
        """For each sensor, what its route runs into. A route counts once it is on the ground."""
        outline = self.deck.outline
        filled = shapely.union_all(
            shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(outline)))
        )
        deck = filled.buffer(TOLERANCE)
        holes = (filled - outline).buffer(-TOLERANCE)
        keep_out = self.deck.keep_out.buffer(-TOLERANCE)
        shapely.prepare([deck, holes, keep_out])
        # A sensor is carried to a mount, whatever lies between.
        moved, routes = (self.distances > 0) & (self.mounts < 0), self.routes
        if self.deck.routed:
            is_off = ~shapely.dwithin(self.deck.allowed, shapely.points(self.start), TOLERANCE)
            entries = self.deck.step_inland(self.start, moved & is_off)
            routes = [
                np.vstack([entry, route[1:]]) for entry, route in zip(entries, routes, strict=True)
            ]
        lines = shapely.linestrings(
            np.vstack(routes), indices=np.repeat(np.arange(len(routes)), list(map(len, routes)))
        )
        hazards = {
            "leaves_deck": moved & ~shapely.covers(deck, lines),
            "crosses_hole": moved & shapely.intersects(holes, lines),
            "crosses_keep_out": moved & shapely.intersects(keep_out, lines),
        }
        if len(self.deck.walls):
            walls = shapely.multilinestrings(shapely.linestrings(self.deck.walls))
            shapely.prepare(walls)
            hazards["crosses_wall"] = moved & shapely.crosses(walls, lines)
        return hazards

    @property
    def flagged(self) -> NDArray[np.bool_]:
        """Which sensors' routes run into any of the `hazards`."""
        return np.any([*self.hazards.values()], axis=0)

    @cached_property
    def holes(self) -> list[shapely.Polygon]:
        """The parts of the site that are not covered, from the largest down."""
        holes = self.deck.outline & self._unsensed_cells() if self.fleet.sensing else self._unseen()
        return sorted(
            (hole for hole in polygons_in(holes).geoms if hole.area > 1e-8),
            key=lambda hole: -hole.area,
        )

    @property
    def words(self) -> list[str]:
        """The user's words that its maps show: ids, and names of products, mounts and targets."""
        named = [*self.deck.targets.each, *(self.deck.mounts.each if self.deck.mounts else ())]
        return [
            *self.fleet.ids,
            *(self.bill.products if self.bill else ()),
            *(each.name for each in named),
        ]

    def listed(self, chosen: NDArray[np.bool_]) -> str:
        """How many sensors are chosen, and the ids of the first few."""
        ids = [self.fleet.ids[k] for k in np.flatnonzero(chosen)]
        return f"{len(ids)} ({', '.join(ids[:8])}{', ...' * (len(ids) > 8)})" if ids else "0"

    def _unseen(self) -> shapely.Geometry:
        """The uncovered ground. Polygons just outside the circles leave it no slivers."""
        quarter = 128 if len(self.fleet) <= 500 else 24
        return left_by(self.deck, shapes_of(self.deck, self.views, quarter), self.fleet.depth)

    def _unsensed_cells(self) -> shapely.Geometry:
        """The grid cells that probabilistic sensing leaves below its threshold, as one shape."""
        deck = self.deck
        scene = scene_of(deck, self.fleet)
        unsensed = (
            Grid(scene, "cpu")
            .holes(torch.tensor(self.poses)[None])
            .view(len(scene.weights), -1)
            .numpy()
        )
        change = np.diff(unsensed.astype(np.int8), axis=1, prepend=0)
        (column, low), (_, high) = np.nonzero(change > 0), np.nonzero(change < 0)
        return shapely.union_all(
            shapely.box(*(deck.cell * side for side in (column, low, column + 1, high)))
        )


def bill_of(plan: Plan, items: Sequence[Item | None]) -> Bill:
    """The bill of a plan whose sensors are these products, or None for those that are paid for."""
    mounts, is_new = plan.deck.mounts, np.array([each is not None for each in items], bool)
    fitting = np.append(mounts.prices, 0)[plan.mounts] * is_new if mounts else np.zeros(len(items))
    return Bill(
        [each.name if each else EXISTING for each in items],
        np.array([each.price if each else 0.0 for each in items]),
        fitting,
        np.zeros(len(items), bool),
        next((each.currency for each in items if each and each.currency), plan.deck.currency),
    )
