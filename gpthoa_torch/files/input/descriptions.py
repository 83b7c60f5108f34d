"""Attributes that a program or a person has written into a description, as HTML or plain text."""

import html
import re

MAX_LENGTH = 20_000  # characters that are looked at
MAX_NAME_LENGTH = 40
MAX_WORDS = 2  # in a value outside a table, such as "5 m"
TAG = r"<[^<>]*>"


def attributes_in(description: str) -> dict[str, str]:
    """The rows of a table in a description, or its lines like `radius: 5`, by lower-case name."""
    text = description[:MAX_LENGTH]
    # Cells are cut at their opening tags, so that a table inside another comes out the same.
    rows = [
        [_plain(re.split(r"(?i)</t[dhr]", cell)[0]) for cell in _after("t[dh]", row)]
        for row in _after("tr", text)
    ]
    headed = len(rows) == 2 and len(rows[0]) == len(rows[1])
    if headed and (len(rows[0]) > 2 or len(_after("th", _after("tr", text)[0])) == 2):
        pairs = list(zip(*rows, strict=True))
    else:
        pairs = [(row[0], row[1]) for row in rows if len(row) == 2]
    outside = re.sub(r"(?is)<table\b.*</table>", "\n", text) if "</table>" in text.lower() else text
    for line in re.split(r"(?i)\n|</?(?:br|p|li|div)\b[^<>]*>", outside):
        pairs += _pairs_in(_plain(line))
    return {
        name.strip(" :").lower(): value.strip()
        for name, value in pairs
        if 0 < len(name.strip(" :")) <= MAX_NAME_LENGTH and value.strip() not in ("", "<Null>")
    }


def _pairs_in(line: str) -> list[tuple[str, str]]:
    """The names and values in a line that holds nothing else. Prose gives none."""
    # A comma parts two attributes, unless it is a decimal mark.
    between = r"[;|]|,(?=\s*[^\W\d])" + r"|\s(?=\w+=)" * (line.count("=") > 1)
    items = [item for item in re.split(between, line) if item.strip()]
    found = [each for item in items if (each := re.fullmatch(r"([^:=]+)[:=](?!//)(.*)", item))]
    if len(found) < len(items) or any(len(each[2].split()) > MAX_WORDS for each in found):
        return []
    return [(each[1], each[2]) for each in found]


def _after(tag: str, text: str) -> list[str]:
    """The pieces of HTML that follow each opening `tag`."""
    return re.split(rf"(?i)<{tag}\b[^<>]*>", text)[1:]


def _plain(markup: str) -> str:
    return " ".join(html.unescape(re.sub(TAG, " ", markup)).split())


def with_description(properties: dict[str, object], description: object) -> dict[str, object]:
    """A feature's properties, and those in its description that it does not already have.

    An id there does not replace a name, since GIS programs fill that field with zeros.
    """
    found = attributes_in(description) if isinstance(description, str) else {}
    if properties.get("name"):
        found.pop("id", None)
    return properties | {key: value for key, value in found.items() if properties.get(key) is None}
