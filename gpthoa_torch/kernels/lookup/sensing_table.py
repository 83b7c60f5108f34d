"""Probabilistic sensing as the kernels take it: any profile, tabulated for each radius.

A disk is cut into rings of equal area, so a ring's number goes by the squared distance and needs
no root. Each ring has the profile's value at its middle.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MOST_RINGS, FEWEST_RINGS, MOST_ENTRIES = 4096, 256, 2**22
SLACK = 1e-6  # relative; by this, a cell on the rim is in range, and one at the threshold is sensed


class ProbabilisticSensing(NamedTuple):
    """A cell is sensed if the product of the chances of missing it is at most `bearable`."""

    misses: NDArray[np.float32]  # (radii, rings + 1): 1 - p, and last 1, for all that is beyond
    firsts: NDArray[np.int32]  # (sensors,): where its row starts, in the flattened table
    bearable: float


def tabulated(
    profile: Callable[[Floats, Floats], Floats], radii: Floats, threshold: float
) -> ProbabilisticSensing:
    """The table for sensors of these radii. `profile` maps distances and radii to chances."""
    kinds, own = np.unique(radii, return_inverse=True)
    rings = int(np.clip(MOST_ENTRIES // len(kinds), FEWEST_RINGS, MOST_RINGS))
    distances = kinds[:, None] * np.sqrt((np.arange(rings) + 0.5) / rings)
    misses = np.ones((len(kinds), rings + 1), np.float32)
    misses[:, :-1] = 1 - profile(distances, np.repeat(kinds[:, None], rings, axis=1))
    firsts = (own * (rings + 1)).astype(np.int32)
    return ProbabilisticSensing(misses, firsts, (1 - threshold) * (1 + SLACK))


def evidence_of(sensing: ProbabilisticSensing, full: int) -> NDArray[np.int64]:
    """The table as -log(1 - p) in whole numbers, whose sum reaches `full` where a cell is sensed.

    The order in which whole numbers are added cannot change the result.
    """
    shares = np.log(sensing.misses.astype(float).clip(min=1e-300)) / math.log(sensing.bearable)
    return np.rint(shares.clip(max=1) * full).astype(np.int64)
