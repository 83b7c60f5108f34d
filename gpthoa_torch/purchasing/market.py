"""The terms of a purchase, and what a list of bought sensors costs and achieves under them.

An *order* is an array with a row for each sensor that is bought: its product's number, its x and y
in the deck's frame, and its heading in radians anticlockwise from the x axis.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.goals.base import may_miss
from gpthoa_torch.kernels.interface import Backend, Floats
from gpthoa_torch.kernels.poses import HEADING, PLACE
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.problems.covered_area import CoveredArea
from gpthoa_torch.settings import Goal
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras, radio_reach
from gpthoa_torch.world.headings import arcs_of, degrees_of
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.products import EXISTING, BoughtFleet, Products, money, total

PRODUCT, AT, FACING = 0, slice(1, 3), 3  # the columns of an order
NOTHING = np.zeros((0, 4))
TINY = 1 / 16
INVALID = 10**6  # the faults of an order that passes the budget, a stock or a mount's capacity


class Verdict(NamedTuple):
    """How good an order is. The lesser of two is the better."""

    faults: int  # targets missed, sensors too close, and 1 for a radio goal that is missed
    shortfall: (
        float  # the share by which it misses the coverage; under a budget, all that it misses
    )
    radio_faults: int  # the sensors that are cut off or, if it must survive, critical
    cost: float
    free: int  # the sensors that cost nothing, of which it should take no more than it needs
    missed: float  # the share that is not covered

    @property
    def is_met(self) -> bool:
        return not (self.faults or self.shortfall)


WORST = Verdict(INVALID, 1.0, 0, np.inf, 0, 1.0)


class Market:
    """A site with the sensors that it has, the products on offer, and the goal.

    `traits` are the keywords of `Fleet` that hold for all sensors, such as the radio range.
    """

    def __init__(
        self,
        deck: Deck,
        products: Products,
        goal: Goal,
        existing: Fleet | None,
        traits: Mapping[str, Any],
        backend: Backend,
    ) -> None:
        if (goal.coverage is None) == (goal.budget is None):
            both = "not both" if goal.coverage else "for the least cost or the most coverage"
            raise InputError(f"goal: a purchase takes goal.coverage or goal.budget, {both}")
        if goal.max_move is not None:
            raise InputError("goal.max_move: nothing moves in a purchase")
        if traits.get("sensing"):
            raise InputError("sensing.model: a purchase goes by exact area, which needs boolean")
        self.deck, self.products, self.goal, self.backend = deck, products, goal, backend
        self.existing, self.traits = existing, dict(traits)
        self.depth: int = traits.get("depth", 1)
        self.spacing = goal.min_spacing or 0.0
        self.budget = np.inf if goal.budget is None else goal.budget
        self.may_miss = 0.0 if goal.coverage is None else may_miss(goal.coverage)
        self.needs_radio = goal.connected or goal.survive_failure
        # The existing sensors' x, y, radius, heading, and half their field of view.
        self.standing = np.zeros((0, 5)) if existing is None else self._views_of(existing)
        fitting = min(deck.mounts.prices, default=0) if deck.mounts else 0
        least = total([products.prices[products.stock > 0].min(), fitting] * self.depth)
        if existing is None and least > self.budget:
            raise InputError(f"goal.budget: buys nothing; the least it takes is {money(least)}")

    def _views_of(self, fleet: Fleet) -> Floats:
        if fleet.positions is None:
            raise InputError("fleet: needs positions, as its sensors stay where they are")
        if fleet.headings is None and cameras(fleet).any():
            name = fleet.ids[cameras(fleet).argmax()]
            raise InputError(f"headings: the camera {name} stays as it is, so it needs a heading")
        given = np.zeros(len(fleet)) if fleet.headings is None else fleet.headings
        radians = arcs_of(self.deck, fleet, given) / fleet.radii
        places = self.deck.frame.inward(fleet.positions)
        return np.column_stack([places, fleet.radii, radians, np.radians(fleet.angles) / 2])

    def views(self, order: Floats) -> Floats:
        """The views of an order's sensors, as `standing` has those of the existing ones."""
        product = order[:, PRODUCT].astype(int)
        radii, halves = self.products.radii[product], np.radians(self.products.angles[product]) / 2
        return np.column_stack([order[:, AT], radii, order[:, FACING], halves])

    def radio_ranges(self, radii: Floats) -> Floats:
        return radio_reach(radii, self.traits.get("radio_range"))

    @cached_property
    def least_area(self) -> float:
        """The smallest footprint by which to size the search.

        One that is tiny beside the best bargain's only fills holes or relays, and does not count.
        """
        areas, prices = (
            each[self.products.stock > 0] for each in (self.products.areas, self.products.prices)
        )
        return float(areas[areas >= TINY * areas[(prices / areas).argmin()]].min())

    @property
    def radio_walls(self) -> Floats:
        """The segments that no radio link can pass."""
        return self.deck.opaque[: 0 if self.traits.get("radio_through_walls", True) else None]

    @cached_property
    def room(self) -> Indices:
        """What each mount can still hold. A site with none is one mount, which holds any number."""
        mounts = self.deck.mounts
        return mounts.room_beside(self.standing[:, PLACE]) if mounts else np.array([INVALID])

    def plan(self, order: Floats) -> Plan:
        """The plan of an order, in which each sensor starts where it stands or is fitted."""
        deck, old, before = self.deck, self.existing, len(self.standing)
        views = np.vstack([self.standing, self.views(order)])
        product = np.append(np.full(before, EXISTING), order[:, PRODUCT]).astype(np.int64)
        mount, fitting = np.full(len(views), -1), np.zeros(len(views))
        if deck.mounts:
            mount = deck.mounts.holding(views[:, PLACE], before)
            fitting = np.append(deck.mounts.prices, 0)[mount] * (product != EXISTING)
        positions, angles = deck.frame.outward(views[:, PLACE]), self.products.angles[product]
        if old:
            positions[:before], angles[:before] = old.positions, old.angles
        taken = set(old.ids if old else ())
        names = (name for k in count(1) if (name := f"N{k}") not in taken)
        fleet = BoughtFleet(
            self.products,
            product,
            mount,
            fitting,
            views[:, 2],
            positions=positions,
            ids=[*(old.ids if old else ()), *(next(names) for _ in order)],
            angles=angles,
            **self.traits,
        )
        fleet.coordinates = old.coordinates if old else None
        poses = views[:, PLACE].copy()
        if cameras(fleet).any():
            arcs = views[:, 3] % (2 * np.pi) * fleet.radii * cameras(fleet)
            poses = np.column_stack([poses, arcs])
            fleet.headings = np.nan_to_num(degrees_of(deck, fleet, poses))
        return Plan(deck, fleet, poses, poses)

    def moved(self, order: Floats, poses: Floats) -> Floats:
        """An order with its sensors at the `poses`, which start with those of the existing ones."""
        order, poses = order.copy(), poses[len(self.standing) :]
        order[:, AT] = poses[:, PLACE]
        if poses.shape[1] > HEADING:
            order[:, FACING] = poses[:, HEADING] / self.views(order)[:, 2]
        return order

    def missed(self, plan: Plan, on: Any = None) -> Floats:
        """The share that a plan misses, or with `on`, `(n, sensors)`, that each part of it does.

        With priority zones it is the weighted share or, for a coverage, the greater of the two.
        """
        layouts = np.repeat(plan.poses[None], 1 if on is None else len(on), axis=0)
        shares = CoveredArea(self.deck, plan.fleet, self.backend).shares(layouts, on)
        weighted = shares.get("cr_exact_weighted", shares["cr_exact"])
        return 1 - (
            weighted if self.goal.coverage is None else np.minimum(weighted, shares["cr_exact"])
        )

    def losses(self, plan: Plan) -> Floats:
        """For each sensor of a plan, the share that the coverage would lose without it."""
        return self.missed(plan, ~np.eye(len(plan.fleet), dtype=bool)) - self.missed(plan)

    def prices_in(self, plan: Plan) -> Floats:
        """What each of a plan's new sensors costs, with its fitting."""
        fleet = plan.fleet
        assert isinstance(fleet, BoughtFleet)
        return (self.products.prices[fleet.product] + fleet.fitting)[~fleet.fixed]

    def judge(self, order: Floats) -> Verdict:
        """Measure an order by exact area, and hold it to every term of the purchase."""
        if len(self.standing) + len(order) < self.depth:
            return WORST
        plan = self.plan(order)
        assert isinstance(plan.fleet, BoughtFleet)
        missed, cost = float(self.missed(plan)[0]), plan.fleet.cost
        bought = np.bincount(order[:, PRODUCT].astype(int), minlength=len(self.products))
        loose = self.deck.mounts and (plan.fleet.mount[len(self.standing) :] < 0).any()
        invalid = loose or cost > self.budget or (bought > self.products.stock).any()
        # Rounding must not make a dearer order seem to cover more.
        shortfall = max(round(missed - self.may_miss, 9), 1e-9) if missed > self.may_miss else 0.0
        radio_faults, free = self.radio_faults(plan), int((self.prices_in(plan) == 0).sum())
        faults = INVALID if invalid else self._faults(plan) + (radio_faults > 0)
        return Verdict(faults, shortfall, radio_faults, cost, free, missed)

    def _faults(self, plan: Plan) -> int:
        """The targets that a plan misses, and its sensors that fail the spacing."""
        faults = plan.missed_targets.sum()
        if self.spacing and len(new := plan.layout[len(self.standing) :]):
            faults += (KDTree(plan.layout).query(new, 2)[0][:, 1] < self.spacing).sum()
        return int(faults)

    def radio_faults(self, plan: Plan) -> int:
        if not self.needs_radio:
            return 0
        return int(plan.cut_off.sum() + (plan.critical.sum() if self.goal.survive_failure else 0))

    def asking(self, coverage: float) -> "Market":
        """The same market with a coverage as its goal."""
        goal = replace(self.goal, coverage=coverage, budget=None)
        return Market(self.deck, self.products, goal, self.existing, self.traits, self.backend)
