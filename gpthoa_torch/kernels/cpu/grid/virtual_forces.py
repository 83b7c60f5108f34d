"""The three virtual forces on one layout, for 16 sensors at a time in the order of their bins."""

from typing import NamedTuple

from numba import float32, int32, int64, uint64

from gpthoa_torch.kernels.cpu.grid.bit_planes import Packed
from gpthoa_torch.kernels.cpu.spatial_sort import bin_of
from gpthoa_torch.kernels.interface import Border
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    bits,
    ceil,
    counting,
    floor,
    full,
    gather,
    greatest,
    least,
    load,
    lowest_bit,
    maximum,
    minimum,
    sqrt,
    to_float32,
    to_int32,
    where,
)
from gpthoa_torch.kernels.lookup.bit_masks import WORD
from gpthoa_torch.kernels.lookup.neighbour_bins import SLABS_IN_RANGE, Neighbourhood
from gpthoa_torch.kernels.lookup.philox_constants import LANES

NUDGE = 1e-15  # metres along x for each place in the order, which parts sensors on one spot


class Block(NamedTuple):
    """Up to 16 consecutive sensors of one band, and the box around them."""

    first: int
    band: int
    left: float
    right: float
    bottom: float
    top: float


@inline
def block_at(first: int, stop: int, band: int, lined_up: Array) -> Block:
    real = counting(int32(first)) < stop
    x = where(real, load(lined_up, first), lined_up[0, uint64(first)])
    y = where(real, load(lined_up, lined_up.shape[1] + first), lined_up[1, uint64(first)])
    return Block(first, band, least(x), greatest(x), least(y), greatest(y))


@inline
def _near_box(
    block: Block,
    first: int,
    stop: int,
    spacing: float,
    farthest: float,
    lined_up: Array,
    chosen: Array,
) -> int:
    """List the places from `first` to `stop` whose sensors can repel one in the block's box."""
    stride, count = lined_up.shape[1], 0
    for at in range(first, stop, LANES):
        xs, ys = load(lined_up, at), load(lined_up, stride + at)
        wide = maximum(maximum(block.left - xs, xs - block.right), 0)
        tall = maximum(maximum(block.bottom - ys, ys - block.top), 0)
        reach = (spacing * load(lined_up, 2 * stride + at) + farthest) * 1.001
        found = bits((wide * wide + tall * tall <= reach * reach) & (counting(int32(at)) < stop))
        while found:
            chosen[uint64(count)] = at + lowest_bit(found)
            found &= found - 1
            count += 1
    return count


@inline
def repulsion(
    block: Block, near: Neighbourhood, starts: Array, lined_up: Array, chosen: Array
) -> tuple[Vector, Vector]:
    stride, spacing = lined_up.shape[1], float32(near.spacing)
    x, y = load(lined_up, block.first), load(lined_up, stride + block.first)
    own, places = spacing * load(lined_up, 2 * stride + block.first), counting(int32(block.first))
    low = max(int64(bin_of(block.left, near.per_metre, near.slabs)) - SLABS_IN_RANGE, 0)
    high = min(
        int64(bin_of(block.right, near.per_metre, near.slabs)) + SLABS_IN_RANGE + 1, near.slabs
    )
    slab = to_int32(minimum(maximum(x * near.per_metre, low), high - 1))
    along, across, farthest = full(float32(0)), full(float32(0)), greatest(own)
    numbers = to_float32(places)
    for band in range(max(block.band - 1, 0), min(block.band + 2, near.bands.number)):
        bins = band * near.slabs
        begin, end = int64(starts[uint64(bins)]), int64(starts[uint64(bins + near.slabs)])
        first, stop = int64(starts[uint64(bins + low)]), int64(starts[uint64(bins + high)])
        anchor = places if band == block.band else gather(starts, slab + bins)
        window = maximum(minimum(anchor - (near.window >> 1), end - near.window), begin)
        limited = end - begin > near.window
        if limited:
            first, stop = (
                max(first, int64(least(window))),
                min(stop, greatest(window) + near.window),
            )
        count = 0
        if band != block.band:  # Few of another band's sensors come near.
            count = _near_box(block, first, stop, spacing, farthest, lined_up, chosen)
        for k in range(stop - first if band == block.band else count):
            other = uint64(first + k) if band == block.band else uint64(chosen[uint64(k)])
            dx = x - lined_up[0, other] + (numbers - float32(int64(other))) * NUDGE
            dy = y - lined_up[1, other]
            distance = maximum(sqrt(dx * dx + dy * dy), NUDGE)
            push = maximum((own + spacing * lined_up[2, other]) / distance - 1, 0)
            if limited:
                push = where((window <= other) & (window + near.window > other), push, 0)
            along += push * dx
            across += push * dy
    return along, across


