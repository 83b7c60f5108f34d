"""Early rejection: where to look first for the uncovered cells of a trial that will probably lose.

Trials of one batch tend to miss the same part of the deck. The miss profile holds the uncovered
weight in each block of 16 columns, as a running mean over the losers that were scored in full. Its
last entry counts those losers.
"""

from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene, weigh
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.lookup.philox_constants import LANES

MARGIN = 1.3  # times the blocks that would just settle a trial, if it missed as the others did
SMOOTHING = 0.25  # the weight of the newest loser in the running mean
LEAST_MISSES = 1e-9  # avoids a division by zero while the profile is empty


@inline
def update_profile(plane: Array, scene: PackedScene, miss_profile: Array) -> int:
    """Add a loser's bit plane to the miss profile, and return the block with the most misses."""
    worst_block = 0
    fresh = 1.0 if miss_profile[-1] == 0 else SMOOTHING
    for block in range(len(miss_profile) - 1):
        missed = weigh(plane, scene, block * LANES, (block + 1) * LANES, -1)
        miss_profile[block] += fresh * (missed - miss_profile[block])
        worst_block = block if miss_profile[block] > miss_profile[worst_block] else worst_block
    miss_profile[-1] += 1
    return worst_block


@inline
def first_width(miss_profile: Array, worst_block: int, allowed: float) -> int:
    """The width in blocks of a first probe, which should find more than the `allowed` misses."""
    return (
        int(
            min(
                MARGIN * max(allowed, 0.0) / (miss_profile[worst_block] + LEAST_MISSES),
                len(miss_profile),
            )
        )
        + 1
    )


@inline
def probe_window(worst_block: int, width: int, blocks: int) -> tuple[int, int]:
    """The half-open range of columns in `width` blocks around the worst, kept within the deck."""
    first = min(max(worst_block - width // 2, 0), blocks - width)
    return first * LANES, (first + width) * LANES
