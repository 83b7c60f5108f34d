"""`plan.xlsx`, the sheet that a crew takes. It shows centimetres and tenths of a degree.

Its cells keep all their digits and are only formatted, so that it reads back as `plan.csv` does.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpthoa_torch.files.writing import atomically
from gpthoa_torch.world.projection import Coordinates

CENTIMETRE = 0.01
DEGREE_DECIMALS = 7  # of a longitude or a latitude: 1.1 cm at most
ANGLES = ("bearing", "angle", "from_heading", "heading", "turn")
NAMES = ("id", "mount", "product")
WIDEST = 40  # characters in a column
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def decimals_of(coordinates: Coordinates) -> int:
    """How many decimals of these coordinates show a centimetre."""
    if coordinates.axes[0] == "lon":
        return DEGREE_DECIMALS
    system = coordinates.crs or (coordinates.projection and coordinates.projection.crs)
    unit = system.axis_info[0].unit_conversion_factor if system else 1.0
    metres = unit * float(np.max(coordinates.factor))
    return max(0, math.ceil(math.log10(metres / CENTIMETRE) - 1e-9))


def write_crew_sheet(
    path: Path, rows: Sequence[Sequence[Any]], outline: Coordinates, table: Coordinates | None
) -> None:
    """Write the plan's rows, given the coordinates of the outline and any of the sensor table."""
    import openpyxl
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "plan", "B2"
    for row in rows:
        sheet.append([NOT_IN_XML.sub(" ", each) if isinstance(each, str) else each for each in row])
    for head, *cells in sheet.columns:
        decimals, lengths = _decimals(head.value, outline, table), [len(head.value)]
        head.font = Font(bold=True)
        for cell in cells:
            if head.value in NAMES and cell.value is not None:
                # As text, 007 keeps its zeros and =A1 is no formula.
                cell.data_type, cell.number_format = "s", "@"
            elif head.value == "via" and cell.value:
                cell.value = _rounded(cell.value, decimals_of(outline))
            elif decimals is not None and cell.value is not None:
                cell.number_format = f"{0:.{decimals}f}"
                lengths.append(len(f"{cell.value:.{decimals}f}"))
            if isinstance(cell.value, str):
                lengths.append(len(cell.value))
        sheet.column_dimensions[head.column_letter].width = min(max(lengths), WIDEST) + 2
    with atomically(path) as file:
        book.save(file)


def _decimals(column: str, outline: Coordinates, table: Coordinates | None) -> int | None:
    """The decimals that a column shows; None if it holds no measurement."""
    if column in ANGLES:
        return 1
    if column in ("radius", "distance", "along"):
        return 2
    if column.startswith("table_") and table:
        return decimals_of(table)
    return decimals_of(outline) if column.startswith(("from_", "to_")) else None


def _rounded(text: str, decimals: int) -> str:
    """The text, with each decimal number in it rounded."""
    return re.sub(r"-?\d+\.\d+(e[-+]?\d+)?", lambda found: f"{float(found[0]):.{decimals}f}", text)
