"""Maps of layouts: the deck with its zones, the sensors' footprints, and their moves."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.layers import missed_target_layers, site_layers, zone_labels
from gpthoa_torch.plans.plan import Bill, Plan
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.layer_looks import PRIORITY, draw_layer, patch, path_of
from gpthoa_torch.reporting.figures.look import case_name, display_name, page_width, room_for_a_row
from gpthoa_torch.reporting.figures.point_labels import write_labels
from gpthoa_torch.reporting.figures.raster import footprint_polygons, paint_layout
from gpthoa_torch.reporting.figures.style import (
    INK,
    type_colours,
    type_keys,
)
from gpthoa_torch.reporting.objective import Objective
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras

CROWD = 1000  # sensors; more are painted as pixels, and only some of their moves are drawn
MAX_MOVES_DRAWN = 300
PIXELS = 1800  # across the page
EXACT = Objective("cr_exact")
COVERAGES = {
    "cr": "CR",
    "cr_exact": "exact CR",
    "cr_weighted": "weighted CR",
    "cr_exact_weighted": "weighted CR",
    "cr_targets": "targets seen",
}
NARROW = 5  # inches; on a narrower page, titles take two lines and legends are stacked
MAX_ASPECT = 25  # length over width, of the part of a deck that is drawn


def shown_length(deck: Deck, fleet: Fleet) -> float:
    """How many metres of the deck's length a map shows.

    A very long deck is cut off, since the whole of it would look like a line.
    """
    return min(deck.length, MAX_ASPECT * (deck.width + 2 * float(fleet.radii.max())))


def margin(deck: Deck, fleet: Fleet) -> float:
    """The metres of space around the deck in a map, for footprints that reach over its edge."""
    extent = max(shown_length(deck, fleet), deck.width)
    return min(float(fleet.radii.max()), 0.15 * extent) + 0.005 * extent


def panels(
    deck: Deck, fleet: Fleet, count: int, foot: float = 0.4, bill: Bill | None = None
) -> tuple[mpl.Figure, list[mpl.Axes]]:
    """A new figure with a legend of sensor types, and its `count` empty axes shaped like the site.

    `foot` is the inches left at the bottom for legends. The axes are placed by hand, which is
    quicker than a layout engine.
    """
    extra = 2 * margin(deck, fleet)
    aspect = (deck.width + extra) / (shown_length(deck, fleet) + extra)
    columns = min(
        count, 1 if aspect < 0.45 and count < 4 else 2 if aspect < 0.8 or count < 5 else 3
    )
    columns = max(1, min(columns, int(page_width() / 2.5) if aspect > 0.1 else 1))
    rows = -(-count // columns)
    left = 0.6
    above = 0.3 if columns == 1 and page_width() > NARROW else 0.45
    below = 0.45
    width = (page_width() - 0.15) / columns - left
    height = min(max(width * aspect, 0.4), 5.0, room_for_a_row(rows, above + below))
    page = rows * (height + above + below) + foot
    figure = mpl.Figure(figsize=(page_width(), page))
    boxes = [
        (
            (left + k % columns * (width + left)) / page_width(),
            1 - (above + height + k // columns * (height + above + below)) / page,
            width / page_width(),
            height / page,
        )
        for k in range(count)
    ]
    if keys := [
        mpl.Line2D([], [], marker="o", ls="", color=colour, label=name.replace("$", r"\$"))
        for name, colour in type_keys(fleet, bill)
    ]:
        is_long = cameras(fleet).any() or sum(len(each.get_label()) for each in keys) > 40
        columns = -(-len(keys) // (2 + bool(bill))) if is_long else len(keys)
        figure.legend(handles=keys, loc="lower left", ncols=columns, frameon=False)
    return figure, [figure.add_axes(box, anchor="W") for box in boxes]


def draw_footprints(
    axes: mpl.Axes,
    deck: Deck,
    fleet: Fleet,
    poses: Floats,
    line_scale: float,
    plan: Plan | None = None,
) -> None:
    """Draw each sensor as a dot inside its translucent footprint, in the colour of its type.

    The footprints of a `plan` are clipped to the site, and have the colours of any products.
    """
    colours = type_colours(fleet, plan.bill if plan else None)
    diameters = 2 * fleet.radii
    layout = poses[:, :2]
    style = {
        "facecolors": mpl.to_rgba_array(colours, 0.25),
        "edgecolors": colours,
        "linewidths": 0.6 * line_scale,
    }
    if (shapes := footprint_polygons(deck, fleet, poses)) is None:
        drawn = mpl.EllipseCollection(
            diameters,
            diameters,
            0,
            units="xy",
            offsets=layout,
            offset_transform=axes.transData,
            **style,
        )
    else:
        drawn = mpl.PathCollection(list(map(path_of, shapes)), **style)
    axes.add_collection(drawn, autolim=False)
    if plan and plan.task.cover == "area":
        drawn.set_clip_path(path_of(deck.outline), axes.transData)
    axes.scatter(
        layout[:, 0],
        layout[:, 1],
        s=(22 if plan else 9) * line_scale**2,
        c=colours,
        linewidths=0,
        zorder=3,
    )


def draw_layout(
    axes: mpl.Axes,
    deck: Deck,
    fleet: Fleet,
    poses: Floats,
    title: str,
    start: Floats | None = None,
    sensors: bool = True,
    plan: Plan | None = None,
) -> None:
    """Draw a map on `axes`: the deck, its zones, gateways and targets, and the sensors at `poses`.

    `start` is not drawn, but the view widens to include it, by at most a quarter of the deck's
    length. Without `sensors`, the view is the same but only the site is drawn.
    `plan` is that which the map is of, if it is for a crew.
    """
    length = shown_length(deck, fleet)
    line_scale = min(1.0, 60 * float(fleet.radii.mean()) / length)
    extra = margin(deck, fleet)
    corner = np.array([deck.length, deck.width])
    far = deck.length / 4
    points = np.vstack(
        [
            poses[:, :2],
            (poses if start is None else start)[:, :2],
            deck.gateways,
            deck.targets.points,
        ]
    )
    points = points.clip(-far, corner + far)
    low = np.minimum(points.min(axis=0) - extra / 4, -extra)
    high = np.maximum(points.max(axis=0) + extra / 4, corner + extra)
    if length < deck.length:
        high[0] = length
        title = f"{title} (the first {length:,.0f} of {deck.length:,.0f} m)"
    if sensors and len(fleet) <= CROWD:
        draw_footprints(axes, deck, fleet, poses, line_scale, plan)
    elif sensors:
        scale = PIXELS * axes.get_position(original=True).width / (high - low).max()
        width, height = np.ceil((high - low) * scale).astype(int).tolist()
        picture = paint_layout(deck, fleet, poses, low, scale, (width, height))
        extent = (low[0], low[0] + width / scale, low[1], low[1] + height / scale)
        axes.imshow(np.asarray(picture), extent=extent, interpolation="none")
    axes.add_artist(patch(deck.outline, fill=False, edgecolor=INK, linewidth=1.2 * line_scale))
    for layer in site_layers(deck):
        draw_layer(axes, layer, line_scale)
    characters = int(
        120 / mpl.rcParams["font.size"] * page_width() * axes.get_position(original=True).width
    )
    title = textwrap.fill(title, characters)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="m", ylabel="m")
    axes.set_title(title, loc="left", y=1.0, parse_math=False)
    axes.tick_params(labelsize="small")
    axes.spines[:].set_visible(True)
    axes.xaxis.labelpad = 0
    write_zone_labels(axes, deck)


def write_zone_labels(axes: mpl.Axes, deck: Deck) -> None:
    if labels := zone_labels(deck):
        zones = [region.geoms[0] for region, _ in labels]
        tops = np.array([(zone.centroid.x, zone.bounds[3]) for zone in zones])
        write_labels(axes, tops, [words for _, words in labels], fontsize=7, color=PRIORITY)


def draw_moves(axes: mpl.Axes, plan: Plan) -> str:
    """Draw each sensor's start and route, and return the label for their legend entry.

    For a fleet larger than `CROWD` only a sample is drawn, and the label says so.
    """
    label = "start and route"
    drawn = np.arange(len(plan.fleet))
    if len(drawn) > CROWD:
        seen = np.flatnonzero((plan.layout[:, 0] <= axes.get_xlim()[1]) & (plan.distances > 0))
        every = max(1, -(-len(seen) // MAX_MOVES_DRAWN))
        drawn = seen[::every]
        label += f", one in {every}" * (every > 1)
    start = plan.start[drawn]
    routes = [plan.routes[k] for k in drawn]
    lines = mpl.LineCollection(routes, colors=INK, linewidths=0.6, alpha=0.7)
    axes.add_collection(lines, autolim=False)
    axes.scatter(*start.T, s=7, facecolors="white", edgecolors=INK, linewidths=0.5, zorder=3)
    return label


def _coverage_key(outcome: Outcome, objective: Objective) -> str:
    """The objective if that is a coverage, and else the exact coverage."""
    key = objective.key_in(outcome.figures)
    return key if key in COVERAGES and key in outcome.figures else EXACT.name


def median_run(outcome: Outcome, objective: Objective = EXACT) -> int:
    """The index of the run whose coverage is the median of the outcome's runs."""
    coverages = outcome.figures[_coverage_key(outcome, objective)]
    return int(np.argsort(coverages, kind="stable")[outcome.runs // 2])


def _mark_missed_targets(axes: mpl.Axes, outcome: Outcome, run: int) -> None:
    if outcome.subject.deck and len(outcome.subject.deck.targets):
        for layer in missed_target_layers(outcome.plan(run)):
            draw_layer(axes, layer, 1)


def _metrics_text(outcome: Outcome, run: int) -> str:
    """A run's grid coverage, exact coverage and average moving distance, as text for a title."""
    grid, exact, amd = (outcome.figures[key][run] for key in ("cr", "cr_exact", "amd"))
    return f"CR {grid:.2%}, exact {exact:.2%}, AMD {amd:.1f} m"


def before_and_after(outcome: Outcome, run: int) -> mpl.Figure:
    """A figure with two maps of one run: its starting layout, and its final one with the routes."""
    deck, fleet = outcome.subject.deck, outcome.subject.fleet
    assert deck and fleet
    start, layout = outcome.points["start"][run], outcome.points["layout"][run]
    figures = outcome.figures_of(run)
    figure, (before, after) = panels(deck, fleet, 2, 0.4 + 0.2 * (page_width() < NARROW))
    draw_layout(before, deck, fleet, start, f"Before: CR {figures['cr_start']:.2%}")
    title = f"After {display_name(outcome.algorithm)}, run {run}: {_metrics_text(outcome, run)}"
    draw_layout(after, deck, fleet, layout, title, start)
    _mark_missed_targets(after, outcome, run)
    label = draw_moves(after, outcome.plan(run))
    key = mpl.Line2D([], [], marker="o", ms=3, mfc="white", lw=0.6, color=INK, label=label)
    solids = [each for each in after.patches if each.get_label() == "obstacle"]
    keys = [key, *after.lines, *solids]
    is_narrow = page_width() < NARROW  # The legend then goes above that of the types.
    corner = (1, 0.2 * is_narrow / figure.get_figheight())
    figure.legend(
        handles=keys, loc="lower right", bbox_to_anchor=corner, ncols=3 - is_narrow, frameon=False
    )
    return figure


def side_by_side(
    outcomes: Sequence[Outcome], name_cases: bool, objective: Objective = EXACT
) -> mpl.Figure:
    """A figure with a map of each outcome's median run. All have sensors of the same types.

    With `name_cases`, the titles give the case as well as the algorithm.
    """
    deck, largest = outcomes[0].subject.deck, outcomes[-1].subject.fleet
    assert deck and largest
    figure, places = panels(deck, largest, len(outcomes))
    for axes, outcome in zip(places, outcomes, strict=True):
        deck, fleet = outcome.subject.deck, outcome.subject.fleet
        run, key = median_run(outcome, objective), _coverage_key(outcome, objective)
        assert deck and fleet
        name = f"{case_name(outcome.subject.name)}, " * name_cases + display_name(outcome.algorithm)
        title = f"{name}: {COVERAGES[key]} {outcome.figures[key][run]:.2%}"
        title += ", goal missed" * bool(outcome.figures_of(run).get("goal_met") == 0)
        draw_layout(axes, deck, fleet, outcome.points["layout"][run], title)
        _mark_missed_targets(axes, outcome, run)
    return figure


def along_the_front(outcomes: Sequence[Outcome]) -> mpl.Figure:
    """A figure with a map of run 0 and its routes, for each point of a Pareto front."""
    deck, fleet = outcomes[0].subject.deck, outcomes[0].subject.fleet
    assert deck and fleet
    figure, places = panels(deck, fleet, len(outcomes))
    for axes, outcome in zip(places, outcomes, strict=True):
        draw_layout(axes, deck, fleet, outcome.points["layout"][0], _metrics_text(outcome, 0))
        draw_moves(axes, outcome.plan(0))
    return figure
