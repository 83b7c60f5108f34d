"""The discrete part of a purchase: choosing among the candidates, by the patches that they see."""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_BOUGHT
from gpthoa_torch.purchasing.market import AT, FACING, PRODUCT, Market
from gpthoa_torch.purchasing.patches import cells_of, faces_of
from gpthoa_torch.purchasing.stops import candidates_of
from gpthoa_torch.world.mounts import Indices

MOVES_A_SENSOR, FEWEST_SENSORS = 1500, 6
STRETCHES_A_SENSOR = 0.35
# Each annealing draws from these ranges.
STRETCH = (8, 20)  # sensors
FIRST_HEAT, LAST_HEAT = (0.12, 0.35), (0.03, 0.08)  # in usual costs
AGILITY = (0.2, 1.4)  # the power of 10 of `Task.agility`
FIRST_AGILITY = 60.0  # of the first annealing, which must find the price of ground from afar
MILD_SHARE = 0.25  # of the annealings begin at a lower price of ground
MOST_HEARD = 80  # sensors; the network of more takes too long to count at each move
HEARD_SHARE = 0.7  # of the searches count it; the others leave it to be joined by relays
NEIGHBOURS = 30  # candidates for which one may be exchanged
SPARE_SENSORS = 25
ROOM_TO_SPARE = 3  # times the sensors that would cover the site with no overlap


class Choice:
    """The table of a market's candidates and patches, and the search on it."""

    def __init__(self, market: Market) -> None:
        deck, products, before = market.deck, market.products, len(market.standing)
        self.candidates, mounts = candidates_of(market)
        product = self.candidates[:, PRODUCT].astype(np.int64)
        views = np.vstack([market.standing, market.views(self.candidates)])
        on_posts = bool(deck.mounts and deck.mounts.only_posts)
        self.can_slide = not on_posts or bool((products.angles[product] < 360).any())
        faces = None if self.can_slide or not len(views) else faces_of(deck, views)
        self.patches, self.is_exact = faces or cells_of(market, views), faces is not None
        _, shares, seen = self.patches
        needed = market.depth - seen[:before].astype(np.int64).sum(axis=0)
        open_to = seen[before:].astype(np.int64).sum(axis=0) >= needed
        self.out_of_sight = shares[~open_to].sum(axis=0)  # the shares that no choice can cover
        rows = np.flatnonzero(open_to & (needed > 0))
        by_candidate = seen[before:][:, rows].tocsr()
        self.reach = float(products.radii.max())
        if not before and not len(rows):
            raise InputError("site.mounts: none is within any product's range of the site")
        self.costs = products.prices[product] + (deck.mounts.prices[mounts] if deck.mounts else 0)
        radios = np.column_stack([views[:, :2], market.radio_ranges(views[:, 2])])
        self.needs_radio = market.needs_radio
        self.token_cost = 1e-9 * max(self.costs.max(initial=0), 1)  # of what is free, so it counts
        self.table = host.covering.Table(
            by_candidate.indptr.astype(np.int64),
            by_candidate.indices.astype(np.uint32),
            needed[rows].astype(np.int32),
            shares[rows],
            np.flatnonzero(shares[rows, 2]),
            market.depth,
            self._neighbours(market),
            np.ascontiguousarray(self.candidates[:, AT]),
            self.costs.clip(min=self.token_cost),
            product,
            mounts,
            products.stock.astype(np.int64),
            market.room.astype(np.int64),
            market.spacing,
            host.covering.Radios(
                radios[before:],
                radios[:before],
                deck.gateways,
                host.segments.index_segments(market.radio_walls),
                market.goal.survive_failure,
            ),
        )
        gains = by_candidate @ shares[rows, 1]  # what each candidate sees of the site
        is_usual = products.areas[product] >= market.least_area
        useful = is_usual & (gains > 0)
        small_gain = float(np.quantile(gains[useful], 0.25)) if useful.any() else 1.0
        self.most = self._most(market, small_gain)
        self.usual_cost = float(np.median(self.table.costs[is_usual])) if is_usual.any() else 1.0
        self.usual_gain = float(np.median(gains[useful])) if useful.any() else 1.0

    def _neighbours(self, market: Market) -> Indices:
        """For each candidate, those that see most nearly the same ground, of any product."""
        views = market.views(self.candidates)
        ahead = np.column_stack([np.cos(views[:, 3]), np.sin(views[:, 3])])
        # About the middle of a footprint, and a little of where it is seen from.
        middles = (
            views[:, :2] + ahead * (2 / 3 * views[:, 2] * np.sinc(views[:, 4] / np.pi))[:, None]
        )
        points = np.hstack([middles, views[:, :2] / 2])
        ranks = np.arange(1, min(NEIGHBOURS, len(points)) + 1)
        return KDTree(points).query(points, ranks)[1] if len(points) else np.zeros((0, 0), np.int64)

    def _most(self, market: Market, small_gain: float) -> int:
        """More sensors than any sensible order has."""
        deck, products = market.deck, market.products
        most = market.depth * (ROOM_TO_SPARE / small_gain + len(deck.targets) + SPARE_SENSORS)
        if market.needs_radio:
            most += (
                2 * ROOM_TO_SPARE * deck.outline.length / market.radio_ranges(products.radii).min()
            )
        return max(1, int(min(most, market.room.sum(), products.stock.sum(), MAX_BOUGHT)))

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
        if not len(self.table.needed):
            return start[:0]
        if not len(start):
            start = self._annealed(start, (0, len(self.costs)), may_miss, budget, rng, 3)
        # A stretch can settle into a better pattern by itself, where the whole deck seldom would.
        is_small = len(start) + len(self.table.radios.standing) <= MOST_HEARD
        hears = self.needs_radio and is_small and rng.random() < HEARD_SHARE
        xs = self.table.places[:, 0]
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
        table, (first, stop) = self.table, stretch
        # With no coverage to reach, only the weighted share counts.
        allowed = np.array([may_miss or math.inf, may_miss, 0.0]) - self.out_of_sight
        plain = rng.random() if may_miss else 0.0
        weights = table.shares[:, :2] @ [plain, 1 - plain]
        enough = 1.5 * table.depth * table.shares[:, 1].sum() / self.usual_gain
        sensors = ((first <= start) & (start < stop)).sum() if len(start) else enough
        sensors = max(min(sensors, budget / self.usual_cost, self.most), FEWEST_SENSORS)
        # The less that may be missed, the more must ground be worth over a usual candidate's rate.
        scarcity = min(-math.log10(may_miss) / 2, 3) if may_miss else 1.6
        if not may_miss or rng.random() < MILD_SHARE:  # So high a price may freeze the search.
            scarcity = rng.uniform(min(scarcity, 0.2), min(scarcity, 1.6))
        task = host.covering.Task(
            first,
            stop,
            allowed.clip(min=0),
            float(budget) + self.most * self.token_cost,
            self.most,
            int(effort * MOVES_A_SENSOR * sensors),
            self.usual_cost * rng.uniform(*FIRST_HEAT),
            self.usual_cost * rng.uniform(*LAST_HEAT),
            self.usual_cost / self.usual_gain * 10 ** (scarcity + rng.uniform(-0.7, 0.2)),
            10 ** rng.uniform(*AGILITY) if len(start) else FIRST_AGILITY,
            self.usual_cost * 10 ** rng.uniform(-0.5, 1) * hears,
            int(rng.integers(2**31)),
        )
        chosen: Indices = host.covering.choose(table, task, weights, start)
        return chosen
