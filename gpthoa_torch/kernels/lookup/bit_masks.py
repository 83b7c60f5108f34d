"""A site's grid packed into bit planes, so that covered cells are counted a word at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.kernels.interface import Scene
from gpthoa_torch.kernels.lookup.philox_constants import LANES

# A trial is rejected early only if it loses by this share of the scene's weight, which is more
# than any rounding.
REJECTION_MARGIN = 1e-5

# A word holds 63 rows of one column: no shift is then by 64, and the sign bit stays clear.
WORD = 63


class BitMasks(NamedTuple):
    """The site's cells as bit planes: one for each distinct weight, set where a cell has it."""

    planes: NDArray[np.int64]  # (weights, words, columns + padding)
    weights: NDArray[np.float32]  # (weights,)


def bit_masks(scene: Scene) -> BitMasks:
    """Pack a scene's grid into one bit plane for each weight, with 63 rows to a word.

    Empty columns at the end let a whole vector be stored at any column.
    """
    columns, rows = scene.weights.shape
    weights = np.unique(scene.weights[scene.weights > 0])
    padded = (columns // LANES + 2) * LANES
    planes = np.zeros((len(weights), -(-rows // WORD), padded), np.int64)
    for plane, weight in zip(planes, weights, strict=True):
        for bit in range(min(WORD, rows)):
            cells = (scene.weights[:, bit::WORD] == weight).T
            plane[: len(cells), :columns] |= cells.astype(np.int64) << bit
    return BitMasks(planes, weights)
