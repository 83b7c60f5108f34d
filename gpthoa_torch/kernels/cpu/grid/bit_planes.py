"""Disks painted into bit planes: `(words, columns)` int64, a bit to a cell and 63 rows to a word.

Each disk is cut into a fixed number of tiles, 16 columns by one word, so painting has no branch to
mispredict. A disk gets ceil(2 r) columns; one more could hold only a cell exactly on its rim.
"""

from typing import NamedTuple

import numpy as np
from numba import float32, uint64

from gpthoa_torch.kernels.interface import Scene
from gpthoa_torch.kernels.jit.compiling import Array, allocating, inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    bits,
    ceil,
    floor,
    from_float_bits,
    full,
    load,
    lowest_bit,
    maximum,
    minimum,
    popcount,
    sqrt,
    store,
    to_int32,
    total,
    unzip,
)
from gpthoa_torch.kernels.jit.simd_moves import aligned, aligned_copy, gather_points
from gpthoa_torch.kernels.lookup.bit_masks import WORD, bit_masks
from gpthoa_torch.kernels.lookup.philox_constants import LANES

AT_ONCE = 64  # tiles that are located before any is painted: one for each bit of an integer

# The rows of `PackedScene.tiles`: its disk's radius, and that squared; its first column and its
# word, counted from the disk's; and the last column and word at which that disk may start.
RADIUS, SQUARE, COLUMN, WORD_NUMBER, LAST_COLUMN, LAST_WORD = range(6)
# The rows of the scratch space: how far a tile's first column lies past its disk's centre;
# how far that centre lies from the word's bottom and top; and where the tile lies in the plane.
OFFSET, FROM_BOTTOM, FROM_TOP, PLACE = range(SCRATCH_ROWS := 4)


class PackedScene(NamedTuple):
    """A scene as compiled code takes it. Lengths are in cells."""

    columns: int
    rows: int
    cell: float
    radii: Array
    masks: Array  # the bit planes of `BitMasks`
    weights: Array  # the weight of the cells in each of those
    tiles: Array  # (6, tiles), then up to a multiple of 16 with a radius of -inf
    owners: Array  # each tile's sensor
    zipped: Array  # 0, 8, 1, 9, ... 7, 15: the columns that `unzip` puts in order


