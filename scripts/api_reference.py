"""Write `docs/api.md` from the public names' docstrings: `python scripts/api_reference.py`."""

import inspect
import re
import sys
import textwrap
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

GROUPS = {
    "Placing sensors": (
        *("deploy", "Deployment", "Deployment.best_run", "Deployment.draw"),
        *("Deployment.write_plan", "score", "covered_area", "Goal", "Layouts"),
    ),
    "Sites and fleets": (
        "Site",
        "Site.from_polygon",
        "read_site",
        "Fleet",
        "read_sensors",
        "Sensing",
    ),
    "Buying": (
        "purchase",
        "Purchase",
        "Purchase.draw",
        "Purchase.write_plan",
        "Products",
        "read_products",
    ),
    "Results": ("load", "Results"),
    "Any function": ("minimize", "Minimum", "CEC2022"),
    "Your own algorithm": (
        *("Algorithm", "Algorithm.start", "Algorithm.step", "Algorithm.evaluations"),
        *("Algorithm.objection", "Search", "Search.progress", "Search.scatter", "Search.evaluate"),
        *(
            "Search.attempt",
            "Search.propose",
            "Search.layouts",
            "Search.forces",
            "Population",
            "check_algorithm",
        ),
    ),
    "Errors": ("InputError",),
}
HEADS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
OPENING = """# API reference

Import these names from `gpthoa_torch`; the examples assume that you have. Later releases keep them
working, with the imports in [Adding an algorithm](adding-an-algorithm.md). All else may move.
Lengths are in metres. `scripts/api_reference.py` makes this page from the docstrings."""


def named(name: str) -> Any:
    """The public object, or the member of one, that has this dotted name."""
    found = __import__("gpthoa_torch")
    for part in name.split("."):
        found = getattr(found, part)
    return found


def sections_of(thing: Any) -> dict[str, str]:
    """A docstring's sections by their titles. The text before them has the title ""."""
    title = r"(?m)^(Args|Attributes|Returns|Raises|Example):\n"
    parts = re.split(title, inspect.getdoc(thing) or "")
    titles, texts = ["", *parts[1::2]], parts[::2]
    return {title: textwrap.dedent(text).strip() for title, text in zip(titles, texts, strict=True)}


def items_of(section: str) -> dict[str, str]:
    """The `name: text` items of a section, whose further lines are indented."""
    pairs = (item.split(": ", 1) for item in re.split(r"\n(?=\S)", section) if item)
    return {name: " ".join(text.split()) for name, text in pairs}


def parameters_of(thing: Any) -> list[inspect.Parameter]:
    """The parameters that a user passes, without their annotations."""
    parameters = inspect.signature(thing).parameters.values()
    return [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]


def _entry(name: str) -> list[str]:
    thing, parts = named(name), [f"{'####' if '.' in name else '###'} {name}"]
    sections = sections_of(thing)
    if "Args" in sections or inspect.isfunction(thing):
        call = f"{name}{inspect.Signature(parameters_of(thing))}"
        parts.append(f"```text\n{textwrap.fill(call, 100, subsequent_indent='    ')}\n```")
    for title, text in sections.items():
        if title in HEADS:
            items = {key: words.replace("|", r"\|") for key, words in items_of(text).items()}
            rows = [f"| `{key}` | {words} |" for key, words in items.items()]
            parts.append("\n".join([f"| {HEADS[title]} | Meaning |", "|---|---|", *rows]))
        elif title == "Example":
            parts.append(f"```pycon\n{text}\n```")
        else:
            parts.append(f"**{title}:** {text}" if title else text)
    return parts


def page() -> str:
    """The whole reference, as Markdown."""
    contents = [
        f"| [{title}](#{title.lower().replace(' ', '-')}) | "
        + ", ".join(f"`{name}`" for name in names if "." not in name)
        + " |"
        for title, names in GROUPS.items()
    ]
    parts = [OPENING, "\n".join(["| Topic | Names |", "|---|---|", *contents])]
    for title, names in GROUPS.items():
        parts += [f"## {title}", *(part for name in names for part in _entry(name))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (ROOT / "docs/api.md").write_text(page(), encoding="utf-8")
