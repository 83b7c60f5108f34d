"""Reads the cameras' fields of view and headings from a sensor table."""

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
    """The column of `field` in degrees, with NaN for blank cells and for rows not `wanted`."""
    given = wanted & [
        not re.fullmatch(r"-?|n/?a", str(cell), re.I) for _, cell in table.cells(field)
    ]
    subset = copy.copy(table)
    degrees = np.full(len(given), np.nan)
    subset.rows = [table.rows[k] for k in np.flatnonzero(given)]
    degrees[given] = subset.numbers(field, angular=True)[0]
    return degrees


def angles_of(table: Table, angle: float | None) -> Floats:
    """Each sensor's field of view in degrees, which is 360 where its cell is blank.

    In a table with no such column, all sensors have `angle`, or 360 if that is None.
    """
    if "angle" not in table.columns:
        return np.full(len(table.rows), angle or 360.0)
    if angle is not None:
        table.notes.append(f"has its own angles, so the angle of {angle:g} degrees is not used")
    angles = np.nan_to_num(_degrees(table, "angle", np.ones(len(table.rows), bool)), nan=360)
    for k in (angles.argmin(), angles.argmax()):
        convert(
            angles[k],
            Angle,
            f"{table.path}: {table.sheet.row_noun} {table.rows[k][0]}: {table.title('angle')}",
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
    """The table's compass bearings converted to the headings that `Fleet` takes.

    The result is None if there are no `cameras`, or none has a bearing. Either all must have one or
    none, and a `fixed` camera always must.
    """
    if not cameras.any():
        return None
    bearings = (
        _degrees(table, "heading", cameras)
        if "heading" in table.columns
        else np.full(len(cameras), np.nan)
    )
    blank = cameras & np.isnan(bearings)
    out_of_range = np.abs(bearings) > 360
    if out_of_range.any():
        raise table.error(
            table.rows[out_of_range.argmax()],
            f"{table.title('heading')} is {bearings[out_of_range][0]:g}; "
            "it must be in degrees, up to 360",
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
