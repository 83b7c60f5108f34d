"""The tables of `plan.pdf`, laid out on its sheets. Lengths are millimetres of paper."""

import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gpthoa_torch.files.input.text import printable
from gpthoa_torch.files.plans.crew_sheet import crew_columns, decimals_in, survey_of
from gpthoa_torch.files.plans.plan_file import move_records, target_records
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.plan.summary import figure_rows
from gpthoa_torch.reporting.studies.purchase import order_table

SIZE = 9.0  # points
SIGN, LINE, GAP = 0.235, 0.56, 2.0  # a sign's width and a line's height for a point; signs
MOST_TARGETS = 100  # that are listed
WIDEST = 36  # signs in a cell
HEADS = {
    **{"along": "Along (m)", "side": "Wall's side", "radius": "Range (m)", "angle": "View (°)"},
    **{
        "heading": "Heading (°)",
        "turn": "Turn (°)",
        "distance": "Move (m)",
        "bearing": "Toward (°)",
    },
    **{"coverage_lost": "Its loss costs", "radio_range": "Radio (m)", "loss_cuts_off": "Cuts off"},
}
LEFT_TO_THE_WORKBOOK = ("via", "heading_north", "from_heading", "table_from_")


@dataclass
class Page:
    subject: str
    size: float = SIZE
    # x, top, text, whether it is bold, and whether it ends at x
    texts: list[tuple[float, float, str, bool, bool]] = field(default_factory=list)
    rules: list[tuple[float, float, float]] = field(default_factory=list)  # left, right and y


def _width(text: str) -> int:
    """The width of a text in signs, of which an East Asian one counts two."""
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in text)


class _Flow:
    """Lays tables out one under another, on as many pages as they take."""

    def __init__(self, frame: Sequence[float]) -> None:
        self.left, self.bottom = frame[0] + 6, frame[1] + 2
        self.width, self.top = frame[2] - 12, frame[1] + frame[3] - 6
        self.pages, self.y = list[Page](), 0.0

    def new_page(self, subject: str, size: float = SIZE) -> None:
        self.pages.append(Page(subject, size))
        self.y = self.top

    def table(self, rows: Sequence[Sequence[str]], subject: str = "") -> None:
        """A table whose first row is its header. With a `subject` it begins a page."""
        widths = [max(map(_width, column)) + GAP for column in zip(*rows, strict=True)]
        if subject:
            self.new_page(subject, min(SIZE, self.width / SIGN / sum(widths)))
        are_numbers = [
            all(_is_number(each) for each in column[1:]) for column in zip(*rows, strict=True)
        ]
        for k, row in enumerate(rows):
            page = self.pages[-1]
            if self.y - page.size * LINE * (1 if k else 3) < self.bottom:
                self.new_page(page.subject, page.size)
                if k:
                    self._row(rows[0], widths, are_numbers, True)
            self._row(row, widths, are_numbers, not k)
        self.y -= 6

    def _row(
        self,
        row: Sequence[str],
        widths: Sequence[float],
        are_numbers: Sequence[bool],
        is_bold: bool,
    ) -> None:
        page, x = self.pages[-1], self.left
        for text, width, is_number in zip(row, widths, are_numbers, strict=True):
            at = x + is_number * (width - GAP) * page.size * SIGN
            page.texts += [(at, self.y, text, is_bold, is_number)] if text else []
            x += width * page.size * SIGN
        self.y -= page.size * LINE
        if len(row) > 1:
            page.rules.append((self.left, x, self.y + 0.12 * page.size))


def _is_number(text: str) -> bool:
    return not text.strip("0123456789.,-%")


def _schedule(plan: Plan) -> list[list[str]]:
    """The crew's sheet, as text."""
    columns, survey = crew_columns(plan, move_records(plan)), survey_of(plan)
    grid = survey.crs.to_authority() if survey and survey.crs else None

    def head(key: str) -> str:
        if key in plan.fleet.other_columns:
            return printable(key, WIDEST)
        name = key.replace("table_to_", f"{':'.join(grid) if grid else 'survey'} ").removeprefix(
            "to_"
        )
        return HEADS.get(key) or (name[0].upper() + name[1:]).replace("_", " ")

    def cell(key: str, value: Any) -> str:
        decimals = decimals_in(key, plan.deck.coordinates, survey)
        if value is None or isinstance(value, bool):
            return "yes" if value else ""
        if key == "coverage_lost":
            return f"{value:.1%}"
        return (
            printable(value, WIDEST)
            if decimals is None or isinstance(value, str)
            else f"{value + 0:.{decimals}f}"
        )

    keys = [key for key in columns if not key.startswith(LEFT_TO_THE_WORKBOOK)]
    return [
        [*map(head, keys)],
        *([cell(key, columns[key][k]) for key in keys] for k in range(len(plan.fleet))),
    ]


def _assumptions(plan: Plan, notes: Sequence[str]) -> list[str]:
    fleet, sees = plan.fleet, "A sensor sees all within its range and field of view"
    own = [
        f"{'Detection is probabilistic' if fleet.sensing else sees}. The site is flat: heights and "
        "tilts are not modelled, and a wall or an obstacle blocks all sight.",
        f"A point counts as covered when {fleet.depth} "
        f"sensor{'s see' if fleet.depth > 1 else ' sees'} it"
        + ", unless its zone says otherwise" * bool(plan.deck.depths)
        + ".",
    ]
    if (fleet.angles < 360).any():
        own.append("The plan has no margin for error in aiming, beyond any in the fields of view.")
    if plan.task.has_radio:
        walls = "pass through" if fleet.radio_through_walls else "are blocked by"
        own.append(f"Links are at {plan.radio_words}, and {walls} walls.")
    if any(each is not None for each in plan.along_rails):
        own.append("A place on a rail is in metres along it, from the end that the map marks 0 m.")
    return [*own, *notes]


def pages_of(plan: Plan, notes: Sequence[str], frame: Sequence[float]) -> list[Page]:
    """The schedule of sensors, and then any order, the figures, the targets and the assumptions."""
    flow = _Flow(frame)
    flow.table(_schedule(plan), "Schedule of sensors")
    flow.new_page(f"{'Order, figures' if plan.bill else 'Figures'} and assumptions")
    if plan.bill:
        order = order_table(plan)
        flow.table([[printable(each, 80) for each in row] for row in (order.header, *order.rows)])
    verdicts = [
        [
            each.asked,
            printable(each.reached(plan, plan.figures), 110),
            "met" if each.met(plan, plan.figures) else "NOT MET",
        ]
        for each in plan.task.requirements
    ]
    if verdicts:
        flow.table([["Asked", "Achieved", "Verdict"], *verdicts])
    flow.table(
        [["Figure", "Value"], *([name, printable(value, 120)] for name, value in figure_rows(plan))]
    )
    if 0 < len(plan.deck.targets) <= MOST_TARGETS:
        rows = [
            [printable(each["name"]), str(each["depth"]), printable(each["sensors"], 120) or "none"]
            for each in target_records(plan)
        ]
        flow.table([["Target", "Sensors needed", "Seen by"], *rows])
    signs = int(flow.width / SIGN / SIZE)
    lines = (
        line
        for text in _assumptions(plan, notes)
        for line in textwrap.wrap(printable(text, 400), signs, subsequent_indent="    ")
    )
    flow.table([["Assumptions"], *([line] for line in lines)])
    return flow.pages
