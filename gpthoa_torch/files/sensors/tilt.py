"""The warning for cameras that look down so steeply that they see little of their sector.

Footprints are flat sectors that begin at the sensor, so height and tilt change no figure.
"""

import re
from collections.abc import Sequence

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.tables.headers import Column
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.kernels.interface import Floats

MOST_OF_IT = 0.75  # of a sector's area; a camera that sees less is warned of
VIEW = r"fov|aov|ofview|view\w*angle|view$|angle$"
VERTICAL = r"^v(?!iew)|v$|vert"


def _is_vertical_view(column: Column) -> bool:
    says_so = re.search(VERTICAL, column.name.removesuffix("fov").removesuffix("aov")) or re.match(
        r"(?i)v\b|vert", column.unit
    )
    return bool(says_so and re.search(VIEW, column.name))


def _degrees(table: Table, field: str) -> Floats:
    table.columns[field] = table.columns[field]._replace(unit="")
    given, part = table.given_in(field)
    degrees = np.full(len(given), np.nan)
    degrees[given] = part.numbers(field, angular=True)[0]
    return degrees


def tilt_warnings(table: Table, ids: Sequence[str], radii: Floats, angles: Floats) -> list[str]:
    """A warning for each camera whose height, tilt and vertical view cut off much of its sector."""
    view = next(filter(_is_vertical_view, table.all_columns), None)
    if not (view and {"height", "tilt"} <= set(table.columns)):
        return []
    table.columns["vertical view"] = view
    try:
        heights = table.lengths("height")
        # Makers count a tilt downward as either sign.
        tilts, halves = abs(_degrees(table, "tilt")), _degrees(table, "vertical view") / 2
    except InputError as error:  # No figure rests on these, so the job goes on.
        return [f"warning: the tilt is not checked: {str(error).removeprefix(f'{table.place}: ')}"]
    with np.errstate(divide="ignore"):
        near, far = (
            heights / np.tan(np.radians((tilts + side * halves).clip(0, 90))) for side in (1, -1)
        )
    credited = np.pi * radii**2 * angles / 360
    shares = np.minimum(far / radii, 1) ** 2 - np.minimum(near / radii, 1) ** 2
    return [
        f"warning: {ids[k]}, {heights[k]:g} m up and tilted {tilts[k]:g} degrees, sees the ground "
        f"from {near[k]:.1f} m to {min(far[k], max(radii[k], near[k])):.1f} m: about "
        f"{shares[k] * credited[k]:,.0f} m², where it is credited with {credited[k]:,.0f}. Height "
        "and tilt are not modelled; raise its aim, or give its far edge as its range"
        for k in np.flatnonzero(shares < MOST_OF_IT).tolist()
    ]
