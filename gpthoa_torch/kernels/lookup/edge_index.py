"""A spatial index of a polygon's edges."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.lookup.neighbour_bins import ROUNDING_ALLOWANCE, SLABS_IN_RANGE

GRAZING = 1e-9  # A circle within this share of its radius from an edge is taken to touch it.
# The columns of `EdgeIndex.edges`.
START_X, START_Y, UNIT_X, UNIT_Y, LENGTH, END_X = range(6)


class EdgeIndex(NamedTuple):
    """Edges listed by slab, an interval of x, so that a disk tests only those near it.

    A slab lists every edge that a disk with its centre there can reach in x.
    """

    per_metre: float  # slabs in a metre
    edges: Floats  # (edges + 1, 6): x, y, unit direction, length and the far end's x; then NaN
    listed: NDArray[np.integer]  # (slabs, longest list), padded with the row of NaN
    sizes: NDArray[np.int64]  # (slabs,): the length of each list


def index_edges(ends: Floats, radii: Floats) -> EdgeIndex:
    """Index the segments `ends`, `(edges, 2, 2)`, for disks up to the largest of `radii`."""
    along = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*along.T)
    edges = np.column_stack([ends[:, 0], along / lengths[:, None], lengths, ends[:, 1, 0]])
    reach = radii.max() * ROUNDING_ALLOWANCE
    extent = max(ends[..., 0].max(), 0)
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
