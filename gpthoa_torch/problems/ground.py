"""Where sensors may stand. Layouts are `(..., sensors, 2)` in the site's frame."""

from functools import partial

import numpy as np
import shapely
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.portable.grid import raster_lookup
from gpthoa_torch.problems.base import clamp
from gpthoa_torch.problems.boundary import tabulate_footholds
from gpthoa_torch.problems.fleet import Fleet
from gpthoa_torch.problems.site import Site


def lengths(vectors: Tensor) -> Tensor:
    """From `(..., 2)` to `(..., 1)`."""
    x, y = (vectors * vectors).unbind(-1)
    return (x + y).sqrt_().unsqueeze(-1)


def both_axes(values: Tensor) -> Tensor:
    """From `(...)` to `(..., 2)`, several times faster on the CPU than broadcasting or stacking."""
    return torch.view_as_real(torch.complex(values, values))


def _in_both_precisions(values: Floats, device: str) -> dict[torch.dtype, Tensor]:
    return {
        dtype: torch.tensor(values, dtype=dtype, device=device)
        for dtype in (torch.float32, torch.float64)
    }


class Ground:
    """A rectangle. A fixed sensor's bounds are both its own place, wherever that is."""

    def __init__(self, site: Site, fleet: Fleet, device: str) -> None:
        self.site, tensor = site, partial(torch.tensor, device=device)
        lower = np.zeros((len(fleet), 2))
        upper = np.tile([site.length, site.width], (len(fleet), 1))
        self.size, self.fixed = tensor(upper[0]), tensor(fleet.fixed[:, None])
        # Where the sensors stand now, and the allowed ground nearest to that; None for a drop.
        self.given = self.home = None
        if fleet.positions is not None:
            given = site._frame.inward(fleet.positions)
            lower[fleet.fixed] = upper[fleet.fixed] = given[fleet.fixed]
            self.given = tensor(given)
            self.home = tensor(np.where(fleet.fixed[:, None], given, self._nearest(given)))
        self.lower = _in_both_precisions(lower, device)
        self.upper = _in_both_precisions(upper, device)

    def confine(self, x: Tensor) -> Tensor:
        """Move each sensor to allowed ground nearby. May overwrite `x`."""
        return self._clamp(x)

    def restore(self, x: Tensor) -> Tensor:
        """Undo float32's rounding of the bounds in confined layouts, now in float64."""
        return self._clamp(x.clone())

    def spread(self, unit: Tensor) -> Tensor:
        """Map the unit square to the ground, keeping shares of area and the order along x."""
        return unit * self.size

    def _clamp(self, x: Tensor) -> Tensor:
        return clamp(x, self.lower[x.dtype], self.upper[x.dtype])

    def _nearest(self, points: Floats) -> Floats:
        return points.clip(0, [self.site.length, self.site.width])


class ShapedGround(Ground):
    """Any polygon, less its keep-out zones. Sensors keep a hair's clearance from its edges."""

    def __init__(self, site: Site, fleet: Fleet, device: str) -> None:
        self.clearance = 1e-3 * min(site.cell, 1) + 1e-6 * site.length  # above float32's rounding
        table = tabulate_footholds(
            site._allowed, site.length, site.width, site.cell, self.clearance
        )
        super().__init__(site, fleet, device)
        tensor = partial(torch.tensor, device=device)
        self.cell = table.cell
        self.index = tensor(table.raster)
        self.disks = _in_both_precisions(table.disks, device)
        counts = table.inside.sum(axis=1)
        self.columns, self.rows = map(tensor, np.ascontiguousarray(np.nonzero(table.inside)))
        self.counts, self.firsts = tensor(counts), tensor(counts.cumsum() - counts)

    def confine(self, x: Tensor) -> Tensor:
        x = self._clamp(x)
        index = raster_lookup(self.index, self.cell, x)
        centre, radius = (
            self.disks[x.dtype]
            .index_select(0, index.flatten())
            .view(*index.shape, 3)
            .split(2, dim=-1)
        )
        offset = x - centre
        excess = (1 - radius / lengths(offset)).clamp_(min=0).masked_fill_(self.fixed, 0)
        return x.sub_(offset.mul_(excess))

    def spread(self, unit: Tensor) -> Tensor:
        along = unit[..., 0].clamp(max=1 - 1e-12) * len(self.columns)
        column = self.columns.take(along.long())
        first, count = self.firsts.take(column), self.counts.take(column)
        across = unit[..., 1].clamp(max=1 - 1e-12) * count
        x = column + (along - first) / count
        y = self.rows.take(first + across.long()) + across.frac()
        return torch.stack([x, y], dim=-1) * self.cell

    def _nearest(self, points: Floats) -> Floats:
        allowed, places = self.site._allowed, shapely.points(points)
        ways = shapely.shortest_line(allowed.buffer(-self.clearance / 2), places)
        return np.where(
            shapely.covers(allowed, places)[:, None], points, shapely.get_coordinates(ways)[::2]
        )


def ground_of(site: Site, fleet: Fleet, device: str) -> Ground:
    return (Ground if site._rectangle else ShapedGround)(site, fleet, device)
