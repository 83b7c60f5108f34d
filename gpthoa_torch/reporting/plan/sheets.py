"""`plan.pdf`: maps to a stated scale on A3, then the schedule, the order and the assumptions."""

from __future__ import annotations

import itertools
import math
import textwrap
import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gpthoa_torch.files.plans.crew_sheet import survey_of
from gpthoa_torch.files.writing import atomically
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.layers import plan_layers, site_layers
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.reporting.figures import layouts, mpl
from gpthoa_torch.reporting.figures.fonts import families_for
from gpthoa_torch.reporting.figures.layer_looks import LOOKS, draw_layer, patch
from gpthoa_torch.reporting.figures.look import figure_style
from gpthoa_torch.reporting.figures.point_labels import write_labels
from gpthoa_torch.reporting.figures.style import INK, type_keys
from gpthoa_torch.reporting.plan.map_figure import write_mount_labels
from gpthoa_torch.reporting.plan.sheet_tables import Page, pages_of
from gpthoa_torch.version import VERSION
from gpthoa_torch.world.headings import to_bearings

# All in millimetres.
PAPER = np.array([420.0, 297.0])
FRAME = (10.0, 42.0, 400.0, 245.0)  # left, bottom, width and height of a sheet's content
VIEW = np.array([400.0, 225.0])  # of the map, above its legend
APART = 25.0  # on paper, between the usual sensor and its nearest
MARGIN, OVERLAP = 14.0, 20.0  # round the site, and between two sheets
SCALES = [round(step * 10**power) for power in range(1, 7) for step in (1, 2, 2.5, 5)]
MOST_MAPS = 40


class Tiling(NamedTuple):
    scale: int
    views: list[Floats]  # each sheet's corners in the deck's frame, `(2, 2)`


def _tiled(plan: Plan, scale: int) -> Tiling:
    """The sheets that a plan takes at a scale, along the site, less those with nothing on them."""
    metres = scale / 1000  # to a millimetre of paper
    ground = shapely.GeometryCollection(
        [plan.deck.outline, *shapely.points(plan.layout[~plan.misplaced])]
    )
    low, high = np.reshape(ground.bounds, (2, 2)) + MARGIN * metres * np.array([[-1], [1]])
    size, step = VIEW * metres, (VIEW - OVERLAP) * metres
    counts = np.ceil((high - low - size).clip(min=0) / step).astype(int) + 1
    if counts.prod() > MOST_MAPS**2:
        return Tiling(scale, [])
    first = (low + high - size - (counts - 1) * step) / 2
    corners = (
        first + step * at for at in itertools.product(range(counts[0]), reversed(range(counts[1])))
    )
    views = [np.array([corner, corner + size]) for corner in corners]
    return Tiling(scale, [each for each in views if ground.intersects(shapely.box(*each.ravel()))])


def tiling_of(plan: Plan) -> Tiling:
    """The largest scale at which a plan fits one sheet or, if its ids would crowd, a larger one."""
    gaps = KDTree(plan.layout).query(plan.layout, [2])[0]
    gaps = gaps[gaps > 0.5]  # Those on one post are no reason for a larger scale.
    legible = 1000 * np.median(gaps) / APART if len(gaps) else math.inf
    for scale, smaller in itertools.pairwise([*SCALES, math.inf]):
        tiling = _tiled(plan, int(scale))
        if len(tiling.views) == 1 or (0 < len(tiling.views) <= MOST_MAPS and smaller > legible):
            break
    return tiling


class _Sheet:
    """A sheet of A3 with its border and title block. Its axes count millimetres."""

    def __init__(
        self, plan: Plan, title: str, subject: str, place: str, scale: int | None = None
    ) -> None:
        self.figure = mpl.Figure(figsize=PAPER / 25.4)
        self.paper = self.axes(0, 0, *PAPER)
        self.paper.set(xlim=(0, PAPER[0]), ylim=(0, PAPER[1]), zorder=9)
        for box in ((10, 10, 410, 287), (10, 10, 410, 40), (170, 10, 260, 40), (340, 10, 410, 40)):
            self.paper.add_artist(
                patch(shapely.box(*box), fill=False, edgecolor=INK, linewidth=0.8)
            )
        self.write(14, 37, textwrap.fill(title, 62, max_lines=2), 13, weight="bold")
        self.write(14, 23, subject, 11)
        self.write(14, 16, _systems_of(plan), 7.5)
        self.write(344, 37, place, 11)
        self.write(344, 29, f"Scale 1:{scale:,} at A3" if scale else "", 11)
        self.write(344, 16, f"{date.today()}, gpthoa-torch {VERSION}", 7.5)

    def axes(self, left: float, bottom: float, width: float, height: float) -> mpl.Axes:
        axes = self.figure.add_axes(np.array([left, bottom, width, height]) / np.tile(PAPER, 2))
        axes.set_axis_off()
        return axes

    def write(self, x: float, top: float, text: str, size: float, **style: object) -> None:
        self.paper.text(x, top, text, fontsize=size, va="top", parse_math=False, **style)


def _systems_of(plan: Plan) -> str:
    projection, survey = plan.deck.projection, survey_of(plan)
    names = [projection.crs.name if projection else "those of the drawing"]
    return "Coordinates: " + "; ".join(names + ([survey.crs.name] if survey and survey.crs else []))


