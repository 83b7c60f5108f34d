"""What no purchase can beat: the least cost of a coverage, and the ground that no mount sees."""

import math

import numpy as np
import shapely
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array, hstack, vstack

from gpthoa_torch.bounds.demand import Demand
from gpthoa_torch.bounds.fleets import demands_beside
from gpthoa_torch.bounds.proofs import Proof, by_prices, in_closed_form
from gpthoa_torch.bounds.questions import Question, least_cost, least_missed_for
from gpthoa_torch.bounds.setting import Sensors
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.purchasing.choice import Choice
from gpthoa_torch.purchasing.market import FACING, PRODUCT, Market
from gpthoa_torch.purchasing.patches import Patches, faces_of, footprints
from gpthoa_torch.purchasing.stops import grounds_of, stops_on
from gpthoa_torch.world.footprints import covered_by
from gpthoa_torch.world.shapes import polygons_in

SOLVER_SECONDS = 180
SOLVER_TOLERANCE = 1e-6  # relative
SLIVER = 1e-3  # of the longest radius; unseen ground that is narrower is an artefact of the stops


def _offer(market: Market) -> tuple[Sensors, Floats, Floats]:
    """The products in stock, with the least that each costs fitted, and how many can be had."""
    products, mounts = market.products, market.deck.mounts
    has = products.stock > 0
    prices = products.prices[has] + (min(mounts.prices, default=0) if mounts else 0)
    number = market.depth * market.deck.area / market.least_area
    sensors = Sensors(products.radii[has], products.areas[has], number)
    return sensors, prices, products.stock[has].astype(float)


def _proof(market: Market, demand: Demand, question: Question, with_prices: bool) -> Proof:
    """The best answer to a question on the products, beside the sensors that are there."""
    sensors = _offer(market)[0]
    fixed = market.standing[:, 2]
    quick = in_closed_form(market.deck, demand, sensors, fixed, question)
    if not with_prices:
        return Proof(quick)
    (proof,) = by_prices(market.deck, demand, sensors, question, "cpu", with_toll=False)
    return proof._replace(bound=max(proof.bound, quick))


def demands_of(market: Market) -> list[Demand]:
    """What the existing sensors leave: of the plain area and, with priorities, the weighted."""
    return demands_beside(market.deck, market.existing, market.depth)


def coverage_bound(market: Market, demand: Demand) -> Proof:
    """A share of a demand that no order within `goal.budget` passes."""
    step, budget = _cost_step(market), market.budget * (1 + SOLVER_TOLERANCE)
    budget = math.floor(100 * budget / step) * step / 100 if step else budget
    question = least_missed_for(demand.total, *_offer(market)[1:], budget)
    proof = _proof(market, demand, question, with_prices=True)
    return proof._replace(bound=min(1 - proof.bound, 1.0))


def cost_proof(market: Market, with_prices: bool) -> Proof:
    """A cost below which no order reaches `goal.coverage`, wherever on the mounts it stands."""
    _, prices, stock = _offer(market)
    proofs = [
        _proof(market, each, least_cost(each.total, prices, stock, market.may_miss), with_prices)
        for each in demands_of(market)
    ]
    best = max(proofs, key=lambda proof: proof.bound)
    return best._replace(bound=math.nan) if best.bound > prices @ stock * (1 + 1e-12) else best


def cost_bound(market: Market, choice: Choice) -> float:
    """A cost below which no order reaches `goal.coverage`; NaN if that is proved impossible.

    It leaves out the spacing and the radio goals, which could only raise it.
    """
    on_posts = market.deck.mounts and market.deck.mounts.only_posts and len(choice.costs)
    relaxed = _by_relaxation(market, choice) if on_posts else 0.0
    bound = float(np.maximum(relaxed, cost_proof(market, with_prices=relaxed == 0).bound))
    bound *= 1 - SOLVER_TOLERANCE
    step = _cost_step(market)
    return math.ceil(100 * bound / step) * step / 100 if step and math.isfinite(bound) else bound


