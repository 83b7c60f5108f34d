"""A box cut into equal cells, with the exact area that a polygon or a disk has in each."""

import math
from typing import NamedTuple

import numpy as np
import shapely
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.world.boundary import edges_of


class Lattice(NamedTuple):
    """The cells of a box. Its *nodes* are their corners. Arrays over it are `(columns, rows)`."""

    low: Floats  # the box's least corner
    step: Floats  # the two sides of a cell
    size: tuple[int, int]

    @classmethod
    def over(cls, bounds: Floats, cell: float) -> "Lattice":
        """The lattice that fills the box `(x0, y0, x1, y1)` with cells of at most this side."""
        sides = bounds[2:] - bounds[:2]
        columns, rows = (max(math.ceil(side / cell - 1e-9), 1) for side in sides)
        return cls(bounds[:2], sides / [columns, rows], (columns, rows))

    def refined(self, parts: int) -> "Lattice":
        """The same box, with each cell cut into `parts` x `parts`."""
        return Lattice(self.low, self.step / parts, (self.size[0] * parts, self.size[1] * parts))

    @property
    def cells(self) -> int:
        return self.size[0] * self.size[1]

    @property
    def cell_area(self) -> float:
        return float(self.step.prod())

    @property
    def box(self) -> Floats:
        return np.append(self.low, self.low + self.step * self.size)

    def shares_in(self, shape: shapely.Geometry) -> Floats:
        """The share of each cell that a polygon covers. What lies outside the box is ignored.

        Each edge is cut where it crosses a line of the lattice. A piece adds the trapezium under
        it to its own cell, and its width to every cell below.
        """
        columns, rows = self.size
        edges = (edges_of(shape) - self.low) / self.step
        first, along = edges[:, 0], edges[:, 1] - edges[:, 0]
        owners, times = [np.arange(len(edges)).repeat(2)], [np.tile([0.0, 1.0], len(edges))]
        for axis in (0, 1):
            ends = np.floor(edges[:, :, axis]).clip(-1, self.size[axis]).astype(np.int64)
            counts = np.ptp(ends, axis=1)
            edge = np.arange(len(edges)).repeat(counts)
            line = np.arange(len(edge)) + (ends.min(axis=1) + 1 - counts.cumsum() + counts)[edge]
            owners.append(edge)
            times.append((line - first[edge, axis]) / along[edge, axis])
        edge, time = np.concatenate(owners), np.concatenate(times)
        order = np.lexsort((time, edge))
        edge, time = edge[order], time[order]
        points = (first[edge] + time[:, None] * along[edge]).clip(0, self.size)
        is_piece = edge[1:] == edge[:-1]
        middles = ((points[1:] + points[:-1]) / 2)[is_piece]
        widths = (points[:-1, 0] - points[1:, 0])[is_piece]
        column, row = np.minimum(middles.astype(np.int64), [columns - 1, rows - 1]).T
        # From the top of a column down: the piece's own cell gets a part, and the next the rest.
        own, at = widths * (middles[:, 1] - row), column * (rows + 1) + rows - 1 - row
        changes = np.bincount(
            np.append(at, at + 1), np.append(own, widths - own), columns * (rows + 1)
        )
        downward = changes.reshape(columns, rows + 1).cumsum(axis=1)
        return downward[:, rows - 1 :: -1].clip(0, 1)

    def touched_by(self, shape: shapely.Geometry, tolerance: float) -> NDArray[np.bool_]:
        """Every cell that comes within `tolerance` of a shape, and a few that nearly do."""
        widened = shape.buffer(2 * tolerance + self.step.max() / 100, quad_segs=2)
        return self.shares_in(widened) > 1e-9

    def around_a_node(self, radius: float) -> tuple[int, int]:
        """How many cells to each side of a node a disk there reaches, with two to spare."""
        columns, rows = np.minimum(np.ceil(radius / self.step) + 2, self.size).astype(int).tolist()
        return columns, rows


def _quadrant(lattice: Lattice, reach: tuple[int, int], device: str) -> tuple[Tensor, Tensor]:
    """The lattice's lines to the right of a node as a column, and those above it as a row."""
    x, y = (
        torch.arange(count + 1, dtype=torch.float64, device=device) * step
        for count, step in zip(reach, lattice.step.tolist(), strict=True)
    )
    return x[:, None], y


def _mirrored(quadrant: Tensor) -> Tensor:
    half = torch.cat([quadrant.flip(0), quadrant])
    return torch.cat([half.flip(1), half], dim=1)


def disk_areas(lattice: Lattice, radius: float, reach: tuple[int, int], device: str) -> Tensor:
    """The area that a disk at a node has in each cell, up to `reach` cells to each side."""
    x, y = _quadrant(lattice, reach, device)

    def height(at: Tensor) -> Tensor:
        return ((radius - at) * (radius + at)).clamp(min=0).sqrt()

    def under_the_arc(at: Tensor) -> Tensor:
        return (at * height(at) + radius**2 * torch.atan2(at, height(at))) / 2

    flat = torch.minimum(x, height(y))  # Up to there, the circle passes above y.
    up_to = flat * y + under_the_arc(x.clamp(max=radius)) - under_the_arc(flat)
    areas, squares = up_to.diff(dim=0).diff(dim=1), x**2 + y**2
    areas = areas.masked_fill(squares[1:, 1:] <= radius**2, lattice.cell_area)
    return _mirrored(areas.masked_fill(squares[:-1, :-1] >= radius**2, 0))


def rim_cells(lattice: Lattice, radius: float, reach: tuple[int, int], device: str) -> Tensor:
    """1 for each cell that a circle can meet if its centre is in one of a node's four cells."""
    (x, y), (dx, dy) = _quadrant(lattice, reach, device), lattice.step.tolist()
    nearest = (x[:-1] - dx).clamp(min=0) ** 2 + (y[:-1] - dy).clamp(min=0) ** 2
    furthest = (x[1:] + dx) ** 2 + (y[1:] + dy) ** 2
    return _mirrored(((nearest <= radius**2) & (furthest >= radius**2)).double())


def corners_of(nodes: Tensor, layer: Tensor, column: Tensor, row: Tensor) -> list[Tensor]:
    """The values at the corners of some cells: lower left, upper left, lower right, upper right.

    `nodes` is `(runs, layers, columns + 1, rows + 1)`. The other three are `(runs, ...)`.
    """
    columns, rows = nodes.shape[-2:]
    first = (layer * columns + column) * rows + row
    flat, at = nodes.flatten(1), first.flatten(1)
    return [flat.gather(1, at + offset).view(first.shape) for offset in (0, 1, rows, rows + 1)]


def interpolated(nodes: Tensor, layer: Tensor, x: Tensor, y: Tensor) -> Tensor:
    """`nodes`, bilinear between them, at points given in cells. Those outside take the edge's."""
    columns, rows = (count - 1 for count in nodes.shape[-2:])
    x, y = x.clamp(0, columns), y.clamp(0, rows)
    column, row = x.long().clamp(max=columns - 1), y.long().clamp(max=rows - 1)
    x, y = x - column, y - row
    low_left, up_left, low_right, up_right = corners_of(nodes, layer, column, row)
    left, right = low_left + y * (up_left - low_left), low_right + y * (up_right - low_right)
    return left + x * (right - left)
