"""The cells of a table, as they stand in a file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from gpthoa_torch.errors import InputError
from gpthoa_torch.limits import MAX_SENSORS

Row = tuple[int, Sequence[Any]]  # its number, as an editor shows it, and its cells
COMMENT_MARKS = ("#", "//", "%")


class Measure(NamedTuple):
    """A number whose cell's format shows a unit."""

    value: float
    unit: str


class Uncalculated:
    """A formula with no stored value."""

    def __str__(self) -> str:
        return "a formula with no stored value"


@dataclass
class Sheet:
    """A sheet of a workbook, a layer of points, or a text file split in one way."""

    rows: Iterable[Row]
    name: str | None = None
    delimiter: str | None = None  # of a text file
    guessed_encoding: bool = False
    remarks: Mapping[str, set[int]] = field(default_factory=dict)  # such as "hidden": its rows
    notes: Sequence[str] = ()
    hidden: bool = False
    crs: str | None = None
    counts: str = "row"  # what the rows' numbers count


def too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: has more than {MAX_SENSORS:,} rows, which is the limit")
