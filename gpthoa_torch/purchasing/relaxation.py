"""The least cost on posts if a part of a sensor could be bought, by Benders' cuts.

The faces are far too many to be the rows of one linear program. So they are gathered into *tiles*,
and each round adds a *cut* for each tile: its faces that the last answer leaves short must be seen,
or count as missed. Every round's program is a relaxation, and its bound is worked out again from
the dual values, so it holds wherever the rounds stop and however HiGHS has rounded.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, diags_array, eye_array, hstack, vstack

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.elements import Elements, faces_of
from gpthoa_torch.purchasing.orders import AT, products_in, views_in
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.purchasing.target_program import counting
from gpthoa_torch.purchasing.terms import least_area
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.sight import HALF_ANGLE, standing_views

FEWEST_ROUNDS, MOST_ROUNDS = 8, 40
MOST_WORK = 500_000  # coefficients in the programs so far, past which no further round is taken
MOST_STEPS = 20_000  # of HiGHS, in one round
TILES_IN_A_FOOTPRINT, FEWEST_TILES = 8, 400
SLACK = 0.01  # of a tile; a cut that holds by more is dropped
SHORTFALL = 1e-6  # the least share, beyond what may be missed, that is proved impossible


class _Program(NamedTuple):
    """The least `costs @ x` with `rows @ x <= limits` and `0 <= x <= most`.

    The variables are how many of each candidate are bought, the share of each tile that is missed,
    and last the share by which the goal is missed, which costs more than any order.
    """

    costs: Floats
    rows: csr_array
    limits: Floats
    most: Floats

    def proved_by(self, duals: Floats) -> float:
        """The Lagrangian bound of any dual values that are not negative."""
        reduced = self.costs + self.rows.T @ duals
        return float(reduced.clip(max=0) @ self.most - duals @ self.limits)


def _on_every_post(task: Task, room: Indices) -> tuple[Floats, Indices]:
    """Each product in stock at each viewpoint of a post with room, and those posts' numbers."""
    mounts, parts = task.deck.mounts, [np.zeros((0, 5))]
    assert mounts
    for product in np.flatnonzero(task.on_offer.stock):
        for post in np.flatnonzero(room > 0).tolist():
            places = shapely.get_coordinates(mounts.viewpoints(post))
            parts += [np.array([[product, *place, 0, post]]) for place in places]
    rows = np.vstack(parts)
    rows = rows[np.argsort(rows[:, AT][:, 0], kind="stable")]
    return rows[:, :-1], rows[:, -1].astype(np.int64)


