"""A plan for an engineer: the map of it, and what the summary says of it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import shapely

from gpthoa_torch.files.plan_file import move_records
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting import layouts, mpl
from gpthoa_torch.reporting.labels import write_labels
from gpthoa_torch.reporting.page import Block, Heading, Note, Picture
from gpthoa_torch.reporting.style import HOLE, INK, hole_name
from gpthoa_torch.reporting.tables import Table, number
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.fleet import cameras
from gpthoa_torch.world.headings import north_of

LABELLED = 80  # the largest fleet whose ids are written on the map
HAZARDS = {
    "leaves_deck": "go off the deck",
    "crosses_hole": "cross a hole",
    "crosses_keep_out": "cross a keep-out zone",
    "crosses_wall": "cross a wall",
}


def describe(plan: Plan, outcome: Outcome, run: int) -> list[Block]:
    figures = {key: values[run] for key, values in outcome.figures.items()}
    coverage = {
        "cr": "Coverage on the grid (%)",
        "cr_weighted": "Weighted, on the grid (%)",
        "cr_exact": "Exact coverage (%)",
        "cr_exact_weighted": "Weighted, exact (%)",
        "cr_delivered": "Delivered by radio (%)",
    }
    if plan.fleet.sensing:
        coverage |= {
            "cr_exact": "Exact area within range (%)",
            "cr_exact_weighted": "Weighted area within range (%)",
        }
    holes = [hole.area for hole in plan.holes]
    rows = [[label, number(key, figures[key])] for key, label in coverage.items() if key in figures]
    short = f", {hole_name(plan.fleet)}" * (plan.fleet.depth > 1)
    rows.append(
        [f"Holes left{short}", f"{len(holes)}, the largest {holes[0]:,.2f} m²" if holes else "0"]
    )
    if plan.misplaced.any():
        rows.append(["Off the site or in a keep-out zone", plan.listed(plan.misplaced)])
    if moved := (plan.distances > 0).sum():
        rows.append(["Sensors that move", f"{moved} of {len(plan.fleet)}"])
        rows.append(
            [
                "Mean and longest move (m)",
                f"{plan.distances.mean():.2f} and {plan.distances.max():.2f}",
            ]
        )
        rows += [
            [f"Moves that {HAZARDS[key]}", plan.listed(flags)]
            for key, flags in plan.hazards.items()
        ]
    if cameras(plan.fleet).any():
        turns = [abs(each["turn"]) for each in move_records(plan) if each["turn"]]
        if turns:
            share = f"{len(turns)} of {cameras(plan.fleet).sum()}"
            rows.append(["Cameras that turn", f"{share}, by up to {max(turns):.1f}°"])
        rows.append(["Headings are clockwise from", north_of(plan.deck)])
    rows += [
        ["Radio components", str(figures["components"])],
        [
            f"Cut off from {'the gateways' if len(plan.deck.gateways) else 'the largest'}",
            plan.listed(plan.cut_off),
        ],
    ]
    if plan.enters.any():
        rows.append(
            [
                "Start off allowed ground, and first go straight onto it"
                if plan.deck.routed
                else "Start off allowed ground",
                plan.listed(plan.enters),
            ]
        )
    if len(plan.deck.targets):
        rows.append(["Targets missed", f"{plan.missed_targets.sum()} of {len(plan.deck.targets)}"])
    caption = (
        "The layout as given"
        if outcome.algorithm == "as_given"
        else f"The best plan, from {outcome.algorithm}, run {run}, as in plan.csv"
    )
    return [
        Heading("Plan"),
        Table("plan", caption, ["Figure", "Value"], rows, labels=2, headline=True),
        Picture(
            "map", "The map, turned so that the deck lies along the page", partial(draw_map, plan)
        ),
    ]


def assumptions(notes: Sequence[str]) -> list[Block]:
    return [Heading("Inputs"), *map(Note, notes)] if notes else []


def _write_ids(axes: mpl.Axes, plan: Plan) -> None:
    ids = [name if len(name) <= 12 else f"{name[:11]}…" for name in plan.fleet.ids]
    if left_out := write_labels(axes, plan.layout, ids, fontsize=6, zorder=6):
        axes.set_xlabel(f"m (no room for {left_out} of the ids; plan.html has all)")


def draw_map(plan: Plan) -> mpl.Figure:
    deck, fleet, layout = plan.deck, plan.fleet, plan.layout
    figure, (moves, result) = layouts.panels(deck, fleet, 2, foot=0.55)
    layouts.draw_layout(moves, deck, fleet, plan.poses, "Moves, from the hollow marks", plan.start)
    layouts.draw_layout(result, deck, fleet, plan.poses, "Holes and radio links", plan.start)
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
    result.plot(
        *layouts.segments(plan.links[:, 0], plan.links[:, 1]),
        color=INK,
        linewidth=0.6 * fine,
        linestyle="-" if crowd else ":",
        label="radio link",
    )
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
    keys = {
        label: handle
        for axes in (moves, result)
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
