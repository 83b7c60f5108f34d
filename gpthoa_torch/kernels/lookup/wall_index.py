"""A spatial index of walls, and other tables for painting footprints on the grid.

A sector of up to half a circle is a wedge, and a wider one a disk less a wedge. A shadow is a wedge
cut by its wall. All are convex, so each meets a column in one run of cells, and each of their sides
bounds that run from below or from above.
"""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.kernels.interface import Floats, FootprintModel, Scene
from gpthoa_torch.kernels.lookup.philox_constants import LANES

LEAST_DX = 1e-12  # replaces the x of a vertical direction, so that every side has a slope
CLEARANCE = 1e-4  # Shadows stand back by this many cells, so that a cell on a wall is seen.
MOST_BINS = 2**16  # Bins grow on a large site, so that there are about this many at most.
HALF_DIAGONAL = 0.71  # from a bin's centre to its corner, in sides, rounded up


class WallIndex(NamedTuple):
    """The walls, and for each square bin those that a sensor in it may have in range."""

    table: Floats  # (walls + 1, 8): both ends, unit direction, 1 / length and slope; then zeros
    starts: NDArray[np.int32]  # (bins + 1,): where each bin's list starts in `listed`
    listed: NDArray[np.int32]  # rows of `table`, padded with that of zeros, which hides nothing
    margin: float  # the bins start this far before the grid, in x and in y
    per_metre: float
    columns: int
    rows: int


def index_walls(scene: Scene, sight: FootprintModel) -> WallIndex:
    """List the walls by square bins, so that a sensor tests only those that may be in range."""
    ends = np.asarray(sight.walls, np.float64).reshape(-1, 2, 2)
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    along = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*along.T)
    x, y = along.T / lengths
    x = np.where(np.abs(x) < LEAST_DX, LEAST_DX, x)
    table = np.column_stack([ends.reshape(-1, 4), x, y, 1 / lengths, y / x])

    reach = float(scene.radii.max())
    size = np.array(scene.weights.shape) * scene.cell + 2 * reach
    side = max(reach / 4, (size.prod() / MOST_BINS) ** 0.5) if len(ends) else size.max()
    columns, rows = (int(each / side) + 1 for each in size)
    centres = (np.indices((columns, rows)).reshape(2, -1).T + 0.5) * side - reach
    bins, listed = shapely.STRtree(shapely.linestrings(ends)).query(
        shapely.points(centres), "dwithin", reach + HALF_DIAGONAL * side
    )
    return WallIndex(
        np.vstack([table, np.zeros(8)]),
        np.searchsorted(bins, np.arange(len(centres) + 1)).astype(np.int32),
        np.append(listed, [len(ends)] * LANES).astype(np.int32),
        reach,
        float(1 / side),
        columns,
        rows,
    )


def openings(sight: FootprintModel) -> Floats:
    """The cosine and sine of half of each sensor's field of view, as `(2, sensors)`.

    The cosine is negative for a sector wider than half a circle. A whole disk's sine is exactly 0.
    """
    half = np.minimum(sight.angles / 2, np.pi)
    return np.stack([np.cos(half), np.where(half < np.pi, np.sin(half), 0)])
