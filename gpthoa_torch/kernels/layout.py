"""How the back ends lay out random numbers, grid bits and neighbour lists."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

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


class Bands(NamedTuple):
    """Strips along x that divide the site's width. Only sensors of adjacent ones can meet."""

    per_metre: float
    number: int


SMALL_FLEET = 128  # is never divided into bands, and each of its sensors feels all the others


def bands_of(length: float, width: float, sensors: int, reach: float) -> Bands:
    """About as wide as the square that holds a vector of sensors, and no less than `reach`."""
    side = max(reach * (1 + 1e-6), (LANES * length * width / sensors) ** 0.5)
    number = max(1, int(width / side)) if sensors > SMALL_FLEET else 1
    return Bands(float(np.float32(number / width)), number)


class Neighbourhood(NamedTuple):
    """Which sensors can repel each other.

    Sensors are put in order of their band, their slab along x and their index. In its own band a
    sensor feels the `window` sensors around it, and in the two beside it those around the start of
    its slab. That is several times the number in range when the fleet is spread out, and keeps the
    cost linear when thousands are piled on one spot.
    """

    per_metre: float
    slabs: int
    bands: Bands
    window: int
    spacing: float  # as in `ForceLaw`
    reach: float
    largest: float  # radius


SLABS_IN_RANGE = 2


def neighbourhood(scene: Scene, spacing: float, reach: float) -> Neighbourhood:
    sensors, largest = len(scene.radii), float(scene.radii.max())
    length, width = (cells * scene.cell for cells in scene.weights.shape)
    bands = bands_of(length, width, sensors, 2 * spacing * largest)
    slab = max(2 * spacing * largest / SLABS_IN_RANGE, length * bands.number / sensors)
    slabs = int(length / slab) + 1
    in_range = (2 * SLABS_IN_RANGE + 1) * sensors / (slabs * bands.number)
    window = min(sensors, max(SMALL_FLEET, int(4 * in_range)))
    return Neighbourhood(
        float(np.float32(1 / slab)), slabs, bands, window, float(spacing), float(reach), largest
    )


def strengths(law: ForceLaw, device: torch.device) -> Tensor:
    """`(batch or 1, 4)` float64: the law's margin and its three weights."""
    columns = (
        each
        if isinstance(each, Tensor)
        else torch.full((1,), each, dtype=torch.float64, device=device)
        for each in law[2:]
    )
    return torch.stack(torch.broadcast_tensors(*columns), dim=1)


SURE = 1e-5  # of a scene's weight: a trial stops only when it has lost by more than any rounding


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


def bands_around(ends: Floats, radii: Floats) -> Bands:
    """For disks that may overlap, on the polygon with these edges."""
    length, width = np.maximum(ends.max(axis=(0, 1)), 1e-3)
    return bands_of(length, width, len(radii), 2 * radii.max())
