"""What no purchase can beat: the least cost of a coverage, and the most coverage for a budget."""

import math
from collections.abc import Callable

import numpy as np

from gpthoa_torch.bounds.demand import Demand, demands_of
from gpthoa_torch.bounds.price_grid import Sensors
from gpthoa_torch.bounds.proofs import Proof, by_prices, in_closed_form
from gpthoa_torch.bounds.questions import Question, least_cost, least_missed_for
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.relaxation import relaxed_cost
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.purchasing.target_program import relaxed_program
from gpthoa_torch.purchasing.terms import least_area

ROUNDING = 1e-6  # of a cost, in favour of any order


def _offer(task: Task) -> tuple[Sensors, Floats, Floats]:
    """The products in stock, with the least that each costs fitted, and how many can be had."""
    products, mounts = task.on_offer, task.deck.mounts
    has = products.stock > 0
    prices = products.prices[has] + (min(mounts.prices, default=0) if mounts else 0)
    number = task.depths[-1] * task.deck.area / least_area(products)
    sensors = Sensors(products.radii[has], products.areas[has], number)
    return sensors, prices, products.stock[has].astype(float)


def _proof(task: Task, demand: Demand, question: Question, with_prices: bool) -> Proof:
    """The best answer to a question on the products, beside the sensors that are there."""
    sensors = _offer(task)[0]
    quick = in_closed_form(task.deck, demand, sensors, task.fleet.radii, question)
    if not with_prices:
        return Proof(quick)
    (proof,) = by_prices(task.deck, demand, sensors, question, "cpu", with_toll=False)
    return proof._replace(bound=max(proof.bound, quick))


def coverage_bound(task: Task, demand: Demand) -> Proof:
    """A share of a demand that no order within `goal.budget` passes."""
    step, budget = _cost_step(task), task.budget * (1 + ROUNDING)
    budget = math.floor(100 * budget / step) * step / 100 if step else budget
    question = least_missed_for(demand.total, *_offer(task)[1:], budget)
    proof = _proof(task, demand, question, with_prices=True)
    return proof._replace(bound=min(1 - proof.bound, 1.0))


def cost_proof(task: Task, with_prices: bool) -> Proof:
    """A cost below which no order reaches `goal.coverage`, wherever on the mounts it stands."""
    _, prices, stock = _offer(task)
    proofs = [
        _proof(task, each, least_cost(each.total, prices, stock, task.may_miss), with_prices)
        for each in demands_of(task)
    ]
    best = max(proofs, key=lambda proof: proof.bound)
    return best._replace(bound=math.nan) if best.bound > prices @ stock * (1 + 1e-12) else best


def bound_on_targets(cover: SetCover) -> float:
    """Under `cover=targets`, the least cost of the coverage or the most coverage for the budget."""
    if not (program := relaxed_program(cover.task)):
        return 0.0 if cover.task.coverage else 1.0
    return (cover.program if program.is_like(cover.program) else program).answer.bound


def cost_bound(cover: SetCover, on_progress: Callable[[float], None] = lambda share: None) -> float:
    """A cost below which no order reaches `goal.coverage`; NaN if that is proved impossible.

    It leaves out the spacing, the radio, failures and the rules on places, which only raise it.
    """
    task, mounts = cover.task, cover.task.deck.mounts
    if task.cover == "targets":
        bound = bound_on_targets(cover)
    else:
        relaxed = relaxed_cost(cover, on_progress) if mounts and mounts.only_posts else 0.0
        bound = float(np.maximum(relaxed, cost_proof(task, with_prices=relaxed == 0).bound))
    bound, step = bound * (1 - ROUNDING), _cost_step(task)
    return math.ceil(100 * bound / step) * step / 100 if step and math.isfinite(bound) else bound


def _cost_step(task: Task) -> int:
    """The cents of which every order's cost is a multiple, or 0 if there are none."""
    mounts, prices = task.deck.mounts, task.on_offer.prices[task.on_offer.stock > 0]
    cents = 100 * np.add.outer(prices, np.unique(mounts.prices) if mounts else [0]).ravel()
    is_whole = np.allclose(cents, cents.round(), 1e-12, 0)
    return int(np.gcd.reduce(cents.round().astype(np.int64))) if is_whole else 0
