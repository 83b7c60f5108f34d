"""The names, colours and line styles that are common to all tables and figures."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.plans.plan import Bill
from gpthoa_torch.world.fleet import Fleet, cameras, type_numbers

PAGE_WIDTH = 9.0  # inches

# Okabe and Ito's colours, then four of Paul Tol's. The markers tell lines apart in grey.
COLOURS = "56B4E9 882255 D55E00 0072B2 E69F00 009E73 CC79A7 332288 999933 777777 000000"
# The algorithms take them in the order of `conf/params.yaml`.
ALGORITHM_STYLES = {
    name: (f"#{colour}", marker)
    for name, colour, marker in zip(CONSTANTS, cycle(COLOURS.split()), cycle("PXos^vD><h*dp"))
}


def line_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Matplotlib's keywords for the line of each named algorithm.

    A built-in algorithm always has the same colour and marker. Any other name borrows those of one
    that is absent, with a dashed line.
    """
    free = [style for name, style in ALGORITHM_STYLES.items() if name not in names]
    free = free or [("#777777", ".")]
    spare = cycle([(*style, dash) for dash in ("--", ":", "-.") for style in free])
    again = list(ALGORITHM_STYLES)[len(COLOURS.split()) :]  # those whose colours come round again
    styles = {
        name: (*ALGORITHM_STYLES[name], (0, (6, 1.2)) if name in again else "-")
        if name in ALGORITHM_STYLES
        else next(spare)
        for name in dict.fromkeys(names)
    }
    sizes = {"markersize": 4.5, "linewidth": 1.4}
    return {
        name: {"color": colour, "marker": marker, "linestyle": dash, **sizes}
        for name, (colour, marker, dash) in styles.items()
    }


def display_name(algorithm: str) -> str:
    """An algorithm's name as reports print it, which marks `ssoa` as a reconstruction."""
    return "ssoa (reconstruction)" if algorithm == "ssoa" else algorithm


# Sensor types, from the longest and widest down: Okabe and Ito's colours.
TYPE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
INK = "#222222"
GROUND = "#FFFFFF"
HOLE = "#D55E00"
WALL = "#000000"
OBSTACLE = "#444444"


def type_colours(fleet: Fleet) -> list[str]:
    """The colour of each sensor in the fleet, which is that of its type."""
    return [TYPE_COLOURS[kind % len(TYPE_COLOURS)] for kind in type_numbers(fleet).tolist()]


def type_names(fleet: Fleet) -> list[str]:
    """The name of each sensor's type: its range, and its angle if the fleet has cameras."""
    angled = cameras(fleet).any()
    return [
        f"{radius:g} m \N{MULTIPLICATION SIGN} {angle:g}°" if angled else f"{radius:g} m"
        for radius, angle in zip(fleet.radii.tolist(), fleet.angles.tolist(), strict=True)
    ]


def type_keys(fleet: Fleet, bill: Bill | None = None) -> list[tuple[str, str]]:
    """The (name, colour) legend entry of each sensor type; none if types outnumber the colours."""
    keys = dict(zip(type_numbers(fleet).tolist(), type_names(fleet), strict=True))
    if bill:
        for kind in keys:
            own = np.array(bill.products, object)[type_numbers(fleet) == kind]
            names = ", ".join(name[:24] for name in dict.fromkeys(own))
            keys[kind] = names if names.startswith(keys[kind]) else f"{names} ({keys[kind]})"
    if len(keys) > len(TYPE_COLOURS):
        return []
    return [(keys[kind], TYPE_COLOURS[kind]) for kind in sorted(keys)]
