"""What no plan for a given fleet can beat: the least movement, and the most coverage."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.bounds.demand import Demand, demands_of
from gpthoa_torch.bounds.price_grid import ON_THE_GROUND, Sensors, Starts, room_on
from gpthoa_torch.bounds.proofs import Proof, by_prices, in_closed_form
from gpthoa_torch.bounds.questions import least_missed, least_travel
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_SENSORS
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.fleet import resized
from gpthoa_torch.world.mounts import SURVEY_ERROR


class FleetBounds:
    """The bounds of a task's fleet, under its coverage and its limit on moves.

    Starts are `(runs, sensors, 2)` in the deck's frame.
    """

    def __init__(self, task: Task, device: str) -> None:
        deck, fleet = task.deck, task.fleet
        self.task, self.deck, self.fleet, self.device = task, deck, fleet, device
        self.demands = demands_of(task)
        areas = np.pi * fleet.radii**2 * fleet.angles / 360
        self.movable = np.column_stack([fleet.radii, areas])[~fleet.fixed]
        self.fixed = fleet.radii[fleet.fixed]
        self.room = room_on(deck)
        shapely.prepare([deck.allowed, self.room])
        self.starts_limit_coverage = task.move_limit is not None
        if fleet.positions is not None:  # Some may stay where none could be moved to.
            starts = self._starts(deck.frame.inward(fleet.positions)[None])
            has_room = shapely.dwithin(self.room, shapely.points(starts.places), ON_THE_GROUND)
            self.starts_limit_coverage |= bool((starts.may_stay & ~has_room).any())

    def _starts(self, starts: Floats) -> Starts:
        """What each movable sensor may do from its start."""
        deck, task, places = self.deck, self.task, starts[:, ~self.fleet.fixed]
        points = shapely.points(places)
        may_stay = deck.holds(places)
        if deck.mounts and not (task.limits_movement and self.fleet.positions is not None):
            is_fitted = shapely.dwithin(self.room, points, SURVEY_ERROR)
            may_stay = is_fitted & (self.fleet.positions is not None)
        may_stay |= task.as_given  # That layout counts, even if some stand where none may.
        reach = np.full(points.shape, np.inf)
        if task.move_limit is not None:
            # One that has no place within the limit must break it, and may then go anywhere.
            within = max(task.move_limit - 2 * deck.margin, 0)
            has_place = may_stay | shapely.dwithin(self.room, points, within)
            reach[has_place] = task.move_limit + ON_THE_GROUND
        return Starts(places, reach, may_stay)

    def admits(self, starts: Floats, layouts: Floats) -> NDArray[np.bool_]:
        """Which runs keep to `goal.max_move` as the bounds assume. Full posts can prevent that."""
        moves = np.linalg.norm(layouts - starts, axis=2)[:, ~self.fleet.fixed]
        return (moves <= self._starts(starts).reach).all(axis=1)

    def _from(self, starts: Floats) -> tuple[Sensors, Floats]:
        """The movable sensors one by one, each with a count of 1."""
        (radii, areas), count = self.movable.T, len(self.movable)
        return Sensors(radii, areas, count, self._starts(starts)), np.ones(count)

    def _anywhere(self) -> tuple[Sensors, Floats]:
        """The kinds of movable sensors, and how many there are of each."""
        kinds, counts = np.unique(self.movable, axis=0, return_counts=True)
        return Sensors(kinds[:, 0], kinds[:, 1], len(self.movable)), counts.astype(float)

    def least_amd(self, starts: Floats) -> Iterator[Proof]:
        """For each run, a mean move below which no plan reaches `goal.coverage`."""
        (sensors, counts), allowed = self._from(starts), self.task.may_miss
        questions = [least_travel(each.total, counts, allowed) for each in self.demands]
        tries = [
            by_prices(self.deck, demand, sensors, question, self.device, with_toll=True)
            for demand, question in zip(self.demands, questions, strict=True)
        ]
        for proofs in zip(*tries, strict=True):
            best = max(proofs, key=lambda proof: proof.bound)
            yield best._replace(bound=best.bound / len(self.fleet))

    def most_coverage_anywhere(self, demand: Demand) -> float:
        """A share of a demand that no layout passes. It is quick, and ignores the starts."""
        sensors, counts = self._anywhere()
        question = least_missed(demand.total, counts)
        return min(1 - in_closed_form(self.deck, demand, sensors, self.fixed, question), 1.0)

    def most_coverage(self, demand: Demand, starts: Floats) -> Iterator[Proof]:
        """For each run, a share of a demand that no plan within `goal.max_move` passes."""
        sensors, counts = self._from(starts) if self.starts_limit_coverage else self._anywhere()
        question, ceiling = least_missed(demand.total, counts), self.most_coverage_anywhere(demand)
        for proof in by_prices(self.deck, demand, sensors, question, self.device, with_toll=False):
            best = proof._replace(bound=min(1 - proof.bound, ceiling))
            yield from [best] * (1 if self.starts_limit_coverage else len(starts))


def _first_not(is_refuted: Callable[[int], bool], least: int) -> int:
    """The least size from `least` on that is not refuted, with few tries if it is near."""
    step = 1
    while least + step <= MAX_SENSORS and is_refuted(least + step - 1):
        least, step = least + step, 2 * step
    sizes = range(least, least + step - 1)
    return least + bisect_left(sizes, True, key=lambda n: not is_refuted(n))


def fewest_possible(task: Task, least: int, device: str) -> int:
    """A size below which no fleet in the task's mix covers enough, given that `least` is one."""

    @cache
    def bounds_of(total: int) -> FleetBounds:
        return FleetBounds(Task(task.deck, resized(task.fleet, total)), device)

    def in_short(total: int) -> bool:
        own = bounds_of(total)
        return min(map(own.most_coverage_anywhere, own.demands)) < 1 - task.may_miss

    def at_length(total: int) -> bool:
        own, no_starts = bounds_of(total), np.zeros((1, total, 2))
        proofs = (next(own.most_coverage(demand, no_starts)) for demand in own.demands)
        return any(proof.bound < 1 - task.may_miss for proof in proofs)

    return _first_not(at_length, _first_not(in_short, least))
