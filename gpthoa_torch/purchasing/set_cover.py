"""The discrete part of a purchase: choosing among the candidates, as a set cover."""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.limits import MAX_BOUGHT
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.candidates import candidates_of
from gpthoa_torch.purchasing.elements import (
    cells_of,
    faces_of,
    parts_of_targets,
    targets_of,
    thinned,
)
from gpthoa_torch.purchasing.orders import AT, FACING, PRODUCT, products_in, views_in
from gpthoa_torch.purchasing.target_program import TargetProgram
from gpthoa_torch.purchasing.terms import least_area, room_in
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.sight import (
    BEARING,
    HALF_ANGLE,
    RADIUS,
    radio_ranges,
    radio_walls,
    standing_views,
)

MOVES_A_SENSOR, FEWEST_SENSORS = 1500, 6
STRETCHES_A_SENSOR = 0.35
# Each annealing draws from these ranges.
STRETCH = (8, 20)  # sensors
FIRST_HEAT, LAST_HEAT = (0.12, 0.35), (0.03, 0.08)  # in usual costs
AGILITY = (0.2, 1.4)  # the power of 10 of `Annealing.agility`
FIRST_AGILITY = 60.0  # of the first annealing, which must find the price of ground from afar
# Targets alone make a more rugged problem, which takes longer and cooler annealings.
TARGET_EFFORT, TARGET_COOLNESS = 8.0, (0.06, 0.4)
MILD_SHARE = 0.25  # of the annealings begin at a lower price of ground
MOST_HEARD = 80  # sensors; the network of more takes too long to count at each move
HEARD_SHARE = 0.7  # of the searches count it; the others leave it to be joined by relays
NEIGHBOURS = 30  # candidates for which one may be exchanged
SPARE_SENSORS = 25
ROOM_TO_SPARE = 3  # times the sensors that would cover the site with no overlap


