"""Numbers as people type them: with a decimal point or comma, grouped digits, and a unit."""

import math
import re
from collections.abc import Iterable
from typing import Any

MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and what may group digits


def readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    if type(cell) in (int, float):
        return dict.fromkeys(MARKS, float(cell)) if abs(cell) < 1e300 else {}
    text, found = re.sub(r"\s", " ", str(cell)).replace("\u2212", "-"), {}
    for name, (mark, group) in MARKS.items():
        groups = f"[{group} '\u2019]"
        whole = rf"(?:[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|\d+)"
        if re.fullmatch(
            rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", text, re.ASCII
        ):
            found[name] = float(re.sub(groups, "", text).replace(mark, "."))
    return {name: value for name, value in found.items() if math.isfinite(value)}


def decimal_mark(cells: Iterable[Any], delimiter: str | None) -> str | None:
    """The mark that decides cells like 1.234 and 1,234, or None if the file leaves it open."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    shown = {name for found in map(readings, texts) if len(found) == 1 for name in found}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    commas, points = (any(sign in text for text in texts) for sign in ",.")
    if delimiter == ";":
        return None if points else "comma"
    return None if commas else "point"
