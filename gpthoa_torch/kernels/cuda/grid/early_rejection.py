"""Early rejection: settle a losing trial from one window of the deck's columns.

The probe window is the one in which the layout's disks fall furthest short of the site's area.
"""

import triton
import triton.language as tl

from gpthoa_torch.kernels.cuda.grid.bit_planes import popcount

PROBE_WINDOWS = tl.constexpr(8)  # equal ranges of columns into which the deck is cut
ROUGH_PI = tl.constexpr(3.0)  # The areas only rank the windows.


@triton.jit
def choose_window(
    probe_windows: tl.tensor,
    layouts: tl.tensor,
    radii: tl.tensor,
    cells: tl.tensor,
    per_cell: tl.tensor,
    width: tl.tensor,
    sensors: tl.tensor,
    BLOCK: tl.constexpr,
) -> None:
    """Write each layout's probe window: the range of columns that it is likeliest to leave open.

    That is where the site's cells most exceed the area of the disks centred there. `cells` counts
    the site's cells in each window of `width` columns.
    """
    item = tl.program_id(0).to(tl.int64)
    probe_window = tl.arange(0, PROBE_WINDOWS)
    uncovered = tl.load(cells + probe_window)
    for start in range(0, sensors, BLOCK):
        sensor = start + tl.arange(0, BLOCK)
        x = tl.load(layouts + (item * sensors + sensor) * 2, mask=sensor < sensors, other=0.0)
        radius = tl.load(radii + sensor, mask=sensor < sensors, other=0.0)
        own = tl.minimum(tl.maximum(x * per_cell / width, 0.0), PROBE_WINDOWS - 1).to(tl.int32)
        area = tl.where(
            own[:, None] == probe_window[None, :], (radius * ROUGH_PI * radius)[:, None], 0.0
        )
        uncovered -= tl.sum(area, axis=0)
    first = tl.argmax(uncovered, axis=0) * width
    tl.store(probe_windows + 2 * item, first)
    tl.store(probe_windows + 2 * item + 1, first + width)


@triton.jit
def reject_losers(
    probe_windows: tl.tensor,
    planes: tl.tensor,
    needed: tl.tensor,
    masks: tl.tensor,
    weights: tl.tensor,
    total_weight: tl.tensor,
    stride: tl.tensor,
    width: tl.tensor,
    words: tl.tensor,
    kinds: tl.tensor,
    BLOCK: tl.constexpr,
) -> None:
    """Reject each layout that misses too much in its probe window to reach its `needed`.

    The verdict is the window to paint next: empty for a loser, and the whole deck for the others.
    """
    item = tl.program_id(0).to(tl.int64)
    first = tl.load(probe_windows + 2 * item)
    missed = tl.zeros([], tl.float64)
    for kind in range(kinds):
        count = tl.zeros([BLOCK], tl.int32)
        for start in range(0, words * width, BLOCK):
            step = start + tl.arange(0, BLOCK)
            column = first + step % width
            at = step // width * stride + column
            inside = (step < words * width) & (column < stride)
            site = tl.load(masks + kind * words * stride + at, mask=inside, other=0)
            count += popcount(
                site & ~tl.load(planes + item * words * stride + at, mask=inside, other=0)
            )
        missed += tl.sum(count).to(tl.float64) * tl.load(weights + kind).to(tl.float64)
    lost = total_weight - missed < tl.load(needed + item).to(tl.float64)
    tl.debug_barrier()  # Every thread has read the window before one overwrites it.
    tl.store(probe_windows + 2 * item, 0)
    tl.store(probe_windows + 2 * item + 1, tl.where(lost, 0, stride))
