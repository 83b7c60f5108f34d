"""Where sensors may stand. Layouts are `(..., sensors, 2)` in the site's frame."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import shapely
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.kernels import host
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.portable.grid.disks import raster_lookup
from gpthoa_torch.kernels.poses import clamp, lengths
from gpthoa_torch.kernels.trials import Enclosure
from gpthoa_torch.world.boundary import InscribedDisks, tabulate_inscribed_disks
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, interchangeable

if TYPE_CHECKING:
    from gpthoa_torch.kernels.jit.routines import Routine


def _in_both_precisions(values: Floats, device: str) -> dict[torch.dtype, Tensor]:
    return {
        dtype: torch.tensor(values, dtype=dtype, device=device)
        for dtype in (torch.float32, torch.float64)
    }


class Ground:
    """Allowed ground that is a whole rectangle. A fixed sensor is confined to its own place."""

    def __init__(
        self,
        deck: Deck,
        fixed: NDArray[np.bool_],
        given: Floats | None,
        device: str,
        box: tuple[Floats, Floats] | None = None,
    ) -> None:
        """`box` is the two corners that no sensor passes, if they are not the deck's."""
        self.deck, tensor = deck, partial(torch.tensor, device=device)
        corners = box or (np.zeros(2), np.array([deck.length, deck.width]))
        lower, upper = (np.tile(corner, (len(fixed), 1)) for corner in corners)
        self.size, self.fixed = tensor(upper[0]), tensor(fixed[:, None])
        # Where the sensors stand now, and the allowed ground nearest to that; None for a drop.
        self.given = self.home = None
        if given is not None:
            lower[fixed] = upper[fixed] = given[fixed]
            self.given = tensor(given)
            self.home = tensor(np.where(fixed[:, None], given, _nearest(deck, given)))
        self.boxes, self._is_fixed = (lower, upper), fixed
        self.lower = _in_both_precisions(lower, device)
        self.upper = _in_both_precisions(upper, device)

    def confine(self, x: Tensor) -> Tensor:
        """Move each sensor to allowed ground nearby. May overwrite `x`."""
        return self._clamp(x)

    @cached_property
    def confinement(self) -> Routine:
        """The `CONFINEMENT` routine, which does to one sensor what `confine` does to them all."""
        return host.confinement.to_box(*self.boxes)

    def enclosure(self) -> Enclosure:
        """The tables with which the fused kernels do what `confine` does."""
        lower, upper = (each.astype(np.float32) for each in self.boxes)
        pieces = np.full(len(lower), -1, np.int32)
        rasters, disks, per_metre = [], [np.zeros((0, 3))], 1.0
        for piece, (sensors, table) in enumerate(self._tables()):
            pieces[sensors], per_metre = piece, 1 / table.cell
            rasters.append(table.raster + sum(map(len, disks)))
            disks.append(table.disks)
        pieces[self._is_fixed] = -1
        stacked = np.array(rasters or np.zeros((0, 1, 1)), np.int32)
        return Enclosure(
            lower, upper, per_metre, stacked, np.concatenate(disks, dtype=np.float32), pieces
        )

    def _tables(self) -> list[tuple[NDArray[np.int64], InscribedDisks]]:
        """For each piece of ground that is no rectangle, its sensors and its inscribed disks."""
        return []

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


class ShapedGround(Ground):
    """Allowed ground of any shape: a polygon, less its keep-out zones.

    Sensors keep a small margin from its edges.
    """

    def __init__(
        self,
        deck: Deck,
        fixed: NDArray[np.bool_],
        given: Floats | None,
        device: str,
        piece: int = 0,
    ) -> None:
        table = tabulate_inscribed_disks(
            deck.pieces[piece], deck.length, deck.width, deck.cell, deck.margin
        )
        super().__init__(deck, fixed, given, device)
        tensor = partial(torch.tensor, device=device)
        self.cell, self.inscribed_disks = table.cell, table
        self.index = tensor(table.raster)
        self.disks = _in_both_precisions(table.disks, device)
        counts = table.inside.sum(axis=1)
        self.columns, self.rows = map(tensor, np.ascontiguousarray(np.nonzero(table.inside)))
        self.counts, self.firsts = tensor(counts), tensor(counts.cumsum() - counts)

    def confine(self, x: Tensor) -> Tensor:
        x = self._clamp(x)
        index = raster_lookup(self.index, self.cell, x)
        disks = self.disks[x.dtype].index_select(0, index.flatten())
        centre, radius = disks.view(*index.shape, 3).split(2, dim=-1)
        offset = x - centre
        excess = (1 - radius / lengths(offset)).clamp_(min=0).masked_fill_(self.fixed, 0)
        return x.sub_(offset.mul_(excess))

    @cached_property
    def confinement(self) -> Routine:
        bounds, fixed = host.confinement.Bounds(*self.boxes), self._is_fixed
        table = self.inscribed_disks
        polygon = host.confinement.Polygon(bounds, fixed, 1 / table.cell, table.raster, table.disks)
        return host.confinement.to_polygon(polygon)

    def _tables(self) -> list[tuple[NDArray[np.int64], InscribedDisks]]:
        return [(np.arange(len(self._is_fixed)), self.inscribed_disks)]

    def spread(self, unit: Tensor) -> Tensor:
        along = unit[..., 0].clamp(max=1 - 1e-12) * len(self.columns)
        column = self.columns.take(along.long())
        first, count = self.firsts.take(column), self.counts.take(column)
        across = unit[..., 1].clamp(max=1 - 1e-12) * count
        x = column + (along - first) / count
        y = self.rows.take(first + across.long()) + across.frac()
        return torch.stack([x, y], dim=-1) * self.cell


