"""Factors on the constants of `area_ascent`, for the kinds of problem that plain disks are not.

Where footprints have straight sides, the gradient jumps as two of them pass each other, so a long
step never settles and must shrink as the run cools. Sectors interlock: a gentle shake may do, and
a long climb follows it. Under a price, many short climbs pay better than a few long ones.
"""

from typing import NamedTuple

from gpthoa_torch.problems.exact_coverage import ExactCoverage
from gpthoa_torch.world.fleet import cameras

HALF_TURN = 180  # degrees; a wider sector is mostly a disk, and does not interlock


class Adjustments(NamedTuple):
    """Factors on the algorithm's constants. They are 1 for disks in the open, with no price."""

    last_step: float = 1.0  # on the step size, once a run is cold
    friction: float = 1.0  # on 1 - momentum
    patience: float = 1.0
    least_shake: float = 1.0  # each shake is scaled by a random factor from this to 1


def adjustments_for(problem: ExactCoverage) -> Adjustments:
    """The factors that suit a problem's footprints, and whether its movement has a price."""
    straight_sides = cameras(problem.fleet).any() or len(problem.deck.opaque)
    if problem.first_price:
        return Adjustments(last_step=0.3 if straight_sides else 1.0, patience=0.5)
    if (problem.fleet.angles <= HALF_TURN).any():
        return Adjustments(last_step=0.05, friction=0.5, patience=2.5, least_shake=0.1)
    return Adjustments(last_step=0.05 if straight_sides else 1.0)
