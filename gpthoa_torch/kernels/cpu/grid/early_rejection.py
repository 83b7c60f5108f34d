"""Where to look first for the misses of a trial that will probably lose.

Trials of one batch tend to leave the same stretch of the deck bare. A `tally` holds the misses in
each block of 16 columns, as a running mean over the losers that were scored in full.
"""

from gpthoa_torch.kernels.cpu.grid.bit_planes import Packed, weigh
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.lookup.philox_constants import LANES

MARGIN = 1.3  # times the blocks that would just settle a trial, if it missed as the others did


@inline
def learn(plane: Array, scene: Packed, tally: Array) -> int:
    """Count in a loser's plane, and return the block that is barest."""
    barest, fresh = 0, 1.0 if tally[-1] == 0 else 0.25
    for block in range(len(tally) - 1):
        missed = weigh(plane, scene, block * LANES, (block + 1) * LANES, -1)
        tally[block] += fresh * (missed - tally[block])
        barest = block if tally[block] > tally[barest] else barest
    tally[-1] += 1
    return barest


@inline
def first_width(tally: Array, barest: int, allowed: float) -> int:
    """How many blocks should show more than the allowed misses."""
    return int(min(MARGIN * max(allowed, 0.0) / (tally[barest] + 1e-9), len(tally))) + 1


@inline
def stretch(barest: int, width: int, blocks: int) -> tuple[int, int]:
    """The columns of `width` blocks around the barest."""
    first = min(max(barest - width // 2, 0), blocks - width)
    return first * LANES, (first + width) * LANES
