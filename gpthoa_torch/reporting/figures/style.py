"""The names, colours and line styles that are common to all tables and figures."""

import colorsys
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.plans.plan import Bill
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.look import figure_style
from gpthoa_torch.world.fleet import Fleet, cameras, sensor_types, type_numbers

# A colour for each algorithm, in the order of `conf/params.yaml`, and then some to spare. Most are
# from the palettes of Okabe and Ito, and of Paul Tol.
PALETTE = (
    "56B4E9 882255 D55E00 0072B2 E69F00 009E73 CC79A7 332288 999933 777777 "
    "AA4499 663333 44AA99 BBBBBB EE3377 225522 000000 7B3FE4 66CC33 BB0000"
)
COLOURS = PALETTE.split()
MARKERS = "PXos^vD><h*dp8H12x+3"
DASHES = ((1, 1.2), (6, 1.5, 1, 1.5), (), (4, 1.5), (8, 2), (3, 1.2, 1, 1.2, 1, 1.2), (2, 2.5))


def _colour(place: int) -> str:
    """The colour at a place of the palette, which past its end goes round the hues."""
    if place < len(COLOURS):
        return f"#{COLOURS[place]}"
    return mpl.to_hex(colorsys.hsv_to_rgb(place * 0.618 % 1, 0.8, 0.45 + 0.2 * (place % 3)))


def line_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Matplotlib's keywords for each series. No two share a colour, nor a marker and a dash.

    A built-in algorithm always has the same style. Any other series takes the free colour that is
    least like those in use. A `report.style` with enough colours gives them in its own order.
    """
    places = {name: k for k, name in enumerate(CONSTANTS) if name in names}
    spare = [k for k in range(max(len(COLOURS), len(names))) if k not in places.values()]
    shapes, spare_shapes = dict(places), iter(spare.copy())
    for name in dict.fromkeys(names):
        if name not in places:
            shapes[name] = next(spare_shapes)
            used = mpl.to_rgba_array(["white", *map(_colour, places.values())])
            free = mpl.to_rgba_array([*map(_colour, spare[: len(COLOURS)])])
            gaps = np.linalg.norm(free[:, None] - used, axis=2).min(axis=1)
            places[name] = spare.pop(int(gaps.argmax()))
    own = figure_style().get("axes.prop_cycle")
    colours = own.by_key().get("color", []) if own else []
    styles = {}
    for k, name in enumerate(dict.fromkeys(names)):
        dash = DASHES[shapes[name] % len(DASHES)]
        styles[name] = {
            "color": colours[k] if len(colours) >= len(places) else _colour(places[name]),
            "marker": MARKERS[shapes[name] % len(MARKERS)],
            "linestyle": (0, dash) if dash else "-",
        }
    return styles


# Sensor types, from the longest and widest down: Okabe and Ito's colours.
TYPE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
INK = "#222222"
EXISTING = "#808080"
GROUND = "#FFFFFF"
HOLE = "#D55E00"
WALL = "#000000"
OBSTACLE = "#444444"


def _kinds(fleet: Fleet, bill: Bill | None) -> list[int]:
    """The number of each sensor's colour: by type, or by product with -1 for existing ones."""
    types = type_numbers(fleet).tolist()
    if not bill:
        return types
    pairs = [*zip(types, bill.products, strict=True)]
    order = sorted(set(compress(pairs, bill.is_new)))
    return [
        order.index(pair) if is_new else -1 for pair, is_new in zip(pairs, bill.is_new, strict=True)
    ]


def type_colours(fleet: Fleet, bill: Bill | None = None) -> list[str]:
    """The colour of each sensor: that of its type or its product, or grey if it exists."""
    return [
        EXISTING if kind < 0 else TYPE_COLOURS[kind % len(TYPE_COLOURS)]
        for kind in _kinds(fleet, bill)
    ]


def type_names(fleet: Fleet) -> list[str]:
    """The name of each sensor's type: its range, and its angle if the fleet has cameras."""
    angled = cameras(fleet).any()
    return [
        f"{radius:g} m \N{MULTIPLICATION SIGN} {angle:g}°" if angled else f"{radius:g} m"
        for radius, angle in zip(fleet.radii.tolist(), fleet.angles.tolist(), strict=True)
    ]


def type_keys(fleet: Fleet, bill: Bill | None = None) -> list[tuple[str, str]]:
    """The (name, colour) legend entry of each sensor type; none if types outnumber the colours."""
    kinds, names = _kinds(fleet, bill), type_names(fleet)
    if bill:
        names = [
            "existing" if kind < 0 else name if name.startswith(size) else f"{name[:32]} ({size})"
            for kind, name, size in zip(kinds, bill.products, names, strict=True)
        ]
    elif len(set(names)) < len(set(kinds)):  # Some differ only in their radios.
        types = sensor_types(fleet)
        names = [
            f"{name}, radio {types[k].radio_range:g} m"
            for k, name in zip(kinds, names, strict=True)
        ]
    keys = dict(zip(kinds, zip(names, type_colours(fleet, bill), strict=True), strict=True))
    return [] if max(kinds) >= len(TYPE_COLOURS) else [keys[kind] for kind in sorted(keys)]
