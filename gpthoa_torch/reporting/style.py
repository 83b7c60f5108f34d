"""The names and colours that every table and figure shares."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from gpthoa_torch.defaults import CONSTANTS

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
    styles = {
        name: (*ALGORITHM_LOOKS[name], "-") if name in ALGORITHM_LOOKS else next(spare)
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


# Sensor types, from the longest range down: Okabe and Ito's colours.
TYPE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
INK, GROUND, HOLE = "#222222", "#FFFFFF", "#D55E00"


def type_colours(radii: list[float]) -> list[str]:
    """A colour for each sensor."""
    rank = {radius: k for k, radius in enumerate(sorted(set(radii), reverse=True))}
    return [TYPE_COLOURS[rank[radius] % len(TYPE_COLOURS)] for radius in radii]
