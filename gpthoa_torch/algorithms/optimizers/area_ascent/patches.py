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
from gpthoa_torch.problems.exact_coverage import Evaluation

SMALL_FLEET = 100  # up to so many sensors that can move, the site is never cut
SENSORS = 18  # in a patch: enough to settle around a hop
ROUND = 20  # iterations for which the cuts stay where they are
WHOLE_EVERY = 10  # rounds; only an uncut site lets a hop carry a sensor far
LEEWAY = 0.25  # how far a sensor may leave its patch, in `AscentProblem.reach`
SHIFTS = (0.7548776662466927, 0.5698402909980532)  # Roberts' sequence: even in the plane


class Patches(Protocol):
    count: int
    temperature: float  # factors on the algorithm's temperature and patience
    patience: float

    def follow_incumbent(self, x: Tensor) -> Tensor:
        """The climbers' layouts, equal to the incumbent's outside the patches."""

    def losses(self, evaluation: Evaluation, price: Tensor) -> Tensor:
        """By patch, up to a term that all climbers share."""

    def portion(self, amounts: Tensor) -> Tensor:
        """From `(runs, climbers, sensors)` to each patch's part of their sum."""

    def spread(self, values: Tensor) -> Tensor:
        """From values by patch to values by sensor. Outside the patches they are 0."""

    def best(self, scores: Tensor) -> Tensor:
        """For each sensor, the sensor with the highest score in its patch."""


class Whole:
    """One patch, which is all of the site."""

    count, temperature, patience = 1, 1.0, 1.0

    def follow_incumbent(self, x: Tensor) -> Tensor:
        return x

    def losses(self, evaluation: Evaluation, price: Tensor) -> Tensor:
        return evaluation.loss(price)[..., None]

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

    # Within a rim that does not give way, a hop looks worse than it is, and settles sooner.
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
        self.tile, self.middle, room = tile, torch.stack(middles, -1), torch.stack(rooms, -1)
        self.free = _both(
            (incumbent[..., PLACE] - self.middle).abs() < room - LEEWAY * problem.reach
        )
        self.room = room * self.free

    def follow_incumbent(self, x: Tensor) -> Tensor:
        return torch.where(_both((x[..., PLACE] - self.middle).abs() < self.room), x, x[:, :1])

    def losses(self, evaluation: Evaluation, price: Tensor) -> Tensor:
        own = price[..., None] * evaluation.moved - evaluation.share
        return self._sum(own - own[:, :1])

    def portion(self, amounts: Tensor) -> Tensor:
        sums = self._sum(amounts)
        return sums / sums.cumsum(dim=2)[..., -1:].clamp(min=1e-300)

    def spread(self, values: Tensor) -> Tensor:
        return self._by_sensor(values)[..., None] * self.free

    def best(self, scores: Tensor) -> Tensor:
        scores = scores.masked_fill(~self.free, -math.inf)[..., 0]
        top = scores == self._by_sensor(self._most(scores))
        index = torch.arange(scores.shape[2], device=scores.device)
        return self._by_sensor(self._most(index * top))[..., None]

    def _by_sensor(self, values: Tensor) -> Tensor:
        return values.gather(2, self.tile.expand(-1, values.shape[1], -1))

    def _sum(self, values: Tensor) -> Tensor:
        zeros = values.new_zeros(*values.shape[:2], self.count)
        return zeros.scatter_add_(2, self.tile.expand_as(values), values)

    def _most(self, values: Tensor) -> Tensor:
        zeros = values.new_zeros(*values.shape[:2], self.count)
        tile = self.tile.expand_as(values)
        return zeros.scatter_reduce_(2, tile, values, "amax", include_self=False)


def _both(holds: Tensor) -> Tensor:
    return holds[..., :1] & holds[..., 1:]


def _pitch(problem: AscentProblem) -> float:
    """The side of a tile: a patch of `SENSORS`, and its rim. No more tiles than sensors."""
    deck = problem.deck
    area = SENSORS * deck.area / problem.movable
    patch = max(math.sqrt(area), area / min(deck.length, deck.width))
    rims = 2 * (1 + LEEWAY) * problem.reach
    return max(patch + rims, math.sqrt(deck.length * deck.width / problem.movable))


def cut_at(iteration: int, problem: AscentProblem) -> int:
    """Which way the site is cut at an iteration; 0 if it is whole."""
    deck, cut_number = problem.deck, iteration // ROUND
    if problem.movable <= SMALL_FLEET or max(deck.length, deck.width) < 1.5 * _pitch(problem):
        return 0
    return cut_number if cut_number % WHOLE_EVERY else 0


def patches_of(incumbent: Tensor, problem: AscentProblem, cut_number: int) -> Patches:
    return Tiles(incumbent, problem, _pitch(problem), cut_number) if cut_number else Whole()