def _cost_step(market: Market) -> int:
    """The cents of which every order's cost is a multiple, or 0 if there are none."""
    mounts, prices = market.deck.mounts, market.products.prices[market.products.stock > 0]
    cents = 100 * np.add.outer(prices, np.unique(mounts.prices) if mounts else [0]).ravel()
    is_whole = np.allclose(cents, cents.round(), 1e-12, 0)
    return int(np.gcd.reduce(cents.round().astype(np.int64))) if is_whole else 0


def _by_relaxation(market: Market, choice: Choice) -> float:
    """The least cost if a part of a sensor could be bought, by HiGHS; 0 if that takes too long.

    A camera may face any way, so it counts as a whole disk that covers at most its sector's area.
    """
    before, table = len(market.standing), choice.table
    own = np.flatnonzero(choice.candidates[:, FACING] == 0)
    patches: Patches | None = choice.patches
    if not choice.is_exact:
        disks = market.views(choice.candidates[own])
        disks[:, 4] = math.pi
        patches = faces_of(market.deck, np.vstack([market.standing, disks]))
    if patches is None:
        return 0.0
    needed = market.depth - patches.seen[:before].astype(np.int64).sum(axis=0)
    rows = np.flatnonzero(needed > 0)
    seen, shares = patches.seen[before:].T.tocsr()[rows].astype(float), patches.shares[rows]
    product = choice.candidates[own, PRODUCT].astype(int)
    sectors = np.minimum(market.products.areas[product] / market.deck.area, seen.T @ shares[:, 0])

    def counting(groups: np.ndarray, size: int) -> csr_array:
        return csr_array((np.ones(len(own)), (groups, np.arange(len(own)))), (size, len(own)))

    def none(count: int, width: int) -> csr_array:
        return csr_array((count, width))

    # The variables are how many of each candidate are bought, and how much of each patch is missed.
    # Shares are scaled up, since HiGHS takes very small coefficients for 0.
    scale, lacking = max(len(rows), 1), needed[rows] * shares[:, 0]
    limits = [
        (-seen, -diags_array(needed[rows].astype(float)), -needed[rows]),
        (none(2, len(own)), csr_array(scale * shares[:, :2].T), [scale * market.may_miss] * 2),
        (
            csr_array(-scale * sectors[None]),
            csr_array(-scale * lacking[None]),
            [-scale * lacking.sum()],
        ),
        (counting(product, len(table.stock)), none(len(table.stock), len(rows)), table.stock),
        (
            counting(table.mounts[own], len(table.room)),
            none(len(table.room), len(rows)),
            table.room,
        ),
    ]
    result = linprog(
        np.append(choice.costs[own], np.zeros(len(rows))),
        vstack([hstack(each[:2]) for each in limits]),
        np.concatenate([each[2] for each in limits]),
        bounds=[(0, None)] * len(own) + [(0, float(not each)) for each in shares[:, 2]],
        method="highs-ipm",
        options={"time_limit": SOLVER_SECONDS},
    )
    return float(result.fun) if result.status == 0 else math.nan if result.status == 2 else 0.0


def unseen_ground(market: Market) -> shapely.MultiPolygon:
    """The parts of the site that neither an existing sensor nor any product on any mount sees."""
    deck, products = market.deck, market.products
    radius = float(products.radii[products.stock > 0].max())
    shapes = [*footprints(deck, market.standing)] if market.existing else []
    for shape, mount in grounds_of(market):
        if len(deck.opaque):
            stops = stops_on(shape, radius / 2)
            views = np.column_stack([stops, np.tile([radius, 0, math.pi], (len(stops), 1))])
            seen = shapely.union_all([*footprints(deck, views, 24), shape.buffer(0)])
        else:
            seen = shape.buffer(radius, quad_segs=128)
        shapes += [seen] * min(market.depth, market.room[mount])
    unseen = (
        deck.outline - covered_by(np.array(shapes, object), market.depth)
        if shapes
        else deck.outline
    )
    parts = polygons_in(unseen).geoms
    return shapely.MultiPolygon(
        [each for each in parts if each.area > SLIVER * radius * each.length / 100]
    )