def _draw_north_and_bar(sheet: _Sheet, plan: Plan, scale: int) -> None:
    deck = plan.deck
    middle = deck.frame.outward(np.array([[deck.length, deck.width]]) / 2)
    # The y axis of a map grid is not quite true north.
    turn = deck.frame.angle - np.radians(to_bearings(deck, middle, np.zeros(1))[0])
    centre, north = np.array([273, 25]), 7 * np.array([np.sin(turn), np.cos(turn)])
    sheet.paper.annotate(
        "", centre + north, centre - north, arrowprops={"arrowstyle": "-|>", "color": INK}
    )
    sheet.paper.text(
        *(centre + 1.4 * north),
        "N" if deck.projection else "y",
        ha="center",
        va="center",
        fontsize=10,
    )
    metres = max(each / 1000 for each in (*SCALES, 10**8) if each <= 50 * scale)
    ends = 286 + np.linspace(0, 1000 * metres / scale, 6)
    for k in range(5):
        bar = shapely.box(ends[k], 22, ends[k + 1], 24)
        sheet.paper.add_artist(
            patch(bar, facecolor="white" if k % 2 else INK, edgecolor=INK, linewidth=0.5)
        )
    sheet.write(ends[0], 29, "0", 8)
    sheet.write(ends[-1], 29, f"{metres:g} m", 8, ha="right")


def _draw_key_plan(sheet: _Sheet, plan: Plan, tiling: Tiling, number: int) -> None:
    """The whole site in the title block, with this sheet's part of it shaded."""
    axes, corners = sheet.axes(173, 12, 84, 26), np.vstack(tiling.views)
    axes.add_artist(patch(plan.deck.outline, facecolor="#999999", edgecolor=INK, linewidth=0.3))
    for k, view in enumerate(tiling.views):
        shade = (0.84, 0.37, 0, 0.3 * (k == number))
        axes.add_artist(
            patch(shapely.box(*view.ravel()), facecolor=shade, edgecolor="#777777", linewidth=0.3)
        )
        axes.text(view[:, 0].mean(), view[1, 1], str(k + 1), fontsize=5, ha="center", va="top")
    (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")


def _draw_map(sheet: _Sheet, plan: Plan, view: Floats) -> None:
    deck, axes = plan.deck, sheet.axes(FRAME[0], FRAME[1] + FRAME[3] - VIEW[1], *VIEW)
    axes.set(xlim=view[:, 0], ylim=view[:, 1])
    layouts.draw_footprints(axes, deck, plan.fleet, plan.poses, 1.0, plan)
    axes.add_artist(patch(deck.outline, fill=False, edgecolor=INK, linewidth=1.2))
    for layer in site_layers(deck) + plan_layers(plan):
        draw_layer(axes, layer)
    if plan.distances.any():
        axes.plot(
            [], [], "o-", ms=3, mfc="white", lw=0.6, color=INK, label=layouts.draw_moves(axes, plan)
        )
    write_labels(
        axes,
        plan.layout,
        plan.fleet.ids,
        fontsize=8,
        zorder=6,
        weight="bold",
        must_fit=False,
        gap=6,
    )
    write_mount_labels(axes, plan, 7)
    names = [each.name for each in deck.targets.each]
    write_labels(
        axes, deck.targets.points, names, fontsize=7, zorder=6, color=LOOKS["target"].colour
    )
    layouts.write_zone_labels(axes, deck)
    keys = {
        name.replace("$", r"\$"): mpl.Line2D([], [], marker="o", ls="", color=colour)
        for name, colour in type_keys(plan.fleet, plan.bill)
    }
    keys |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    corner = (FRAME[0] + 2) / PAPER[0], (FRAME[1] - 1) / PAPER[1]
    sheet.figure.legend(
        keys.values(),
        keys,
        loc="lower left",
        bbox_to_anchor=corner,
        ncols=7,
        frameon=False,
        fontsize=8,
    )


def _draw_page(sheet: _Sheet, page: Page) -> None:
    for x, top, text, is_bold, is_right in page.texts:
        style = {"weight": "bold" if is_bold else "normal", "ha": "right" if is_right else "left"}
        sheet.write(x, top, text, page.size, **style)
    for left, right, y in page.rules:
        sheet.paper.plot([left, right], [y, y], color="#bbbbbb", linewidth=0.3)


def write_pdf(path: Path, plan: Plan, title: str, notes: Sequence[str]) -> None:
    tiling, pages = tiling_of(plan), pages_of(plan, notes, FRAME)
    maps, total = len(tiling.views), len(tiling.views) + len(pages)
    mpl.embed_fonts_without_layout()
    texts = [title, *plan.words, *(each[2] for page in pages for each in page.texts)]
    with mpl.rc_context(figure_style()), warnings.catch_warnings(), atomically(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The job says so once.
        mpl.rcParams.update(
            {"font.family": families_for(texts), "text.usetex": False, "savefig.bbox": None}
        )
        with mpl.PdfPages(file, metadata={"Title": title}) as pdf:
            for k, view in enumerate(tiling.views):
                subject = "Layout" + f", part {k + 1} of {maps}" * (maps > 1)
                sheet = _Sheet(plan, title, subject, f"Sheet {k + 1} of {total}", tiling.scale)
                _draw_map(sheet, plan, view)
                _draw_north_and_bar(sheet, plan, tiling.scale)
                _draw_key_plan(sheet, plan, tiling, k)
                pdf.savefig(sheet.figure)
            for k, page in enumerate(pages, maps + 1):
                sheet = _Sheet(plan, title, page.subject, f"Sheet {k} of {total}")
                _draw_page(sheet, page)
                pdf.savefig(sheet.figure)
