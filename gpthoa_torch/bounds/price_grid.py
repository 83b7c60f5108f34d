"""A site and some kinds of sensors, laid out on the two lattices that prices live on."""

import math
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
import shapely
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.bounds.best_cells import Movers
from gpthoa_torch.bounds.demand import Demand
from gpthoa_torch.bounds.lattice import Lattice
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.mounts import ON_A_MOUNT

CELLS_TO_A_RADIUS = 12
FEWEST_CELLS, MOST_CELLS = 2**11, 2**20
CELLS_FOR_A_SENSOR = 1000  # at most, so that a few tiny sensors on a large site stay quick
PARTS, MOST_FINE_CELLS = 8, 2**24  # The last evaluation cuts each cell into parts x parts.
ON_THE_GROUND = 1e-6  # metres by which a plan's sensor may be off allowed ground


class Starts(NamedTuple):
    """Where sensors start, and what they may do from there. Each part is `(runs, sensors, ...)`."""

    places: Floats
    reach: Floats  # the longest move, which may be infinite
    may_stay: NDArray[np.bool_]  # whether the start is itself a place to end


class Sensors(NamedTuple):
    """The sensors of a ledger's columns. Without `starts`, each may stand anywhere at no toll."""

    radii: Floats
    areas: Floats  # of their footprints on open ground
    number: float  # about how many a layout has
    starts: Starts | None = None


def room_on(deck: Deck) -> shapely.Geometry:
    """Where a sensor that moves can end."""
    if deck.mounts:
        return shapely.GeometryCollection([mount.shape for mount in deck.mounts.each])
    return deck.passable


def radius_layers(radii: Floats, most: int) -> tuple[Floats, NDArray[np.int64]]:
    """At most so many radii, and for each sensor the least of them that is not below its own."""
    layers = np.unique(radii)
    if len(layers) > most:
        layers = np.unique(np.quantile(radii, np.arange(1, most + 1) / most, method="higher"))
    return layers, np.searchsorted(layers, radii)


class PriceGrid:
    """What the ascent of the prices and their last evaluation share."""

    def __init__(self, deck: Deck, demand: Demand, sensors: Sensors, device: str) -> None:
        self.demand, self.sensors, self.device = demand, sensors, device
        self.tensor = partial(torch.tensor, device=device)
        self.tolerance = ON_A_MOUNT if deck.mounts else ON_THE_GROUND
        self.room = room_on(deck)
        box = shapely.total_bounds([deck.outline, self.room.envelope.buffer(ON_A_MOUNT)])
        box = box if deck.mounts else shapely.bounds(deck.outline)
        sides = box[2:] - box[:2]
        # From anywhere in the box, a disk as large as its diagonal already covers all of it.
        self.radii = sensors.radii.clip(max=1.01 * math.hypot(*sides))
        self.typical_radius = float(np.sqrt(np.average(self.radii**2, weights=self.radii**2)))
        cells = sides.prod() * (CELLS_TO_A_RADIUS / self.typical_radius) ** 2
        most = min(8 * FEWEST_CELLS + CELLS_FOR_A_SENSOR * sensors.number, MOST_CELLS)
        cells = np.clip(cells, FEWEST_CELLS, most)
        self.coarse = Lattice.over(box, max(math.sqrt(sides.prod() / cells), sides.max() / cells))
        self.parts = min(PARTS, math.isqrt(MOST_FINE_CELLS // self.coarse.cells))
        self.fine = self.coarse.refined(self.parts)
        # A fine cell carries a price if most of it asks for cover. Any choice would be valid.
        asking = self.fine.shares_in(shapely.union_all([each.shape for each in demand.regions]))
        self.has_price = asking >= 0.5
        shares = (
            asking if len(demand.regions) == 1 else self.fine.shares_in(each.shape)
            for each in demand.regions
        )
        # For each region, its area in each coarse cell that carries a price.
        self._areas = [self.summed(each * self.has_price) * self.fine.cell_area for each in shares]
        self._area_tensors = [*map(self.tensor, self._areas)]

    @cached_property
    def standing(self) -> NDArray[np.bool_]:
        """The fine cells in which a sensor that moves can end."""
        return self.fine.touched_by(self.room, self.tolerance)

    @property
    def highest_prices(self) -> Floats:
        """For each coarse cell, the price past which none of its ground is paid more."""
        pairs = zip(self.demand.regions, self._areas, strict=True)
        least = 1e-9 * self.fine.cell_area
        prices = ((area > least) * each.weight / each.need for each, area in pairs)
        return reduce(np.maximum, prices)

    def summed(self, fine: NDArray[np.generic]) -> Floats:
        """An array over the fine cells, summed within each coarse one."""
        columns, rows = self.coarse.size
        return fine.reshape(columns, self.parts, rows, self.parts).sum(axis=(1, 3), dtype=float)

    def unpaid(self, prices: Tensor) -> Tensor:
        """`(runs,)`: the weighted area that these prices on the coarse cells leave unpaid."""
        paid = prices.new_zeros(len(prices))
        for region, areas in zip(self.demand.regions, self._area_tensors, strict=True):
            worth = areas.to(prices.dtype) * (region.need * prices).clamp(max=region.weight)
            paid = paid + worth.sum(dim=2).sum(dim=1)
        return self.demand.total - paid

    def movers(self, layers: NDArray[np.int64], runs: slice, dtype: torch.dtype) -> Movers:
        """The sensors of some runs, each with the number of its map of earnings."""
        shape = (1, len(layers))
        anywhere = Starts(np.zeros((*shape, 2)), np.full(shape, math.inf), np.zeros(shape, bool))
        given, reach, may_stay = (part[runs] for part in self.sensors.starts or anywhere)
        x, y = np.moveaxis(given - self.coarse.low, -1, 0)
        return Movers(
            self.tensor(layers).expand(len(given), -1)[..., None],
            self.tensor(x[..., None], dtype=dtype),
            self.tensor(y[..., None], dtype=dtype),
            self.tensor(reach[..., None], dtype=dtype),
            self.tensor(may_stay[..., None]),
        )

    def capped(self, earnings: Tensor, prices: Tensor) -> Tensor:
        """Earnings, held to what a footprint's area would fetch at the highest price."""
        if np.allclose(self.sensors.areas, np.pi * self.sensors.radii**2):
            return earnings
        highest = prices.amax(dim=(1, 2))[:, None]
        return earnings.minimum(highest * earnings.new_tensor(self.sensors.areas))
