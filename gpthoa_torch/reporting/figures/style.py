"""The names and colours that every table and figure shares."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.world.fleet import Fleet, cameras, type_numbers

PAGE_WIDTH = 9.0  # inches

# Okabe and Ito's colours, then four of Paul Tol's. The markers tell lines apart in grey.
COLOURS = "56B4E9 882255 D55E00 0072B2 E69F00 009E73 CC79A7 332288 999933 777777 000000"
# The algorithms take them in the order of `conf/params.yaml`.
ALGORITHM_LOOKS = {
    name: (f"#{colour}", marker)
    for name, colour, marker in zip(CONSTANTS, cycle(COLOURS.split()), cycle("PXos^vD><h*dp"))
}


def looks(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A line style for each algorithm. Variants borrow the free colours, with broken lines."""
    free = [look for name, look in ALGORITHM_LOOKS.items() if name not in names] or [
        ("#777777", ".")
    ]
    spare = cycle([(*look, dash) for dash in ("--", ":", "-.") for look in free])
    again = list(ALGORITHM_LOOKS)[len(COLOURS.split()) :]  # those whose colours come round again
    styles = {
        name: (*ALGORITHM_LOOKS[name], (0, (6, 1.2)) if name in again else "-")
        if name in ALGORITHM_LOOKS
        else next(spare)
        for name in dict.fromkeys(names)
    }
    return {
        name: {
            "color": colour,
            "marker": marker,
            "linestyle": dash,
            "markersize": 4.5,
            "linewidth": 1.4,
        }
        for name, (colour, marker, dash) in styles.items()
    }


def display_name(algorithm: str) -> str:
    return "ssoa (reconstruction)" if algorithm == "ssoa" else algorithm


# Sensor types, from the longest and widest down: Okabe and Ito's colours.
TYPE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
INK, GROUND, HOLE = "#222222", "#FFFFFF", "#D55E00"
WALL, OBSTACLE = "#000000", "#444444"


def type_colours(fleet: Fleet) -> list[str]:
    """A colour for each sensor."""
    return [TYPE_COLOURS[kind % len(TYPE_COLOURS)] for kind in type_numbers(fleet).tolist()]


def type_names(fleet: Fleet) -> list[str]:
    """Each sensor's range, and its angle if the fleet has cameras."""
    angled = cameras(fleet).any()
    return [
        f"{radius:g} m \N{MULTIPLICATION SIGN} {angle:g}°" if angled else f"{radius:g} m"
        for radius, angle in zip(fleet.radii.tolist(), fleet.angles.tolist(), strict=True)
    ]


def type_keys(fleet: Fleet) -> list[tuple[str, str]]:
    """The name and colour of each type, for a legend; none if the colours must repeat."""
    keys = dict(zip(type_numbers(fleet).tolist(), type_names(fleet), strict=True))
    if len(keys) > len(TYPE_COLOURS):
        return []
    return [(keys[kind], TYPE_COLOURS[kind]) for kind in sorted(keys)]


def hole_name(fleet: Fleet) -> str:
    return "uncovered" if fleet.depth == 1 else f"seen by fewer than {fleet.depth}"
