"""Disks painted into bit planes: `(words, columns)` int64, a bit to a cell and 63 rows to a word.

Each disk is cut into a fixed number of tiles, 16 columns by one word, so painting has no branch to
mispredict. A disk gets ceil(2 r) columns; one more could hold only a cell exactly on its rim.
"""

from typing import NamedTuple

import numba
import numpy as np
from numba import float32, uint64

from gpthoa_torch.kernels.interface import Scene
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    bits,
    ceil,
    floor,
    full,
    load,
    lowest_bit,
    maximum,
    minimum,
    popcount,
    sqrt,
    store,
    to_float32,
    to_int32,
    total,
    unzip,
)
from gpthoa_torch.kernels.jit.simd_moves import aligned, aligned_copy
from gpthoa_torch.kernels.lookup.bit_masks import WORD, bit_masks
from gpthoa_torch.kernels.lookup.philox_constants import LANES

AHEAD = (
    8  # A tile is prepared so many tiles early, which hides the latency of its root and address.
)
X_LANES = 0x5555  # the even lanes, which hold x where x and y alternate


class PackedScene(NamedTuple):
    """A scene as compiled code takes it. Lengths are in cells."""

    columns: int
    rows: int
    cell: float
    radii: Array
    masks: Array  # the bit planes of `BitMasks`
    weights: Array  # the weight of the cells in each of those
    axes: Array  # (4, x and y of each sensor): radius, cells in a step, its inverse, last step
    tiles: Array  # (tiles, 4): index of its x in `axes`, column, word, offset in the bit plane
    squares: Array  # (tiles,): its disk's radius squared
    firsts: Array  # the first tile of each sensor, and an end
    zipped: Array  # 0, 8, 1, 9, ... 7, 15, 16, 24, ...: the columns that `unzip` puts in order


