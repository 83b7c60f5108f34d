"""Where cameras face. Users give compass degrees; a pose has metres of arc in the deck's frame."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import HEADING
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras, check_headings


def _ahead(degrees: Floats) -> Floats:
    return np.stack([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))], axis=-1)


def arcs_of(deck: Deck, fleet: Fleet, degrees: Floats) -> Floats:
    """A pose's metres of arc, from degrees clockwise from the y axis of the site's metres."""
    ahead = replace(deck.frame, origin=(0, 0)).inward(_ahead(degrees))
    return fleet.radii * (np.arctan2(ahead[..., 1], ahead[..., 0]) % (2 * np.pi))


def degrees_of(deck: Deck, fleet: Fleet, poses: Floats) -> Floats:
    """The poses' headings in degrees clockwise from the y axis; NaN for all but cameras."""
    in_frame = _ahead(90 - np.degrees(poses[..., HEADING] / fleet.radii))
    ahead = replace(deck.frame, origin=(0, 0)).outward(in_frame)
    degrees = np.degrees(np.arctan2(ahead[..., 0], ahead[..., 1])).round(9) % 360
    return np.where(cameras(fleet), degrees, np.nan)


def north_of(deck: Deck) -> str:
    """The name of the direction from which the bearings shown to users are measured."""
    return "true north" if deck.projection else "the y axis"


def to_bearings(deck: Deck, places: Floats, degrees: Floats) -> Floats:
    """Turn degrees from the y axis, at places in the site's metres, into compass bearings."""
    if not (projection := deck.projection):
        return degrees
    here, there = (
        projection.from_metres(each, projection.degrees).T.tolist()
        for each in (places, places + 10 * _ahead(np.nan_to_num(degrees)))
    )
    found = np.array(projection.crs.get_geod().inv(*here, *there)[0])
    return np.where(np.isnan(degrees), np.nan, (found % 360).round(5) % 360)


def is_mirrored(deck: Deck) -> bool:
    """Whether the site's metres are left-handed, as a southing and a westing are."""
    middle = deck.frame.outward(np.array([[deck.length, deck.width]] * 2) / 2)
    along_y, along_x = to_bearings(deck, middle, np.array([0.0, 90.0]))
    return bool((along_x - along_y) % 360 > 180)


def from_bearings(deck: Deck, places: Floats, bearings: Floats, mirrored: bool) -> Floats:
    """Turn compass bearings, at places in the site's metres, into degrees from the y axis.

    Where those metres are `mirrored`, the two turn in opposite senses.
    """
    degrees, sense = bearings, -1 if mirrored else 1
    for _ in range(4):  # Once is enough unless the projection bends angles.
        turn = sense * (bearings - to_bearings(deck, places, degrees))
        degrees = degrees + (turn + 180) % 360 - 180
    return degrees % 360


class Headings:
    """The headings that a fleet's poses may have. A fixed camera keeps its own; a disk's is 0."""

    def __init__(self, deck: Deck, fleet: Fleet, device: str) -> None:
        turning = cameras(fleet) & ~fleet.fixed
        check_headings(fleet)
        given = np.zeros(len(fleet)) if fleet.headings is None else fleet.headings
        arcs, circle = arcs_of(deck, fleet, given) * cameras(fleet), 2 * np.pi * fleet.radii
        self.given, self.circle, self.turning = (
            torch.tensor(values[:, None], device=device) for values in (arcs, circle, turning)
        )
        self.lower = torch.where(self.turning, 0, self.given)
        self.upper = torch.where(self.turning, self.circle, self.given)

    def held(self, arcs: Tensor) -> Tensor:
        """The headings, with those of sensors that cannot turn put back."""
        return torch.where(self.turning, arcs, self.given.to(arcs.dtype))

    def wrapped(self, arcs: Tensor) -> Tensor:
        """The headings, held, and brought within one full turn."""
        return self.held(arcs.remainder(self.circle.to(arcs.dtype)))

    def spread(self, unit: Tensor) -> Tensor:
        """Headings spread over a full turn, from numbers between 0 and 1."""
        return self.held(unit * self.circle)
