"""The report's map of a plan: the moves above, and the holes and radio links below."""

from __future__ import annotations

import numpy as np
import shapely

from gpthoa_torch.bounds.proofs import PriceMap
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.figures import layouts, mpl
from gpthoa_torch.reporting.figures.point_labels import write_labels
from gpthoa_torch.reporting.figures.style import HOLE, INK, hole_name
from gpthoa_torch.reporting.plan.price_layer import draw_prices
from gpthoa_torch.world.products import BoughtFleet

CRITICAL = "#6A00A8"
LABELLED = 80  # the largest fleet whose ids are written on the map


def _write_ids(axes: mpl.Axes, plan: Plan) -> None:
    ids = [name if len(name) <= 12 else f"{name[:11]}…" for name in plan.fleet.ids]
    if left_out := write_labels(axes, plan.layout, ids, fontsize=6, zorder=6):
        axes.set_xlabel(f"m (no room for {left_out} of the ids; plan.html has all)")


def draw_map(plan: Plan, prices: PriceMap | None = None, verdict: str | None = None) -> mpl.Figure:
    """Two panels: every sensor's route, and the holes and radio network that result.

    A third shows the `prices` behind a bound, under the `verdict` that it gives.
    """
    deck, fleet, layout = plan.deck, plan.fleet, plan.layout
    figure, (moves, result, *third) = layouts.panels(deck, fleet, 3 if prices else 2, foot=0.55)
    title = (
        "Where to fit each" if isinstance(fleet, BoughtFleet) else "Moves, from the hollow marks"
    )
    layouts.draw_layout(moves, deck, fleet, plan.poses, title, plan.start)
    layouts.draw_layout(result, deck, fleet, plan.poses, "Holes and radio links", plan.start)
    if isinstance(fleet, BoughtFleet):
        layouts.mark(moves, layout[fleet.relay], "only relays", "P", INK)
    else:
        label = layouts.draw_moves(moves, plan)
        if len(fleet) > layouts.CROWD:
            moves.plot([], [], "o-", ms=3, mfc="white", lw=0.6, color=INK, label=label)
    flagged = np.any(list(plan.hazards.values()), axis=0)
    if flagged.any():
        ways = [plan.routes[k] for k in np.flatnonzero(flagged)]
        moves.add_collection(
            mpl.LineCollection(
                ways, colors=HOLE, linewidths=1.6, linestyles="--", label="flagged move"
            ),
            autolim=False,
        )
    crowd = len(fleet) > layouts.CROWD
    fine = 0.3 if crowd else 1
    for links, label, style in (
        (plan.network.links, "radio link", "-"),
        (plan.network.spare_links, "spare link", ":"),
    ):
        if len(links):
            lines = layouts.segments(links[:, 0], links[:, 1])
            result.plot(*lines, color=INK, linewidth=0.7 * fine, linestyle=style, label=label)
    if (critical := layout[plan.critical]).size:
        ring = {"markersize": 9 * fine, "markerfacecolor": "none", "markeredgewidth": 1.5 * fine}
        result.plot(*critical.T, "o", color=CRITICAL, zorder=4, label="critical sensor", **ring)
    if plan.holes:
        result.add_artist(
            layouts.patch(
                shapely.MultiPolygon(plan.holes),
                color=HOLE,
                linewidth=0.8 * fine,
                label=hole_name(fleet),
            )
        )
    if (cut_off := layout[plan.cut_off]).size:
        result.plot(
            *cut_off.T, "x", color="#B00020", markersize=8 * fine, zorder=4, label="cut off"
        )
    if fleet.fixed.any() and not fleet.fixed.all():
        for axes in (moves, result):
            axes.plot(
                *layout[fleet.fixed].T, "s", color=INK, markersize=4 * fine, zorder=4, label="fixed"
            )
    for axes in (moves, result):
        layouts.mark(axes, deck.targets[plan.missed_targets], "missed target", "D", "#B00020")
    if len(fleet) <= LABELLED:
        _write_ids(moves, plan)
    if not deck.rectangle:
        north = (20 * np.sin(deck.frame.angle), 20 * np.cos(deck.frame.angle))
        result.annotate(
            "N" if deck.projection else "y",
            (0.96, 0.8),
            north,
            "axes fraction",
            "offset points",
            {"arrowstyle": "<-", "shrinkA": 0},
            ha="center",
            va="center",
            fontsize=8,
        )
    if prices:
        draw_prices(third[0], plan, prices, verdict or "The ground that makes the plan dear")
    keys = {
        label: handle
        for axes in (moves, result, *third)
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        keys.values(),
        keys,
        loc="lower right",
        ncols=max(4, -(-len(keys) // 3)),
        frameon=False,
        fontsize=8,
        columnspacing=1,
    )
    return figure
