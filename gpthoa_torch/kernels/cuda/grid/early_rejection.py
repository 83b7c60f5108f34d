"""Settle a losing trial from one stretch of the deck: that in which it has the least disk area."""

import triton
import triton.language as tl

from gpthoa_torch.kernels.cuda.grid.bit_planes import popcount

STRETCHES = tl.constexpr(8)


@triton.jit
def barest(
    stretches: tl.tensor,
    layouts: tl.tensor,
    radii: tl.tensor,
    cells: tl.tensor,
    per_cell: tl.tensor,
    width: tl.tensor,
    SENSORS: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """`cells` counts the site's cells in each stretch of `width` columns."""
    item, stretch = tl.program_id(0).to(tl.int64), tl.arange(0, STRETCHES)
    bare = tl.load(cells + stretch)
    for start in range(0, SENSORS, BLOCK):
        sensor = start + tl.arange(0, BLOCK)
        x = tl.load(layouts + (item * SENSORS + sensor) * 2, mask=sensor < SENSORS, other=0.0)
        radius = tl.load(radii + sensor, mask=sensor < SENSORS, other=0.0)
        own = tl.minimum(tl.maximum(x * per_cell / width, 0.0), STRETCHES - 1).to(tl.int32)
        area = tl.where(own[:, None] == stretch[None, :], (3.0 * radius * radius)[:, None], 0.0)
        bare -= tl.sum(area, axis=0)
    first = tl.argmax(bare, axis=0) * width
    tl.store(stretches + 2 * item, first)
    tl.store(stretches + 2 * item + 1, first + width)


@triton.jit
def judge(
    stretches: tl.tensor,
    planes: tl.tensor,
    needed: tl.tensor,
    masks: tl.tensor,
    weights: tl.tensor,
    whole: tl.tensor,
    stride: tl.tensor,
    WIDTH: tl.constexpr,
    WORDS: tl.constexpr,
    KINDS: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """A layout's stretch becomes empty if its misses there make it lose, and else the deck."""
    item = tl.program_id(0).to(tl.int64)
    first, missed = tl.load(stretches + 2 * item), tl.zeros([], tl.float64)
    for kind in range(KINDS):
        count = tl.zeros([BLOCK], tl.int64)
        for start in range(0, WORDS * WIDTH, BLOCK):
            step = start + tl.arange(0, BLOCK)
            column = first + step % WIDTH
            at, inside = step // WIDTH * stride + column, (step < WORDS * WIDTH) & (column < stride)
            site = tl.load(masks + kind * WORDS * stride + at, mask=inside, other=0)
            count += popcount(
                site & ~tl.load(planes + item * WORDS * stride + at, mask=inside, other=0)
            )
        missed += tl.sum(count).to(tl.float64) * tl.load(weights + kind).to(tl.float64)
    lost = whole - missed < tl.load(needed + item).to(tl.float64)
    tl.debug_barrier()  # Every thread has read the stretch before one overwrites it.
    tl.store(stretches + 2 * item, 0)
    tl.store(stretches + 2 * item + 1, tl.where(lost, 0, stride))
