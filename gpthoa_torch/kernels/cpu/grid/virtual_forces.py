"""The three virtual forces on one layout, for 16 sensors at a time in the order of their bins.

A neighbour at distance d pushes with `spacing * (r_i + r_j) - d`, if it is within the sensor's
window as `Neighbourhood` defines it. `sorted_disks` must have 16 spare floats at its end.
"""

from typing import NamedTuple

from numba import float32, int32, int64, uint64

from gpthoa_torch.kernels.cpu.grid.rasters import cells_at, look_up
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
    store,
    to_int32,
    where,
)
from gpthoa_torch.kernels.jit.simd_moves import load_columns, load_half
from gpthoa_torch.kernels.lookup.bit_masks import WORD
from gpthoa_torch.kernels.lookup.neighbour_bins import SLABS_IN_RANGE, Neighbourhood
from gpthoa_torch.kernels.lookup.philox_constants import LANES

PERTURBATION = 1e-15  # metres along x for each rank, which parts sensors on one spot
REACH_ALLOWANCE = 1.001  # widens the range of a first test, so that rounding loses no neighbour
STRETCH = 4 * LANES  # sensors whose repulsion within their band is worked out together
HOLE_COLUMNS = 8  # Listed holes are found by their column, to the nearest so many.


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
def _push(dx: Vector, dy: Vector, apart: Vector) -> Vector:
    """The push, `apart` less the distance, from a neighbour at -(dx, dy), over that distance."""
    return maximum(apart / maximum(sqrt(dx * dx + dy * dy), PERTURBATION), 1) - 1


@inline
def _window(anchor: Vector, begin: int, end: int, near: Neighbourhood) -> tuple[Vector, Vector]:
    """The first rank and the stop of the window around each `anchor`, in a band of those ranks."""
    first = maximum(minimum(anchor - (near.window >> 1), end - near.window), begin)
    return first, minimum(first + near.window, end)


@inline
def _meetings(
    at: int, band: int, near: Neighbourhood, starts: Array, sorted_disks: Array
) -> tuple[Vector, Vector, Vector]:
    """How far the 16 sensors from rank `at` look up their band.

    Each result is a difference in rank: the first at which a sensor no longer feels the other, the
    first at which the other no longer feels it, and the first in a slab that is out of its range.
    """
    begin, end = starts[uint64(band * near.slabs)], starts[uint64((band + 1) * near.slabs)]
    ranks = counting(int32(at))
    feels = _window(ranks, begin, end, near)[1] - ranks
    felt = where(ranks < end - near.window, (near.window >> 1) + 1, end - ranks)
    radius = load(sorted_disks, 2 * sorted_disks.shape[1] + at)
    reach = (radius + near.largest) * (near.spacing * REACH_ALLOWANCE)
    slab = (load(sorted_disks, at) + reach) * near.per_metre
    beyond = to_int32(minimum(maximum(slab, 0.5), near.slabs - 1)) + (band * near.slabs + 1)
    return feels, felt, gather(starts, beyond) - ranks


@inline
def add_repulsion_in_band(
    first: int, band: int, near: Neighbourhood, starts: Array, sorted_disks: Array, buffers: Array
) -> None:
    """Add to `sums` the unweighted pushes between some sensors and those after them in their band.

    Those are the `STRETCH` from rank `first`, or up to the end of the band. Each meets
    the next in rank, then the next but one, and so on, until all have come to a slab that is out
    of their range. A pair's push is worked out once. Its x and y go to the first two rows for the
    lower rank, and to the last two for the higher.
    """
    sums, counts, recoil = buffers
    stride, spacing = sorted_disks.shape[1], float32(near.spacing)
    end = int64(starts[uint64((band + 1) * near.slabs)])
    count, shifts = min(end - first, STRETCH), full(int32(0))
    for k in range(0, count, LANES):
        feels, felt, in_range = _meetings(first + k, band, near, starts, sorted_disks)
        store(counts, k, feels)
        store(counts, STRETCH + k, felt)
        shifts = maximum(shifts, minimum(maximum(feels, felt), in_range))
    for shift in range(1, greatest(shifts)):
        for k in range(0, count, LANES):
            at = first + k
            other = min(at + shift, end)
            feels, felt = shift < load(counts, k), shift < load(counts, STRETCH + k)
            dx = load(sorted_disks, at) - load(sorted_disks, other)
            dx -= float32(shift) * float32(PERTURBATION)
            dy = load(sorted_disks, stride + at) - load(sorted_disks, stride + other)
            radii = load(sorted_disks, 2 * stride + at) + load(sorted_disks, 2 * stride + other)
            size = _push(dx, dy, spacing * radii)
            dx, dy = size * dx, size * dy
            store(sums, at, load(sums, at) + where(feels, dx, 0))
            store(sums, stride + at, load(sums, stride + at) + where(feels, dy, 0))
            store(recoil, k, where(felt, dx, 0))
            store(recoil, STRETCH + k, where(felt, dy, 0))
        for k in range(0, count, LANES):
            other = 2 * stride + min(first + k + shift, end)
            store(sums, other, load(sums, other) - load(recoil, k))
            store(sums, stride + other, load(sums, stride + other) - load(recoil, STRETCH + k))


