"""Pictures of sensors on a site."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
import shapely

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.point_labels import write_labels
from gpthoa_torch.reporting.figures.raster import cut_shapes, paint_layout
from gpthoa_torch.reporting.figures.style import (
    INK,
    OBSTACLE,
    PAGE_WIDTH,
    WALL,
    display_name,
    type_colours,
    type_keys,
)
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras

CROWD = 1000  # sensors; more are painted as pixels, and only some of their moves are drawn
MOVES_IN_A_CROWD = 300
PIXELS = 1800  # across the page


def _path(shape: shapely.Geometry) -> mpl.Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return mpl.Path.make_compound_path(
        *(mpl.Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
    )


def patch(shape: shapely.Geometry, **style: object) -> mpl.PathPatch:
    return mpl.PathPatch(_path(shape), **style)


def shown_length(deck: Deck, fleet: Fleet) -> float:
    """The whole of a very long deck would be a line, so only its first stretch is drawn."""
    return min(deck.length, 25 * (deck.width + 2 * float(fleet.radii.max())))


def margin(deck: Deck, fleet: Fleet) -> float:
    extent = max(shown_length(deck, fleet), deck.width)
    return min(float(fleet.radii.max()), 0.15 * extent) + 0.005 * extent


def panels(
    deck: Deck, fleet: Fleet, count: int, foot: float = 0.4
) -> tuple[mpl.Figure, list[mpl.Axes]]:
    """A figure with `count` panels of the site's shape, placed by hand since that is quick.

    `foot` is the inches left for legends.
    """
    extra = 2 * margin(deck, fleet)
    aspect = (deck.width + extra) / (shown_length(deck, fleet) + extra)
    columns = min(
        count, 1 if aspect < 0.45 and count < 4 else 2 if aspect < 0.8 or count < 5 else 3
    )
    rows, left, above, below = -(-count // columns), 0.6, 0.3 if columns == 1 else 0.45, 0.45
    width = (PAGE_WIDTH - 0.15) / columns - left
    height = min(max(width * aspect, 0.4), 5.0)
    page = rows * (height + above + below) + foot
    figure = mpl.Figure(figsize=(PAGE_WIDTH, page))
    boxes = [
        (
            (left + k % columns * (width + left)) / PAGE_WIDTH,
            1 - (above + height + k // columns * (height + above + below)) / page,
            width / PAGE_WIDTH,
            height / page,
        )
        for k in range(count)
    ]
    if keys := [
        mpl.Line2D([], [], marker="o", ls="", color=colour, label=name)
        for name, colour in type_keys(fleet)
    ]:
        columns = -(-len(keys) // 2) if cameras(fleet).any() else len(keys)
        figure.legend(handles=keys, loc="lower left", ncols=columns, frameon=False, fontsize=9)
    return figure, [figure.add_axes(box, anchor="W") for box in boxes]


def _draw_footprints(axes: mpl.Axes, deck: Deck, fleet: Fleet, poses: Floats, fine: float) -> None:
    colours, diameters, layout = type_colours(fleet), 2 * fleet.radii, poses[:, :2]
    style = {
        "facecolors": mpl.to_rgba_array(colours, 0.25),
        "edgecolors": colours,
        "linewidths": 0.6 * fine,
    }
    if (shapes := cut_shapes(deck, fleet, poses)) is None:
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
        drawn = mpl.PathCollection(list(map(_path, shapes)), **style)
    axes.add_collection(drawn, autolim=False)
    axes.scatter(layout[:, 0], layout[:, 1], s=9 * fine**2, c=colours, linewidths=0, zorder=3)


def _draw_solids(axes: mpl.Axes, deck: Deck, fine: float) -> None:
    """The holes in the deck, the obstacles and the walls."""
    for part in shapely.get_parts(deck.outline):
        for hole in map(shapely.Polygon, part.interiors):
            if (hole - deck.obstacles).area > 1e-6 * hole.area:
                axes.add_artist(
                    patch(hole, facecolor="#999999", linewidth=0, zorder=2, label="not deck")
                )
    if not deck.obstacles.is_empty:
        axes.add_artist(
            patch(deck.obstacles, facecolor=OBSTACLE, linewidth=0, zorder=2, label="obstacle")
        )
    if len(deck.walls):
        ends = segments(deck.walls[:, 0], deck.walls[:, 1])
        axes.plot(*ends, color=WALL, linewidth=max(2.2 * fine, 0.8), zorder=2.5, label="wall")


def mark(axes: mpl.Axes, points: Floats, label: str, marker: str, colour: str) -> None:
    if len(points):
        axes.plot(
            *points.T, marker, color=colour, ms=7, mec="white", mew=0.6, zorder=5, label=label
        )


def draw_layout(
    axes: mpl.Axes,
    deck: Deck,
    fleet: Fleet,
    poses: Floats,
    title: str,
    start: Floats | None = None,
) -> None:
    """The view takes in `start` too, as far as a quarter of the site's length."""
    length = shown_length(deck, fleet)
    fine = min(1.0, 60 * float(fleet.radii.mean()) / length)
    extra = margin(deck, fleet)
    corner, far = np.array([deck.length, deck.width]), deck.length / 4
    points = np.vstack(
        [poses[:, :2], (poses if start is None else start)[:, :2], deck.gateways, deck.targets]
    )
    points = points.clip(-far, corner + far)
    low = np.minimum(points.min(axis=0) - extra / 4, -extra)
    high = np.maximum(points.max(axis=0) + extra / 4, corner + extra)
    if length < deck.length:
        high[0], title = length, f"{title} (the first {length:,.0f} of {deck.length:,.0f} m)"
    if len(fleet) <= CROWD:
        _draw_footprints(axes, deck, fleet, poses, fine)
    else:
        scale = PIXELS * axes.get_position(original=True).width / (high - low).max()
        width, height = np.ceil((high - low) * scale).astype(int).tolist()
        picture = paint_layout(deck, fleet, poses, low, scale, (width, height))
        extent = (low[0], low[0] + width / scale, low[1], low[1] + height / scale)
        axes.imshow(np.asarray(picture), extent=extent, interpolation="none")
    axes.add_artist(patch(deck.outline, fill=False, edgecolor=INK, linewidth=1.2 * fine))
    _draw_solids(axes, deck, fine)
    for region in deck.priority.values():
        axes.add_artist(
            patch(
                region,
                facecolor="none",
                edgecolor="#882255",
                hatch="///",
                linewidth=0.6,
                alpha=0.35,
                label="priority",
            )
        )
    if not deck.keep_out.is_empty:
        axes.add_artist(
            patch(
                deck.keep_out,
                facecolor="none",
                edgecolor="#555555",
                hatch="xxxx",
                linewidth=0.6,
                label="keep-out",
            )
        )
    mark(axes, deck.gateways, "gateway", "^", "#332288")
    mark(axes, deck.targets, "target", "D", "#117733")
    characters = int(12 * PAGE_WIDTH * axes.get_position(original=True).width)
    title = textwrap.fill(title, characters)
    axes.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        aspect="equal",
        xlabel="m",
        ylabel="m",
    )
    axes.set_title(title, loc="left", fontsize=10, y=1.0, parse_math=False)
    axes.tick_params(labelsize=8)
    axes.xaxis.labelpad = 0
    if deck.priority:
        zones = [region.geoms[0] for region in deck.priority.values()]
        tops = np.array([(zone.centroid.x, zone.bounds[3]) for zone in zones])
        weights = [f"weight {weight:g}" for weight in deck.priority]
        write_labels(axes, tops, weights, fontsize=7, color="#882255")


