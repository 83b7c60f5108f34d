"""The ground that is to be covered."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.checks import Within, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Border
from gpthoa_torch.limits import MAX_VERTICES, MAX_WEIGHTS, Length, check_grid
from gpthoa_torch.problems.boundary import cells_inside, tabulate_border
from gpthoa_torch.problems.frame import Frame, Projection

Weight = Annotated[float, Within(0.001, 1000)]


def polygons_in(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the lines and points that cutting polygons can leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(
        [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    )


def checked_polygon(shape: Any, name: str) -> shapely.Geometry:
    """The shape in two dimensions, with its rings in a standard order and direction."""
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon) or shape.is_empty:
        raise InputError(f"{name}: must be a Shapely Polygon or MultiPolygon that is not empty")
    if (vertices := shapely.get_num_coordinates(shape)) > MAX_VERTICES:
        raise InputError(f"{name}: has {vertices:,} vertices; the limit is {MAX_VERTICES:,}")
    parts = shapely.get_parts(shapely.force_2d(shape))
    for part in parts:
        if not part.is_valid:
            problem, _, place = shapely.is_valid_reason(part).rstrip("]").partition("[")
            problem = (
                "it crosses itself" if "self-intersection" in problem.lower() else problem.lower()
            )
            raise InputError(f"{name}: is not a valid outline: {problem} at ({place})")
    return shapely.normalize(parts[0] if len(parts) == 1 else shapely.union_all(parts))


class Site:
    """The deck `[0, length] x [0, width]`, sampled at the centres of square cells. In metres.

    `from_polygon` and `read_site` make other shapes. `length` and `width` are then the sides of the
    smallest rectangle around the outline, along which the grid lies.
    """

    def __init__(self, length: float = 200.0, width: float = 40.0, cell: float = 1.0) -> None:
        self.length = convert(length, Length, "length")
        self.width = convert(width, Length, "width")
        self.cell = convert(cell, Length, "cell")
        check_grid(self.length, self.width, self.cell)
        self.notes: tuple[str, ...] = ()  # what was assumed in reading its file
        # The shapes are in the frame along the deck.
        self._frame, self._rectangle = Frame(), True
        self._projection: Projection | None = None
        self._outline: shapely.Geometry = shapely.box(0, 0, self.length, self.width)
        self._keep_out: shapely.Geometry = shapely.MultiPolygon()
        self._priority: dict[float, shapely.Geometry] = {}

    @classmethod
    def from_polygon(
        cls,
        outline: Any,
        cell: float = 1.0,
        keep_out: Sequence[Any] = (),
        priority: Sequence[tuple[Any, float]] = (),
    ) -> "Site":
        """A site from Shapely polygons in metres.

        No sensor may stand in `keep_out`. `priority` pairs a zone with its weight; the rest of the
        site weighs 1, and where zones overlap the greatest weight holds.
        """
        outline = checked_polygon(outline, "outline")
        frame = Frame.along(outline)

        def inward(shapes: Sequence[Any], name: str) -> shapely.Geometry:
            return shapely.union_all(
                [
                    shapely.make_valid(
                        shapely.transform(checked_polygon(shape, name), frame.inward)
                    )
                    for shape in shapes
                ]
            )

        outline = polygons_in(inward([outline], "outline"))
        length, width = outline.bounds[2:]
        if length < 0.1:
            raise InputError(f"outline: is {length:.2g} m long; it must be in metres, not degrees")
        site = cls(length, width, cell)
        site._frame, site._rectangle, site._outline = frame, False, outline
        site._keep_out = polygons_in(inward(keep_out, "keep_out") & outline)
        zones = [(zone, convert(weight, Weight, "priority weight")) for zone, weight in priority]
        weights = sorted({weight for _, weight in zones}, reverse=True)
        if len(weights) > MAX_WEIGHTS:
            raise InputError(
                f"priority: has {len(weights)} different weights; the limit is {MAX_WEIGHTS}"
            )
        for weight in weights:
            region = polygons_in(
                inward([zone for zone, own in zones if own == weight], "priority") & outline
            )
            if not region.is_empty:
                site._priority[weight], outline = region, polygons_in(outline - region)
        if site._allowed.area < 1e-9 * site.area:
            raise InputError("keep_out: leaves no ground for a sensor to stand on")
        return site

    @property
    def area(self) -> float:
        """Square metres."""
        return float(self._outline.area)

    @cached_property
    def _allowed(self) -> shapely.Geometry:
        return (
            self._outline
            if self._keep_out.is_empty
            else polygons_in(self._outline - self._keep_out)
        )

    @cached_property
    def _weights(self) -> NDArray[np.float32]:
        """`(columns, rows)`: the weight of each cell whose centre is on the site, else 0."""
        columns, rows = (math.floor(side / self.cell + 0.5) for side in (self.length, self.width))
        weights = np.ones((columns, rows), np.float32)
        if not self._rectangle:
            weights *= cells_inside(self._outline, (columns, rows), self.cell)
        for weight, region in self._priority.items():
            weights[cells_inside(region, (columns, rows), self.cell) & (weights > 0)] = weight
        if not weights.any():
            raise InputError(
                f"site.cell: {self.cell:g} m is too coarse: no cell has its centre on the site"
            )
        return weights

    @cached_property
    def _border(self) -> Border:
        return tabulate_border(self._outline, self.length, self.width, self.cell)
