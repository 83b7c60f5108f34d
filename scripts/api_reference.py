"""Write `docs/api.md` from the public names' docstrings: `python scripts/api_reference.py`."""

import inspect
import re
import sys
import textwrap
from collections import defaultdict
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
Said = dict[tuple[str, str], str]  # for an argument and its words, the first name that has them
WITH_EXAMPLES = (
    *("deploy", "score", "covered_area", "Site", "Site.from_polygon", "read_site", "Fleet"),
    *("read_sensors", "Sensing", "purchase", "minimize", "CEC2022", "Search", "Layouts", "Goal"),
)
OPENING = """# API reference

```pycon
>>> from gpthoa_torch import Fleet, Site, deploy
>>> deploy(Site(30, 10), Fleet([6], [5]), "area_ascent").layout.shape
torch.Size([1, 5, 2])
```

Import these names from `gpthoa_torch`. Later releases keep them working, with the imports in
[Adding an algorithm](adding-an-algorithm.md); all else may move. Lengths are in metres.

A wrong value or an unreadable file raises `InputError`. An argument of the wrong type may raise
`TypeError`, a failed write raises `OSError`, and your own function's exceptions pass through.
`scripts/api_reference.py` makes this page from the docstrings, and `help()` has more examples."""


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


def _listed(items: dict[str, str], owner: str, said: Said) -> str:
    """Arguments or attributes as a list, in which those with the same words share a line."""
    names = defaultdict(list)
    for name, words in items.items():
        first = said.setdefault((name, words), owner)
        names[words if first == owner or "." in owner else f"As for `{first}`."].append(f"`{name}`")
    return "\n".join(f"- {', '.join(each)}: {words}" for words, each in names.items())


def _entry(name: str, said: Said) -> list[str]:
    thing, parts = named(name), [f"{'####' if '.' in name else '###'} {name}"]
    sections = sections_of(thing)
    if "Args" in sections or inspect.isfunction(thing):
        call = f"{name}{inspect.Signature(parameters_of(thing))}"
        parts.append(f"```text\n{textwrap.fill(call, 100, subsequent_indent='    ')}\n```")
    for title, text in sections.items():
        if title in ("Args", "Attributes"):
            parts += ["Attributes:"] * (title == "Attributes" and "Args" in sections)
            parts.append(_listed(items_of(text), name, said))
        elif title == "Example":
            parts += [f"```pycon\n{text}\n```"] * (name in WITH_EXAMPLES)
        elif title != "Raises":  # The opening says that once.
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
    said: Said = {}
    for title, names in GROUPS.items():
        parts += [f"## {title}", *(part for name in names for part in _entry(name, said))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (ROOT / "docs/api.md").write_text(page(), encoding="utf-8")
