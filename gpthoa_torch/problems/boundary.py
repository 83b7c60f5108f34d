"""A polygon's boundary as arrays: its edges, and a table of the nearest one to any point."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from gpthoa_torch.kernels.interface import Border, Floats

MAX_RASTER = 2**21


def edges_of(shape: shapely.Geometry) -> Floats:
    """`(edges, 2, 2)`: the two ends of each edge, with the inside on the left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]


class Rim(NamedTuple):
    """Points along a boundary, at least one in most raster cells that it crosses."""

    cell: float
    points: Floats
    normals: Floats  # inward
    nearest: NDArray[np.int32]  # (columns, rows): the nearest of the points
    distance: Floats  # (columns, rows): to the cell of that point, in cells


def trace_rim(shape: shapely.Geometry, length: float, width: float, cell: float) -> Rim:
    cell = max(cell, math.sqrt(length * width / MAX_RASTER))
    size = np.maximum(np.ceil(np.array([length, width]) / cell), 1).astype(np.int64)
    edges = edges_of(shapely.segmentize(shape, cell / 2))
    points, along = edges.mean(axis=1), edges[:, 1] - edges[:, 0]
    normals = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
    marks = np.full(size, -1, np.int32)
    marks[tuple(np.clip((points / cell).astype(np.int64), 0, size - 1).T)] = np.arange(len(points))
    distance, source = distance_transform_edt(marks < 0, return_indices=True)
    return Rim(cell, points, normals, marks[tuple(source)], distance)


def tabulate_border(shape: shapely.Geometry, length: float, width: float, cell: float) -> Border:
    rim = trace_rim(shape, length, width, cell)
    lines = np.column_stack([rim.normals, -(rim.normals * rim.points).sum(axis=1)])
    return Border(rim.cell, rim.nearest, lines.astype(np.float32))
