"""`purchase.csv`: what to order, and what the fitting costs."""

from collections import Counter
from pathlib import Path

from gpthoa_torch.files.writing import as_text, write_csv
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.products import BoughtFleet

HEADER = ("product", "count", "price", "total")
Item = tuple[str, int, float, float]


def items_of(plan: Plan) -> list[Item]:
    """A row for each product that is bought, and one for each kind and price of fitting."""
    fleet, mounts = plan.fleet, plan.deck.mounts
    assert isinstance(fleet, BoughtFleet)
    products, new = fleet.products, ~fleet.fixed
    counts = Counter((products.names[k], products.prices[k]) for k in sorted(fleet.product[new]))
    if mounts:
        fitted = sorted((mounts.each[k].kind, mounts.prices[k]) for k in fleet.mount[new])
        counts.update((f"fitting, {kind}", price) for kind, price in fitted if price)
    return [
        (name, count, float(price), round(count * float(price), 9))
        for (name, price), count in counts.items()
    ]


def write_purchase(plan: Plan, path: Path) -> None:
    rows = [(as_text(name), *numbers) for name, *numbers in items_of(plan)]
    write_csv(path, [HEADER, *rows], marked=not all(str(row[0]).isascii() for row in rows))
