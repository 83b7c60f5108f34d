"""The parts of Matplotlib that are used, loaded at first use: its import takes half a second."""

from importlib import import_module
from typing import Any

_HOMES = {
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
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"matplotlib.{_HOMES[name]}".rstrip(".")), name)
