"""Write a report: a self-contained `report.html`, and each figure and table as its own file."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from gpthoa_torch.files.writing import write_bytes
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.look import figure_style, look
from gpthoa_torch.reporting.report.latex import latex
from gpthoa_torch.reporting.report.parallel_drawing import in_processes
from gpthoa_torch.reporting.report.tables import Table


@dataclass(frozen=True)
class Heading:
    """A block of a report that starts a section, and gets a link in the navigation bar."""

    text: str


@dataclass(frozen=True)
class Note:
    """A block of a report that is one paragraph of plain text."""

    text: str
    headline: bool = False  # also printed when the job ends


@dataclass(frozen=True)
class Picture:
    """A block of a report that is a captioned figure, saved as `figures/<name>.<format>` too.

    It holds a function that draws the figure, so that drawing can happen in another process.
    """

    name: str
    caption: str
    draw: Callable[[], mpl.Figure]


@dataclass(frozen=True)
class Link:
    """A block of a report that links to another file of the job."""

    text: str
    path: str  # from the report's folder


Block = Heading | Link | Note | Picture | Table

UNFOLDED_ROWS = 20  # a longer table is collapsed until the reader opens it

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0 } h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
nav a { margin-right: 1.2em } .subtitle { color: #555; margin-top: 0.2em }
figure { margin: 1.5em 0; overflow-x: auto } img { width: 100%; max-width: 1000px }
figcaption { color: #444; margin-bottom: 0.4em }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 3px 9px; text-align: right } td { white-space: nowrap }
th { border-bottom: 1.5px solid #222; vertical-align: bottom } .label { text-align: left }
tr.group td { border-top: 1px solid #bbb } tbody tr:hover { background: #f2f2f2 }
td.best { font-weight: 700 } pre { font-size: 13px }
"""
# No dates or versions, so that the same results give the same files.
METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


def write_report(
    folder: Path,
    title: str,
    subtitle: str,
    blocks: Sequence[Block],
    settings: Mapping[str, Any],
    beside: Sequence[Callable[[], Any]] = (),
) -> None:
    """Write `blocks` to `report.html` in `folder`, with `settings` listed at the end.

    Each table also goes to `tables/` as LaTeX, and each picture to `figures/` in every one of
    `report.formats`. The tasks `beside` share the processes that draw the pictures.
    """
    body: list[str] = []
    links, formats = [], look().formats
    kinds = list(dict.fromkeys(["png", *formats]))
    drawings: list[Callable[[], Any]] = [
        partial(_encode, each, kinds) for each in blocks if isinstance(each, Picture)
    ]
    drawn = iter(in_processes([*beside, *drawings])[len(beside) :])
    for block in blocks:
        match block:
            case Heading(text):
                links.append(f'<a href="#s{len(body)}">{escape(text)}</a>')
                body.append(f'<h2 id="s{len(body)}">{escape(text)}</h2>')
            case Note(text):
                body.append(f"<p>{escape(text)}</p>")
            case Link(text, path):
                body.append(f'<p><a href="{quote(path)}">{escape(text)}</a></p>')
            case Table():
                write_bytes(folder / "tables" / f"{block.name}.tex", latex(block).encode())
                if len(block.rows) > UNFOLDED_ROWS:
                    body.append(_folded(block))
                else:
                    body.append(_captioned(block.caption, _html_table(block)))
            case Picture(name, caption):
                encoded = next(drawn)
                for kind in formats:
                    write_bytes(folder / "figures" / f"{name}.{kind}", encoded[kind])
                source = base64.b64encode(encoded["png"]).decode()
                image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{source}">'
                body.append(_captioned(caption, image))
    page = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{STYLE}</style><h1>{escape(title)}</h1>",
        f'<p class="subtitle">{escape(subtitle)}</p><nav>{" ".join(links)}</nav>',
        *body,
        "<details><summary>Settings</summary>",
        f"<pre>{escape(json.dumps(settings, indent=2))}</pre></details></html>\n",
    ]
    write_bytes(folder / "report.html", "\n".join(page).encode())


def _encode(picture: Picture, kinds: Sequence[str]) -> dict[str, bytes]:
    """Draw a picture once, and return its file contents in each of the formats `kinds`."""
    encoded = {}
    if "pdf" in kinds:
        mpl.embed_fonts_without_layout()
    with mpl.rc_context(figure_style()):
        figure = picture.draw()
        for kind in kinds:
            figure.savefig(buffer := io.BytesIO(), format=kind, metadata=METADATA[kind])
            encoded[kind] = buffer.getvalue()
    return encoded


def _captioned(caption: str, content: str) -> str:
    return f"<figure><figcaption>{escape(caption)}</figcaption>{content}</figure>"


def _folded(table: Table) -> str:
    """A long table as HTML that shows only its caption until the reader expands it."""
    summary = f"<summary>{escape(table.caption)} ({len(table.rows):,} rows)</summary>"
    return f"<details>{summary}<figure>{_html_table(table)}</figure></details>"


def _html_table(table: Table) -> str:
    """A table as an HTML `<table>`, with CSS classes for names, best cells and groups of rows."""

    def cells(tag: str, row: list[str], index: int) -> str:
        """The HTML cells of row `index`, which is -1 for the header."""
        html = ""
        for k, text in enumerate(row):
            kind = "label" if k < table.labels else "best" if (index, k) in table.best else ""
            html += f'<{tag} class="{kind}">{escape(text)}</{tag}>'
        return html

    lines = [
        f'<tr class="{"group" * table.opens_group(index)}">{cells("td", row, index)}</tr>'
        for index, row in enumerate(table.rows)
    ]
    head = cells("th", table.header, -1)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(lines)}</tbody></table>"
