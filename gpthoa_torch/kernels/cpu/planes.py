"""Disks painted into planes of bits: `(words, columns)` int64, with 63 rows to a word."""

from typing import NamedTuple

import numba
import numpy as np
from numba import float32, uint64

from gpthoa_torch.kernels.cpu.compiling import Array, inline
from gpthoa_torch.kernels.cpu.simd import (
    Vector,
    ceil,
    counting,
    extend,
    floor,
    full,
    load,
    maximum,
    minimum,
    popcount,
    sqrt,
    store,
    to_int32,
    total,
)
from gpthoa_torch.kernels.layout import LANES, WORD


class Packed(NamedTuple):
    """A scene as compiled code takes it."""

    columns: int
    rows: int
    cell: float
    radii: Array  # in cells
    masks: Array
    weights: Array


class Queue(NamedTuple):
    """Pieces of disks, 16 columns by one word, between the two loops of `paint`."""

    half: Array  # (pieces, 16): the half chords
    y: Array  # the centre, from the word's first row
    at: Array  # where in the plane


QUEUE = 128


@numba.njit(forceinline=True)
def new_queue() -> Queue:
    return Queue(
        np.empty((QUEUE, LANES), np.float32), np.empty(QUEUE, np.float32), np.empty(QUEUE, np.int64)
    )


@inline
def in_cells(layout: Array, sensor: int, scene: Packed) -> tuple[float, float]:
    """A sensor's position, in units that put the centre of cell (i, j) at (i, j)."""
    scale, half = float32(1 / scene.cell), float32(0.5)
    return layout[sensor, 0] * scale - half, layout[sensor, 1] * scale - half


@inline
def extent(centre: float, radius: float, size: int) -> tuple[int, int]:
    """The half-open range of the cells `0 ... size - 1` within `radius` of `centre`."""
    return max(int(ceil(centre - radius)), 0), min(int(floor(centre + radius)) + 1, size)


@inline
def chords(half: Vector, y: Vector) -> Vector:
    """The bits of the rows within `half` of `y`. None where `half` is NaN, past a disk's rim."""
    from_bottom = extend(to_int32(minimum(maximum(half + (y + float32(1)), 0), WORD)))
    from_top = extend(to_int32(minimum(maximum(half + (float32(WORD) - y), 0), WORD)))
    return ((-1 << from_bottom) | ((2**WORD - 1) >> from_top)) ^ -1


@inline
def clear(plane: Array) -> None:
    for at in range(0, plane.size, LANES):
        store(plane, at, full(0))


@inline
def _enqueue(queue: Queue, piece: int, dx: Vector, y: float, radius: float, at: int) -> int:
    store(queue.half, piece * LANES, sqrt(radius * radius - dx * dx))
    queue.y[uint64(piece)], queue.at[uint64(piece)] = y, at
    return piece + 1


@inline
def _drain(queue: Queue, pieces: int, once: Array, twice: Array) -> int:
    for piece in range(pieces):
        at, run = queue.at[piece], chords(load(queue.half, piece * LANES), queue.y[piece])
        before = load(once, at)
        store(once, at, before | run)
        if twice is not None:
            store(twice, at, load(twice, at) | (before & run))
    return 0


@inline
def paint(layout: Array, scene: Packed, queue: Queue, once: Array, twice: Array) -> None:
    """Set in `once` the cells in any disk and, unless it is None, in `twice` those in two.

    Roots and bits are made in separate loops, whose shorter chains the processor can overlap.
    """
    clear(once)
    if twice is not None:
        clear(twice)
    pieces = 0
    for sensor in range(len(scene.radii)):
        x, y = in_cells(layout, sensor, scene)
        radius = scene.radii[sensor]
        column, stop = extent(x, radius, scene.columns)
        while column < stop:
            dx = counting(float32(column)) - x
            if scene.rows <= WORD:
                pieces = _enqueue(queue, pieces, dx, y, radius, column)
                if pieces == QUEUE:
                    pieces = _drain(queue, pieces, once, twice)
            else:
                low, high = extent(y, radius, scene.rows)
                for word in range(low // WORD, (high + WORD - 1) // WORD):
                    pieces = _enqueue(
                        queue,
                        pieces,
                        dx,
                        y - float32(word * WORD),
                        radius,
                        word * once.shape[1] + column,
                    )
                    if pieces == QUEUE:
                        pieces = _drain(queue, pieces, once, twice)
            column += LANES
    _drain(queue, pieces, once, twice)


@inline
def weigh(plane: Array, scene: Packed) -> float:
    """The total weight of the cells set in a plane."""
    weight = 0.0
    for kind in range(len(scene.weights)):
        count = full(0)
        for at in range(0, plane.size, LANES):
            count += popcount(load(plane, at) & load(scene.masks, kind * plane.size + at))
        weight += total(count) * scene.weights[kind]
    return weight
