"""Tell a table's data from the headings, totals and footers that stand among it."""

import re
from collections.abc import Sequence
from typing import Any

from gpthoa_torch.files.input.sheets import Measure, Row, Uncalculated
from gpthoa_torch.files.tables.quantities import quantity_in

FEW_CELLS = 2  # as in "Valid until:", and a date
# What a quote or a register sums up or adds, below its items.
SUMMARY = (
    r"(?i)\b((sub|grand)?[- ]?totals?|totaal|totale|sum(me)?|(gesamt|zwischen)\w*|vat|tax|mwst|"
    r"ust|tva|iva|gst|discount|rabatt|shipping|delivery|freight|carriage|versand\w*|count)\b"
)


def looks_numeric(cell: Any) -> bool:
    """Whether a cell starts like a number or an angle, or is a formula, and so is no header."""
    return isinstance(cell, Measure | Uncalculated) or bool(
        re.match(r"[NSEW]?\s*[-+\u2212]?[.,]?\d", str(quantity_in(cell).number))
    )


def _form(text: Any) -> str:
    """What ids of one series have in common: "LP-101" and "LP-7" are both "a-9"."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", str(text)))


def asides(rows: Sequence[Row], offsets: Sequence[int], has_ids: bool) -> dict[int, str]:
    """The numbers of the rows that are no data, each with what it is: a "total" or a "heading".

    Data has numbers in the columns at `offsets`. A row that lacks some is a total if it says so,
    and a heading or a note if it holds only words. In a table that `has_ids`, a row that begins
    like the others is data all the same, and what it lacks is an error.
    """

    def has_number(cells: Sequence[Any], offset: int) -> bool:
        return offset < len(cells) and looks_numeric(cells[offset])

    odd = [row for row in rows if not all(has_number(row[1], offset) for offset in offsets)]
    numbers = {number for number, _ in odd}
    forms = {_form(cells[0]) for number, cells in rows if number not in numbers} if odd else set()
    found = {}
    for number, cells in odd if forms else ():
        texts = dict.fromkeys(each for each in cells if each != "")  # A merged cell repeats.
        at_keys = {cells[offset] for offset in offsets if offset < len(cells)} - {""}
        if has_ids and _form(cells[0]) in forms and not re.fullmatch(SUMMARY, str(cells[0])):
            continue
        is_wordy = len(texts) <= FEW_CELLS and not any(has_number(cells, k) for k in offsets)
        if any(isinstance(each, str) and re.search(SUMMARY, each) for each in texts):
            found[number] = "total"
        elif is_wordy or not at_keys or len(texts) == 1:
            found[number] = "heading"
    return found
