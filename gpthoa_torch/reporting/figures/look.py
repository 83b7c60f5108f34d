"""How a report looks: its names, its Matplotlib style, and the width and formats of its figures."""

import logging
import math
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from logging.handlers import BufferingHandler
from typing import Any

from gpthoa_torch.checks import build
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.settings import ReportSettings

SCREEN_WIDTH = 9.0  # inches
PAGE_HEIGHT, LEAST_ROW = 8.3, 0.7  # inches: of all the panels in print, and of one
FONT_SIZE = 9.0  # points, for which the figures' margins are given
USUAL = build(ReportSettings, DEFAULTS["report"])
_current = ContextVar("report", default=USUAL)

# The names that the field writes, where they are not just the key in capitals.
FIELD_NAMES = {
    **{name: name.upper() for name in "gpthoa hoa de ma gwo ssa lca pso ga vfa".split()},  # noqa: SIM905
    **{"vf_gpthoa": "VF-GPTHOA", "lshade": "L-SHADE", "cmaes": "CMA-ES", "lloyd": "Lloyd"},
    **{"ssoa": "SSOA (reconstruction)", "random": "Random search", "area_ascent": "Area ascent"},
}


def look() -> ReportSettings:
    """The `report` keys of the job that is being reported."""
    return _current.get()


@contextmanager
def looking(report: ReportSettings) -> Iterator[None]:
    """Within the block, tables and figures follow these keys. A bad style is refused at once."""
    token = _current.set(report)
    try:
        _users_style()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # The job says so in one line.
            yield
    finally:
        _current.reset(token)


def page_width() -> float:
    """The width of every figure, in inches."""
    width = look().width
    return width / 2.54 if width else SCREEN_WIDTH


def room_for_a_row(rows: int, margins: float) -> float:
    """The inches that each row of panels may take, so that a figure for print fits on a page."""
    return max(PAGE_HEIGHT / rows - margins, LEAST_ROW) if look().width else math.inf


def display_name(label: str) -> str:
    """An algorithm's name as reports print it. Any varied constants follow it as they are."""
    name, space, constants = label.partition(" ")
    names = FIELD_NAMES | look().labels
    return names.get(label) or names.get(name, name) + space + constants


def case_name(name: str) -> str:
    """A case's name as reports print it."""
    return look().labels.get(name) or name.replace("_sensors", " sensors")


def figure_style() -> dict[str, Any]:
    """Matplotlib's settings for a figure: ours, and over them those of `report.style`."""
    return {
        "pdf.fonttype": 42,  # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
        "svg.hashsalt": "gpthoa",  # so that the same results give the same file
        "font.size": 8 if look().width else FONT_SIZE,
        "savefig.dpi": 300 if look().width else 150,
        "axes.formatter.useoffset": False,
        "axes.titlesize": "medium",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.color": "#e4e4e4",
        "grid.linewidth": 0.6,
        "lines.linewidth": 1.2,
        "lines.markersize": 4.5,
    } | _users_style()


def _users_style() -> dict[str, Any]:
    if (style := look().style) is None:
        return {}
    if style in mpl.library:
        return dict(mpl.library[style])
    complaints, log = BufferingHandler(1000), logging.getLogger("matplotlib")
    log.addHandler(complaints)
    try:
        settings = dict(mpl.rc_params_from_file(style, use_default_template=False))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "is not text in UTF-8"
        raise InputError(f"report.style: {style}: {reason}") from None
    finally:
        log.removeHandler(complaints)
    for each in complaints.buffer:
        if each.levelno >= logging.WARNING:
            raise InputError(f"report.style: {each.getMessage().strip().splitlines()[0]}")
    if settings.get("text.usetex") and not shutil.which("latex"):
        raise InputError(f"report.style: {style} sets text.usetex, but latex is not installed")
    return settings