def _tiles_of(task: Task, faces: Elements, needed: Indices) -> Indices:
    """The number of each face's tile, in which all are of one weight and need. A target is one."""
    area = min(least_area(task.on_offer) / TILES_IN_A_FOOTPRINT, task.deck.area / FEWEST_TILES)
    plain, weighted, is_target = faces.shares.T
    weights = (weighted / plain.clip(min=1e-300)).round(6)
    own = (is_target > 0) * np.arange(1, len(needed) + 1)
    keys = np.column_stack([faces.points // math.sqrt(area), weights, needed, own])
    return np.unique(keys, axis=0, return_inverse=True)[1]


def relaxed_cost(cover: SetCover, on_progress: Callable[[float], None]) -> float:
    """A cost below which no order on posts reaches the coverage and sees the targets.

    It is NaN if none can, and 0 if the faces are too many. A camera may face any way, so it counts
    as a whole disk that covers at most its sector's area.
    """
    task, room = cover.task, cover.room
    deck, products, before, depth = task.deck, task.on_offer, len(task.fleet), task.most_depth
    order, posts = _on_every_post(task, room)
    views = np.vstack([standing_views(deck, task.fleet), views_in(task, order)])
    views[before:, HALF_ANGLE] = math.pi
    faces = cover.faces if np.array_equal(views, cover.views) else None
    if not len(order) or not (faces := faces or faces_of(task, views)):
        return 0.0
    needed = faces.depths - np.bincount(faces.seen[:before].indices, minlength=len(faces.points))
    (left,) = ((needed > 0) & faces.shares.any(axis=1)).nonzero()
    if not len(left):
        return 0.0
    faces = faces._replace(seen=faces.seen[before:]).only(left)
    needed, own = needed[left], products_in(order)
    tiles = _tiles_of(task, faces, needed)
    count = tiles.max() + 1
    shares = counting(tiles, count) @ faces.shares
    sizes = faces.shares[:, 0] + faces.shares[:, 2]
    parts = sizes / np.bincount(tiles, sizes)[tiles]  # of its tile, for each face
    lacking = np.bincount(tiles, needed * faces.shares[:, 0])
    sectors = np.minimum(products.areas[own] / deck.area, faces.seen @ faces.shares[:, 0])
    assert deck.mounts
    costs = products.prices[own] + deck.mounts.prices[posts]
    # More of a kind on one post than fill its circle to the depth would add nothing.
    most = np.min(
        [room[posts], products.stock[own], depth * np.ceil(360 / products.angles[own])], 0
    )
    dearest = float(costs @ most)
    # Shares are counted in tiles, since HiGHS takes very small coefficients for 0.
    rows = block_array(
        [
            [None, csr_array(count * shares.T), csr_array(-np.ones((3, 1)))],
            [csr_array(-count * sectors[None]), csr_array(-count * lacking[None]), None],
            [counting(own, len(products)), None, None],
            [counting(posts, len(room)), None, None],
        ],
        format="csr",
    )
    allowed = count * task.may_miss
    program = _Program(
        np.concatenate([costs, np.zeros(count), [(dearest + 1) / SHORTFALL / count]]),
        rows,
        np.concatenate([[allowed, allowed, 0, -count * lacking.sum()], products.stock, room]),
        np.concatenate([most, np.ones(count), [count]]),
    )
    bound = _by_cuts(
        program, diags_array(1 / needed) @ faces.seen.T, tiles, parts, dearest, on_progress
    )
    return math.nan if bound > dearest + 0.5 else bound


def _by_cuts(
    program: _Program,
    seen: csr_array,
    tiles: Indices,
    parts: Floats,
    dearest: float,
    on_progress: Callable[[float], None],
) -> float:
    """The best bound of a program that gains cuts in each round. It stops once past the `dearest`.

    `seen`, `(faces, candidates)`, is the part of a face's need that one of a candidate meets.
    """
    seen, count, fixed = seen.tocsr(), tiles.max() + 1, len(program.limits)
    bought, missed = np.zeros(seen.shape[1]), np.zeros(count)
    best, work = 0.0, 0
    for done in range(1, MOST_ROUNDS + 1):
        short = counting(tiles, count, parts * (seen @ bought < 1 - 1e-9))
        short.eliminate_zeros()
        gains, wanted = short @ seen, short.sum(axis=1)
        (cut,) = (wanted - gains @ bought - missed > 1e-7).nonzero()
        if not len(cut):
            break
        cuts = hstack([-gains, -eye_array(count, count + 1)], format="csr")[cut]
        program = program._replace(
            rows=vstack([program.rows, cuts], format="csr"),
            limits=np.append(program.limits, -wanted[cut]),
        )
        result = linprog(
            *program[:3],
            bounds=np.column_stack([0 * program.most, program.most]),
            method="highs-ipm",
            options={"maxiter": MOST_STEPS},
        )
        if result.status:
            break
        duals = (-result.ineqlin.marginals).clip(min=0)
        best, work = max(best, program.proved_by(duals)), work + program.rows.nnz
        share_done = min(done / FEWEST_ROUNDS, work / MOST_WORK)
        if best > dearest + 0.5 or share_done >= 1:
            break
        on_progress(max(share_done, done / MOST_ROUNDS))
        bought, missed = np.split(result.x[:-1], [len(bought)])
        kept = (np.arange(len(duals)) < fixed) | (result.slack < SLACK)
        program = program._replace(rows=program.rows[kept], limits=program.limits[kept])
    return best