@inline
def attraction(
    block: Block,
    scene: Packed,
    near: Neighbourhood,
    weight: float,
    lined_up: Array,
    plane: Array,
    site: Array,
) -> tuple[Vector, Vector]:
    """The pull of the cells of `site` that are not set in `plane`.

    Holes are few for most of a search, so the loop is over their runs of cells in a column.
    """
    stride, per_cell = lined_up.shape[1], float32(1 / scene.cell)
    x, y = (
        load(lined_up, block.first) * per_cell - 0.5,
        load(lined_up, stride + block.first) * per_cell - 0.5,
    )
    radius = load(lined_up, 2 * stride + block.first) * per_cell
    reach, farthest = radius * near.reach, near.reach * near.largest * per_cell + 1
    first = int64(min(max(block.left * per_cell - farthest, 0), scene.columns))
    stop = int64(min(max(block.right * per_cell + farthest, 0), scene.columns))
    lowest = int64(min(max(block.bottom * per_cell - farthest, 0), scene.rows))
    highest = int64(min(max(block.top * per_cell + farthest, 0), scene.rows))
    along, across = full(float32(0)), full(float32(0))
    for word in range(lowest // WORD, (highest + WORD - 1) // WORD):
        rows = (-1 << max(lowest - word * WORD, 0)) & ~(-1 << min(highest - word * WORD, WORD))
        for start in range(first, stop, 4 * LANES):
            waiting = 0  # 64 columns at once, as each loop's end is a branch to mispredict
            for part in range(start, min(start + 4 * LANES, stop), LANES):
                at = word * plane.shape[1] + part
                bare = load(site, at) & (load(plane, at) ^ -1) & rows
                waiting |= bits((bare != 0) & (counting(int32(part)) < stop)) << (part - start)
            while waiting:
                column = uint64(start + lowest_bit(waiting))
                waiting &= waiting - 1
                dx = float32(int64(column)) - x
                half = sqrt(reach * reach - dx * dx)  # NaN out of reach, which `maximum` drops
                bottom, top = maximum(ceil(y - half), 0), maximum(floor(y + half) + 1, 0)
                holes = site[word, column] & ~plane[word, column] & rows
                while holes:
                    carried = holes + (holes & -holes)  # The carry ends just past the lowest run.
                    row = maximum(bottom, word * WORD + lowest_bit(holes))
                    cells = maximum(minimum(top, word * WORD + lowest_bit(carried)) - row, 0)
                    along += cells * dx
                    across += cells * (row + (cells - 1) * 0.5 - y)
                    holes &= carried
    scale = weight * scene.cell * scene.cell / radius
    return along * scale, across * scale


@inline
def fending_off(
    block: int, margin: float, weight: float, border: Border, lined_up: Array
) -> tuple[Vector, Vector]:
    (columns, rows), per_metre, stride = border.nearest.shape, 1 / border.cell, lined_up.shape[1]
    x, y = load(lined_up, block), load(lined_up, stride + block)
    column = to_int32(minimum(maximum(x * per_metre, 0), columns - 1))
    row = to_int32(minimum(maximum(y * per_metre, 0), rows - 1))
    line = gather(border.nearest, column * rows + row) * 3
    nx, ny = gather(border.lines, line), gather(border.lines, line + 1)
    depth = nx * x + ny * y + gather(border.lines, line + 2)
    push = weight * maximum(margin * load(lined_up, 2 * stride + block) - depth, 0)
    return push * nx, push * ny
