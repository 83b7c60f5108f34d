"""A purchase under `cover=targets` as an integer program, for HiGHS: its optimum, or a bound.

The variables are how many of each candidate are bought, and then whether each target is seen. The
work is bounded by counts, so that no result depends on the machine's speed.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_array, csr_array

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.crossings import Crossings, not_outdone
from gpthoa_torch.purchasing.elements import Elements, parts_of_targets, targets_of
from gpthoa_torch.purchasing.orders import products_in, views_in
from gpthoa_torch.purchasing.terms import room_in
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.sight import HALF_ANGLE, RADIUS, seen_by, standing_views
from gpthoa_torch.world.targets import Stretches

SMALL, LARGE = 40_000, 400_000  # coefficients: up to which it branches, and is solved at all
FEW_TARGETS = 1000
INFEASIBLE = 2  # SciPy's status
MOST_NODES = 50
FURTHER = 1e-5  # metres that a sensor is granted in a bound, for the rounding of a crossing
TOLERANCE = 1e-7  # of the optimum, by which HiGHS may be off


def counting(groups: Indices, size: int, values: Floats | None = None) -> csr_array:
    """The matrix that sums by group, with any `values` as weights."""
    values = np.ones(len(groups)) if values is None else values
    return csr_array((values, (groups, np.arange(len(groups)))), (size, len(groups)))


class Answer(NamedTuple):
    bought: Indices | None  # the best candidates that were found, each as often as it is bought
    bound: float  # on the cost or, under a budget, on the share seen; NaN if nothing will do
    is_optimal: bool = False


class TargetProgram:
    """The program of some candidates. It leaves out the radio, the spacing and failures."""

    def __init__(
        self, task: Task, parts: Elements, owners: Indices, order: Floats, mounts: Indices
    ) -> None:
        """`parts` of the targets `owners` are seen by the existing sensors and the `order`."""
        self.task, self.parts, self.owners, self.order, self.mounts = (
            task,
            parts,
            owners,
            order,
            mounts,
        )

    @cached_property
    def _rows(self) -> tuple[csr_array, Floats, Floats]:
        """The constraints `rows @ x <= limits` that hold under any goal, and the most of each x."""
        task, parts, before = self.task, self.parts, len(self.task.fleet)
        products, room, own = task.on_offer, room_in(task), products_in(self.order)
        needed = parts.depths - np.bincount(
            parts.seen[:before].indices, minlength=len(parts.depths)
        )
        (left,), targets = (needed > 0).nonzero(), len(task.deck.targets)
        needs = counting(self.owners[left], targets, needed[left].astype(float)).T
        rows = block_array(
            [
                [-parts.seen[before:][:, left].T.astype(float), needs],
                [counting(own, len(products)), None],
                [counting(self.mounts, len(room)), None],
            ],
            format="csr",
        )
        # More of a kind in one place than fill its circle to the depth would add nothing.
        most = np.minimum(room[self.mounts], task.most_depth * np.ceil(360 / products.angles[own]))
        limits = np.concatenate([np.zeros(len(left)), products.stock, room])
        return rows, limits, np.append(most, np.ones(targets))

    @property
    def is_small(self) -> bool:
        return self.parts.seen.nnz <= SMALL and len(self.owners) <= FEW_TARGETS

    @cached_property
    def answer(self) -> Answer:
        """The optimum or the best that a few branchings give; for a larger one, only a bound."""
        task, count = self.task, len(self.order)
        if self.parts.seen.nnz > LARGE:
            return Answer(None, 0.0 if task.coverage else 1.0)
        (rows, limits, most), weights, mounts = (
            self._rows,
            task.deck.targets.weights,
            task.deck.mounts,
        )
        prices = task.on_offer.prices[products_in(self.order)]
        prices = prices + (mounts.prices[self.mounts] if mounts else 0)
        # Both are scaled to about 1 for each, since HiGHS takes very small coefficients for 0.
        unit = max(prices.max(initial=0), 1e-300)
        costs = np.append(prices / unit, 0 * weights)
        gains = np.append(np.zeros(count), weights / weights.mean())
        goal = (
            LinearConstraint(gains, lb=(1 - task.may_miss - TOLERANCE) * len(weights))
            if task.coverage
            else LinearConstraint(costs, ub=task.budget / unit * (1 + TOLERANCE))
        )
        result = milp(
            costs if task.coverage else -gains,
            constraints=[LinearConstraint(rows, ub=limits), goal],
            integrality=np.full(len(most), self.is_small),
            bounds=Bounds(0, most),
            options={"node_limit": MOST_NODES, "mip_rel_gap": TOLERANCE},
        )
        if result.status == INFEASIBLE:
            return Answer(None, math.nan)
        least = result.mip_dual_bound if self.is_small else result.fun if result.success else None
        if least is None or not math.isfinite(least):
            return Answer(None, 0.0 if task.coverage else 1.0)
        bound = max(least, 0) * unit if task.coverage else min(-least / len(weights) + TOLERANCE, 1)
        if result.x is None or not np.allclose(result.x, result.x.round(), 0, 1e-5):
            return Answer(None, bound)
        bought = np.repeat(np.arange(count), result.x[:count].round().astype(np.int64))
        return Answer(bought, bound, bool(result.success))

    def is_like(self, other: Self) -> bool:
        """Whether another program of this task has the same candidates, which see the same."""
        own, its = self.parts.seen, other.parts.seen
        is_same = np.array_equal(self.order, other.order) and own.shape == its.shape
        return is_same and not (own != its).nnz


def relaxed_program(task: Task) -> TargetProgram | None:
    """A program that no purchase beats, wherever its sensors stand; None if it would be too large.

    Cameras count as whole disks. Off posts, no wall hides anything, and a line counts by points.
    """
    deck, products, room, mounts = task.deck, task.on_offer, room_in(task), task.deck.mounts
    on_posts = bool(mounts and mounts.only_posts)
    ends, owners = deck.targets.stretches(products.radii.min())
    grounds = [(part, 0) for part in shapely.get_parts(deck.allowed)]
    if mounts:
        grounds = [
            (each, k) for k in np.flatnonzero(room > 0).tolist() for each in mounts.viewpoints(k)
        ]
    open_deck, rows = (
        replace(deck, walls=deck.walls[:0], obstacles=shapely.MultiPolygon()),
        [np.zeros((0, 5))],
    )
    for product in np.flatnonzero(products.stock):
        crossings = Crossings(ends[:, 0], products.radii[product] + FURTHER)
        if not (on_posts or crossings.are_few):
            return None
        for shape, mount in grounds:
            places = crossings.on(shape)
            if len(places) > 1:
                disks = np.tile([crossings.radius + FURTHER, 0, math.pi], (len(places), 1))
                places = places[
                    not_outdone(seen_by(open_deck, np.hstack([places, disks]), ends[:, 0]))
                ]
            rows.append(
                np.column_stack(
                    [np.full(len(places), product), places, np.tile([0, mount], (len(places), 1))]
                )
            )
    table = np.vstack(rows)
    table = table[np.argsort(table[:, 1], kind="stable")]
    order, before = table[:, :-1], len(task.fleet)
    views = np.vstack([standing_views(deck, task.fleet), views_in(task, order)])
    views[before:, HALF_ANGLE] = math.pi
    if on_posts:
        parts = parts_of_targets(task, views, are_final=True)
    else:
        views[before:, RADIUS] += 2 * FURTHER
        task, parts = replace(task, deck=open_deck), Stretches(ends[:, [0, 0]], owners)
    elements = targets_of(task, views, parts)
    return TargetProgram(task, elements, parts.owners, order, table[:, -1].astype(np.int64))
