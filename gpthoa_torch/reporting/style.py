"""The names, units and colours that every table and figure shares."""

from typing import NamedTuple


class Metric(NamedTuple):
    label: str
    scale: float = 1.0
    format: str = ".2f"
    higher_is_better: bool = False


METRICS = {
    "cr": Metric("CR (%)", 100, ".3f", True),
    "ce": Metric("CE", 1, ".4f", True),
    "or": Metric("OR (%)", 100),
    "amd": Metric("AMD (m)"),
    "best": Metric("Best value", 1, ".6g"),
    "evaluations": Metric("Evaluations", 1, ",.0f"),
    "seconds": Metric("Seconds a run", 1, ".3f"),
}

# Sensor types, from the longest range down: Okabe and Ito's colours.
TYPE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
INK, GROUND, HOLE = "#222222", "#FFFFFF", "#D55E00"


def type_colours(radii: list[float]) -> list[str]:
    """A colour for each sensor."""
    rank = {radius: k for k, radius in enumerate(sorted(set(radii), reverse=True))}
    return [TYPE_COLOURS[rank[radius] % len(TYPE_COLOURS)] for radius in radii]
