"""Where sensors may stand. Layouts are `(..., sensors, 2)` in the site's frame."""

from functools import partial

import numpy as np
import shapely
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.portable.grid import raster_lookup
from gpthoa_torch.kernels.vectors import clamp, lengths
from gpthoa_torch.world.boundary import tabulate_footholds
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet


def _in_both_precisions(values: Floats, device: str) -> dict[torch.dtype, Tensor]:
    return {
        dtype: torch.tensor(values, dtype=dtype, device=device)
        for dtype in (torch.float32, torch.float64)
    }


class Ground:
    """A rectangle. A fixed sensor's bounds are both its own place, wherever that is."""

    def __init__(self, deck: Deck, fleet: Fleet, device: str) -> None:
        self.deck, tensor = deck, partial(torch.tensor, device=device)
        lower = np.zeros((len(fleet), 2))
        upper = np.tile([deck.length, deck.width], (len(fleet), 1))
        self.size, self.fixed = tensor(upper[0]), tensor(fleet.fixed[:, None])
        # Where the sensors stand now, and the allowed ground nearest to that; None for a drop.
        self.given = self.home = None
        if fleet.positions is not None:
            given = deck.frame.inward(fleet.positions)
            lower[fleet.fixed] = upper[fleet.fixed] = given[fleet.fixed]
            self.given = tensor(given)
            self.home = tensor(np.where(fleet.fixed[:, None], given, self._nearest(given)))
        self.lower = _in_both_precisions(lower, device)
        self.upper = _in_both_precisions(upper, device)

    def confine(self, x: Tensor) -> Tensor:
        """Move each sensor to allowed ground nearby. May overwrite `x`."""
        return self._clamp(x)

    def home_of(self, start: Tensor) -> Tensor:
        """Where sensors end that move no further than they must."""
        return start if self.home is None else self.home

    def restore(self, x: Tensor) -> Tensor:
        """Undo float32's rounding of the bounds in confined layouts, now in float64."""
        return self._clamp(x.clone())

    def spread(self, unit: Tensor) -> Tensor:
        """Map the unit square to the ground, keeping shares of area and the order along x."""
        return unit * self.size

    def _clamp(self, x: Tensor) -> Tensor:
        return clamp(x, self.lower[x.dtype], self.upper[x.dtype])

    def _nearest(self, points: Floats) -> Floats:
        return points.clip(0, [self.deck.length, self.deck.width])


class ShapedGround(Ground):
    """Any polygon, less its keep-out zones. Sensors keep a hair's clearance from its edges."""

    def __init__(self, deck: Deck, fleet: Fleet, device: str) -> None:
        self.clearance = 1e-3 * min(deck.cell, 1) + 1e-6 * deck.length  # above float32's rounding
        table = tabulate_footholds(deck.allowed, deck.length, deck.width, deck.cell, self.clearance)
        super().__init__(deck, fleet, device)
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
        allowed, places = self.deck.allowed, shapely.points(points)
        ways = shapely.shortest_line(allowed.buffer(-self.clearance / 2), places)
        return np.where(
            shapely.covers(allowed, places)[:, None], points, shapely.get_coordinates(ways)[::2]
        )


def ground_of(deck: Deck, fleet: Fleet, device: str) -> Ground:
    return (Ground if deck.rectangle else ShapedGround)(deck, fleet, device)
