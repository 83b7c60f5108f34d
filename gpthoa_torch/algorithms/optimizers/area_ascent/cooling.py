"""How a run of `area_ascent` cools, and when it has stalled. Each run keeps its own clock.

Time is counted in *windows* of so many iterations. After n of them a run has 1 / (1 + n) of its
temperature, or less if it must to be cold by its last iteration. Once it has gone a whole window
without a gain, it is quenched: it cools the rest of the way in half a window. It has stalled when
it is cold, and has gained nothing for half a window. Every tensor is `(runs, 1)`.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.algorithms.optimizers.area_ascent.patches import SMALL_FLEET
from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.algorithms.search import Search
from gpthoa_torch.problems.exact_coverage import CEILING
from gpthoa_torch.problems.ranking import gains_on, is_feasible

LEAST_GAIN = 0.001  # of the leader's objective or violation
QUENCH = 0.5  # windows
USUAL_FLEET = 30  # sensors, up to which the window does not depend on their number
RUGGED_FLEET = 45  # the same where cameras or constraints give even a few sensors many optima
GROWTH = 3  # Hops go with the square of the sensors, and each changes a smaller part of the whole.
ANY_PAIR = 8  # the factor on the window when a hop may pair sensors that are far apart
NO_PLAN_YET = 4  # the factor on the window until a run has found a layout that meets the goals
HOPEFUL = 2  # times the objective that is asked for; a run further off is given less time


class Clock(NamedTuple):
    """How long each run has gone without a gain, and how far it has been quenched."""

    mark: Tensor  # the leader's cost at its last gain
    idle: Tensor  # the windows since then
    quenched: Tensor  # 0 before the quench, and 1 once the run is cold


def new_clock(cost: Tensor) -> Clock:
    """The clock of runs that start with leaders of this cost."""
    return Clock(cost.clone(), torch.zeros_like(cost), torch.zeros_like(cost))


def window_of(stall: int, problem: AscentProblem) -> float:
    """The iterations that a run may go without a gain. They grow with the hops that it could try.

    A camera counts as two sensors, for its heading. A large fleet needs no more, as it hops in many
    patches at once. When movement counts, only neighbours are paired.
    """
    free = not problem.placement.limits_movement
    rugged = problem.turning or (problem.requirements and problem.projector.lists)
    least = RUGGED_FLEET if free and rugged else USUAL_FLEET
    sensors = min(max(problem.movable + problem.turning, least), SMALL_FLEET)
    pairing = ANY_PAIR if free else 1
    return stall * pairing * (sensors / USUAL_FLEET) ** GROWTH


def tick(clock: Clock, cost: Tensor, stall: int, problem: AscentProblem) -> Clock:
    """The clock after one more iteration, at whose end the leaders have this cost."""
    usual_pace = 1 / window_of(stall, problem)
    pace = torch.full_like(cost, usual_pace)
    if problem.good_enough > problem.unbeatable:  # Then all that matters is to get there.
        pace *= (cost / (HOPEFUL * problem.good_enough)).clamp(1, ANY_PAIR)
    if problem.requirements:
        pace = pace.where(is_feasible(cost, CEILING), usual_pace / NO_PLAN_YET)
    gained = gains_on(cost, clock.mark, LEAST_GAIN, CEILING)
    idle = (clock.idle + pace).masked_fill_(gained, 0)
    quenching = (idle >= 1) | (clock.quenched > 0)
    quenched = (clock.quenched + quenching * pace / QUENCH).clamp_(max=1)
    return Clock(torch.where(gained, cost, clock.mark), idle, quenched)


def heat(clock: Clock, stall: int, search: Search[AscentProblem]) -> Tensor:
    """The share of its first temperature that each run still has."""
    windows = search.iteration / window_of(stall, search.problem) if stall else 0
    return (1 - clock.quenched) * min(1 - search.progress, 1 / (1 + windows))


def has_stalled(clock: Clock) -> Tensor:
    """Which runs are cold, and gain no more."""
    return (clock.quenched >= 1) & (clock.idle >= QUENCH)
