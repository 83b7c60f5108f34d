"""Place text labels beside the points of a figure so that they do not overlap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.fonts import families_for

GAP = 3.0  # typographic points from a label to its own mark
PAD = 0.8  # around a label
POINTS_PER_INCH = 72
SLACK = 1.15  # Letters snap to pixels, so a label's width varies with the file's resolution.
SIDES = np.array([(0, 1), (1, 1), (0, -1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0)])


def write_labels(
    axes: mpl.Axes,
    points: Floats,
    texts: Sequence[str],
    must_fit: bool = True,
    gap: float = GAP,
    **style: Any,
) -> int:
    """Write each text on the first free side of its point, and return how many found no room.

    Labels avoid the points, each other and the text already on `axes`. Points out of view are
    skipped, so set the axis limits first.
    Unless they `must_fit`, those with no room are written anyway.
    """
    if not len(points):
        return 0
    axes.apply_aspect()
    unit = axes.figure.dpi / POINTS_PER_INCH
    view = axes.bbox.extents / unit
    places = axes.transData.transform(points) / unit
    written = (text.get_window_extent().expanded(SLACK, 1).extents / unit for text in axes.texts)
    taken = np.vstack([np.hstack([places - gap / 2, places + gap / 2]), *written])
    centred = {"textcoords": "offset points", "ha": "center", "va": "center"}
    backing = {"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.7}
    style = {"bbox": backing, "fontfamily": families_for(texts)} | style
    left_out = 0
    for point, place, text in zip(points, places, texts, strict=True):
        if (place < view[:2]).any() or (place > view[2:]).any():
            continue
        label = axes.annotate(text, tuple(point), (0, 0), parse_math=False, **centred, **style)
        half = label.get_window_extent().size * [SLACK, 1] / unit / 2
        offsets = SIDES * (half + gap)
        low, high = place + offsets - half - PAD, place + offsets + half + PAD
        meets = ((low[:, None] < taken[:, 2:]) & (high[:, None] > taken[:, :2])).all(axis=2)
        free = ~meets.any(axis=1) & ((low >= view[:2]) & (high <= view[2:])).all(axis=1)
        if free.any() or not must_fit:
            side = free.argmax() if free.any() else meets.sum(axis=1).argmin()
            label.set_position(tuple(offsets[side]))
            taken = np.vstack([taken, [*low[side], *high[side]]])
        else:
            label.remove()
            left_out += 1
    return left_out
