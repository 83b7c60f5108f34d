"""The task of a purchase: how it is made and refused, and what it leaves to choose from."""

import copy
import math
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.bounds.demand import demands_of
from gpthoa_torch.bounds.price_grid import Sensors
from gpthoa_torch.bounds.proofs import in_closed_form
from gpthoa_torch.bounds.questions import least_cost
from gpthoa_torch.checks import Count, Positive, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.goals import with_goal
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.limits import MAX_BOUGHT, MAX_SENSORS
from gpthoa_torch.plans.requirement import Requirement
from gpthoa_torch.plans.task import NO_FUNCTIONS, OwnFunctions, Task
from gpthoa_torch.purchasing.orders import NOTHING, plan_of
from gpthoa_torch.settings import Cover, Goal
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, changed, check_headings, no_sensors, pinned
from gpthoa_torch.world.mounts import Indices, Mounts, within_reach
from gpthoa_torch.world.products import Products, money, total
from gpthoa_torch.world.sight import radio_ranges, standing_views

TINY = 1 / 16  # of the best bargain's footprint
KINDS_OF_TRAITS = {"depth": Count, "radio_range": Positive | None, "radio_through_walls": bool}
# The requirements that the choice among candidates counts by itself.
COUNTED = {
    *("goal.coverage", "goal.budget", "goal.connected", "goal.survive_failure", "goal.min_spacing"),
    *("goal.coverage_after_failure", "site.targets", "site.mounts"),
}


def purchase_task(
    deck: Deck,
    products: Products,
    goal: Goal,
    existing: Fleet | None = None,
    own: OwnFunctions = NO_FUNCTIONS,
    cover: Cover = "area",
    **traits: Any,
) -> Task:
    """The task of buying sensors to add to any `existing` ones. Raises `InputError`.

    `traits` are keywords of `Fleet` that hold for all the sensors, and overrule the existing ones'.
    """
    if goal.coverage is None and goal.budget is None:
        if goal.coverage_after_failure:
            goal = replace(goal, coverage=goal.coverage_after_failure)
        elif len(deck.targets):  # All of those are asked for, and no share of the area.
            goal, cover = replace(goal, coverage=1.0), "targets"
    if (goal.coverage is None) == (goal.budget is None):
        both = "not both" if goal.coverage else "for the least cost or the most coverage"
        raise InputError(f"goal: a purchase takes goal.coverage or goal.budget, {both}")
    if own.steering:
        raise InputError(
            f"{own.steering}: a purchase goes by cost and coverage, and takes only metrics"
        )
    for key in KINDS_OF_TRAITS.keys() & traits.keys():
        traits[key] = convert(traits[key], KINDS_OF_TRAITS[key], key)
    fleet = changed(no_sensors() if existing is None else pinned(existing), **traits)
    if fleet.sensing:
        raise InputError("sensing.model: a purchase goes by exact area, which needs boolean")
    if fleet.positions is None:
        raise InputError("fleet: needs positions, as its sensors stay where they are")
    check_headings(fleet)
    deck = _with_mounts_in_reach(deck, reach_of(products, fleet.radio_range, goal))
    task = with_goal(Task(deck, fleet, products, own=own, cover=cover), goal)
    for each in rules_on_places(task):
        if type(each).projection is Requirement.projection:
            raise InputError(f"{each.key}: has no projection, so a purchase cannot steer by it")
    _check_depth(task)
    if cover == "area":
        _check_count(task)
    return task


def reach_of(products: Products, radio_range: float | None, goal: Goal) -> float:
    """The metres from the site beyond which a mount is of no use, to see from or to relay."""
    fleet = changed(no_sensors(), radio_range=radio_range)
    radios = radio_ranges(fleet, products) if goal.connected or goal.survive_failure else 0
    return float(np.maximum(products.radii, radios).max())


def _with_mounts_in_reach(deck: Deck, reach: float) -> Deck:
    if not (mounts := deck.mounts):
        return deck
    needs = [deck.outline, *shapely.points(deck.gateways), *deck.targets.shapes]
    is_near = within_reach([each.shape for each in mounts.each], needs, reach)
    if is_near.all() or not is_near.any():
        return deck
    return replace(
        deck, mounts=Mounts([*compress(mounts.each, is_near)], deck.opaque, deck.obstacles)
    )


