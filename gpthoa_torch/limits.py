"""The size limits past which input is refused, and the checks that several layers use."""

import math
from typing import Annotated

from gpthoa_torch.checks import Within
from gpthoa_torch.errors import InputError

MAX_CELLS = 2**24
MAX_CELLS_ALONG = 2**18  # float32 still resolves a thirtieth of a cell at the far end
MAX_ITERATIONS = 10**8
MAX_SENSORS = 100_000
MAX_PRODUCTS = 50
MAX_BOUGHT = 5000  # sensors in one purchase
MAX_RUNS = 10**6  # of one algorithm on one case
MAX_SETTINGS = 10_000  # that `vary` makes
MAX_VERTICES = 100_000
MAX_WEIGHTS = 32  # different ones, among the priority zones
MAX_FILE_BYTES = 50 * 10**6
MAX_UNPACKED_BYTES = 100 * 10**6
MAX_FEATURES = 2 * MAX_SENSORS
MAX_DRAWN_VERTICES = 5 * 10**6  # of all in a drawing or a map, whether it is used or not
MAX_READING_SECONDS = 30
MAX_DISTANCE_TO_SITE = 20_000  # metres; further off, the coordinates are surely wrong
MAX_COORDINATES = 2**26  # population x dimension, for one run

Angle = Annotated[float, Within(0, 360, above=True)]
Weight = Annotated[float, Within(0.001, 1000)]  # of a zone
Price = Annotated[float, Within(0, 10**12)]
Length = Annotated[float, Within(0.001, 10**6)]  # metres


def check_grid(length: float, width: float, cell: float) -> None:
    """Raise `InputError` if cells of side `cell` make too large a grid on a site of this size."""
    columns, rows = math.ceil(length / cell), math.ceil(width / cell)
    if columns * rows > MAX_CELLS or max(columns, rows) > MAX_CELLS_ALONG:
        raise InputError(
            f"cell: {cell:g} m makes a grid of {columns:,} x {rows:,}; the limit is "
            f"{MAX_CELLS:,} cells, {MAX_CELLS_ALONG:,} on a side, so use a larger cell"
        )


def check_depth(depth: int, sensors: int, probabilistic: bool, key: str) -> None:
    """Raise `InputError`, naming `key`, if k-coverage with k = `depth` is impossible.

    It needs at least k sensors, and for k above 1 it needs boolean sensing.
    """
    if depth > sensors:
        raise InputError(f"{key}: {depth} is more than the {sensors:,} sensors")
    if depth > 1 and probabilistic:
        raise InputError(
            f"{key}: has no meaning for probabilistic sensing; raise sensing.threshold"
        )


def check_fleet(
    radii: tuple[float, ...], counts: tuple[int, ...], angles: tuple[float, ...] | None = None
) -> None:
    """Raise `InputError` unless each radius has one count and angle, and the total is in range."""
    if angles is not None and len(angles) != len(radii):
        raise InputError(f"angles: has {len(angles)} entries, but radii has {len(radii)}")
    if len(radii) != len(counts):
        raise InputError(
            f"counts: has {len(counts)} entries but radii has {len(radii)}; give one count for "
            f"each radius"
        )
    if not 1 <= sum(counts) <= MAX_SENSORS:
        raise InputError(
            f"counts: must add up to between 1 and {MAX_SENSORS:,} sensors, got {sum(counts):,}"
        )
