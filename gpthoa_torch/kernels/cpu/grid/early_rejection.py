"""Score a layout, but stop early if it is sure to fall short of what it needs to cover.

First comes a `glance`. Then, since the trials of one batch tend to miss the same part of the deck,
a window of columns there is painted. If the misses in it do not settle the trial, the window
widens, and at last takes in the whole deck. The miss profile holds the uncovered weight in each
block of 16 columns, as a running mean over the losers that were scored in full.
"""

from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene, new_scratch, weigh
from gpthoa_torch.kernels.cpu.grid.glance import Boxes, surely_missed
from gpthoa_torch.kernels.cpu.grid.sensing import new_misses, sense
from gpthoa_torch.kernels.jit.compiling import Array, allocating, inline
from gpthoa_torch.kernels.lookup.bit_masks import REJECTION_MARGIN
from gpthoa_torch.kernels.lookup.philox_constants import LANES

MARGIN = 1.3  # times the blocks that would just settle a trial, if it missed as the others did
SMOOTHING = 0.25  # the weight of the newest loser in the running mean
LEAST_MISSES = 1e-9  # avoids a division by zero while the profile is empty

# Glances and probes run on credit. One that rejects its trial earns 1; one that fails costs more.
FIRST_CREDIT = 4
MOST_CREDIT = 8
LEAST_CREDIT = -2
FAILURE_COST = 2
RETRY_EVERY = 16  # Without credit, one trial in so many is still probed.
PROFILE_EVERY = 8  # Of the losers that were not probed, one in so many updates the miss profile.
LEAST_PROBES_ACROSS = 3  # A probe window must fit so many times into the deck.

# The entries of `Judge.counts`. The last is the strip in which a glance last settled a trial.
CREDIT, GLANCE_CREDIT, TRIALS, LOSERS, WORST_BLOCK, WORST_STRIP = range(COUNTS := 6)


class Judge(NamedTuple):
    """What one thread needs to score layouts, and what it has learnt from those before."""

    scene: PackedScene
    sensing: int  # the address of the `SENSING` routine
    total_weight: float
    boxes: Boxes
    scratch: Array
    miss: Array
    plane: Array
    miss_profile: Array
    counts: Array


@allocating
def new_judge(scorer: Array) -> Judge:
    """Allocate one thread's `Judge`, from `Grid.scorer`."""
    scene, counts = PackedScene(*scorer[0]), np.zeros(COUNTS, np.int64)
    counts[CREDIT] = counts[GLANCE_CREDIT] = FIRST_CREDIT
    return Judge(
        scene,
        scorer[1],
        scorer[3],
        Boxes(*scorer[4]),
        new_scratch(),
        new_misses(scene, scorer[2]),
        np.zeros(scene.masks.shape[1:], np.int64),
        np.zeros((scene.columns + LANES - 1) // LANES, np.float32),
        counts,
    )


@inline
def _update_profile(judge: Judge, plane: Array) -> None:
    """Add a loser's bit plane to the miss profile, and note the block with the most misses."""
    profile, worst = judge.miss_profile, 0
    fresh = SMOOTHING if judge.counts[LOSERS] else 1.0
    for block in range(len(profile)):
        missed = weigh(plane, judge.scene, block * LANES, (block + 1) * LANES, -1)
        profile[block] += fresh * (missed - profile[block])
        worst = block if profile[block] > profile[worst] else worst
    judge.counts[WORST_BLOCK] = worst
    judge.counts[LOSERS] += 1


@inline
def _lost_at_a_glance(judge: Judge, layout: Array, allowed: float) -> bool:
    """Whether the boxes that a layout cannot reach weigh more than it is `allowed` to miss."""
    counts, strips = judge.counts, len(judge.boxes.weights)
    strip, missed = counts[WORST_STRIP], 0.0
    for _ in range(strips):
        missed += surely_missed(judge.boxes, layout, strip)
        if missed > allowed:
            counts[WORST_STRIP] = strip
            counts[GLANCE_CREDIT] = min(counts[GLANCE_CREDIT] + 1, MOST_CREDIT)
            return True
        strip = strip + 1 if strip + 1 < strips else 0
    counts[GLANCE_CREDIT] = max(counts[GLANCE_CREDIT] - 1, LEAST_CREDIT)
    return False


@inline
def covered(judge: Judge, layout: Array, needed: float, plane: Array) -> float:
    """The weight of the cells that a layout senses, or perhaps -inf if that is below `needed`.

    Unless it is -inf, the bit plane `plane` gets those cells.
    """
    counts, blocks = judge.counts, len(judge.miss_profile)
    trial, worst = counts[TRIALS], counts[WORST_BLOCK]
    counts[TRIALS] += 1
    allowed = judge.total_weight * (1 + REJECTION_MARGIN) - needed
    can_lose, retry = allowed < judge.total_weight, trial % RETRY_EVERY == 0
    glancing = can_lose and (counts[GLANCE_CREDIT] > 0 or retry)
    if glancing and _lost_at_a_glance(judge, layout, allowed):
        return -np.inf
    trying = can_lose and (counts[CREDIT] > 0 or retry)
    width, probed = blocks, False
    if trying:
        enough = MARGIN * max(allowed, 0.0) / (judge.miss_profile[worst] + LEAST_MISSES)
        width = int(min(enough, blocks)) + 1
    while True:
        width = width if LEAST_PROBES_ACROSS * width <= blocks else blocks
        left = min(max(worst - width // 2, 0), blocks - width) * LANES
        right = left + width * LANES
        sense(judge.sensing, (layout, judge.scratch, judge.miss, left, right, plane))
        weight = weigh(plane, judge.scene, left, right, 0 if width == blocks else -1)
        if width == blocks:
            counts[CREDIT] = max(counts[CREDIT] - FAILURE_COST * probed, LEAST_CREDIT)
            if trying and weight < needed and (probed or trial % PROFILE_EVERY == 0):
                _update_profile(judge, plane)
            return float(weight)
        if weight > allowed:
            counts[CREDIT] = min(counts[CREDIT] + 1, MOST_CREDIT)
            return -np.inf
        width, probed = 2 * width + 1, True