def pack(scene: Scene) -> PackedScene:
    """Convert a scene to the arrays that compiled code takes: bit masks, and each disk's tiles."""
    planes, weights = bit_masks(scene)
    columns, rows = scene.weights.shape
    radii = scene.radii / scene.cell
    words = planes.shape[1]
    spans = np.minimum(np.ceil(2 * radii), columns).astype(np.int64)
    depths = np.minimum(np.ceil(2 * radii / WORD) + 1, words).astype(np.int64)
    counts = -(-spans // LANES) * depths
    sensor = np.repeat(np.arange(len(radii)), counts)
    block, word = np.divmod(
        np.arange(len(sensor)) - (counts.cumsum() - counts)[sensor], depths[sensor]
    )
    radii, spare = radii.astype(np.float32), (0, -len(sensor) % LANES)
    lasts = (columns - spans)[sensor], (words - depths)[sensor]
    tiles = np.array([radii[sensor], radii[sensor] ** 2, LANES * block, word, *lasts], np.float32)
    tiles = np.pad(tiles, ((0, 0), spare))
    tiles[RADIUS, len(sensor) :] = -np.inf
    zipped = np.arange(LANES, dtype=np.float32).reshape(2, -1).T.flatten()
    return PackedScene(
        columns,
        rows,
        scene.cell,
        radii,
        aligned_copy(planes),
        weights,
        aligned_copy(tiles),
        np.pad(sensor, spare).astype(np.int32),
        aligned_copy(zipped),
    )


@allocating
def new_scratch() -> Array:
    """Allocate the scratch space that one thread needs to `paint`."""
    return aligned(np.zeros(SCRATCH_ROWS * AT_ONCE + LANES, np.float32))


@inline
def _rows(reach: Vector) -> Vector:
    """How many of a word's rows lie within a `reach` from its bottom or its top. NaN gives 0."""
    return to_int32(minimum(maximum(reach, 0.5), WORD))  # A maximum with 0 takes two instructions.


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
def _locate_tiles(
    layout: Array, scene: PackedScene, at: int, first: int, stop: int, scratch: Array
) -> int:
    """Note in `scratch` where the 16 tiles from `at` lie, and return a bit for each worth painting.

    Those that miss the columns from `first` to `stop` are left out, as are those above their disk.
    """
    count, slot = scene.tiles.shape[1], at % AT_ONCE
    x, y = gather_points(layout, scene.owners, at)
    x, y = x * (1 / scene.cell) - 0.5, y * (1 / scene.cell) - 0.5
    radius = load(scene.tiles, RADIUS * count + at)
    column = minimum(maximum(ceil(x - radius), 0), load(scene.tiles, LAST_COLUMN * count + at))
    column += load(scene.tiles, COLUMN * count + at)
    word = floor((maximum(ceil(y - radius), 0) + 0.5) * (1 / WORD))
    word = minimum(word, load(scene.tiles, LAST_WORD * count + at))
    word += load(scene.tiles, WORD_NUMBER * count + at)
    bottom = word * WORD - y
    place = to_int32(word) * scene.masks.shape[2] + to_int32(column)
    store(scratch, OFFSET * AT_ONCE + slot, column - x)
    store(scratch, FROM_BOTTOM * AT_ONCE + slot, 1 - bottom)
    store(scratch, FROM_TOP * AT_ONCE + slot, WORD + bottom)
    store(scratch, PLACE * AT_ONCE + slot, from_float_bits(place))
    return bits((column < stop) & (column > first - LANES) & (bottom < radius + 1))


@inline
def _half_chords(scratch: Array, zipped: Vector, squares: Array, slot: int) -> Vector:
    """Half of its disk's chord in each column of a located tile; NaN where it misses the disk."""
    dx = zipped + scratch[uint64(OFFSET * AT_ONCE) + slot]
    return sqrt(squares[slot] - dx * dx)


@inline
def paint(
    layout: Array,
    scene: PackedScene,
    scratch: Array,
    first: int,
    stop: int,
    once: Array,
    twice: Array,
) -> None:
    """Set in the bit plane `once` the cells in any disk, and in `twice` those in two or more.

    `twice` may be None. Only the columns from `first` to `stop`, which are multiples of 16, come
    out whole.
    """
    clear(once, first, stop)
    if twice is not None:
        clear(twice, first, stop)
    count, zipped = scene.tiles.shape[1], load(scene.zipped, 0)
    for start in range(0, count, AT_ONCE):
        chosen = 0
        for at in range(start, min(start + AT_ONCE, count), LANES):
            chosen |= _locate_tiles(layout, scene, at, first, stop, scratch) << (at - start)
        if not chosen:
            continue
        squares, following = scene.tiles[SQUARE][start:], uint64(lowest_bit(chosen))
        next_half = _half_chords(scratch, zipped, squares, following)
        while chosen:
            slot, half = following, next_half  # A tile's roots are taken while the last is painted.
            chosen &= chosen - 1
            following = uint64(lowest_bit(chosen)) if chosen else slot
            next_half = _half_chords(scratch, zipped, squares, following)
            from_bottom = _rows(half + scratch[uint64(FROM_BOTTOM * AT_ONCE) + slot])
            from_top = _rows(half + scratch[uint64(FROM_TOP * AT_ONCE) + slot])
            place = np.float32(scratch[uint64(PLACE * AT_ONCE) + slot]).view(np.int32)
            before = load(once, place)
            run = _run_of(unzip(from_bottom), unzip(from_top))
            store(once, place, before | run)
            if twice is not None:
                store(twice, place, load(twice, place) | (before & run))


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
