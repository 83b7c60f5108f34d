"""`plan.xlsx`, the sheet that a crew takes. It shows centimetres and tenths of a degree.

Its cells keep all their digits and are only formatted, so that it reads back as `plan.csv` does.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpthoa_torch.files.writing import atomically
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.projection import Coordinates

AS_PLANNED = "as planned"  # the hidden sheet, by which edits are told when the plan is read back
# The columns that a plan has, and that are so not the user's own.
OF_A_PLAN = (
    r"(table_)?(from|to)_\w+|distance|bearing|leaves_deck|crosses_\w+|component|cut_off|via|turn|"
    r"heading_north|loss_cuts_off|mount|along|side|purpose|coverage_lost|hops"
)
CENTIMETRE = 0.01
DEGREE_DECIMALS = 7  # of a longitude or a latitude: 1.1 cm at most
ANGLES = ("bearing", "angle", "from_heading", "heading", "turn")
SIDES = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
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


def crew_columns(plan: Plan, records: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The sheet's columns: what to fit where, then how to aim and move it, then the user's own."""
    columns = {key: [each[key] for each in records] for key in records[0]}
    columns["side"] = sides_of(plan)
    unsaid = ["component"] + ([] if plan.task.has_radio else ["cut_off", "loss_cuts_off"])
    if not plan.distances.any():
        unsaid += [key for key in columns if "from_" in key and not any(columns.get("turn", ()))]
        unsaid += [key for key in columns if re.match(r"(table_)?from_(x|y|lon|lat)", key)]
    unsaid += ["purpose"] * ("relay" not in columns.get("purpose", ()))
    unsaid += ["fixed"] * bool(plan.bill and (plan.fleet.fixed != plan.bill.is_new).all())
    places = [key for key in columns if re.match(r"(table_)?to_", key)]
    # A position is always given, even if it is 0.
    kept = [key for key in columns if key in places or (any(columns[key]) and key not in unsaid)]
    kept += [
        key
        for key in ("along", "heading")
        if any(each is not None for each in columns.get(key, ()))
    ]
    first = [
        key
        for key in ("id", "product", "mount", "along", "side", *places, "heading")
        if key in kept
    ]
    own = {
        title: [*cells]
        for title, cells in plan.fleet.other_columns.items()
        if any(each != "" for each in cells)
    }
    chosen = {key: columns[key] for key in (*first, *kept)}
    return chosen | {title: cells for title, cells in own.items() if title not in chosen}


def sides_of(plan: Plan) -> list[str | None]:
    """For each sensor on a wall, the side of that wall, as in "north-east"."""
    x, y = replace(plan.deck.frame, origin=(0, 0)).outward(plan.wall_sides).T
    points = np.round(np.arctan2(x, y) / (np.pi / 4)).astype(int) % len(SIDES)
    return [
        SIDES[k] if is_fitted else None
        for k, is_fitted in zip(points, np.hypot(x, y) > 0, strict=True)
    ]


def _as_planned(plan: Plan, records: Sequence[Mapping[str, Any]]) -> list[list[Any]]:
    """The rows of the hidden sheet."""
    (x, y), survey = plan.deck.coordinates.axes, survey_of(plan)
    keys = {
        "id": "id",
        "x": f"to_{x}",
        "y": f"to_{y}",
        "product": "product",
        "radius": "radius",
        "along": "along",
    }
    rows: list[list[Any]] = [
        [*keys, "table_crs", "table_unit"],
        *([each.get(key) for key in keys.values()] for each in records),
    ]
    if survey and np.ptp(survey.factor) == 0:
        rows[1] += [survey.crs and survey.crs.srs, float(np.max(survey.factor))]
    return rows


def survey_of(plan: Plan) -> Coordinates | None:
    """The coordinates of the user's sensor table or register, if they are not the outline's."""
    deck = plan.deck
    is_other = deck.survey and deck.projection and not deck.survey.equals(deck.projection.crs)
    return plan.fleet.coordinates or (
        Coordinates(deck.projection, deck.survey) if is_other else None
    )


def write_crew_sheet(path: Path, plan: Plan, records: Sequence[Mapping[str, Any]]) -> None:
    """Write the workbook of a plan, whose rows of `plan.csv` are the `records`."""
    import openpyxl
    from openpyxl.styles import Font

    book, columns, outline = openpyxl.Workbook(), crew_columns(plan, records), plan.deck.coordinates
    sheet, hidden = book.active, book.create_sheet(AS_PLANNED)
    sheet.title, sheet.freeze_panes, hidden.sheet_state = "plan", "B2", "hidden"
    _fill(sheet, [[*columns], *zip(*columns.values(), strict=True)])
    _fill(hidden, _as_planned(plan, records))
    for (head, *cells), name in zip(sheet.columns, columns, strict=True):
        decimals, lengths = decimals_in(name, outline, survey_of(plan)), [len(name)]
        head.font = Font(bold=True)
        for cell in cells:
            if name == "via" and cell.value:
                cell.value = _rounded(cell.value, decimals_of(outline))
            elif name == "coverage_lost":
                cell.number_format = "0.00%"
            elif decimals is not None and isinstance(cell.value, int | float):
                cell.number_format = f"{0:.{decimals}f}"
                lengths.append(len(f"{cell.value:.{decimals}f}"))
            if isinstance(cell.value, str):
                lengths.append(len(cell.value))
        sheet.column_dimensions[head.column_letter].width = min(max(lengths), WIDEST) + 2
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.print_title_rows = True, "1:1"
    with atomically(path) as file:
        book.save(file)


def _fill(sheet: Any, rows: Sequence[Sequence[Any]]) -> None:
    """Append rows in which text stays text: 007 keeps its zeros, and =A1 is no formula."""
    for row in rows:
        sheet.append(
            [
                NOT_IN_XML.sub(" ", each) or None
                if isinstance(each, str)
                else int(each)
                if isinstance(each, bool)
                else each
                for each in row
            ]
        )
    for cell in (cell for row in sheet.rows for cell in row if isinstance(cell.value, str)):
        cell.data_type, cell.number_format = "s", "@"


def decimals_in(column: str, outline: Coordinates, table: Coordinates | None) -> int | None:
    """The decimals that a column shows; None if it holds no measurement."""
    if column in ANGLES:
        return 1
    if column in ("radius", "distance", "along", "radio_range"):
        return 2
    if column.startswith("table_") and table:
        return decimals_of(table)
    return decimals_of(outline) if column.startswith(("from_", "to_")) else None


def _rounded(text: str, decimals: int) -> str:
    """The text, with each decimal number in it rounded."""
    return re.sub(r"-?\d+\.\d+(e[-+]?\d+)?", lambda found: f"{float(found[0]):.{decimals}f}", text)
