"""Disks painted into planes of bits: `(words, columns)` int64, with 63 rows to a word.

Each disk is cut into a fixed number of pieces, 16 columns by one word, so painting has no branch
to mispredict. A disk gets ceil(2 r) columns; one more could hold only a cell exactly on its rim.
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
from gpthoa_torch.kernels.lookup.bit_masks import WORD, bit_masks
from gpthoa_torch.kernels.lookup.philox_constants import LANES

AHEAD = 8  # Roots are taken this many pieces early, so that the divider never holds up the rest.


class Packed(NamedTuple):
    """A scene as compiled code takes it. Lengths are in cells."""

    columns: int
    rows: int
    cell: float
    radii: Array
    masks: Array
    weights: Array
    axes: Array  # (4, x and y of each sensor): radius, cells in a step, its inverse, last step
    pieces: Array  # (pieces, 4): place of its x in `axes`, column, word, place in the plane
    squares: Array  # (pieces,): its radius squared
    firsts: Array  # the first piece of each sensor, and an end
    zipped: Array  # 0, 8, 1, 9, ... 7, 15, 16, 24, ...: the columns that `unzip` puts in order


def pack(scene: Scene) -> Packed:
    (planes, weights) = bit_masks(scene)
    (columns, rows) = scene.weights.shape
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
    pieces = np.column_stack(
        [2 * sensor, LANES * block, word, word * stride + LANES * block]
    ).astype(np.uint32)
    zipped = np.arange(stride, dtype=np.float32).reshape(-1, 2, 8).swapaxes(1, 2).flatten()
    squares = np.square(radii.astype(np.float32))[sensor]
    return Packed(
        columns,
        rows,
        scene.cell,
        radii.astype(np.float32),
        planes,
        weights,
        axes.reshape(4, -1),
        pieces,
        squares,
        np.pad(np.append(0, counts.cumsum()), (0, 8), "edge").astype(np.uint32),
        zipped,
    )


class PaintScratch(NamedTuple):
    """A thread's scratch space for `paint`."""

    steps: Array  # for each sensor: its first column and word
    offsets: Array  # (3, ...): from the centre to those, and two sums of that for `_row_counts`
    halves: Array  # a ring of half chords
    every: Array  # 0, 1, 2, ...: all the pieces, and a spare entry
    chosen: Array  # some of them


@numba.njit(forceinline=True)
def new_easel(scene: Packed) -> PaintScratch:
    size, every = scene.axes.shape[1], np.zeros(len(scene.pieces) + 1, np.uint32)
    for piece in range(len(scene.pieces)):
        every[piece] = piece
    return PaintScratch(
        np.zeros(size, np.int32),
        np.zeros((3, size), np.float32),
        np.zeros((2 * AHEAD, LANES), np.float32),
        every,
        every.copy(),
    )


@inline
def _row_counts(half: Vector, above: Vector, below: Vector) -> tuple[Vector, Vector]:
    """How far a chord reaches from a word's bottom and from its top; 0 where `half` is NaN.

    For a centre at row y of the word, `above` is y + 1 and `below` is 63 - y.
    """
    return to_int32(minimum(maximum(half + above, 0), WORD)), to_int32(
        minimum(maximum(half + below, 0), WORD)
    )


@inline
def _run_of(from_bottom: Vector, from_top: Vector) -> Vector:
    return ((-1 << from_bottom) | ((2**WORD - 1) >> from_top)) ^ -1


@inline
def rows_between(low: Vector, high: Vector, centre: float) -> Vector:
    """A word's bits from `centre + low` to `centre + high`, for zipped columns; none for NaN."""
    from_bottom = to_int32(minimum(maximum(high + (centre + float32(1)), 0), WORD))
    from_top = to_int32(minimum(maximum((float32(WORD) - centre) - low, 0), WORD))
    return _run_of(unzip(from_bottom), unzip(from_top))


@inline
def clear(plane: Array, first: int, stop: int) -> None:
    for word in range(len(plane)):
        for column in range(first, stop, LANES):
            store(plane, word * plane.shape[1] + column, full(0))


