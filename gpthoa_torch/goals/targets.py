"""The site's targets under `cover=area`, where each must be seen to its depth."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely

from gpthoa_torch.goals.reach_check import check_in_reach
from gpthoa_torch.kernels.host.distance_constraints import (
    Optics,
    put_constraint,
    squared_distance,
    turn_to_face,
)
from gpthoa_torch.kernels.host.projection import Listing
from gpthoa_torch.kernels.host.segments import Segments, clear_share, index_segments
from gpthoa_torch.kernels.host.signatures import LISTING
from gpthoa_torch.kernels.jit.compiling import Array
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.lookup.touching import JUST_WITHIN
from gpthoa_torch.kernels.poses import X, Y
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.requirement import Figures, Requirement

SHORT_OF_THE_WALL = 0.9  # of the clear line from a target: where a sensor behind a wall must come
# Added to the metres by which a sensor misses a target, to put it last in the queue.
BUSY = 1e6


class Watchers(NamedTuple):
    """The sensors, and the stretches of targets that they must see.

    Their ends are the last points of all, two for each stretch.
    """

    optics: Optics
    fixed: Array
    starts: Array
    longest_moves: Array  # metres; infinity where they have no limit
    walls: Segments
    depths: Array  # how many sensors must see each stretch
    sides: Array  # how many ends it has that differ


def _list_watchers(watchers: Watchers, points: Array, out: Array) -> int:
    """Give each stretch the sensors that are nearest to seeing it.

    Those that never can are left out, or the search would rank by that miss and not by coverage.
    """
    radii, count = watchers.optics.radii + JUST_WITHIN, 0
    busy = np.zeros(len(radii), np.bool_)
    misses, reaches = np.empty(len(radii)), np.empty((2, len(radii)))
    for stretch in range(len(watchers.depths)):
        first = len(points) - 2 * (len(watchers.depths) - stretch)
        misses[:] = -np.inf
        for side in range(watchers.sides[stretch]):
            end = first + side
            x, y = points[end, X], points[end, Y]
            for k in range(len(radii)):
                apart = math.sqrt(squared_distance(points, end, k))
                clear = clear_share(x, y, points[k, X], points[k, Y], watchers.walls)
                reach = min(SHORT_OF_THE_WALL * clear * apart, radii[k]) if clear < 1 else radii[k]
                turn = abs(turn_to_face(points, k, end, watchers.optics))
                miss = max(apart - reach, 0.0) + turn if turn else apart - reach
                longest = watchers.longest_moves[k]
                from_start = math.hypot(x - watchers.starts[k, X], y - watchers.starts[k, Y])
                is_too_far = from_start - longest > radii[k] or (not longest and apart > reach)
                if is_too_far or (watchers.fixed[k] and miss > 0):
                    miss = np.inf
                elif busy[k] and turn:  # It would have to turn away from another target.
                    miss += BUSY
                misses[k], reaches[side, k] = max(misses[k], miss), reach
        for _ in range(watchers.depths[stretch]):
            chosen = misses.argmin()
            if misses[chosen] == np.inf:
                break
            misses[chosen], busy[chosen] = np.inf, True
            for side in range(watchers.sides[stretch]):
                put_constraint(out, count, first + side, chosen, reaches[side, chosen])
                out[count].facing = True
                count += 1
    return count


class Targets(Requirement):
    """The sensors that are nearest to seeing a target are kept in range of it, and facing it."""

    key = "site.targets"
    binding = False  # With nothing else asked, the paper's algorithms only report on them.
    ignored_by_bounds = "targets"

    def check(self) -> None:
        check_in_reach(
            self.task,
            shapely.get_coordinates(self.value.shapes),
            self.task.fleet.radii + JUST_WITHIN,
            "target",
        )

    @property
    def asked(self) -> str:
        return "See the target" if len(self.value) == 1 else f"See the {len(self.value)} targets"

    def reached(self, plan: Plan, figures: Figures) -> str:
        missed = [each.name for each in compress(self.value.each, plan.missed_targets)]
        names = f" ({', '.join(missed[:8])}{', ...' if len(missed) > 8 else ''})" if missed else ""
        return f"{len(missed)} missed{names}"

    def met(self, plan: Plan, figures: Figures) -> bool:
        return not plan.missed_targets.any()

    def faults(self, plan: Plan, figures: Figures) -> tuple[int, int]:
        return int(plan.missed_targets.sum()), 0

    def constraints(self) -> Listing:
        deck, fleet = self.task.deck, self.task.fleet
        owners = deck.targets.stretches(fleet.radii.min()).owners
        depths = deck.target_depths(fleet.depth)[owners].clip(max=len(fleet))
        sides = 1 + deck.targets.are_lines[owners]
        optics = Optics(fleet.radii, np.radians(fleet.angles))
        starts, longest = np.zeros((len(fleet), 2)), np.full(len(fleet), np.inf)
        if fleet.positions is not None and self.task.move_limit is not None:
            starts = np.ascontiguousarray(deck.frame.inward(fleet.positions))
            longest[deck.holds(starts)] = self.task.move_limit
        walls = index_segments(deck.barriers)
        watchers = Watchers(optics, fleet.fixed, starts, longest, walls, depths, sides)
        routine = Routine(LISTING, _list_watchers, watchers)
        return Listing(routine, int(depths @ sides), lasting=not len(deck.barriers))
