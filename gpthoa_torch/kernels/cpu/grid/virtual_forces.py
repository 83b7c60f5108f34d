"""The three virtual forces on one layout, for 16 sensors at a time in the order of their bins."""

from typing import NamedTuple

from numba import float32, int32, int64, uint64

from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene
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

PERTURBATION = 1e-15  # metres along x for each rank, which parts sensors on one spot
REACH_ALLOWANCE = 1.001  # widens the range of a first test, so that rounding loses no neighbour


class Block(NamedTuple):
    """The sensors in one SIMD vector: up to 16 of one band from rank `first`, and their bounds."""

    first: int
    band: int
    left: float
    right: float
    bottom: float
    top: float


@inline
def block_at(first: int, stop: int, band: int, sorted_disks: Array) -> Block:
    """The `Block` of up to 16 sensors from rank `first`, in a band that ends at rank `stop`."""
    real = counting(int32(first)) < stop
    x = where(real, load(sorted_disks, first), sorted_disks[0, uint64(first)])
    y = where(
        real, load(sorted_disks, sorted_disks.shape[1] + first), sorted_disks[1, uint64(first)]
    )
    return Block(first, band, least(x), greatest(x), least(y), greatest(y))


@inline
def _near_box(
    block: Block,
    first: int,
    stop: int,
    spacing: float,
    farthest: float,
    sorted_disks: Array,
    chosen: Array,
) -> int:
    """List in `chosen` the ranks from `first` to `stop` that are near enough to repel a block.

    The test is against the block's bounding box. Returns how many there are.
    """
    stride = sorted_disks.shape[1]
    count = 0
    for at in range(first, stop, LANES):
        xs, ys = load(sorted_disks, at), load(sorted_disks, stride + at)
        wide = maximum(maximum(block.left - xs, xs - block.right), 0)
        tall = maximum(maximum(block.bottom - ys, ys - block.top), 0)
        reach = (spacing * load(sorted_disks, 2 * stride + at) + farthest) * REACH_ALLOWANCE
        found = bits((wide * wide + tall * tall <= reach * reach) & (counting(int32(at)) < stop))
        while found:
            chosen[uint64(count)] = at + lowest_bit(found)
            found &= found - 1
            count += 1
    return count


@inline
def repulsion(
    block: Block, near: Neighbourhood, starts: Array, sorted_disks: Array, chosen: Array
) -> tuple[Vector, Vector]:
    """The x and y of the push from neighbours on each sensor of a block, before its weight.

    A neighbour at distance d pushes with `spacing * (r_i + r_j) - d`, if it is within the sensor's
    window as `Neighbourhood` defines it.
    """
    stride = sorted_disks.shape[1]
    spacing = float32(near.spacing)
    x, y = load(sorted_disks, block.first), load(sorted_disks, stride + block.first)
    own = spacing * load(sorted_disks, 2 * stride + block.first)
    ranks = counting(int32(block.first))
    low = max(int64(bin_of(block.left, near.per_metre, near.slabs)) - SLABS_IN_RANGE, 0)
    high = min(
        int64(bin_of(block.right, near.per_metre, near.slabs)) + SLABS_IN_RANGE + 1, near.slabs
    )
    slab = to_int32(minimum(maximum(x * near.per_metre, low), high - 1))
    along, across = full(float32(0)), full(float32(0))
    farthest = greatest(own)
    numbers = to_float32(ranks)
    for band in range(max(block.band - 1, 0), min(block.band + 2, near.bands.number)):
        bins = band * near.slabs
        begin, end = int64(starts[uint64(bins)]), int64(starts[uint64(bins + near.slabs)])
        first, stop = int64(starts[uint64(bins + low)]), int64(starts[uint64(bins + high)])
        anchor = ranks if band == block.band else gather(starts, slab + bins)
        window = maximum(minimum(anchor - (near.window >> 1), end - near.window), begin)
        limited = end - begin > near.window
        if limited:
            first, stop = (
                max(first, int64(least(window))),
                min(stop, greatest(window) + near.window),
            )
        count = 0
        if band != block.band:  # Few of another band's sensors come near.
            count = _near_box(block, first, stop, spacing, farthest, sorted_disks, chosen)
        for k in range(stop - first if band == block.band else count):
            other = uint64(first + k) if band == block.band else uint64(chosen[uint64(k)])
            dx = x - sorted_disks[0, other] + (numbers - float32(int64(other))) * PERTURBATION
            dy = y - sorted_disks[1, other]
            distance = maximum(sqrt(dx * dx + dy * dy), PERTURBATION)
            push = maximum((own + spacing * sorted_disks[2, other]) / distance - 1, 0)
            if limited:
                push = where((window <= other) & (window + near.window > other), push, 0)
            along += push * dx
            across += push * dy
    return along, across


@inline
def attraction(
    block: Block,
    scene: PackedScene,
    near: Neighbourhood,
    weight: float,
    sorted_disks: Array,
    plane: Array,
    site: Array,
) -> tuple[Vector, Vector]:
    """The x and y of the pull of uncovered ground on each sensor of a block, times `weight`.

    That ground is the cells set in the bit plane `site` and not in `plane`. Holes are few for most
    of a search, so the loop is over their runs of cells in a column.
    """
    stride = sorted_disks.shape[1]
    per_cell = float32(1 / scene.cell)
    x, y = (
        load(sorted_disks, block.first) * per_cell - 0.5,
        load(sorted_disks, stride + block.first) * per_cell - 0.5,
    )
    radius = load(sorted_disks, 2 * stride + block.first) * per_cell
    reach = radius * near.reach
    farthest = near.reach * near.largest * per_cell + 1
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
                uncovered = load(site, at) & (load(plane, at) ^ -1) & rows
                waiting |= bits((uncovered != 0) & (counting(int32(part)) < stop)) << (part - start)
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
def boundary_force(
    block: int, margin: float, weight: float, border: Border, sorted_disks: Array
) -> tuple[Vector, Vector]:
    """The x and y of the inward push of the site's nearest edge on 16 sensors from rank `block`.

    At depth d inside the edge it is `weight * (margin * r - d)`, or 0 if that is negative.
    """
    columns, rows = border.nearest.shape
    per_metre = 1 / border.cell
    stride = sorted_disks.shape[1]
    x, y = load(sorted_disks, block), load(sorted_disks, stride + block)
    column = to_int32(minimum(maximum(x * per_metre, 0), columns - 1))
    row = to_int32(minimum(maximum(y * per_metre, 0), rows - 1))
    line = gather(border.nearest, column * rows + row) * 3
    nx, ny = gather(border.lines, line), gather(border.lines, line + 1)
    depth = nx * x + ny * y + gather(border.lines, line + 2)
    push = weight * maximum(margin * load(sorted_disks, 2 * stride + block) - depth, 0)
    return push * nx, push * ny
