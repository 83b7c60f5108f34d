"""The parts of a site in which `area_ascent` makes and judges hops, each part on its own.

Values are by sensor, `(runs, climbers, sensors, k)`, or by patch, `(runs, climbers, patches)`.
Climber 0 is the incumbent.
"""

import math
from typing import Protocol

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.problems.exact_coverage import SensorTerms

SMALL_FLEET = 100  # up to so many sensors that can move, the site is never cut
SENSORS = 18  # in a patch: enough to settle around a hop
ROUND = 20  # iterations for which the cuts stay where they are
WHOLE_EVERY = 10  # rounds; only an uncut site lets a hop carry a sensor far
FEWEST_TILES = 1.5  # along the site, for cutting it to pay
LEEWAY = 0.25  # how far a sensor may leave its patch, in `AscentProblem.reach`
SHIFTS = (0.7548776662466927, 0.5698402909980532)  # Roberts' sequence: even in the plane


class Patches(Protocol):
    """One way to divide a site and its sensors into patches."""

    count: int
    temperature: float  # factors on the algorithm's constants of these names
    patience: float
    boxes: tuple[Tensor, ...]  # on a cut site: the lower and upper corner of each sensor's patch

    def follow_incumbent(self, x: Tensor) -> Tensor:
        """The climbers' layouts, made equal to the incumbent's outside the patches."""

    def losses(self, loss: Tensor, terms: SensorTerms, price: Tensor) -> Tensor:
        """Each climber's `loss` by patch, up to a term that all the climbers share."""

    def portion(self, amounts: Tensor) -> Tensor:
        """Each patch's share of the sum of some amounts `(runs, climbers, sensors)`."""

    def spread(self, values: Tensor) -> Tensor:
        """For each sensor, the value of its patch; 0 outside the patches."""

    def best(self, scores: Tensor) -> Tensor:
        """For each sensor, the number of the sensor with the highest score in its patch."""


class Whole:
    """One patch, which is all of the site."""

    count = 1
    temperature = patience = 1.0
    boxes: tuple[Tensor, ...] = ()

    def follow_incumbent(self, x: Tensor) -> Tensor:
        return x

    def losses(self, loss: Tensor, terms: SensorTerms, price: Tensor) -> Tensor:
        return loss[..., None]

    def portion(self, amounts: Tensor) -> Tensor:
        return torch.ones_like(amounts[..., :1])

    def spread(self, values: Tensor) -> Tensor:
        return values[..., None]

    def best(self, scores: Tensor) -> Tensor:
        return scores.argmax(dim=2, keepdim=True)


class Tiles:
    """A patch in the middle of each square tile. A sensor belongs where the incumbent has it.

    A patch's sensors stay out of reach of the other tiles. So whatever a climber changes in a
    patch shows in the shares of that tile's sensors, and in no others.
    """

    # The sensors around a patch cannot make way for a hop, so it is judged more leniently. It also
    # moves fewer sensors, so it settles sooner.
    temperature, patience = 2.0, 0.5

    def __init__(
        self, incumbent: Tensor, problem: AscentProblem, pitch: float, cut_number: int
    ) -> None:
        deck, tile = problem.deck, torch.zeros_like(incumbent[..., 0], dtype=torch.long)
        self.count, middles, rooms = 1, [], []
        for x, side, shift in zip(
            incumbent.unbind(-1)[:2], (deck.length, deck.width), SHIFTS, strict=True
        ):
            cut = side > pitch
            number, offset = math.ceil(side / pitch) + cut, cut * (cut_number * shift % 1)
            place = (x / pitch + offset).floor().clamp(0, number - 1)
            tile, self.count = tile * number + place.long(), self.count * number
            middles.append((place + (0.5 - offset)) * pitch)
            rooms.append(torch.full_like(x, pitch / 2 - problem.reach if cut else math.inf))
        middle, room = torch.stack(middles, -1), torch.stack(rooms, -1)
        self.tile, self.index = tile, torch.arange(tile.shape[2], device=tile.device)
        self.free = _both((incumbent[..., PLACE] - middle).abs() < room - LEEWAY * problem.reach)
        room = room * self.free
        self.boxes: tuple[Tensor, ...] = (middle - room, middle + room)

    def follow_incumbent(self, x: Tensor) -> Tensor:
        places = x[..., PLACE]
        return torch.where(_both(places.clamp(*self.boxes) == places), x, x[:, :1])

    def losses(self, loss: Tensor, terms: SensorTerms, price: Tensor) -> Tensor:
        own = price[..., None] * terms.moved - terms.share
        return self._sum(own - own[:, :1])

    def portion(self, amounts: Tensor) -> Tensor:
        sums = self._sum(amounts)
        return sums / sums.cumsum(dim=2)[..., -1:].clamp(min=1e-300)

    def spread(self, values: Tensor) -> Tensor:
        return self._by_sensor(values)[..., None] * self.free

    def best(self, scores: Tensor) -> Tensor:
        scores = scores.where(self.free, -math.inf)[..., 0]
        top = scores == self._by_sensor(self._most(scores))
        return self._by_sensor(self._most(self.index * top))[..., None]

    def _by_sensor(self, values: Tensor) -> Tensor:
        return values.gather(2, self.tile.expand(-1, values.shape[1], -1))

    def _sum(self, values: Tensor) -> Tensor:
        zeros = values.new_zeros(*values.shape[:2], self.count)
        return zeros.scatter_add_(2, self.tile.expand_as(values), values)

    def _most(self, values: Tensor) -> Tensor:
        """The greatest value in each tile. That of a tile with no sensor is never read."""
        most = values.new_empty(*values.shape[:2], self.count)
        tile = self.tile.expand_as(values)
        return most.scatter_reduce_(2, tile, values, "amax", include_self=False)


def _both(holds: Tensor) -> Tensor:
    """Whether a condition holds in x and in y."""
    return holds[..., :1] & holds[..., 1:]


def _pitch(problem: AscentProblem) -> float:
    """The side of a tile: a patch of `SENSORS`, and its rim. No more tiles than sensors."""
    deck = problem.deck
    area = SENSORS * deck.area / problem.movable
    patch = max(math.sqrt(area), area / min(deck.length, deck.width))
    rims = 2 * (1 + LEEWAY) * problem.reach
    return max(patch + rims, math.sqrt(deck.length * deck.width / problem.movable))


def cut_at(iteration: int, iterations: int, problem: AscentProblem) -> int:
    """The number of the way in which the site is cut at an iteration; 0 if it is whole.

    A long run ends on the whole site, so that the sensors around the last patches settle too.
    """
    if iterations >= WHOLE_EVERY * ROUND and iteration > iterations - ROUND:
        return 0
    deck, cut_number = problem.deck, iteration // ROUND
    length = max(deck.length, deck.width)
    if problem.movable <= SMALL_FLEET or length < FEWEST_TILES * _pitch(problem):
        return 0
    return cut_number if cut_number % WHOLE_EVERY else 0


def patches_of(incumbent: Tensor, problem: AscentProblem, cut_number: int) -> Patches:
    """The patches of the cut with this number, with the sensors where the incumbent has them."""
    return Tiles(incumbent, problem, _pitch(problem), cut_number) if cut_number else Whole()
