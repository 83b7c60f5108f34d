"""Cut the run in which a disk meets a column down to the runs of its footprint."""

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import FootprintModel, Scene
from gpthoa_torch.kernels.lookup.touching import FLOAT32_ROUNDING, ON_WALL
from gpthoa_torch.kernels.lookup.wall_index import CLEARANCE, LEAST_DX, index_walls, openings

Span = tuple[Tensor, Tensor]  # from low to high


class Footprints:
    """A scene's sectors and walls, as tables for cutting disks' runs of cells down to footprints.

    `owner` gives the sensor of each run.
    """

    def __init__(self, scene: Scene, sight: FootprintModel, owner: Tensor, device: str) -> None:
        tensor = partial(torch.tensor, device=device)
        self.cell = scene.cell
        self.owner = owner
        self.directional = sight.directional
        self.radii = tensor(scene.radii)
        self.openings = tensor(openings(sight))
        self.bins = index_walls(scene, sight)
        self.walls, self.starts, self.listed = map(tensor, self.bins[:3])
        self.longest = int(np.diff(self.bins.starts).max())
        self.most_runs = 1 + self.directional + self.longest

    def cut(self, layouts: Tensor, column: Tensor, low: Tensor, high: Tensor) -> Span:
        """Cut each disk's run of rows, `low` up to `high`, to its sector and around its shadows.

        Takes `(batch, runs)`, and returns the half-open rows that remain as
        `(batch, runs, most_runs)`. Some of those are empty.
        """
        x, y = self._spread(layouts.narrow(2, 0, 2) / self.cell - 0.5).split(1, dim=2)
        dx = column.unsqueeze(2) - x
        low, high = low.unsqueeze(2), high.unsqueeze(2)
        hidden = []
        if self.directional:
            bottom, top = self._wedge(layouts, dx)
            cosine, sine = self.openings.index_select(1, self.owner).unsqueeze(2).unbind(0)
            narrow = cosine >= 0
            blind = (cosine < 0) & (sine > 0)
            low = torch.where(narrow, (y + bottom).ceil().clamp(low, high), low)
            high = torch.where(narrow, ((y + top).floor() + 1).clamp(low, high), high)
            hidden.append((torch.where(blind, bottom + CLEARANCE, math.inf), top - CLEARANCE))
        if self.longest:
            hidden.append(self._shadows(layouts, dx))
        if not hidden:
            return low, high
        bottom, top = (torch.cat(each, 2) for each in zip(*hidden, strict=True))
        first = (y + bottom).ceil_().clamp(low, high)
        stop = (y + top).floor_().add_(1).clamp(first, high)
        # Sorted apart, the ends still pair up around the same gaps.
        low = torch.cat([low, stop.sort(dim=2).values], 2)
        return low, torch.cat([first.sort(dim=2).values, high], 2).maximum(low)

    def _spread(self, values: Tensor) -> Tensor:
        """Repeat each sensor's values for all its runs, along the second axis."""
        return values.index_select(1, self.owner)

    def _side(self, slope: Tensor, lower: Tensor, dx: Tensor, rise: Tensor | float = 0) -> Span:
        """The range of y in each column on one side of the line `slope * dx + rise`.

        It is the side above where the line is a `lower` bound, and else the side below.
        """
        level = self._spread(slope.to(dx.dtype)) * dx + rise
        lower = self._spread(lower)
        return torch.where(lower, level, -math.inf), torch.where(lower, math.inf, level)

    def _between(self, a: Span, b: Span, sign: Tensor, dx: Tensor) -> Span:
        """The range of y, in columns `dx` from a sensor, in the wedge from direction `a` to `b`.

        The wedge opens counterclockwise if `sign` is positive, and else clockwise.
        """
        ax, bx = (torch.where(x.abs() < LEAST_DX, LEAST_DX, x) for x in (a[0], b[0]))
        return _both(
            self._side(a[1] / ax, sign * ax > 0, dx), self._side(b[1] / bx, sign * bx < 0, dx)
        )

    def _wedge(self, layouts: Tensor, dx: Tensor) -> Span:
        """The range of y in each column that lies in a sensor's sector, as offsets from the sensor.

        For a sector wider than half a circle, it is the range in the blind wedge instead.
        """
        heading = layouts.narrow(2, 2, 1).double() / self.radii.unsqueeze(1)
        x, y = heading.cos(), heading.sin()
        cosine, sine = self.openings.unsqueeze(2).unbind(0)
        right = (x * cosine + y * sine, y * cosine - x * sine)
        left = (x * cosine - y * sine, y * cosine + x * sine)
        return self._between(right, left, torch.where(cosine >= 0, 1, -1), dx)

    def _shadows(self, layouts: Tensor, dx: Tensor) -> Span:
        """The range of y in each column that each nearby wall hides, as offsets from the sensor."""
        bins = self.bins
        x, y = layouts.narrow(2, 0, 2).double().split(1, dim=2)
        column, row = (
            ((axis + bins.margin) * bins.per_metre).clamp_(0, size - 1).long()
            for axis, size in ((x, bins.columns), (y, bins.rows))
        )
        own = column * bins.rows + row
        at = self.starts.take(own) + torch.arange(self.longest, device=x.device)
        at = torch.where(at < self.starts.take(own + 1), at, len(self.listed) - 1)
        walls = self.walls.index_select(0, self.listed.take(at).flatten()).view(*at.shape, 8)
        x0, y0, x1, y1, along_x, along_y, per_length, slope = walls.unbind(3)
        a, b = (x0 - x, y0 - y), (x1 - x, y1 - y)
        side = a[0] * b[1] - a[1] * b[0]
        sign = side.sign()
        away = side * per_length / self.cell + sign * CLEARANCE
        foot_x, foot_y = (self._spread((each * away).to(dx.dtype)) for each in (along_y, -along_x))
        beyond = self._side(slope, sign * along_x < 0, dx - foot_x, foot_y)
        bottom, top = _both(self._between(a, b, sign, dx), beyond)
        rounding = FLOAT32_ROUNDING * (x.abs() + y.abs()) if dx.dtype == torch.float32 else 0
        is_on_wall = side.abs() * per_length <= ON_WALL + rounding
        return bottom.masked_fill_(self._spread(is_on_wall), math.inf), top


def _both(a: Span, b: Span) -> Span:
    """The intersection of two ranges. It is empty where low ends up above high."""
    return a[0].maximum(b[0]), a[1].minimum(b[1])