def segments(start: Floats, end: Floats) -> Floats:
    """The x and y of one line with gaps, which draws far quicker than a line for each pair."""
    return np.stack([start, end, np.full_like(end, np.nan)], axis=1).reshape(-1, 2).T


def draw_moves(axes: mpl.Axes, plan: Plan) -> str:
    """Returns the words for a legend."""
    label, drawn = "start and route", np.arange(len(plan.fleet))
    if len(drawn) > CROWD:
        seen = np.flatnonzero((plan.layout[:, 0] <= axes.get_xlim()[1]) & (plan.distances > 0))
        every = max(1, -(-len(seen) // MOVES_IN_A_CROWD))
        drawn = seen[::every]
        label += f", one in {every}" * (every > 1)
    start, routes = plan.start[drawn], [plan.routes[k] for k in drawn]
    axes.add_collection(
        mpl.LineCollection(routes, colors=INK, linewidths=0.6, alpha=0.7), autolim=False
    )
    axes.scatter(
        start[:, 0], start[:, 1], s=7, facecolors="white", edgecolors=INK, linewidths=0.5, zorder=3
    )
    return label


def median_run(outcome: Outcome) -> int:
    return int(np.argsort(outcome.figures["cr_exact"], kind="stable")[outcome.runs // 2])


def _scores(outcome: Outcome, run: int) -> str:
    grid, exact, amd = (outcome.figures[key][run] for key in ("cr", "cr_exact", "amd"))
    return f"CR {grid:.2%}, exact {exact:.2%}, AMD {amd:.1f} m"


def before_and_after(outcome: Outcome, run: int) -> mpl.Figure:
    deck, fleet = outcome.subject.deck, outcome.subject.fleet
    assert deck and fleet
    start, layout = outcome.points["start"][run], outcome.points["layout"][run]
    figures = {key: values[run] for key, values in outcome.figures.items()}
    figure, (before, after) = panels(deck, fleet, 2)
    draw_layout(before, deck, fleet, start, f"Before: CR {figures['cr_start']:.2%}")
    draw_layout(
        after,
        deck,
        fleet,
        layout,
        f"After {outcome.algorithm}, run {run}: {_scores(outcome, run)}",
        start,
    )
    label = draw_moves(after, outcome.plan(run))
    key = mpl.Line2D([], [], marker="o", ms=3, mfc="white", lw=0.6, color=INK, label=label)
    solids = [each for each in after.patches if each.get_label() == "obstacle"]
    figure.legend(
        handles=[key, *after.lines, *solids], loc="lower right", ncols=3, frameon=False, fontsize=9
    )
    return figure


def side_by_side(outcomes: Sequence[Outcome], name_cases: bool) -> mpl.Figure:
    """The median run of each outcome. They are on one site."""
    deck, largest = outcomes[0].subject.deck, outcomes[-1].subject.fleet
    assert deck and largest
    figure, places = panels(deck, largest, len(outcomes))
    for axes, outcome in zip(places, outcomes, strict=True):
        fleet, run = outcome.subject.fleet, median_run(outcome)
        assert fleet
        name = f"{outcome.subject.name}, " * name_cases + display_name(outcome.algorithm)
        draw_layout(
            axes,
            deck,
            fleet,
            outcome.points["layout"][run],
            f"{name}: exact CR {outcome.figures['cr_exact'][run]:.2%}",
        )
    return figure


def along_the_front(outcomes: Sequence[Outcome]) -> mpl.Figure:
    deck, fleet = outcomes[0].subject.deck, outcomes[0].subject.fleet
    assert deck and fleet
    figure, places = panels(deck, fleet, len(outcomes))
    for axes, outcome in zip(places, outcomes, strict=True):
        draw_layout(axes, deck, fleet, outcome.points["layout"][0], _scores(outcome, 0))
        draw_moves(axes, outcome.plan(0))
    return figure