def after_pinned(task: Task) -> tuple[Task, float]:
    """What is left to decide once the sensors of an earlier plan are paid for, and their cost."""
    if not (items := task.fleet.bought_as):
        return task, 0.0
    bill, products = plan_of(task, NOTHING).bill, copy.copy(task.on_offer)
    assert bill
    products.stock = products.stock - [bill.products.count(name) for name in products.names]
    if (products.stock < 0).any():
        raise InputError(
            f"sensors.file: has more of {products.names[products.stock.argmin()]} than are in stock"
        )
    if bill.cost > task.budget:
        raise InputError(
            f"goal.budget: the {sum(map(bool, items))} new sensors of sensors.file cost "
            f"{money(bill.cost)}"
        )
    left = total([task.budget, -bill.cost])
    asked = tuple(type(each)(left) if each.key == "goal.budget" else each for each in task.asked)
    return replace(
        task, fleet=changed(task.fleet, bought_as=None), products=products, asked=asked
    ), bill.cost


def rules_on_places(task: Task) -> list[Requirement]:
    """The requirements that a purchase meets by leaving out the candidates that fail them."""
    return [each for each in task.requirements if each.key not in COUNTED]


def room_in(task: Task) -> Indices:
    """What each mount can still hold. A site with none is one mount, which holds any number."""
    if not (mounts := task.deck.mounts):
        return np.array([MAX_SENSORS])
    return mounts.room_beside(standing_views(task.deck, task.fleet)[:, PLACE])


def least_area(products: Products) -> float:
    """The smallest footprint by which to size the search.

    One that is tiny beside the best bargain's only fills holes or relays, and does not count.
    """
    areas, prices = (each[products.stock > 0] for each in (products.areas, products.prices))
    return float(areas[areas >= TINY * areas[(prices / areas).argmin()]].min())


def _check_depth(task: Task) -> None:
    """Refuse a task in which too few sensors can be had for any ground to count as covered."""
    products, mounts, room, depth = task.on_offer, task.deck.mounts, room_in(task), task.least_depth
    if (lacking := depth - len(task.fleet)) <= 0:
        return
    needs = f"and a depth of {depth} needs {lacking:,}" + " more" * (lacking < depth)
    if products.stock.sum() < lacking:
        raise InputError(f"products.stock: has {products.stock.sum():,} in all, {needs}")
    if room.sum() < lacking:
        raise InputError(f"site.mounts: have room for {room.sum():,} in all, {needs}")
    least = total(
        price
        for prices, counts in (
            (products.prices, products.stock),
            (mounts.prices if mounts else [0], room),
        )
        for price in np.sort(np.repeat(prices, counts.clip(max=lacking)))[:lacking]
    )
    if least > task.budget:
        buys = "nothing" if depth == 1 else f"too few for a depth of {depth}"
        raise InputError(f"goal.budget: buys {buys}; the least it takes is {money(least)}")


def _check_count(task: Task) -> None:
    """Refuse a task that is sure to call for more than `MAX_BOUGHT` sensors."""
    deck, products, has = task.deck, task.on_offer, task.on_offer.stock > 0
    dearest = products.prices[has].max() + (deck.mounts.prices.max() if deck.mounts else 0)
    most = min(products.stock.sum(), room_in(task).sum(), task.budget / max(dearest, 1e-300))
    by_area = task.depths[-1] * deck.area / products.areas[has].max()
    if most <= MAX_BOUGHT or (by_area < MAX_BOUGHT / 2 and products.stock[has].min() >= MAX_BOUGHT):
        return
    demand, stock = demands_of(task)[0], products.stock[has].astype(float)
    sensors = Sensors(products.radii[has], products.areas[has], by_area)
    count = least_cost(demand.total, np.ones(len(stock)), stock, task.may_miss)
    needed = min(in_closed_form(deck, demand, sensors, task.fleet.radii, count), most)
    if needed > MAX_BOUGHT:
        key = "goal.coverage: needs" if task.coverage else "goal.budget: buys"
        raise InputError(
            f"{key} at least {math.floor(needed):,} sensors, and the limit of a purchase is "
            f"{MAX_BOUGHT:,}; offer a longer range, or plan a part of the site"
        )
