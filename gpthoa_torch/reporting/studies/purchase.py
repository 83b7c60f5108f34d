"""The report of `experiment=purchase`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import shapely

from gpthoa_torch.files.plans.purchase_file import items_of
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import as_percent
from gpthoa_torch.reporting.figures import charts, layouts, mpl
from gpthoa_torch.reporting.figures.layer_looks import patch
from gpthoa_torch.reporting.figures.style import HOLE, TYPE_COLOURS
from gpthoa_torch.reporting.report import tables
from gpthoa_torch.reporting.report.page import Block, Heading, Note, Picture
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.products import money

TIGHT = 0.35  # the greatest saving that a bound may leave open, and still say much
Point = tuple[float, float]  # a coverage, and its cost


def order_table(plan: Plan) -> tables.Table:
    """What a plan buys, with any currency that the user's files name."""
    assert plan.bill
    rows = [
        [name, f"{count:,}", money(price), money(total)]
        for name, count, price, total in items_of(plan)
    ]
    rows.append(["In all", f"{plan.bill.is_new.sum():,}", "", money(plan.bill.cost)])
    unit = f" ({plan.bill.currency})" if plan.bill.currency else ""
    header = ["Product", "Count", f"Price{unit}", f"Total{unit}"]
    return tables.Table("purchase", "What to buy, as in purchase.csv", header, rows, headline=True)


def order(plan: Plan, outcome: Outcome) -> list[Block]:
    """What to order, and how far that can be from the cheapest."""
    assert plan.bill
    figures, blocks = plan.figures, list[Block]([Heading("Purchase"), order_table(plan)])
    if (bound := figures.get("cost_bound", np.nan)) > 0 and figures["goal_met"]:
        text = f"No purchase that meets the goal costs under {money(bound, plan.bill.currency)}"
        if (saving := 1 - bound / figures["cost"]) <= 0:
            text += ", so this one is the cheapest."
        elif saving < TIGHT:
            text += f", so no other could save more than {math.ceil(1000 * saving) / 10:g}%."
        else:
            text += ". That floor is loose on this site, and no order near it is known to exist."
        blocks.append(Note(text, headline=True))
    keys = ["cost", "bought", "cr_exact", *outcome.own_keys, "goal_met", "seconds"]
    return [*blocks, tables.summary([outcome], keys, "runs")]


def curve(others: Sequence[Point], own: Point, plan: Plan) -> list[Block]:
    """Cost against coverage, from the plan's `own` point and `others` that were found quickly."""
    found = sorted({*others, own})
    points = [
        each
        for each in found
        if each == own or not any(b[0] > each[0] and b[1] <= each[1] for b in found)
    ]
    rows = [
        [as_percent(share), money(cost), "the plan" * ((share, cost) == own)]
        for share, cost in points
    ]
    draw = partial(_curve, points, own)
    blocks: list[Block] = [
        Heading("Cost against coverage"),
        Picture("cost_curve", "The cheapest order found for each coverage", draw),
        tables.Table("cost_curve", "The curve's points", ["Coverage", "Cost", ""], rows),
    ]
    shares, costs = np.transpose(points)
    if shares[0] <= own[0] - 0.01 and own[1]:
        last = own[1] - np.interp(own[0] - 0.01, shares, costs)
        gain = own[0] - plan.figures[f"{plan.task.coverage_key}_start"]  # over the existing sensors
        text = (
            f"The last percent costs about {last:,.0f}, and the average percent that is added "
            f"{own[1] / (100 * max(gain, 0.01)):,.0f}. Other coverages had shorter searches."
        )
        blocks.insert(1, Note(text, headline=True))
    return blocks


def _curve(points: Sequence[Point], own: Point) -> mpl.Figure:
    line = {"color": TYPE_COLOURS[0], "marker": "o"}
    star = {"color": HOLE, "marker": "*", "markersize": 14, "linestyle": ""}
    figure, (axes,) = charts.grid(1, {"other coverages": line, "the plan": star})
    shares, costs = np.transpose(points)
    axes.plot(100 * shares, costs, **line)
    axes.plot(100 * own[0], own[1], **star)
    axes.set(xlabel="Exact coverage (%)", ylabel="Cost")
    return figure


def unseen(plan: Plan, ground: shapely.MultiPolygon) -> list[Block]:
    """The map of the ground that no mount can see."""
    caption = (
        f"{ground.area:,.1f} m² are out of sight of every mount, with any product. Only another "
        "mount or a longer range can cover them"
    )
    return [Heading("Out of sight"), Picture("unseen", caption, partial(_unseen, plan, ground))]


def _unseen(plan: Plan, ground: shapely.MultiPolygon) -> mpl.Figure:
    figure, (axes,) = layouts.panels(plan.deck, plan.fleet, 1, bill=plan.bill)
    layouts.draw_layout(
        axes, plan.deck, plan.fleet, plan.poses, "Ground that no mount can see", plan=plan
    )
    axes.add_artist(patch(ground, color=HOLE, linewidth=0.5, label="out of sight"))
    keys = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(keys.values(), keys, loc="lower right", ncols=4, frameon=False, fontsize=8)
    return figure
