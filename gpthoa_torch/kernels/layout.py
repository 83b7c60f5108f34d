"""How the back ends lay out random numbers, grid bits and neighbour lists."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.kernels.interface import Floats, ForceLaw, Scene

# Philox4x32-10 (Salmon et al., 2011), with the counter (block, draw, iteration, run).
PHILOX_ROUNDS = 10
PHILOX_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
PHILOX_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
LOW_32 = 0xFFFFFFFF
# Sixteen blocks make a group of 64 numbers: all their first words, then all their second, ...
# so that a vector of blocks is stored without a shuffle.
LANES = 16
GROUP = 4 * LANES

# A word holds 63 rows of one column: no shift is then by 64, and the sign bit stays clear.
WORD = 63


class BitMasks(NamedTuple):
    """A scene's cells as bits, one plane for each distinct weight."""

    planes: NDArray[np.int64]  # (weights, words, columns + padding)
    weights: NDArray[np.float32]  # (weights,)


def bit_masks(scene: Scene) -> BitMasks:
    """Pack the grid. Empty columns at the end let a whole vector be stored at any column."""
    columns, rows = scene.weights.shape
    weights = np.unique(scene.weights[scene.weights > 0])
    padded = (columns // LANES + 2) * LANES
    planes = np.zeros((len(weights), -(-rows // WORD), padded), np.int64)
    for plane, weight in zip(planes, weights, strict=True):
        for bit in range(min(WORD, rows)):
            cells = (scene.weights[:, bit::WORD] == weight).T
            plane[: len(cells), :columns] |= cells.astype(np.int64) << bit
    return BitMasks(planes, weights)


class Neighbourhood(NamedTuple):
    """Which sensors can repel each other.

    Sensors are put in order of their slab along x, then of their index. A sensor feels the
    `window` sensors around it in that order, which is several times the number in range when the
    fleet is spread out. The cost so stays linear even when thousands are piled on one spot.
    """

    per_metre: float
    slabs: int
    window: int
    reach: float  # of the attraction, for the largest sensor, in metres


SLABS_IN_RANGE = 2


def neighbourhood(scene: Scene, law: ForceLaw) -> Neighbourhood:
    sensors, length = len(scene.radii), scene.weights.shape[0] * scene.cell
    slab = max(2 * law.spacing * scene.radii.max() / SLABS_IN_RANGE, length / sensors)
    slabs = int(length / slab) + 1
    in_range = (2 * SLABS_IN_RANGE + 1) * sensors / slabs
    window = min(sensors, max(128, int(4 * in_range)))
    return Neighbourhood(float(np.float32(1 / slab)), slabs, window, law.reach * scene.radii.max())


GRAZING = 1e-9  # A circle within this share of its radius from an edge is taken to touch it.


class EdgeIndex(NamedTuple):
    """For each slab along x, the edges that a disk with its centre there can reach in x."""

    per_metre: float
    edges: Floats  # (edges + 1, 6): x, y, unit direction, length and the far end's x; then NaN
    listed: NDArray[np.integer]  # (slabs, longest list), padded with the row of NaN
    sizes: NDArray[np.int64]  # (slabs,)


def index_edges(ends: Floats, radii: Floats) -> EdgeIndex:
    along = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*along.T)
    edges = np.column_stack([ends[:, 0], along / lengths[:, None], lengths, ends[:, 1, 0]])
    reach, extent = radii.max() * (1 + 1e-6), max(ends[..., 0].max(), 0)
    slab = max(2 * reach / SLABS_IN_RANGE, extent / (4 * len(radii) + len(ends)))
    slabs = int(extent / slab) + 1
    first, last = (
        np.clip(x / slab, 0, slabs - 1).astype(np.int64)
        for x in (ends[..., 0].min(1) - reach, ends[..., 0].max(1) + reach)
    )
    lists = [np.flatnonzero((first <= k) & (k <= last)) for k in range(slabs)]
    sizes = np.array([len(each) for each in lists])
    listed = np.full((slabs, sizes.max()), len(edges))
    listed[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate(lists)
    return EdgeIndex(1 / slab, np.vstack([edges, np.full(6, np.nan)]), listed, sizes)
