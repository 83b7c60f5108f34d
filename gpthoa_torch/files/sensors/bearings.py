"""Directions as people write them: compass points, quadrant bearings, and ranges of degrees."""

import re

POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
COMPASS = {name: 22.5 * k for k, name in enumerate(POINTS.split())}
NUMBER = r"(\d+(?:[.,]\d+)?)\s*(?:[°º˚]|deg\w*)?"
BETWEEN = r"\s*(?:[-~/x\u00d7\u2010-\u2015\u2212]|\.\.\.?|to)\s*"
MAX_LENGTH = 60  # characters
MAX_DISAGREEMENT = 45  # degrees, between a heading and the compass point after it


def compass_point(text: str) -> float | None:
    """The degrees of a compass point, as in "NE" or "north-east", or None for other text."""
    letters = re.sub(r"(NORTH|EAST|SOUTH|WEST)", lambda word: word[0][0], text.upper())
    # With its hyphen, NE-SE would run together into one point.
    return COMPASS.get(
        re.sub(r"[\s.]|(?<=^[NESW])-|(?<=^[NESW] [NS])-|(?<=^[NESW]-[NS])-", "", letters)
    )


def range_of(text: str) -> tuple[float, float] | None:
    """The two ends of a range of degrees, as in "338-23" or "90° to 30°"; None for other text."""
    found = re.fullmatch(rf"{NUMBER}{BETWEEN}{NUMBER}", text[:MAX_LENGTH].strip(), re.I)
    return (_number(found[1]), _number(found[2])) if found else None


def heading_in(text: str) -> float | None:
    """The degrees clockwise from north that a cell names with the help of letters or a range.

    A range runs clockwise, and gives its middle. The result is None for any other cell, such as a
    plain number. One that contradicts itself raises `ValueError`.
    """
    text = text[:MAX_LENGTH].strip()
    if (degrees := compass_point(text)) is not None:
        return degrees
    if ends := range_of(text):
        if max(ends) > 360:
            raise ValueError("a range of bearings must lie within 360 degrees")
        return (ends[0] + width_of(ends) / 2) % 360
    if found := re.fullmatch(
        rf"([NS])\s*{NUMBER}\s*(?:(\d+)['\u2032]\s*(?:{NUMBER}[\"\u2033])?)?\s*([EW])", text, re.I
    ):
        angle = sum(_number(each or "0") / 60**k for k, each in enumerate(found.groups()[1:4]))
        if angle > 90:
            raise ValueError("a bearing from north or south is at most 90 degrees")
        angle = angle if found[1].upper() == "N" else 180 - angle
        return (angle if found[5].upper() == "E" else -angle) % 360
    if found := re.fullmatch(rf"{NUMBER}\s*T", text):  # from true north
        return _number(found[1])
    number = re.search(rf"(?:^-)?{NUMBER}", text)
    point = number and compass_point(text.replace(number[0], "").strip(" (),-"))
    if number and point is not None:
        degrees = -_number(number[1]) if number[0].startswith("-") else _number(number[1])
        if abs((degrees - point + 180) % 360 - 180) > MAX_DISAGREEMENT:
            raise ValueError("its degrees and its compass point disagree; keep one")
        return degrees
    if re.search(r"^[NESW]|[NESW]$", text):  # It is no hemisphere, whose sign it would flip.
        raise ValueError("write degrees clockwise from north, or a compass point")
    return None


def width_of(ends: tuple[float, float]) -> float:
    """The degrees that a clockwise range of bearings spans."""
    return (ends[1] - ends[0]) % 360 or 360.0


def _number(text: str) -> float:
    return float(text.replace(",", "."))
