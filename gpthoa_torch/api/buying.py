"""`purchase`: what to buy, and where to fit it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from gpthoa_torch.api.plans import Plans
from gpthoa_torch.api.solving import (
    LayoutFunction,
    checked_budget,
    own_functions,
    warn_of_walls,
    with_bounds,
)
from gpthoa_torch.checks import convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.batch import solve
from gpthoa_torch.experiments.purchase_case import PurchaseCase
from gpthoa_torch.experiments.solvers.purchase import PurchaseSolver
from gpthoa_torch.files.plans.purchase_file import products_bought
from gpthoa_torch.files.products.pricing import check_currency
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.purchasing.terms import purchase_task
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.results import best_run
from gpthoa_torch.settings import Cover, Goal
from gpthoa_torch.world.fleet import Fleet, checked_fleet
from gpthoa_torch.world.products import Products
from gpthoa_torch.world.site import Site, deck_of


@dataclass(frozen=True)
class Purchase:
    """What `purchase` found, in its best run.

    Attributes:
        fleet: The existing sensors, which are fixed, and then the new ones, where they stand.
        products: For each of those, its product's name, or "existing".
        mounts: For each, the name of its mount, or None.
        relays: For each, whether it is bought only to relay.
        counts: How many to buy of each product.
        cost: The price of the order, with fitting.
        metrics: The columns of `results.csv` and `details.csv`, such as "cr_exact", "goal_met" and
            "cost_bound".

    Example:
        >>> found = purchase(Site(20, 8), Products([11], [100]), Goal(coverage=0.99), iterations=1)
        >>> found.cost, found.products
        (100.0, ['11 m'])
    """

    fleet: Fleet
    products: list[str]
    mounts: list[str | None]
    relays: list[bool]
    counts: dict[str, int]
    cost: float
    metrics: dict[str, float]
    _plans: Plans = field(default_factory=Plans, repr=False, compare=False)

    def draw(self) -> mpl.Figure:
        """Draw the map of the order: where to fit each sensor, and the holes and radio links.

        Returns:
            A Matplotlib figure. A notebook shows it, and `savefig` writes it.

        Example:
            >>> found = purchase(Site(20, 8), Products([11], [100]), Goal(budget=100), iterations=1)
            >>> found.draw().savefig("map.png")
        """
        return self._plans.draw(None)

    def write_plan(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write `purchase.csv`, the `plan.*` files and `holes.csv` as the program does.

        Args:
            folder: Where to write. It is made if need be.
            overwrite: Whether to replace a plan that is already there.

        Returns:
            The path of `plan.html`, the map to zoom and click.

        Example:
            >>> found = purchase(Site(20, 8), Products([11], [100]), Goal(budget=100), iterations=1)
            >>> found.write_plan("order").name
            'plan.html'
        """
        return self._plans.write(folder, None, overwrite)


def purchase(
    site: Site,
    products: Products,
    goal: Goal | None = None,
    fleet: Fleet | None = None,
    *,
    runs: int = 2,
    seed: int = DEFAULTS["seed"],
    iterations: int = 60,
    depth: int | None = None,
    radio_range: float | None = None,
    radio_through_walls: bool | None = None,
    bound: bool = False,
    metrics: Mapping[str, LayoutFunction] | None = None,
    cover: str = DEFAULTS["cover"],
) -> Purchase:
    """Choose what to buy and where to fit it: on the site's mounts or, with none, anywhere.

    It runs on the CPU.

    Args:
        site: The ground to cover, with any mounts.
        products: The price list.
        goal: Either a `coverage`, to be reached at the least cost, or a `budget`, and any of the
            goals on the radio, the spacing and failures. With neither, the purchase is for all the
            site's targets and no share of its area.
        fleet: The sensors already there. They stay where they are, cost nothing, and count.
        runs: How many independent searches to make. More may find a cheaper order.
        seed: The seed of all the runs.
        iterations: The most rounds that a run takes.
        depth: How many sensors must see a point. By default it is that of `fleet`, or 1.
        radio_range: In metres, for all with none of their own. By default it is that of `fleet`.
        radio_through_walls: Likewise.
        bound: Whether to keep the prices behind the bound for the map and, under a budget, to add
            "cr_bound" to the metrics. A coverage always gets its "cost_bound".
        metrics: As for `deploy`. A purchase takes no fitness or constraints of your own.
        cover: "area", or "targets" for a goal that counts the weighted share of the targets.

    Returns:
        The best order. Its `metrics["goal_met"]` is 0 if it misses the goal.

    Raises:
        InputError: If an argument is wrong. The message names it.

    Example:
        >>> site = Site(40, 8, mounts=[[[x, 4]] for x in (10, 20, 30)])
        >>> purchase(site, Products([11, 21], [100, 250]), Goal(coverage=0.99), iterations=5).counts
        {'11 m': 2}
    """
    if not isinstance(products, Products):
        raise InputError("products: must be a gpthoa_torch.Products")
    check_currency(deck_of(site), products)
    budget = checked_budget(runs, seed, 1, iterations, None, "cpu", "numba", None)
    given = {"depth": depth, "radio_range": radio_range, "radio_through_walls": radio_through_walls}
    task = purchase_task(
        deck_of(site),
        products,
        convert(goal, Goal | None, "goal") or Goal(),
        None if fleet is None else checked_fleet(fleet),
        own_functions(metrics=metrics),
        convert(cover, Cover, "cover"),
        **{key: value for key, value in given.items() if value is not None},
    )
    bound = convert(bound, bool, "bound")
    case = PurchaseCase("site", task, choose_backend("numba", "cpu"))
    found = solve([PurchaseSolver(case, "purchase", budget)], budget.iterations + 1)
    outcome, run = best_run(with_bounds(case, found, bound))
    plan = outcome.plan(run)
    warn_of_walls(plan)
    assert plan.bill
    return Purchase(
        plan.fleet,
        plan.bill.products,
        plan.mount_names,
        plan.bill.relays.tolist(),
        {name: count for name, count, *_ in products_bought(plan)},
        plan.bill.cost,
        {key: float(value) for key, value in plan.figures.items()},
        Plans([outcome], run),
    )