@inline
def repulsion_across_bands(
    block: Block, near: Neighbourhood, starts: Array, sorted_disks: Array, chosen: Array
) -> tuple[Vector, Vector]:
    """The unweighted push on a block from the two bands beside its own. Few of those come near."""
    stride, spacing = sorted_disks.shape[1], float32(near.spacing)
    x, y = load(sorted_disks, block.first), load(sorted_disks, stride + block.first)
    own = spacing * load(sorted_disks, 2 * stride + block.first)
    low = max(int64(bin_of(block.left, near.per_metre, near.slabs)) - SLABS_IN_RANGE, 0)
    high = min(
        int64(bin_of(block.right, near.per_metre, near.slabs)) + SLABS_IN_RANGE + 1, near.slabs
    )
    slab = to_int32(minimum(maximum(x * near.per_metre, low), high - 1))
    along, across = full(float32(0)), full(float32(0))
    for band in range(block.band - 1, min(block.band + 2, near.bands.number), 2):
        if band < 0:
            continue
        bins = band * near.slabs
        begin, end = int64(starts[uint64(bins)]), int64(starts[uint64(bins + near.slabs)])
        first, stop = int64(starts[uint64(bins + low)]), int64(starts[uint64(bins + high)])
        window = full(int32(first)), full(int32(stop))
        if stop - first > near.window >> 1:  # Otherwise every sensor's window holds them all.
            window = _window(gather(starts, slab + bins), begin, end, near)
            first, stop = max(first, int64(least(window[0]))), min(stop, int64(greatest(window[1])))
        for k in range(_near_box(block, first, stop, spacing, greatest(own), sorted_disks, chosen)):
            other = uint64(chosen[uint64(k)])
            dx, dy = x - sorted_disks[0, other], y - sorted_disks[1, other]
            size = _push(dx, dy, own + spacing * sorted_disks[2, other])
            felt = (window[0] <= other) & (other < window[1])
            along, across = along + where(felt, size * dx, 0), across + where(felt, size * dy, 0)
    return along, across


@inline
def list_holes(
    plane: Array, site: Array, word: int, rows: int, columns: int, holes: Array, ends: Array
) -> None:
    """List in order of x the holes among some `rows`, a mask, of one word of every column.

    A hole is a run of cells in a column that are set in `site` and not in `plane`. `holes` gets
    each one's column, first row and last row, and `ends[k]` how many lie left of column 8 k.
    """
    for at in range(0, len(ends), LANES):
        store(ends, at, full(int32(0)))
    count, row = uint64(0), word * plane.shape[1]
    for start in range(0, columns, 4 * LANES):
        waiting = 0  # 64 columns at once, as each loop's end is a branch to mispredict
        for part in range(start, min(start + 4 * LANES, columns), LANES):
            uncovered = load(site, row + part) & (load(plane, row + part) ^ -1) & rows
            waiting |= bits(uncovered != 0) << (part - start)
        while waiting:
            column = uint64(start + lowest_bit(waiting))
            waiting &= waiting - 1
            cells = site[uint64(word), column] & ~plane[uint64(word), column] & rows
            while cells:
                carried = cells + (cells & -cells)  # The carry ends just past the lowest run.
                holes[0, count] = int64(column)
                holes[1, count] = word * WORD + lowest_bit(cells)
                holes[2, count] = word * WORD + lowest_bit(carried) - 1
                cells &= carried
                count += uint64(1)
            ends[column // uint64(HOLE_COLUMNS) + uint64(1)] = count
    most = ends[0]
    for at in range(uint64(columns // HOLE_COLUMNS + 2)):
        ends[at] = most = max(most, ends[at])


@inline
def attraction(
    block: int,
    cell: float,
    reach: float,
    sorted_disks: Array,
    holes: Array,
    first: int,
    stop: int,
) -> tuple[Vector, Vector]:
    """The x and y of the unweighted pull of the holes `first` to `stop` on 8 sensors.

    Those have the ranks from `block`, and each feels the cells within `reach` times its radius.
    They are fewer than a vector's 16, since that makes their common stretch of holes shorter.
    """
    stride, per_cell = sorted_disks.shape[1], float32(1 / cell)
    x = load_half(sorted_disks, block) * per_cell - 0.5
    y = load_half(sorted_disks, stride + block) * per_cell - 0.5
    radius = load_half(sorted_disks, 2 * stride + block) * per_cell
    square, above = (radius * reach) * (radius * reach), y + 0.5
    along = across = radius * 0
    for hole in range(uint64(first), uint64(stop)):
        dx = holes[0, hole] - x
        half = sqrt(square - dx * dx)  # NaN out of reach, which `maximum` drops
        bottom = maximum(ceil(y - half), holes[1, hole])
        cells = maximum(minimum(holes[2, hole], floor(y + half)) - bottom + 1, 0)
        along += cells * dx
        across += cells * (bottom - above + cells * 0.5)
    scale = cell * cell / radius
    return along * scale, across * scale


@inline
def find_edges(border: Border, sensors: int, sorted_disks: Array, look_ups: Array) -> None:
    """Look up the line of the site's nearest edge for every sensor, by rank."""
    (columns, rows), (cells, lines) = border.nearest.shape, look_ups
    for at in range(0, sensors, LANES):
        x, y = load(sorted_disks, at), load(sorted_disks, sorted_disks.shape[1] + at)
        store(cells, at, cells_at(x, y, 1 / border.cell, columns, rows))
    look_up(border.nearest, border.lines, sensors, cells, lines)


@inline
def boundary_force(
    block: int, margin: float, weight: float, lines: Array, sorted_disks: Array
) -> tuple[Vector, Vector]:
    """The x and y of the inward push of the site's nearest edge on 16 sensors from rank `block`.

    At depth d inside the edge it is `weight * (margin * r - d)`, or 0 if that is negative. `lines`
    are from `find_edges`.
    """
    stride = sorted_disks.shape[1]
    nx, ny, at_origin = load_columns(lines, block)
    depth = nx * load(sorted_disks, block) + ny * load(sorted_disks, stride + block) + at_origin
    push = weight * maximum(margin * load(sorted_disks, 2 * stride + block) - depth, 0)
    return push * nx, push * ny
