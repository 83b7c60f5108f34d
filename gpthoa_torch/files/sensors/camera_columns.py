"""What a table says of its cameras: their fields of view and their headings."""

import copy
import re

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.checks import convert
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import Angle
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.headings import from_bearings, north_of


def _degrees(table: Table, field: str, wanted: NDArray[np.bool_]) -> Floats:
    """NaN for a blank cell, and for a row that is not wanted."""
    given = wanted & [
        not re.fullmatch(r"-?|n/?a", str(cell), re.I) for _, cell in table.cells(field)
    ]
    some, degrees = copy.copy(table), np.full(len(given), np.nan)
    some.rows = [table.rows[k] for k in np.flatnonzero(given)]
    degrees[given] = some.numbers(field, angular=True)[0]
    return degrees


def angles_of(table: Table, angle: float | None) -> Floats:
    """`angle` serves a table with no such column. A blank cell sees all around."""
    if "angle" not in table.columns:
        return np.full(len(table.rows), angle or 360.0)
    if angle is not None:
        table.notes.append(f"has its own angles, so the angle of {angle:g} degrees is not used")
    angles = np.nan_to_num(_degrees(table, "angle", np.ones(len(table.rows), bool)), nan=360)
    for k in (angles.argmin(), angles.argmax()):
        convert(
            angles[k],
            Angle,
            f"{table.path}: {table.sheet.counts} {table.rows[k][0]}: {table.title('angle')}",
        )
    if (angles < 360).any() and angles[angles < 360].max() < 2 * np.pi:
        table.notes.append(f"{table.title('angle')} is taken as degrees, though it may be radians")
    return angles


def headings_of(
    table: Table,
    deck: Deck,
    positions: Floats,
    cameras: NDArray[np.bool_],
    fixed: NDArray[np.bool_],
) -> Floats | None:
    """As `Fleet` takes them; None if the table gives none."""
    if not cameras.any():
        return None
    bearings = (
        _degrees(table, "heading", cameras)
        if "heading" in table.columns
        else np.full(len(cameras), np.nan)
    )
    blank, wild = cameras & np.isnan(bearings), np.abs(bearings) > 360
    if wild.any():
        raise table.error(
            table.rows[wild.argmax()],
            f"{table.title('heading')} is {bearings[wild][0]:g}; it must be in degrees, up to 360",
        )
    if (blank & fixed).any():
        raise table.error(
            table.rows[(blank & fixed).argmax()],
            "a fixed camera needs a heading; sensors.columns.heading names its column",
        )
    if (blank == cameras).all():
        table.notes.append("no headings, so each run starts the cameras in random directions")
        return None
    if blank.any():
        raise table.error(
            table.rows[blank.argmax()],
            f"{table.title('heading')} is missing; give one for every camera, or for none",
        )
    table.notes.append(f"headings are degrees clockwise from {north_of(deck)}")
    return from_bearings(deck, positions, np.nan_to_num(bearings))
