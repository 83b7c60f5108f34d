"""An *order* is an array with a row for each sensor that is bought.

Its columns are the product's number, x and y in the deck's frame, and the heading in radians
anticlockwise from the x axis.
"""

from dataclasses import replace
from itertools import count, islice

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import HEADING, PLACE
from gpthoa_torch.plans.plan import Plan, bill_of
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.fleet import Item, cameras, changed
from gpthoa_torch.world.headings import degrees_of
from gpthoa_torch.world.sight import BEARING, RADIUS, standing_views

PRODUCT, AT, FACING = 0, slice(1, 3), 3  # the columns
NOTHING = np.zeros((0, 4))
SPARE = -1  # fills the rows by which a stored order is brought to the length of the others


def products_in(order: Floats) -> np.ndarray:
    return order[:, PRODUCT].astype(np.int64)


def views_in(task: Task, order: Floats) -> Floats:
    """The views of an order's sensors."""
    products, own = task.on_offer, products_in(order)
    halves = np.radians(products.angles[own]) / 2
    return np.column_stack([order[:, AT], products.radii[own], order[:, FACING], halves])


def plan_of(task: Task, order: Floats) -> Plan:
    """The plan with the existing sensors and then an order's. Each starts where it ends."""
    deck, old, products, own = task.deck, task.fleet, task.on_offer, products_in(order)
    views, before = np.vstack([standing_views(deck, old), views_in(task, order)]), len(old)
    taken = set(old.ids)
    names = (name for k in count(1) if (name := f"N{k}") not in taken)
    assert old.positions is not None
    fleet = changed(
        old,
        radii=views[:, RADIUS].copy(),
        angles=np.append(old.angles, products.angles[own]),
        own_radio_ranges=np.append(old.own_radio_ranges, products.radio_ranges[own]),
        ids=(*old.ids, *islice(names, len(order))),
        fixed=np.arange(len(views)) < before,
        positions=np.vstack([old.positions, deck.frame.outward(order[:, AT])]),
        headings=None,
        notes=(),
        other_columns={
            key: [*cells, *[""] * len(order)] for key, cells in old.other_columns.items()
        },
    )
    poses = views[:, PLACE].copy()
    if cameras(fleet).any():
        arcs = views[:, BEARING] % (2 * np.pi) * fleet.radii * cameras(fleet)
        poses = np.column_stack([poses, arcs])
        fleet.headings = np.nan_to_num(degrees_of(deck, fleet, poses))
    plan = Plan(replace(task, fleet=fleet), poses, poses)
    offered = [
        Item(*each, products.currency) for each in zip(products.names, products.prices, strict=True)
    ]
    bill = bill_of(plan, [*(old.bought_as or [None] * before), *(offered[k] for k in own)])
    object.__setattr__(plan, "bill", bill)  # The plan keeps the mounts that it has looked up.
    return plan


def order_of(plan: Plan) -> Floats:
    """The order behind a purchase's plan."""
    assert plan.bill
    (new,), names = (~plan.fleet.fixed).nonzero(), plan.task.on_offer.names
    own = [names.index(plan.bill.products[k]) for k in new]
    return np.column_stack([own, plan.layout[new], plan.views[new, BEARING]])


def moved(task: Task, order: Floats, poses: Floats) -> Floats:
    """An order with its sensors in the `poses`, which start with those of the existing ones."""
    order, poses = order.copy(), poses[len(task.fleet) :]
    order[:, AT] = poses[:, PLACE]
    if poses.shape[1] > HEADING:
        order[:, FACING] = poses[:, HEADING] / views_in(task, order)[:, RADIUS]
    return order


def padded(orders: list[Floats], sensors: int) -> Floats:
    """Orders as the rows of one array, each with room for so many sensors."""
    rows = np.full((len(orders), 4 * sensors), float(SPARE))
    for row, order in zip(rows, orders, strict=True):
        row[: order.size] = order.ravel()
    return rows


def unpadded(row: Floats) -> Floats:
    """The order in one row of `padded`."""
    order = row.reshape(-1, 4)
    return order[order[:, PRODUCT] != SPARE]
