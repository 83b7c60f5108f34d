"""Score a layout, but stop early if it is sure to fall short of what it needs to cover.

Trials of one batch tend to miss the same part of the deck, so a window of columns there is painted
first. If the misses in it do not settle the trial, the window widens, and at last takes in the
whole deck. The miss profile holds the uncovered weight in each block of 16 columns, as a running
mean over the losers that were scored in full.
"""

from typing import NamedTuple

import numba
import numpy as np

from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene, PaintScratch, new_scratch, weigh
from gpthoa_torch.kernels.cpu.grid.sensing import new_misses, sense
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.lookup.bit_masks import REJECTION_MARGIN
from gpthoa_torch.kernels.lookup.philox_constants import LANES

MARGIN = 1.3  # times the blocks that would just settle a trial, if it missed as the others did
SMOOTHING = 0.25  # the weight of the newest loser in the running mean
LEAST_MISSES = 1e-9  # avoids a division by zero while the profile is empty

# Probing runs on credit. A probe that rejects its trial earns 1, and one that fails costs more.
FIRST_CREDIT = 4
MOST_CREDIT = 8
LEAST_CREDIT = -2
FAILURE_COST = 2
RETRY_EVERY = 16  # Without credit, one trial in so many is still probed.
PROFILE_EVERY = 8  # Of the losers that were not probed, one in so many updates the miss profile.
LEAST_PROBES_ACROSS = 3  # A probe window must fit so many times into the deck.

CREDIT, WORST_BLOCK, TRIALS, LOSERS = range(4)  # the entries of `Judge.counts`


class Judge(NamedTuple):
    """What one thread needs to score layouts, and what it has learnt from those before."""

    scene: PackedScene
    sensing: int  # the address of the `SENSING` routine
    total_weight: float
    scratch: PaintScratch
    miss: Array
    plane: Array  # the sensed cells of the last layout, if that was scored in full
    miss_profile: Array
    counts: Array


@numba.njit(forceinline=True)
def new_judge(scene: PackedScene, sensing: int, fades: bool, total_weight: float) -> Judge:
    """Allocate one thread's `Judge`."""
    counts = np.zeros(4, np.int64)
    counts[CREDIT] = FIRST_CREDIT
    return Judge(
        scene,
        sensing,
        total_weight,
        new_scratch(scene),
        new_misses(scene, fades),
        np.zeros(scene.masks.shape[1:], np.int64),
        np.zeros((scene.columns + LANES - 1) // LANES, np.float32),
        counts,
    )


@inline
def _update_profile(judge: Judge) -> None:
    """Add a loser's bit plane to the miss profile, and note the block with the most misses."""
    profile, worst = judge.miss_profile, 0
    fresh = SMOOTHING if judge.counts[LOSERS] else 1.0
    for block in range(len(profile)):
        missed = weigh(judge.plane, judge.scene, block * LANES, (block + 1) * LANES, -1)
        profile[block] += fresh * (missed - profile[block])
        worst = block if profile[block] > profile[worst] else worst
    judge.counts[WORST_BLOCK] = worst
    judge.counts[LOSERS] += 1


@inline
def covered(judge: Judge, layout: Array, needed: float) -> float:
    """The weight of the cells that a layout senses, or perhaps -inf if that is below `needed`."""
    counts, blocks = judge.counts, len(judge.miss_profile)
    trial, worst = counts[TRIALS], counts[WORST_BLOCK]
    counts[TRIALS] += 1
    allowed = judge.total_weight * (1 + REJECTION_MARGIN) - needed
    # Probes that keep failing are tried only now and then.
    trying = allowed < judge.total_weight and (counts[CREDIT] > 0 or trial % RETRY_EVERY == 0)
    width, probed = blocks, False
    if trying:
        enough = MARGIN * max(allowed, 0.0) / (judge.miss_profile[worst] + LEAST_MISSES)
        width = int(min(enough, blocks)) + 1
    while True:
        width = width if LEAST_PROBES_ACROSS * width <= blocks else blocks
        left = min(max(worst - width // 2, 0), blocks - width) * LANES
        right = left + width * LANES
        sense(judge.sensing, (layout, judge.scratch, judge.miss, left, right, judge.plane))
        weight = weigh(judge.plane, judge.scene, left, right, 0 if width == blocks else -1)
        if width == blocks:
            counts[CREDIT] = max(counts[CREDIT] - FAILURE_COST * probed, LEAST_CREDIT)
            if trying and weight < needed and (probed or trial % PROFILE_EVERY == 0):
                _update_profile(judge)
            return float(weight)
        if weight > allowed:
            counts[CREDIT] = min(counts[CREDIT] + 1, MOST_CREDIT)
            return -np.inf
        width, probed = 2 * width + 1, True
