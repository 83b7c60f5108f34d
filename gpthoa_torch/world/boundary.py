"""A polygon's boundary as arrays: its edges, and tables of what is near any point."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, distance_transform_edt

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Border, Floats

MAX_RASTER = 2**21


def edges_of(shape: shapely.Geometry) -> Floats:
    """`(edges, 2, 2)`: the two ends of each edge, with the inside on the left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]


def cells_inside(shape: shapely.Geometry, size: tuple[int, ...], cell: float) -> NDArray[np.bool_]:
    """Whether each cell's centre is in the shape."""
    shapely.prepare(shape)
    x, y = ((np.arange(count) + 0.5) * cell for count in size)
    return shapely.intersects_xy(shape, x[:, None], y)


class Rim:
    """Points along a boundary, at most half a cell apart, and a raster to look them up in."""

    def __init__(self, shape: shapely.Geometry, length: float, width: float, cell: float) -> None:
        self.cell = max(cell, math.sqrt(length * width / MAX_RASTER))
        self.size = tuple(math.ceil(side / self.cell) for side in (length, width))
        # Not `shapely.segmentize`, which can lose a whole part of a multipolygon.
        edges = edges_of(shape)
        along = edges[:, 1] - edges[:, 0]
        lengths = np.hypot(*along.T)
        pieces = np.ceil(lengths / (self.cell / 2)).astype(np.int64)
        edge = np.repeat(np.arange(len(edges)), pieces)
        share = (np.arange(len(edge)) - (pieces.cumsum() - pieces)[edge] + 0.5) / pieces[edge]
        self.points = edges[edge, 0] + share[:, None] * along[edge]
        self.normals = (along[:, ::-1] * [-1, 1] / lengths[:, None])[edge]

    def marks(self, scores: Floats) -> NDArray[np.int32]:
        """For each cell, its point of the highest positive score, or -1."""
        order = np.argsort(scores, kind="stable")[(scores <= 0).sum() :]
        cells = np.clip(
            (self.points[order] / self.cell).astype(np.int64), 0, np.array(self.size) - 1
        )
        marks = np.full(self.size, -1, np.int32)
        marks[tuple(cells.T)] = order
        return marks

    def nearest(self, scores: Floats) -> NDArray[np.int32]:
        """For each cell, the point of the nearest cell that has one."""
        marks = self.marks(scores)
        return marks[
            tuple(distance_transform_edt(marks < 0, return_distances=False, return_indices=True))
        ]


def tabulate_border(shape: shapely.Geometry, length: float, width: float, cell: float) -> Border:
    rim = Rim(shape, length, width, cell)
    lines = np.column_stack([rim.normals, -(rim.normals * rim.points).sum(axis=1)])
    return Border(rim.cell, rim.nearest(np.ones(len(lines))), lines.astype(np.float32))


class Footholds(NamedTuple):
    """For each raster cell, a disk that lies wholly inside a shape and near the cell.

    Moving a point into its cell's disk is nearly the projection onto the shape, and needs one
    look-up. A cell well inside the shape has the last disk, whose radius is infinite.
    """

    cell: float
    raster: NDArray[np.int32]  # (columns, rows)
    disks: Floats  # (n, 3): x, y and radius
    inside: NDArray[np.bool_]  # (columns, rows): whether the cell's centre is in the shape


def tabulate_footholds(
    shape: shapely.Geometry, length: float, width: float, cell: float, clearance: float
) -> Footholds:
    rim, boundary = Rim(shape, length, width, cell), shape.boundary
    shapely.prepare([shape, boundary])
    radii = np.zeros(len(rim.points))
    for radius in rim.cell * 2.0 ** np.arange(3, -8, -1):
        left = np.flatnonzero(radii == 0)
        centres = shapely.points(rim.points[left] + radius * rim.normals[left])
        fits = shapely.contains(shape, centres) & ~shapely.dwithin(
            boundary, centres, radius - clearance / 2
        )
        radii[left[fits & (radius > clearance)]] = radius
    if not radii.any():
        raise InputError("site.cell: is too coarse for ground this narrow")
    disks = np.column_stack([rim.points + radii[:, None] * rim.normals, radii - clearance])
    inside, index = cells_inside(shape, rim.size, rim.cell), rim.nearest(radii)
    # The boundary can pass through a cell only if a rim point is in that cell or beside it.
    index[inside & ~binary_dilation(rim.marks(np.ones(len(radii))) >= 0, np.ones((3, 3)))] = len(
        disks
    )
    return Footholds(
        rim.cell,
        index,
        np.vstack([disks, [0, 0, np.inf]]),
        inside if inside.any() else rim.marks(radii) >= 0,
    )
