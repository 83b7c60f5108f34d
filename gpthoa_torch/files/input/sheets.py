"""The cells of a table as they stand in a file, in a form common to all formats."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from gpthoa_torch.errors import InputError
from gpthoa_torch.limits import MAX_SENSORS

Row = tuple[int, Sequence[Any]]  # its number, as an editor shows it, and its cells
COMMENT_MARKS = ("#", "//", "%")
MAX_COLUMNS = 500  # that are read
MAX_ROWS = MAX_SENSORS + 100  # with room for titles and headers


class Measure(NamedTuple):
    """A workbook's number together with the text, usually a unit, that its format shows."""

    value: float
    unit: str


class Uncalculated:
    """Stands in for a workbook's formula that was never calculated, and so has no value."""

    def __str__(self) -> str:
        return "a formula with no stored value"


@dataclass
class Sheet:
    """Rows of cells that may hold a table.

    It is a sheet of a workbook, a layer of points, or a text file split at one delimiter.
    """

    rows: Iterable[Row]
    name: str | None = None
    delimiter: str | None = None  # of a text file
    guessed_encoding: bool = False
    remarks: Mapping[str, set[int]] = field(default_factory=dict)  # such as "hidden": its rows
    notes: Sequence[str] = ()
    hidden: bool = False
    crs: str | None = None  # of a layer of points; "" if it states none
    row_noun: str = "row"  # what messages call a row: "feature" in a layer of points
    unit_may_be_stale: bool = False  # that of its x and y, if it is from a CAD header


def too_many_rows(path: Path) -> InputError:
    """The error to raise for a table that has more rows than a fleet may have sensors."""
    return InputError(f"{path}: has more than {MAX_SENSORS:,} rows, which is the limit")
