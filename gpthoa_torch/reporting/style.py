"""The names, units and colours that every table and figure shares."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple


class Metric(NamedTuple):
    label: str
    scale: float = 1.0
    format: str = ".2f"
    higher_is_better: bool = False


METRICS = {
    "cr": Metric("CR (%)", 100, ".3f", True),
    "cr_exact": Metric("Exact CR (%)", 100, ".4f", True),
    "cr_weighted": Metric("Weighted CR (%)", 100, ".3f", True),
    "cr_exact_weighted": Metric("Exact weighted CR (%)", 100, ".4f", True),
    "components": Metric("Radio components", 1, ".1f"),
    "cut_off": Metric("Sensors cut off", 1, ".1f"),
    "longest_move": Metric("Longest move (m)"),
    "goal_met": Metric("Goal met (% of runs)", 100, ".0f"),
    "ce": Metric("CE", 1, ".4f", True),
    "or": Metric("OR (%)", 100),
    "amd": Metric("AMD (m)"),
    "amd_paper": Metric("AMD as in the paper (m)"),
    "amd_identity": Metric("Unmatched (m)"),
    "amd_gpthoa": Metric("Searched by GPTHOA (m)"),
    "amd_optimal": Metric("Optimal (m)"),
    "amd_gap": Metric("Search's gap (m)"),
    "best": Metric("Best value", 1, ".6g"),
    "evaluations": Metric("Evaluations", 1, ",.0f"),
    "seconds": Metric("Seconds a run", 1, ".3f"),
}

PAGE_WIDTH = 9.0  # inches

# Okabe and Ito's colours, then four of Paul Tol's. The markers tell lines apart in grey.
ALGORITHM_LOOKS = {
    "vf_gpthoa": ("#D55E00", "o"),
    "de": ("#0072B2", "s"),
    "ma": ("#E69F00", "^"),
    "gwo": ("#009E73", "v"),
    "ssa": ("#CC79A7", "D"),
    "hoa": ("#56B4E9", "P"),
    "area_ascent": ("#000000", "*"),
    "gpthoa": ("#882255", "X"),
    "lca": ("#999933", "<"),
    "ssoa": ("#332288", ">"),
    "lshade": ("#777777", "h"),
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