class PiecedGround(Ground):
    """Ground in separate pieces. Each sensor keeps to its own."""

    def __init__(
        self,
        deck: Deck,
        fixed: NDArray[np.bool_],
        given: Floats | None,
        device: str,
        pieces: NDArray[np.int64],
    ) -> None:
        super().__init__(deck, fixed, given, device)
        self.parts: list[tuple[Tensor, ShapedGround]] = []
        self._piece_tables = []
        for piece in np.unique(pieces).tolist():
            own = np.flatnonzero(pieces == piece)
            places = None if given is None else given[own]
            ground = ShapedGround(deck, fixed[own], places, device, piece)
            self.parts.append((torch.tensor(own, device=device), ground))
            self._piece_tables.append((own, ground.inscribed_disks))

    def confine(self, x: Tensor) -> Tensor:
        for own, ground in self.parts:
            x.index_copy_(-2, own, ground.confine(x.index_select(-2, own)))
        return x

    @cached_property
    def confinement(self) -> Routine:
        found = {
            sensor: (ground.confinement, number)
            for own, ground in self.parts
            for number, sensor in enumerate(own.tolist())
        }
        routines, numbers = zip(*(found[sensor] for sensor in sorted(found)), strict=True)
        return host.confinement.to_pieces(host.confinement.Pieces([*routines], np.array(numbers)))

    def _tables(self) -> list[tuple[NDArray[np.int64], InscribedDisks]]:
        return self._piece_tables

    def spread(self, unit: Tensor) -> Tensor:
        points = torch.empty_like(unit)
        for own, ground in self.parts:
            points.index_copy_(-2, own, ground.spread(unit.index_select(-2, own)))
        return points


class MountedGround(Ground):
    """A site with mounts, which may lie off its ground. The goal `OnMounts` keeps sensors to them.

    Only a drop keeps to the ground.
    """

    def __init__(self, deck: Deck, fleet: Fleet, given: Floats | None, device: str) -> None:
        assert deck.mounts
        points = shapely.get_coordinates([deck.outline, deck.mounts.whole])
        points = points if given is None else np.vstack([points, given])
        super().__init__(deck, fleet.fixed, given, device, (points.min(axis=0), points.max(axis=0)))
        self._fleet, self._device = fleet, device

    @cached_property
    def _for_drops(self) -> Ground:
        deck = replace(self.deck, mounts=None, clearance=0.0)
        deck = replace(deck, keep_out=shapely.MultiPolygon()) if deck.allowed.is_empty else deck
        return ground_of(deck, self._fleet, self._device)

    def spread(self, unit: Tensor) -> Tensor:
        return self._for_drops.confine(self._for_drops.spread(unit))


def _nearest(deck: Deck, points: Floats) -> Floats:
    """Each point or, if it is off allowed ground, the nearest place on it."""
    if deck.mounts:
        return points
    is_off = ~deck.holds(points)
    if deck.rectangle:
        return np.where(is_off[:, None], points.clip(0, [deck.length, deck.width]), points)
    return deck.step_inland(points, is_off)


def _dealt_out(deck: Deck, fleet: Fleet) -> NDArray[np.int64]:
    """The piece in which each sensor is dropped, in every run: by area, evenly for each type."""
    areas, pieces = shapely.area(deck.pieces).cumsum(), np.zeros(len(fleet), np.int64)
    for kind, members in enumerate(interchangeable(fleet)):
        shares = (np.arange(len(members)) + (0.5 + 0.618 * kind) % 1) / len(members)
        pieces[members] = np.searchsorted(areas, shares * areas[-1])
    return pieces


def ground_of(deck: Deck, fleet: Fleet, device: str) -> Ground:
    """The simplest kind of `Ground` that describes where this fleet may stand on the deck."""
    given = None if fleet.positions is None else deck.frame.inward(fleet.positions)
    if deck.mounts:
        return MountedGround(deck, fleet, given, device)
    if len(deck.pieces) > 1:
        pieces = _dealt_out(deck, fleet) if given is None else deck.piece_of(given)
        return PiecedGround(deck, fleet.fixed, given, device, pieces)
    return (Ground if deck.rectangle else ShapedGround)(deck, fleet.fixed, given, device)