def pack(scene: Scene) -> PackedScene:
    """Convert a scene to the arrays that compiled code takes: bit masks, and each disk's tiles."""
    planes, weights = bit_masks(scene)
    columns, rows = scene.weights.shape
    radii = scene.radii / scene.cell
    _, words, stride = planes.shape
    spans = np.minimum(np.ceil(2 * radii), columns).astype(np.int64)
    depths = np.minimum(np.ceil(2 * radii / WORD) + 1, words).astype(np.int64)
    axes = np.zeros((4, -(-len(radii) // 8) * 8, 2), np.float32)
    axes[0, : len(radii)], axes[1], axes[2] = radii[:, None], (1, WORD), (1, 1 / WORD)
    axes[3, : len(radii)] = np.column_stack([columns - spans, words - depths])
    counts = -(-spans // LANES) * depths
    sensor = np.repeat(np.arange(len(radii)), counts)
    block, word = np.divmod(
        np.arange(len(sensor)) - (counts.cumsum() - counts)[sensor], depths[sensor]
    )
    tiles = np.column_stack(
        [2 * sensor, LANES * block, word, word * stride + LANES * block]
    ).astype(np.uint32)
    zipped = np.arange(stride, dtype=np.float32).reshape(-1, 2, 8).swapaxes(1, 2).flatten()
    squares = np.square(radii.astype(np.float32))[sensor]
    return PackedScene(
        columns,
        rows,
        scene.cell,
        radii.astype(np.float32),
        aligned_copy(planes),
        weights,
        aligned_copy(axes.reshape(4, -1)),
        tiles,
        squares,
        np.pad(np.append(0, counts.cumsum()), (0, 8), "edge").astype(np.uint32),
        aligned_copy(zipped),
    )


class PaintScratch(NamedTuple):
    """A thread's scratch space for `paint`."""

    steps: Array  # for each sensor: its first column and word
    offsets: (
        Array  # (3, ...): from the centre to those, and from a word's bottom and top to the centre
    )
    ring: Array  # for each prepared tile: how far its chords reach from the bottom and the top
    places: Array  # and where it lies in the bit plane
    every: Array  # 0, 1, 2, ...: all the tiles, and a spare entry
    chosen: Array  # the tiles that `_choose_tiles` lists


@numba.njit(forceinline=True)
def new_scratch(scene: PackedScene) -> PaintScratch:
    """Allocate the scratch space that one thread needs to paint the scene's disks."""
    size = scene.axes.shape[1]
    every = np.zeros(len(scene.tiles) + 1, np.uint32)
    for tile in range(len(scene.tiles)):
        every[tile] = tile
    return PaintScratch(
        np.zeros(size, np.int32),
        np.zeros((3, size), np.float32),
        aligned(np.zeros((4 * AHEAD + 1) * LANES, np.float32)),
        np.zeros(2 * AHEAD, np.int32),
        every,
        every.copy(),
    )


@inline
def _rows(reach: Vector) -> Vector:
    """How many of a word's rows lie within a `reach` from its bottom or its top. NaN gives 0."""
    return to_int32(minimum(maximum(reach, 0), WORD))


@inline
def _run_of(from_bottom: Vector, from_top: Vector) -> Vector:
    """The bits of a word that are both in its lowest `from_bottom` and its top `from_top` rows."""
    return ((-1 << from_bottom) | ((2**WORD - 1) >> from_top)) ^ -1


@inline
def rows_between(low: Vector, high: Vector, centre: float) -> Vector:
    """For 16 columns, a word with the rows from `centre + low` to `centre + high` set.

    The bounds come in the lane order of `PackedScene.zipped`, and the words in column order. A NaN
    bound gives an empty word.
    """
    from_bottom = _rows(high + (centre + float32(1)))
    from_top = _rows((float32(WORD) - centre) - low)
    return _run_of(unzip(from_bottom), unzip(from_top))


@inline
def clear(plane: Array, first: int, stop: int) -> None:
    """Zero the columns from `first` to `stop` of a bit plane, in whole vectors of 16."""
    for word in range(len(plane)):
        for column in range(first, stop, LANES):
            store(plane, word * plane.shape[1] + column, full(0))


@inline
def locate_disks(layout: Array, scene: PackedScene, scratch: PaintScratch) -> None:
    """Prepare a layout for `paint`: note in `scratch` each disk's first column and word.

    The offsets from its centre to those are kept too. A vector takes eight sensors, with x and y in
    alternate lanes.
    """
    size = scene.axes.shape[1]
    whole = layout.size // LANES * LANES
    for k in range(whole, layout.size):
        scratch.offsets[0, k] = layout[k // 2, k % 2]
    for at in range(0, size, LANES):
        centre = (load(layout, at) if at < whole else load(scratch.offsets, at)) * (
            1 / scene.cell
        ) - 0.5
        first = maximum(ceil(centre - load(scene.axes, at)), 0)
        steps = minimum(
            floor((first + 0.5) * load(scene.axes, 2 * size + at)), load(scene.axes, 3 * size + at)
        )
        offset = steps * load(scene.axes, size + at) - centre
        store(scratch.steps, at, to_int32(steps))
        store(scratch.offsets, at, offset)
        store(scratch.offsets, size + at, 1 - offset)
        store(scratch.offsets, 2 * size + at, WORD + offset)


@inline
def _choose_tiles(scene: PackedScene, scratch: PaintScratch, first: int, stop: int) -> int:
    """List in `scratch.chosen` the tiles worth painting for the columns from `first` to `stop`.

    Disks that miss those columns are left out, as are tiles above their disk. Returns the count.
    """
    count = uint64(0)
    for at in range(0, scene.axes.shape[1], LANES):
        left = to_float32(load(scratch.steps, at))
        found = bits((left < stop) & (left + 2 * load(scene.axes, at) + 1 > first)) & X_LANES
        while found:
            x = uint64(at + lowest_bit(found))
            found &= found - 1
            sensor = x >> uint64(1)
            top = scratch.offsets[1, x + uint64(1)] + scene.axes[0, x]
            for tile in range(scene.firsts[sensor], scene.firsts[sensor + uint64(1)]):
                scratch.chosen[count] = tile
                count += uint64(top > float32(scene.tiles[tile, 2]) * float32(WORD))
    return numba.int64(count)


@inline
def _prepare_tile(
    scene: PackedScene, scratch: PaintScratch, tile: int, nth: int, stride: int
) -> None:
    """Put in the ring buffer all that the `nth` tile painted needs, for a plane of this stride."""
    x, slot = uint64(scene.tiles[tile, 0]), uint64(nth & (2 * AHEAD - 1))
    y = x + uint64(1)
    dx = load(scene.zipped, scene.tiles[tile, 1]) + scratch.offsets[0, x]
    half = sqrt(scene.squares[tile] - dx * dx)
    at = scratch.steps[x] + numba.int64(scene.tiles[tile, 3])
    above, below = scratch.offsets[1, y], scratch.offsets[2, y]
    if scene.rows > WORD:
        rise = float32(scene.tiles[tile, 2]) * float32(WORD)
        at += scratch.steps[y] * stride
        above, below = above - rise, below + rise
    store(scratch.ring, slot * uint64(2 * LANES), half + above)
    store(scratch.ring, slot * uint64(2 * LANES) + uint64(LANES), half + below)
    scratch.places[slot] = at


@inline
def paint(
    scene: PackedScene, scratch: PaintScratch, first: int, stop: int, once: Array, twice: Array
) -> None:
    """Set in the bit plane `once` the cells in any disk, and in `twice` those in two or more.

    `twice` may be None. The disks are those last given to `locate_disks`. Only the columns from
    `first` to `stop`, which are multiples of 16, come out whole.
    """
    clear(once, first, stop)
    if twice is not None:
        clear(twice, first, stop)
    listed = scratch.every
    count = len(scene.tiles)
    if scene.rows > WORD or stop - first < scene.columns:
        listed = scratch.chosen
        count = _choose_tiles(scene, scratch, first, stop)
    for nth in range(min(AHEAD, count)):
        _prepare_tile(scene, scratch, listed[nth], nth, once.shape[1])
    for nth in range(count):
        if nth + AHEAD < count:
            _prepare_tile(scene, scratch, listed[uint64(nth + AHEAD)], nth + AHEAD, once.shape[1])
        slot = nth & (2 * AHEAD - 1)
        at = scratch.places[uint64(slot)]
        from_bottom = _rows(load(scratch.ring, slot * 2 * LANES))
        from_top = _rows(load(scratch.ring, slot * 2 * LANES + LANES))
        before = load(once, at)
        run = _run_of(unzip(from_bottom), unzip(from_top))
        store(once, at, before | run)
        if twice is not None:
            store(twice, at, load(twice, at) | (before & run))


@inline
def weigh(plane: Array, scene: PackedScene, first: int, stop: int, flip: int) -> float:
    """The total weight of the cells that are set in a bit plane, in columns `first` to `stop`.

    `flip` is 0 for that, or -1 to weigh the cells that are not set.
    """
    weight = 0.0
    for kind in range(len(scene.weights)):
        count = full(0)
        for word in range(len(plane)):
            for column in range(first, stop, LANES):
                at = word * plane.shape[1] + column
                count += popcount(
                    (load(plane, at) ^ flip) & load(scene.masks, kind * plane.size + at)
                )
        weight += total(count) * scene.weights[kind]
    return weight
