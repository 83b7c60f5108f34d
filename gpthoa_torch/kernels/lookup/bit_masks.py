"""A site's grid packed into bits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.kernels.interface import Scene
from gpthoa_torch.kernels.lookup.philox_constants import LANES

SURE = 1e-5  # of a scene's weight: a trial stops only when it has lost by more than any rounding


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
