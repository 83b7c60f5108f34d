"""Targets: the points and lines of a site that are to be seen, each with a weight and a depth."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.checks import Count, Within, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_VERTICES
from gpthoa_torch.world.shapes import checked_parts, described

Indices = NDArray[np.int64]
TargetWeight = Annotated[float, Within(0, 10**12)]  # It may be a population, or a sum of money.
STRETCH = 0.125  # of the least radius: the longest part of a line that one sensor must see whole


class Target(NamedTuple):
    """One target. A line is seen only if all its length is."""

    shape: shapely.Geometry  # a single point or line
    name: str
    weight: float = 1.0
    depth: int | None = None  # how many sensors must see it; None is as many as the ground there


class Stretches(NamedTuple):
    """Straight parts of the targets, in their order. A sensor sees one if it sees both its ends.

    A point is one stretch, whose ends are the same.
    """

    ends: Floats  # (stretches, 2, 2)
    owners: Indices  # the number of each one's target


class Targets:
    """A site's targets."""

    def __init__(self, each: Sequence[Target] = ()) -> None:
        self.each = [*each]
        self.shapes = np.array([target.shape for target in each], object)
        self.weights = np.array([target.weight for target in each], float)
        self.are_lines = shapely.get_dimensions(self.shapes) > 0

    def __len__(self) -> int:
        return len(self.each)

    @cached_property
    def points(self) -> Floats:
        """A point of each target: of a line, its middle."""
        middles, lines = self.shapes.copy(), self.are_lines
        middles[lines] = shapely.line_interpolate_point(middles[lines], 0.5, normalized=True)
        return shapely.get_coordinates(middles)

    def moved(self, change: Callable[[Floats], Floats]) -> "Targets":
        """The same targets in other coordinates."""
        pairs = zip(self.each, shapely.transform(self.shapes, change), strict=True)
        return Targets([target._replace(shape=shape) for target, shape in pairs])

    def stretches(self, radius: float = np.inf) -> Stretches:
        """The targets in stretches that are short beside a `radius`; by default, in segments."""
        shapes = self.shapes
        if self.are_lines.any() and radius < np.inf:
            longest = max(STRETCH * radius, shapely.length(shapes).sum() / MAX_VERTICES)
            shapes = shapely.segmentize(shapes, longest)
        points, owners = shapely.get_coordinates(shapes, return_index=True)
        on_a_line = self.are_lines[owners]
        (firsts,) = (~on_a_line | (np.diff(owners, append=-1) == 0)).nonzero()
        ends = np.stack([points[firsts], points[firsts + on_a_line[firsts]]], axis=1)
        return Stretches(ends, owners[firsts])


def checked_targets(given: Any, key: str = "targets") -> Targets:
    """Targets from a user's points, lines, or mappings of a `shape`, `name`, `weight` and `depth`.

    A point is `[x, y]`, and a line a list of those. Shapely's will do too. Errors name the `key`.
    """
    if isinstance(given, Targets):
        return given
    targets = []
    for number, item in enumerate(convert(given, tuple[Any, ...], key), 1):
        own, where = described(item, f"{key}: target {number}", "name", "weight", "depth")
        weight = convert(own.get("weight"), TargetWeight | None, f"{where}: weight")
        depth = convert(own.get("depth"), Count | None, f"{where}: depth")
        parts = checked_parts(own.get("shape"), where, is_pair_a_point=True)
        if any(part.geom_type == "Polygon" for part in parts):
            raise InputError(f"{where}: is an area; make it a priority zone, with a depth")
        name = f"T{number}" if own.get("name") in (None, "") else str(own["name"])
        for k, part in enumerate(parts, 1):
            shape = shapely.remove_repeated_points(part) if part.length else part.centroid
            own_name = f"{name}.{k}" if len(parts) > 1 else name
            targets.append(Target(shape, own_name, 1.0 if weight is None else weight, depth))
    found = Targets(targets)
    if shapely.get_num_coordinates(found.shapes).sum() > MAX_VERTICES:
        raise InputError(f"{key}: has over {MAX_VERTICES:,} vertices, which is the limit")
    if targets and not found.weights.any():
        raise InputError(f"{key}: all have the weight 0")
    return found