@inline
def place(layout: Array, scene: Packed, easel: PaintScratch) -> None:
    """Find where each disk's pieces start, with x and y side by side in the lanes."""
    size, whole = scene.axes.shape[1], layout.size // LANES * LANES
    for k in range(whole, layout.size):
        easel.offsets[0, k] = layout[k // 2, k % 2]
    for at in range(0, size, LANES):
        centre = (load(layout, at) if at < whole else load(easel.offsets, at)) * (
            1 / scene.cell
        ) - 0.5
        first = maximum(ceil(centre - load(scene.axes, at)), 0)
        steps = minimum(
            floor((first + 0.5) * load(scene.axes, 2 * size + at)), load(scene.axes, 3 * size + at)
        )
        offset = steps * load(scene.axes, size + at) - centre
        store(easel.steps, at, to_int32(steps))
        store(easel.offsets, at, offset)
        store(easel.offsets, size + at, 1 - offset)
        store(easel.offsets, 2 * size + at, WORD + offset)


@inline
def _choose(scene: Packed, easel: PaintScratch, first: int, stop: int) -> int:
    """List the pieces of the disks that reach these columns, but for words that they miss."""
    count = uint64(0)
    for at in range(0, scene.axes.shape[1], LANES):
        left = to_float32(load(easel.steps, at))
        found = bits((left < stop) & (left + 2 * load(scene.axes, at) + 1 > first)) & 0x5555
        while found:
            x = uint64(at + lowest_bit(found))
            found &= found - 1
            sensor = x >> uint64(1)
            top = easel.offsets[1, x + uint64(1)] + scene.axes[0, x]
            for piece in range(scene.firsts[sensor], scene.firsts[sensor + uint64(1)]):
                easel.chosen[count] = piece
                count += uint64(top > float32(scene.pieces[piece, 2]) * float32(WORD))
    return numba.int64(count)


@inline
def _take_root(scene: Packed, easel: PaintScratch, piece: int, turn: int) -> None:
    dx = load(scene.zipped, scene.pieces[piece, 1]) + easel.offsets[0, scene.pieces[piece, 0]]
    store(easel.halves, (turn & (2 * AHEAD - 1)) * LANES, sqrt(scene.squares[piece] - dx * dx))


@inline
def paint(
    scene: Packed, easel: PaintScratch, first: int, stop: int, once: Array, twice: Array
) -> None:
    """Set in `once` the cells in any disk and, unless it is None, in `twice` those in two.

    The disks are those last given to `place`. Only the columns from `first` to `stop`, which are
    multiples of 16, come out whole.
    """
    clear(once, first, stop)
    if twice is not None:
        clear(twice, first, stop)
    listed, count = easel.every, len(scene.pieces)
    if scene.rows > WORD or stop - first < scene.columns:
        listed, count = easel.chosen, _choose(scene, easel, first, stop)
    for turn in range(min(AHEAD, count)):
        _take_root(scene, easel, listed[turn], turn)
    for turn in range(count):
        if turn + AHEAD < count:
            _take_root(scene, easel, listed[uint64(turn + AHEAD)], turn + AHEAD)
        piece = listed[uint64(turn)]
        x = scene.pieces[piece, 0]
        y = uint64(x) + uint64(1)
        at = easel.steps[x] + numba.int64(scene.pieces[piece, 3])
        above = easel.offsets[1, y]
        below = easel.offsets[2, y]
        if scene.rows > WORD:
            rise = float32(scene.pieces[piece, 2]) * float32(WORD)
            at, above, below = at + easel.steps[y] * once.shape[1], above - rise, below + rise
        from_bottom, from_top = _row_counts(
            load(easel.halves, (turn & (2 * AHEAD - 1)) * LANES), above, below
        )
        before, run = load(once, at), _run_of(unzip(from_bottom), unzip(from_top))
        store(once, at, before | run)
        if twice is not None:
            store(twice, at, load(twice, at) | (before & run))


@inline
def weigh(plane: Array, scene: Packed, first: int, stop: int, flip: int) -> float:
    """The weight of the cells in these columns that are set or, if `flip` is -1, that are not."""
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
