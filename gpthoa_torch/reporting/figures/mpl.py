"""Lazy access to Matplotlib, as in `mpl.Figure`, since importing it takes half a second."""

from importlib import import_module
from typing import Any

_MODULES = {
    "Axes": "axes",
    "EllipseCollection": "collections",
    "Figure": "figure",
    "Line2D": "lines",
    "LineCollection": "collections",
    "LogFormatter": "ticker",
    "MaxNLocator": "ticker",
    "Path": "path",
    "PathCollection": "collections",
    "PathPatch": "patches",
    "rc_context": "",
    "to_rgba_array": "colors",
}


def __getattr__(name: str) -> Any:
    """Import the Matplotlib module that defines `name`, and return that attribute of it."""
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"matplotlib.{_MODULES[name]}".rstrip(".")), name)
