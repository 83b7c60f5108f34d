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


def sexagesimal(text: str, sides: str) -> float | None:
    """Degrees from forms like 74°1'12.1"W, N 40 42.5 and -74:01:12. `sides` is EW or NS."""
    part, marks = r"(\d+(?:[.,]\d+)?)", r"[\s°º˚:dms'\"\u2018\u2019\u201d\u2032\u2033-]"
    found = re.fullmatch(
        rf"([{sides}+\u2212-])?\s*{part}(?:{marks}+{part})?(?:{marks}+{part})?{marks}*?([{sides}])?",
        re.sub(
            rf"(?i)^[{sides}]|(?<=[^\d])[{sides}]$|[NEW]$", lambda sign: sign[0].upper(), text[:60]
        ),
    )
    if not found or (found[1] and found[5]):
        return None
    texts = [each for each in found.groups()[1:4] if each]
    values = [float(each.replace(",", ".")) for each in texts]
    if not all(each.isdigit() for each in texts[:-1]) or max(values[1:], default=0) >= 60:
        return None
    sign = -1 if (found[1] or found[5]) in ("-", "\u2212", sides[1]) else 1
    return sign * sum(value / 60**k for k, value in enumerate(values))
