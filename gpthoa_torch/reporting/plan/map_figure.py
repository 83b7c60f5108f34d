"""The report's map of a plan: the moves above, and the holes and radio links below."""

from __future__ import annotations

import math

import numpy as np

from gpthoa_torch.files.plans.plan_file import target_records
from gpthoa_torch.plans.layers import mount_labels, plan_layers
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.figures import layouts, mpl
from gpthoa_torch.reporting.figures.fonts import families_for
from gpthoa_torch.reporting.figures.layer_looks import LEAST_SCALE, LOOKS, MOUNT, draw_layer
from gpthoa_torch.reporting.figures.look import page_width
from gpthoa_torch.reporting.figures.point_labels import write_labels
from gpthoa_torch.reporting.figures.style import INK
from gpthoa_torch.reporting.plan.price_layer import draw_prices

LABELLED = 80  # the largest fleet whose ids are written on the map


def _write_ids(axes: mpl.Axes, plan: Plan) -> None:
    ids = [name if len(name) <= 12 else f"{name[:11]}…" for name in plan.fleet.ids]
    if left_out := write_labels(axes, plan.layout, ids, fontsize=6, zorder=6):
        axes.set_xlabel(f"m (no room for {left_out} of the ids; plan.html has all)")


def write_mount_labels(axes: mpl.Axes, plan: Plan, size: float, most: float = math.inf) -> None:
    """Name the mounts, as far as there is room, unless they are over `most`. Used ones first."""
    used = set(plan.mount_names)
    labels = sorted(
        mount_labels(plan.deck), key=lambda each: each[1].removesuffix(": 0 m") not in used
    )
    if 0 < len(labels) <= most:
        points, names = zip(*labels, strict=True)
        write_labels(
            axes,
            np.array(points),
            names,
            fontsize=size,
            zorder=6,
            color=MOUNT,
            style="italic",
            gap=size - 1,
        )


def draw_map(plan: Plan, verdict: str | None = None, job_title: str = "") -> mpl.Figure:
    """Two panels: every sensor's route, and the holes and radio network that result.

    A third shows any prices behind a bound, under the `verdict` that it gives.
    """
    with mpl.rc_context({"font.family": families_for([job_title, *plan.words])}):
        return _map(plan, verdict, job_title)


def _map(plan: Plan, verdict: str | None, job_title: str) -> mpl.Figure:
    deck, fleet, prices = plan.deck, plan.fleet, plan.price_map
    count = 3 if prices else 2
    is_narrow = page_width() < layouts.NARROW  # The legend then goes above that of the types.
    foot = 1.5 if is_narrow else 0.55
    figure, (moves, result, *third) = layouts.panels(deck, fleet, count, foot, plan.bill)
    title = "Moves, from the hollow marks" if plan.distances.any() else "Where each sensor goes"
    title = f"{job_title}: {title[0].lower()}{title[1:]}" if job_title else title
    layouts.draw_layout(moves, deck, fleet, plan.poses, title, plan.start, plan=plan)
    title = "Holes" if plan.task.cover == "area" else "Targets"
    title += " and radio links" if plan.task.has_radio else ""
    layouts.draw_layout(result, deck, fleet, plan.poses, title, plan.start, plan=plan)
    is_crowd = len(fleet) > layouts.CROWD
    if plan.distances.any():
        label = layouts.draw_moves(moves, plan)
        if is_crowd:
            moves.plot([], [], "o-", ms=3, mfc="white", lw=0.6, color=INK, label=label)
    panels = {"routes": [moves], "holes": [result], "links": [result]}
    for layer in plan_layers(plan):
        for axes in panels.get(LOOKS[layer.kind].group, [moves, result]):
            draw_layer(axes, layer, LEAST_SCALE if is_crowd else 1)
    if len(fleet) <= LABELLED:
        _write_ids(moves, plan)
    if 0 < len(deck.targets) <= LABELLED / 2:
        names = [f"{each['name']}: {each['sensors'] or 'none'}" for each in target_records(plan)]
        write_labels(
            result, deck.targets.points, names, fontsize=6, zorder=6, color=LOOKS["target"].colour
        )
    write_mount_labels(moves, plan, 6, LABELLED)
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
        bbox_to_anchor=(1, 0.45 * is_narrow / figure.get_figheight()),
        ncols=2 if is_narrow else max(4, -(-len(keys) // 3)),
        frameon=False,
        fontsize=7 if is_narrow else 8,
        columnspacing=1,
    )
    return figure
