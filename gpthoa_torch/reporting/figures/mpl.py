"""Lazy access to Matplotlib, as in `mpl.Figure`, since importing it takes half a second."""

from functools import cache
from importlib import import_module
from typing import Any

_MODULES = {
    "Axes": "axes",
    "EllipseCollection": "collections",
    "Line2D": "lines",
    "LineCollection": "collections",
    "LogFormatter": "ticker",
    "LogLocator": "ticker",
    "MaxNLocator": "ticker",
    "Path": "path",
    "PathCollection": "collections",
    "PathPatch": "patches",
    "PdfPages": "backends.backend_pdf",
    **dict.fromkeys(
        ("FontProperties", "findSystemFonts", "findfont", "fontManager", "get_font"), "font_manager"
    ),
    "library": "style",
    "rcParams": "",
    "rc_context": "",
    "rc_params_from_file": "",
    "to_hex": "colors",
    "to_rgba_array": "colors",
}


@cache
def embed_fonts_without_layout() -> None:
    """Keep a font's layout tables out of PDF files, which place every glyph themselves.

    Subsetting those tables is most of the cost of embedding a font, and Matplotlib has no setting
    for it. If fontTools no longer has this list, the files only take longer.
    """
    from fontTools.subset import Options

    getattr(Options, "_drop_tables_default", []).extend(["GSUB", "GPOS", "GDEF", "MATH", "kern"])


def __getattr__(name: str) -> Any:
    """Import the Matplotlib module that defines `name`, and return that attribute of it."""
    if name == "Figure":
        return import_module(f"{__package__}.notebook").NotebookFigure
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"matplotlib.{_MODULES[name]}".rstrip(".")), name)