class SetCover:
    """Which of a purchase's candidates see which elements, and the search among them."""

    def __init__(self, task: Task) -> None:
        self.task, self.room = task, room_in(task)
        deck, products, before = task.deck, task.on_offer, len(task.fleet)
        self.candidates, mounts = candidates_of(task)
        product, smallest = products_in(self.candidates), least_area(products)
        self.views = views = np.vstack(
            [standing_views(deck, task.fleet), views_in(task, self.candidates)]
        )
        on_posts = bool(deck.mounts and deck.mounts.only_posts)
        may_turn = bool((products.angles[product] < 360).any())
        self.can_slide = task.cover == "area" and (may_turn or not on_posts)
        self.faces = None
        if task.cover == "targets":
            parts = parts_of_targets(task, views, are_final=on_posts)
            elements = targets_of(task, views, parts)
            self.program = TargetProgram(task, elements, parts.owners, self.candidates, mounts)
        else:
            self.faces = None if self.can_slide or not len(views) else faces_of(task, views)
            elements = thinned(self.faces) if self.faces else cells_of(task, views, smallest)
        self.is_exact = elements is self.faces or task.cover == "targets"
        _, shares, seen, depths = elements
        needed = depths - np.bincount(seen[:before].indices, minlength=len(shares))
        open_to = np.bincount(seen[before:].indices, minlength=len(shares)) >= needed
        self.out_of_sight = shares[~open_to].sum(axis=0)  # the shares that no choice can cover
        # Ground that the existing sensors only just cover matters if one of them may fail.
        rows = np.flatnonzero(open_to & (needed + bool(task.after_failure) > 0))
        # The existing sensors come after the candidates.
        by_sensor = seen[np.roll(np.arange(len(views)), -before)][:, rows].tocsr().sorted_indices()
        # A row that needs several sensors is worth only a part of its weight to the last of them.
        self.last_worth = np.where(depths[rows] > 1, host.covering.ONE_SHORT, 1.0)
        self.reach = float(products.radii.max())
        if not before and not len(rows):
            what = "target" if task.cover == "targets" else "ground"
            raise InputError(
                f"site.mounts: are too far apart for any {what} to be seen {task.least_depth} times"
                if seen.nnz
                else f"site.mounts: none is within any product's range of {task.whole}"
            )
        self.costs = products.prices[product] + (deck.mounts.prices[mounts] if deck.mounts else 0)
        ranges = np.append(radio_ranges(task.fleet), radio_ranges(task.fleet, products)[product])
        radios = np.column_stack([views[:, PLACE], ranges])
        self.token_cost = 1e-9 * max(self.costs.max(initial=0), 1)  # of what is free, so it counts
        self.incidence = host.covering.Incidence(
            by_sensor.indptr.astype(np.int64),
            by_sensor.indices.astype(np.uint32),
            needed[rows].astype(np.int32),
            shares[rows],
            np.flatnonzero(shares[rows, 2]),
            task.most_depth,
            self._neighbours(views[before:]),
            np.ascontiguousarray(self.candidates[:, AT]),
            self.costs.clip(min=self.token_cost),
            product,
            mounts,
            products.stock.astype(np.int64),
            self.room.astype(np.int64),
            task.spacing,
            host.covering.Radios(
                radios[before:],
                radios[:before],
                deck.gateways,
                host.segments.index_segments(radio_walls(deck, task.fleet)),
                task.must_survive,
            ),
        )
        gains = by_sensor[: len(product)] @ shares[rows, 1]  # what each candidate sees of the site
        is_usual = products.areas[product] >= smallest
        useful = is_usual & (gains > 0)
        small_gain = float(np.quantile(gains[useful], 0.25)) if useful.any() else 1.0
        self.most = self._most(small_gain)
        self.usual_cost = (
            float(np.median(self.incidence.costs[is_usual])) if is_usual.any() else 1.0
        )
        self.usual_gain = float(np.median(gains[useful])) if useful.any() else 1.0

    def _neighbours(self, views: Floats) -> Indices:
        """For each candidate, those that see most nearly the same ground, of any product."""
        ahead = np.column_stack([np.cos(views[:, BEARING]), np.sin(views[:, BEARING])])
        # About the middle of a footprint, and a little of where it is seen from.
        middles = (
            views[:, PLACE]
            + ahead * (2 / 3 * views[:, RADIUS] * np.sinc(views[:, HALF_ANGLE] / np.pi))[:, None]
        )
        points = np.hstack([middles, views[:, PLACE] / 2])
        ranks = np.arange(1, min(NEIGHBOURS, len(points)) + 1)
        return KDTree(points).query(points, ranks)[1] if len(points) else np.zeros((0, 0), np.int64)

    def _most(self, small_gain: float) -> int:
        """More sensors than any sensible order has."""
        task, deck, products = self.task, self.task.deck, self.task.on_offer
        most = (task.most_depth + bool(task.after_failure)) * (
            ROOM_TO_SPARE / small_gain + len(deck.targets) + SPARE_SENSORS
        )
        if task.needs_radio:
            most += (
                2 * ROOM_TO_SPARE * deck.outline.length / radio_ranges(task.fleet, products).min()
            )
        return max(1, int(min(most, self.room.sum(), products.stock.sum(), MAX_BOUGHT)))

    @cached_property
    def _poses(self) -> KDTree:
        return KDTree(self._as_points(self.candidates))

    def _as_points(self, order: Floats) -> Floats:
        """Sensors as points that are near each other if they are of one product and see alike."""
        ahead = np.column_stack([np.cos(order[:, FACING]), np.sin(order[:, FACING])])
        return np.column_stack([1e7 * order[:, PRODUCT], order[:, AT], self.reach / 2 * ahead])

    def nearest(self, order: Floats) -> Indices:
        """Distinct candidates that stand in for the sensors of an order."""
        copies = self._poses.query(self._as_points(order), [1, 2, 3])[1]
        found: dict[int, None] = {}
        for options in copies.tolist():
            free = [each for each in options if each not in found and each < len(self.costs)]
            found |= dict.fromkeys(free[:1])
        return np.array([*found], np.int64)

    def search(
        self, start: Indices, may_miss: float, budget: float, rng: Generator, effort: float = 1.0
    ) -> Indices:
        """The candidates that a search from `start` chooses.

        They are the cheapest that miss at most `may_miss`, or else those that miss least.
        """
        if not (len(self.incidence.needed) and len(self.costs)):
            return start[:0]
        if not len(start):
            start = self._annealed(start, (0, len(self.costs)), may_miss, budget, rng, 3)
        # A stretch can settle into a better pattern by itself, where the whole deck seldom would.
        is_small = len(start) + len(self.incidence.radios.standing) <= MOST_HEARD
        hears = self.task.needs_radio and is_small and rng.random() < HEARD_SHARE
        if self.task.cover == "targets":  # They lie in no pattern, and seldom along a deck.
            return self._annealed(
                start, (0, len(self.costs)), may_miss, budget, rng, TARGET_EFFORT * effort, hears
            )
        xs = self.incidence.places[:, 0]
        for _ in range(max(int(effort * STRETCHES_A_SENSOR * len(start)), 2)):
            size = rng.integers(*STRETCH)
            ends = np.concatenate([[-np.inf], np.sort(xs[start]), [np.inf]])
            first = rng.integers(-size // 2, len(ends) - size // 2)
            limits = ends[np.clip([first, first + size], 0, len(ends) - 1)]
            stretch = np.searchsorted(xs, np.add(limits, [-1e-6, 1e-6]))
            if stretch[0] < stretch[1]:
                start = self._annealed(
                    start, tuple(stretch.tolist()), may_miss, budget, rng, 1.0, hears
                )
        return start

    def _allowed_after_failure(self, may_miss: float) -> Floats:
        """The shares that a loss may leave missed. They get the leeway that `may_miss` has got."""
        if not (task := self.task).after_failure:
            return np.zeros(0)
        allowed = 1 - task.after_failure
        leeway = (may_miss - task.may_miss) * min(allowed / max(task.may_miss, 1e-9), 1)
        return (allowed + leeway - self.out_of_sight[:2]).clip(min=0)

    def _annealed(
        self,
        start: Indices,
        stretch: tuple[int, ...],
        may_miss: float,
        budget: float,
        rng: Generator,
        effort: float,
        hears: bool = False,
    ) -> Indices:
        """The best choice that annealing finds if it changes only a `stretch` of the candidates.

        It counts the faults of the radio network only if it `hears`.
        """
        table, (first, stop) = self.incidence, stretch
        # With no coverage to reach, only the weighted share counts.
        allowed = np.array([may_miss or math.inf, may_miss, 0.0]) - self.out_of_sight
        plain = rng.random() if may_miss else 0.0
        weights = table.shares[:, :2] @ [plain, 1 - plain] * self.last_worth
        enough = 1.5 * self.task.depths[-1] * table.shares[:, 1].sum() / self.usual_gain
        sensors = ((first <= start) & (start < stop)).sum() if len(start) else enough
        sensors = max(min(sensors, budget / self.usual_cost, self.most), FEWEST_SENSORS)
        # The less that may be missed, the more must ground be worth over a usual candidate's rate.
        scarcity = min(-math.log10(may_miss) / 2, 3) if may_miss else 1.6
        if not may_miss or rng.random() < MILD_SHARE:  # So high a price may freeze the search.
            scarcity = rng.uniform(min(scarcity, 0.2), min(scarcity, 1.6))
        heat = self.usual_cost * (
            rng.uniform(*TARGET_COOLNESS) if self.task.cover == "targets" else 1
        )
        annealing = host.covering.Annealing(
            first,
            stop,
            allowed.clip(min=0),
            float(budget) + self.most * self.token_cost,
            self.most,
            int(effort * MOVES_A_SENSOR * sensors),
            heat * rng.uniform(*FIRST_HEAT),
            heat * rng.uniform(*LAST_HEAT),
            self.usual_cost / self.usual_gain * 10 ** (scarcity + rng.uniform(-0.7, 0.2)),
            10 ** rng.uniform(*AGILITY) if len(start) else FIRST_AGILITY,
            self.usual_cost * 10 ** rng.uniform(-0.5, 1) * hears,
            int(rng.integers(2**31)),
            self._allowed_after_failure(may_miss),
        )
        chosen: Indices = host.covering.choose(table, annealing, weights, start)
        return chosen
