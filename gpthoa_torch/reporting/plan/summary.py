"""The section of the report and the console that describes the best plan."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from gpthoa_torch.files.plans.plan_file import move_records
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.plans.layers import hole_name
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import as_percent
from gpthoa_torch.reporting.plan.bound_words import verdict_on
from gpthoa_torch.reporting.plan.map_figure import draw_map
from gpthoa_torch.reporting.report.page import Block, Heading, Note, Picture
from gpthoa_torch.reporting.report.tables import Table, number
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.fleet import cameras
from gpthoa_torch.world.headings import north_of
from gpthoa_torch.world.products import money

HAZARDS = {
    "leaves_deck": "go off the deck",
    "crosses_hole": "cross a hole",
    "crosses_keep_out": "cross a keep-out zone",
    "crosses_wall": "cross a wall",
}


def _radio_rows(plan: Plan) -> list[list[str]]:
    has_gateways = len(plan.deck.gateways)
    rows = [
        ["The radio figures assume", plan.radio_words],
        ["Radio components", str(plan.figures["components"])],
        [
            f"Cut off from the {'gateways' if has_gateways else 'largest'}",
            plan.listed(plan.cut_off),
        ],
        ["Critical sensors, whose loss cuts others off", plan.listed(plan.critical)],
    ]
    if has_gateways:
        rows.append(["Most hops to a gateway", str(plan.network.hops.max())])
    if plan.bill and plan.bill.relays.any():
        rows.append(["Bought only to relay", plan.listed(plan.bill.relays)])
    if plan.critical.any():
        advice = f"{plan.worst_loss}; goal.survive_failure prevents that"
        rows.append(["The worst loss for the radio", advice])
    return rows


def figure_rows(plan: Plan) -> list[list[str]]:
    """A plan's figures in words: one coverage, its moves, its worst loss and any radio network."""
    figures, task = plan.figures, plan.task
    key, holes = (
        task.coverage_key,
        [hole.area for hole in plan.holes] if task.cover == "area" else [],
    )
    rows = [[f"Coverage of {task.whole}", as_percent(figures[key], task.coverage)]]
    if weighted := figures.get(f"{key}_weighted"):
        rows.append(["Weighted by its priorities", as_percent(weighted, task.coverage)])
    if task.has_radio and figures["cr_delivered"] < figures["cr_exact"] and task.cover == "area":
        rows.append(["Delivered by radio", as_percent(figures["cr_delivered"])])
    if plan.bill and not task.products:
        rows.append(["Cost", money(plan.bill.cost, plan.bill.currency)])
    short = "" if hole_name(plan) == "uncovered" else f", {hole_name(plan)}"
    left = f"{len(holes)}, the largest {holes[0]:,.2f} m²" if holes else "0"
    left = left.replace(" 0.00 ", " under 0.01 ")
    if plan.task.cover == "area":
        rows.append([f"Holes left{short}", left])
    if plan.misplaced.any():
        rows.append(["Off the site or in a keep-out zone", plan.listed(plan.misplaced)])
    if moved := (plan.distances > 0).sum():
        rows.append(["Sensors that move", f"{moved} of {len(plan.fleet)}"])
        mean, longest = plan.distances.mean(), plan.distances.max()
        rows.append(["Mean and longest move (m)", f"{mean:.2f} and {longest:.2f}"])
        for key, flags in plan.hazards.items():
            rows.append([f"Moves that {HAZARDS[key]}", plan.listed(flags)])
    if cameras(plan.fleet).any():
        turns = [abs(each["turn"]) for each in move_records(plan) if each["turn"]]
        if turns:
            share = f"{len(turns)} of {cameras(plan.fleet).sum()}"
            rows.append(["Cameras that turn", f"{share}, by up to {max(turns):.1f}°"])
        rows.append(["Headings are clockwise from", north_of(plan.deck)])
    worst = plan.fleet.ids[plan.coverage_lost.argmax()]
    left = (
        f"{as_percent(figures['cr_after_failure'])} of {plan.task.whole}, if sensor {worst} fails"
    )
    rows.append(["Covered after the worst loss", left])
    rows += _radio_rows(plan) if plan.task.has_radio else []
    if plan.enters.any():
        then = ", and first go straight onto it" if plan.deck.routed else ""
        rows.append([f"Start off allowed ground{then}", plan.listed(plan.enters)])
    if len(plan.deck.targets):
        rows.append(["Targets missed", f"{plan.missed_targets.sum()} of {len(plan.deck.targets)}"])
    return rows


def describe(outcome: Outcome, run: int, title: str = "") -> list[Block]:
    """The table of a plan's figures, and its map under the job's `title`."""
    plan = outcome.plan(run)
    rows = [
        [METRICS[key].label, number(key, plan.figures[key])]
        for key in outcome.own_keys
        if key != "cr_targets"
    ]
    rows += figure_rows(plan)
    caption = f"The best plan, from {outcome.algorithm}, run {run}, as in plan.csv"
    if outcome.algorithm == "as_given":
        caption = "The layout as given"
    draw = partial(draw_map, plan, verdict_on(plan), title)
    return [
        Heading("Plan"),
        Table("plan", caption, ["Figure", "Value"], rows, labels=2, headline=True),
        Picture("map", "The map, turned so that the site lies along the page", draw),
    ]


def assumptions(notes: Sequence[str]) -> list[Block]:
    """The report's section on how the user's files were read."""
    return [Heading("Inputs"), *map(Note, notes)] if notes else []
