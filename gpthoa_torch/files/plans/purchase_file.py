"""`purchase.csv`: what to order, and what the fitting costs."""

from collections import Counter
from collections.abc import Iterable
from itertools import compress
from pathlib import Path

from gpthoa_torch.files.writing import write_for_people
from gpthoa_torch.plans.plan import Plan

HEADER = ("product", "count", "price", "total")
Line = tuple[str, int, float, float]


def _counted(things: Iterable[tuple[str, float]]) -> list[Line]:
    """A line for each different name and price."""
    return [
        (name, count, float(price), round(count * float(price), 9))
        for (name, price), count in Counter(things).items()
    ]


def products_bought(plan: Plan) -> list[Line]:
    """A line for each product that is bought, in the order of the price list."""
    assert plan.bill
    new = compress(zip(plan.bill.products, plan.bill.prices, strict=True), plan.bill.is_new)
    names = plan.task.products.names if plan.task.products else plan.bill.products
    return _counted(sorted(new, key=lambda each: names.index(each[0])))


def items_of(plan: Plan) -> list[Line]:
    """The `products_bought`, and a line for each kind and price of fitting."""
    assert plan.bill
    mounts = plan.deck.mounts
    used = [mounts.each[k] for k in plan.mounts[plan.bill.is_new] if k >= 0] if mounts else []
    fittings = sorted((f"fitting, {each.kind}", each.price) for each in used if each.price)
    return products_bought(plan) + _counted(fittings)


def write_purchase(plan: Plan, path: Path) -> None:
    write_for_people(path, [HEADER, *items_of(plan)])
