"""How each layer of a map looks, in a figure and on the page, and how a figure draws one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from gpthoa_torch.plans.layers import Layer
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.style import HOLE, INK, OBSTACLE, WALL

ALARM, LINK, MOUNT, PRIORITY = "#B00020", "#332288", "#8C6D31", "#882255"
FEW_MARKS = 40
LEAST_SCALE = 0.35  # of a mark or a line, on a map of very many sensors


class Look(NamedTuple):
    """The look of one kind of layer."""

    colour: str
    group: str  # with which the page switches it, and by which it gets its panel in a figure
    size: float = 0.0  # points: a mark's diameter, or a line's width
    pattern: str = ""  # Matplotlib's name for the marker, the dashes or the hatching
    opacity: float = 1.0
    is_hollow: bool = False


LOOKS = {
    "priority": Look(PRIORITY, "site", 0.6, "///", 0.3),
    "keep-out": Look("#555555", "site", 0.6, "xxxx", 0.45),
    "not deck": Look("#999999", "solids"),
    "obstacle": Look(OBSTACLE, "solids"),
    "wall": Look(WALL, "solids", 2.2, "-"),
    "mount": Look(MOUNT, "site", opacity=0.25),
    "rail": Look(MOUNT, "site", 1.6, "-"),
    "rail start": Look(MOUNT, "marks", 1.0, "-"),
    "heading": Look(INK, "after", 0.9, "-"),
    "wall side": Look("#009E73", "after", 2.4, "-"),
    "post": Look(MOUNT, "site", 5, "s", is_hollow=True),
    "gateway": Look(LINK, "marks", 7, "^"),
    "target": Look("#117733", "marks", 7, "D"),
    "missed target": Look(ALARM, "marks", 7, "D"),
    "target line": Look("#117733", "marks", 2.4, "-"),
    "missed target line": Look(ALARM, "marks", 2.4, "-"),
    "sight line": Look("#117733", "holes", 0.6, "--"),
    "hole": Look(HOLE, "holes", 0.8, opacity=0.85),
    "radio link": Look(LINK, "links", 0.7, "-"),
    "spare link": Look(LINK, "links", 0.7, ":"),
    "critical sensor": Look("#6A00A8", "links", 9, "o", is_hollow=True),
    "cut off": Look(ALARM, "links", 8, "X"),
    "flagged move": Look(ALARM, "routes", 1.6, "--"),
    "fixed": Look(INK, "after", 5, "s"),
    "only relays": Look(INK, "after", 7, "P"),
}


def path_of(shape: shapely.Geometry) -> mpl.Path:
    """Shapely polygons, holes included, as a Matplotlib path."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return mpl.Path.make_compound_path(
        *(mpl.Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
    )


def patch(shape: shapely.Geometry, **style: object) -> mpl.PathPatch:
    """Shapely polygons as a Matplotlib patch with the given style."""
    return mpl.PathPatch(path_of(shape), **style)


def draw_layer(axes: mpl.Axes, layer: Layer, scale: float = 1.0) -> None:
    """Draw a layer, with its marks and lines at this `scale`. Few "marks" keep their size."""
    look, dimensions = LOOKS[layer.kind], shapely.get_dimensions(layer.shapes[0])
    if look.group == "marks":
        scale = min(1.0, (FEW_MARKS / len(layer.shapes)) ** 0.5)
    scale = max(scale, LEAST_SCALE)
    common = {"color": look.colour, "alpha": look.opacity, "label": layer.label}
    if dimensions == 2:
        style = {"hatch": look.pattern, "fill": not look.pattern, "lw": look.size * scale}
        axes.add_artist(patch(layer.shapes, zorder=1 + (look.group == "solids"), **style, **common))
        return
    points, owners = shapely.get_coordinates(layer.shapes, return_index=True)
    if dimensions == 1:  # One line with gaps draws far quicker than many lines.
        points = np.insert(points, np.flatnonzero(np.diff(owners)) + 1, np.nan, axis=0)
        axes.plot(
            *points.T,
            ls=look.pattern,
            lw=look.size * scale,
            zorder=2.5 + 0.2 * (look.group != "site"),
            **common,
        )
        return
    edge = (
        {"mfc": "none", "mew": look.size * scale / 6}
        if look.is_hollow
        else {"mec": "white", "mew": 0.6 * scale}
    )
    zorder = {"site": 2.6, "marks": 5}.get(look.group, 4)
    axes.plot(*points.T, look.pattern, ms=look.size * scale, zorder=zorder, **edge, **common)
