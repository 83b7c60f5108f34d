"""A polygon's boundary as arrays: its edges, and look-up tables of the nearest edge or interior."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, distance_transform_edt

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Border, Floats

MAX_RASTER = 2**21  # cells; a larger site gets coarser ones


def edges_of(shape: shapely.Geometry) -> Floats:
    """A polygon's edges as `(edges, 2, 2)` start and end points, with the inside on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]


def cells_inside(shape: shapely.Geometry, size: tuple[int, ...], cell: float) -> NDArray[np.bool_]:
    """A `(columns, rows)` mask of the grid cells whose centres lie in `shape`."""
    shapely.prepare(shape)
    x, y = ((np.arange(count) + 0.5) * cell for count in size)
    return shapely.intersects_xy(shape, x[:, None], y)


class BoundarySamples:
    """Points along a polygon's boundary, at most half a cell apart, with their inward normals.

    The methods index them on a raster of `size` cells, for finding a nearby point in one look-up.
    """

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
        """For each raster cell, the index of its sample of highest positive score, or -1."""
        order = np.argsort(scores, kind="stable")[(scores <= 0).sum() :]
        cells = (self.points[order] / self.cell).astype(np.int64).clip(0, np.array(self.size) - 1)
        marks = np.full(self.size, -1, np.int32)
        marks[tuple(cells.T)] = order
        return marks

    def nearest(self, scores: Floats) -> NDArray[np.int32]:
        """For each raster cell, the index of the nearest sample that has a positive score.

        Distance is measured between cells, and within a cell the highest score wins.
        """
        marks = self.marks(scores)
        cells = distance_transform_edt(marks < 0, return_distances=False, return_indices=True)
        return marks[tuple(cells)]


def tabulate_border(shape: shapely.Geometry, length: float, width: float, cell: float) -> Border:
    """A raster that gives, for any point, the line of the nearest edge of `shape`."""
    samples = BoundarySamples(shape, length, width, cell)
    lines = np.column_stack([samples.normals, -(samples.normals * samples.points).sum(axis=1)])
    return Border(samples.cell, samples.nearest(np.ones(len(lines))), lines.astype(np.float32))


class InscribedDisks(NamedTuple):
    """A look-up table for moving points into a shape: a nearby inscribed disk for each raster cell.

    Moving a point into its cell's disk is nearly the projection onto the shape. A cell well inside
    the shape has the last disk, whose radius is infinite, so its points stay put.
    """

    cell: float
    raster: NDArray[np.int32]  # (columns, rows)
    disks: Floats  # (n, 3): x, y and radius
    inside: NDArray[np.bool_]  # (columns, rows): whether the cell's centre is in the shape


def tabulate_inscribed_disks(
    shape: shapely.Geometry, length: float, width: float, cell: float, clearance: float
) -> InscribedDisks:
    """The table of inscribed disks by which points are moved into `shape`.

    Each boundary sample gets the largest tangent disk that fits, from a series of halving radii,
    shrunk by `clearance`. Raises `InputError` if none fits anywhere.
    """
    samples = BoundarySamples(shape, length, width, cell)
    boundary = shape.boundary
    shapely.prepare([shape, boundary])
    radii = np.zeros(len(samples.points))
    for radius in samples.cell * 2.0 ** np.arange(3, -8, -1):
        left = np.flatnonzero(radii == 0)
        centres = shapely.points(samples.points[left] + radius * samples.normals[left])
        too_near = shapely.dwithin(boundary, centres, radius - clearance / 2)
        fits = shapely.contains(shape, centres) & ~too_near
        radii[left[fits & (radius > clearance)]] = radius
    if not radii.any():
        raise InputError("site.cell: is too coarse for ground this narrow")
    disks = np.column_stack([samples.points + radii[:, None] * samples.normals, radii - clearance])
    inside = cells_inside(shape, samples.size, samples.cell)
    index = samples.nearest(radii)
    # The boundary can pass through a cell only if a sample is in that cell or beside it.
    on_boundary = binary_dilation(samples.marks(np.ones(len(radii))) >= 0, np.ones((3, 3)))
    index[inside & ~on_boundary] = len(disks)
    inside = inside if inside.any() else samples.marks(radii) >= 0
    return InscribedDisks(samples.cell, index, np.vstack([disks, [0, 0, np.inf]]), inside)
