"""A glance at a layout: a lower bound on the weight that it misses, without painting a cell.

The deck is cut into a few strips along x, and each strip into 32 boxes. A box that the square
around no disk reaches is wholly missed. That settles most of the trials that lose by far.
"""

from typing import NamedTuple

import numpy as np
from numba import float32, int32

from gpthoa_torch.kernels.interface import Scene
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import (
    counting,
    fabs,
    full,
    load,
    maximum,
    minimum,
    to_int32,
    total,
    union,
    where,
)
from gpthoa_torch.kernels.jit.simd_moves import load_first, split_pairs
from gpthoa_torch.kernels.lookup.philox_constants import LANES

BOXES = 2 * LANES  # in a strip: one for each bit of an int32
MOST_STRIPS = 8
ROUNDING = 1e-5  # of the deck's longer side; added to each radius, it outweighs float32's errors


class Boxes(NamedTuple):
    """The boxes of a scene."""

    per_metre: float  # boxes along x
    height: float  # of a strip, in metres
    radii: Array  # a little too large, and then -inf up to a multiple of 16
    weights: Array  # (strips, 32)


def boxes_of(scene: Scene) -> Boxes:
    """Cut a scene into boxes, in strips about as high as a disk's radius."""
    columns, rows = scene.weights.shape
    length, width = columns * scene.cell, rows * scene.cell
    strips = int(np.clip(round(width / scene.radii.mean()), 1, MOST_STRIPS))
    box, strip = (
        np.eye(parts)[((np.arange(cells) + 0.5) * parts / cells).astype(np.int64)]
        for cells, parts in ((columns, BOXES), (rows, strips))
    )
    radii = np.full(-(-len(scene.radii) // LANES) * LANES, -np.inf, np.float32)
    radii[: len(scene.radii)] = scene.radii + ROUNDING * max(length, width, scene.radii.max())
    weights = np.ascontiguousarray((box.T @ scene.weights @ strip).T, np.float32)
    return Boxes(BOXES / length, width / strips, radii, weights)


@inline
def surely_missed(boxes: Boxes, layout: Array, strip: int) -> float:
    """The weight of the boxes in one strip that no disk of a layout can reach."""
    middle, half = (strip + 0.5) * boxes.height, 0.5 * boxes.height
    reached = full(int32(0))
    for at in range(0, layout.size, 2 * LANES):
        left = layout.size - at
        x, y = split_pairs(
            load_first(layout, at, min(left, LANES)),
            load_first(layout, at + LANES, max(min(left - LANES, LANES), 0)),
        )
        radius = load(boxes.radii, at // 2)
        first = to_int32(minimum(maximum((x - radius) * boxes.per_metre, 0.5), BOXES - 1))
        last = to_int32(minimum(maximum((x + radius) * boxes.per_metre, 0.5), BOXES - 1))
        run = (-1 << first) & (-1 >> (BOXES - 1 - last))  # `>>` shifts zeros in.
        reached |= where(fabs(y - middle) <= radius + half, run, 0)
    taken, missed = union(reached), full(float32(0))
    for box in range(0, BOXES, LANES):
        free = ((taken >> counting(int32(box))) & 1) == 0
        missed += where(free, load(boxes.weights, strip * BOXES + box), 0)
    return float(total(missed))
