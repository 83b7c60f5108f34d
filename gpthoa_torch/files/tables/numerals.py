"""Numbers as people type them: with a decimal point or comma, grouped digits, and a unit."""

import math
import re
from collections.abc import Iterable
from typing import Any

# Each decimal mark, and the sign that may group digits beside it.
DECIMAL_MARKS = {"point": (".", ","), "comma": (",", ".")}
MAX_NUMBER = 1e300  # safely short of what overflows a float
MAX_ANGLE_LENGTH = 60  # characters


def parse_number(cell: Any) -> dict[str, float]:
    """A cell's value under each decimal mark, "point" or "comma", with which it is a number.

    "1,250" gives 1250 and 1.25, "1.5" gives one value, and a cell that is no number gives none.
    """
    if type(cell) in (int, float):
        return dict.fromkeys(DECIMAL_MARKS, float(cell)) if abs(cell) < MAX_NUMBER else {}
    text = re.sub(r"\s", " ", str(cell)).replace("\u2212", "-")
    found = {}
    for name, (mark, group) in DECIMAL_MARKS.items():
        groups = f"[{group} '\u2019]"
        # Digits go in threes or, as in India's lakhs, in twos before the last three.
        grouped = rf"[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
        whole = rf"(?:{grouped if mark == '.' else grouped.partition('|')[0]}|\d+)"
        number = rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        if re.fullmatch(number, text, re.ASCII):
            found[name] = float(re.sub(groups, "", text).replace(mark, "."))
    return {name: value for name, value in found.items() if math.isfinite(value)}


def decimal_mark(cells: Iterable[Any], delimiter: str | None) -> str | None:
    """Infer a table's decimal mark, "point" or "comma", or None if the table leaves it open.

    Cells that are numbers under one mark only decide it, and else the `delimiter` may. It is needed
    for cells like 1.234 and 1,234, which are numbers under both.
    """
    texts = [cell for cell in cells if isinstance(cell, str)]
    evident = {name for found in map(parse_number, texts) if len(found) == 1 for name in found}
    if evident:
        return evident.pop() if len(evident) == 1 else None
    commas, points = (any(sign in text for text in texts) for sign in ",.")
    if delimiter == ";":
        return None if points else "comma"
    return None if commas else "point"


def sexagesimal(text: str, sides: str) -> float | None:
    """Parse degrees, minutes and seconds to decimal degrees, or return None for other text.

    It takes forms like 74°1'12.1"W, N 40 42.5 and -74:01:12. `sides` is "EW" or "NS": the letters
    of the positive and the negative hemisphere.
    """
    part = r"(\d+(?:[.,]\d+)?)"
    marks = r"[\s°º˚:dms'\"\u2018\u2019\u201d\u2032\u2033-]"
    letter = rf"(?i)^[{sides}]|(?<=[^\d])[{sides}]$|[NEW]$"
    found = re.fullmatch(
        rf"([{sides}+\u2212-])?\s*{part}(?:{marks}+{part})?(?:{marks}+{part})?{marks}*?([{sides}])?",
        re.sub(letter, lambda sign: sign[0].upper(), text[:MAX_ANGLE_LENGTH]),
    )
    if not found or (found[1] and found[5]):
        return None
    texts = [each for each in found.groups()[1:4] if each]
    values = [float(each.replace(",", ".")) for each in texts]
    if not all(each.isdigit() for each in texts[:-1]) or max(values[1:], default=0) >= 60:
        return None
    sign = -1 if (found[1] or found[5]) in ("-", "\u2212", sides[1]) else 1
    return sign * sum(value / 60**k for k, value in enumerate(values))
