"""Demands that tie points together or keep them apart, and the one mechanism that meets them."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.goals.base import Demand
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.plans.routes import distances
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet

ROUNDS = 3  # of easing the ties and going back onto the ground


class Ties(NamedTuple):
    """As `kernels.cpu.ties` has them. The anchors are the deck's gateways, then its targets."""

    ends: NDArray[np.int64]
    limits: Floats

    @classmethod
    def none(cls, layouts: int, room: int) -> "Ties":
        return cls(np.zeros((layouts, room, 2), np.int64), np.zeros((layouts, room)))


class Tying(Demand):
    @property
    def lasting(self) -> bool:
        """Whether its ties still suffice once the sensors have moved."""
        return True

    @abstractmethod
    def ties(self, points: Floats) -> Ties:
        """Those that ask the least of each layout, and that meet the demand if they all hold."""

    def turns(self, points: Floats, ties: Ties) -> Floats | None:
        """The metres of arc by which each sensor must also turn, if any must."""
        return None


class Harness:
    """For layouts `(runs, members, sensors, axes)`. Ties are worked on the CPU, on any device."""

    def __init__(self, demands: Sequence[Tying], deck: Deck, fleet: Fleet) -> None:
        from gpthoa_torch.kernels.host import distance_constraints

        self.demands, self.kernels, self.sensors = demands, distance_constraints, len(fleet)
        self.anchors = np.vstack([deck.gateways, deck.targets])
        self.mobility = np.append(~fleet.fixed, np.zeros(len(self.anchors)))

    def tighten(self, x: Tensor, settle: Callable[[Tensor], Tensor]) -> tuple[Tensor, list[Ties]]:
        """Layouts near `x` whose ties hold, and the ties. `settle` puts sensors on the ground."""
        points = self._points(x)
        each = [demand.ties(points) for demand in self.demands]
        ties, mobility = _together(each), np.tile(self.mobility, (len(points), 1))
        own, pending = points[:, : self.sensors], np.ones((len(points), 1, 1), bool)
        for _ in range(ROUNDS):
            eased = points.copy()
            self.kernels.relax(eased, mobility, *ties)
            wanted = eased[:, : self.sensors]
            moved = (wanted != own).any(axis=2, keepdims=True) & pending
            if not moved.any():
                break
            settled = (
                settle(torch.tensor(wanted, device=x.device).view_as(x))
                .cpu()
                .numpy()
                .reshape(own.shape)
            )
            np.copyto(own, settled, where=moved)
            # A sensor that the ground held back leaves the next round to its partners.
            held = (settled != wanted).any(axis=2) & moved[..., 0]
            mobility[:, : self.sensors][held] *= 0.1
            pending = held.any(axis=1)[:, None, None]
            if not pending.any():
                break
        for demand, ties in zip(self.demands, each, strict=True):
            if (turns := demand.turns(points, ties)) is not None:
                own[..., 2] += turns * self.mobility[: self.sensors]
        return torch.tensor(own, device=x.device).view_as(x), each

    def strain(self, x: Tensor, before: Sequence[Ties]) -> Tensor:
        """The metres by which each sensor's ties fail. `before` is what `tighten` gave."""
        points = self._points(x)
        strain = np.zeros((len(points), self.sensors))
        for demand, ties in zip(self.demands, before, strict=True):
            ties = ties if demand.lasting else demand.ties(points)
            self.kernels.measure_strain(points, *ties, strain)
            if (turns := demand.turns(points, ties)) is not None:
                strain += np.abs(turns)
        return torch.from_numpy(strain).to(x.device).view(x.shape[:-1])

    def _points(self, x: Tensor) -> Floats:
        points = np.zeros((x.shape[0] * x.shape[1], len(self.mobility), x.shape[3]))
        points[:, : self.sensors] = x.cpu().numpy().reshape(len(points), -1, x.shape[3])
        points[:, self.sensors :, PLACE] = self.anchors
        return points


def _together(each: Sequence[Ties]) -> Ties:
    return each[0] if len(each) == 1 else Ties(*map(np.hstack, zip(*each, strict=True)))


def check_in_reach(points: Floats, reach: Floats, deck: Deck, fleet: Fleet, name: str) -> None:
    """Refuse a point that no sensor can come within its `reach` of."""
    standing = (
        deck.frame.inward(fleet.positions)
        if fleet.positions is not None
        else np.zeros((len(fleet), 2))
    )
    for point in points:
        gap = deck.passable.distance(shapely.Point(point))
        stays = fleet.positions is not None and (distances(standing, point) <= reach).any()
        if gap >= reach.max() and not stays:
            x, y = deck.coordinates.from_metres(deck.frame.outward(point))
            raise InputError(
                f"site.{name}s: the {name} at ({x:.10g}, {y:.10g}) is {gap:,.1f} m from where a "
                "sensor "
                f"may stand, and none reaches over {reach.max():g} m"
            )
