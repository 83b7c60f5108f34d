"""The areas that separate lines and arcs enclose, as CAD drawings hold outlines and obstacles."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gpthoa_torch.files.input.features import parts_of
from gpthoa_torch.kernels.interface import Floats

Indices = NDArray[np.intp]
MAX_GAP = 0.02  # metres; a narrower gap between two lines or spans is a slip, and is closed
MAX_OPENING = 3.0  # metres; lines that leave no wider gap were perhaps meant to close
MAX_GAP_SHARE = 0.01  # of the lines' extent, in case their unit is not the one that is assumed
NEIGHBOURS = 4  # of an end, that are looked at; ends that meet through others join too


def enclosed_by(
    lines: Sequence[shapely.Geometry], unit_length: float, by_crossing: bool = True
) -> list[shapely.Polygon]:
    """A polygon without holes for each connected figure that the lines close.

    Small gaps are closed, an edge that is drawn twice counts once, and lines that cross a figure
    or stick out of it are ignored. Unless `by_crossing`, a line with a free end closes nothing, so
    that a grid makes no figure. `unit_length` is the metres in one unit of the coordinates.
    """
    if not len(lines):
        return []
    gap, rings, rest = _chains(lines, unit_length)
    if rest and not by_crossing:
        free = set(map(tuple, _free_ends(rest, gap).tolist()))
        rest = [each for each in rest if not {each.coords[0], each.coords[-1]} & free]
    figures = [*map(shapely.Polygon, rings), *_figures([*rest, *_bridges(rest, gap)])]
    return [each for each in figures if each.area > gap * each.length / 8]  # no slivers


def nearly_enclosed_by(
    lines: Sequence[shapely.Geometry], unit_length: float
) -> list[tuple[shapely.Polygon, str]]:
    """The figures that lines would close but for an opening such as a door, each with its words."""
    gap, _, rest = _chains(lines, unit_length)
    if len(ends := _free_ends(rest, gap)) < 2:
        return []
    nearest = KDTree(ends).query(ends, 2)[1][:, 1]
    pairs = np.unique(np.sort(np.column_stack([np.arange(len(ends)), nearest])), axis=0)
    doors = shapely.linestrings(ends[pairs])
    doors = doors[shapely.length(doors) <= MAX_OPENING / unit_length]
    return [
        (figure, _gap_in_words(own[0].length, own[0].coords[0]))
        for figure in _figures([*rest, *_bridges(rest, gap), *doors])
        if len(own := doors[shapely.dwithin(figure.exterior, shapely.centroid(doors), gap)])
    ]


def _chains(
    lines: Sequence[shapely.Geometry], unit_length: float
) -> tuple[float, list[shapely.Geometry], list[shapely.Geometry]]:
    """The gap that is closed, and the lines joined end to end: the rings, and then the rest.

    A ring that closes by itself is meant as it is, whatever else crosses it.
    """
    extent = np.ptp(shapely.get_coordinates(lines), axis=0).max()
    gap = min(MAX_GAP / unit_length, MAX_GAP_SHARE * extent)
    met = [line for line in _with_ends_met(lines, gap) if line.length > 0]
    distinct = list({shapely.normalize(line).wkb: line for line in met}.values())
    chains = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(distinct)))
    is_ring = shapely.is_ring(chains) & (shapely.get_num_coordinates(chains) > 3)
    return gap, [*chains[is_ring]], [*chains[~is_ring]]


def _free_ends(lines: Sequence[shapely.Geometry], gap: float) -> Floats:
    """The ends of lines that are within `gap` of no other line."""
    if not lines:
        return np.zeros((0, 2))
    ends = _ends(lines)
    end, _ = shapely.STRtree(lines).query(shapely.points(ends), "dwithin", gap)
    return ends[np.bincount(end, minlength=len(ends)) < 2]


def _gap_in_words(width: float, place: Sequence[float]) -> str:
    return f"; its lines leave a gap of {width:.3g} at ({place[0]:.10g}, {place[1]:.10g})"


def _groups(count: int, first: Indices, second: Indices) -> Indices:
    """For each of `count` things, the number of its group, given the pairs that belong together."""
    pairs = coo_array((np.ones(len(first)), (first, second)), (count, count))
    labels: Indices = connected_components(pairs, directed=False)[1]
    return labels


def _with_ends_met(lines: Sequence[shapely.Geometry], gap: float) -> Sequence[shapely.Geometry]:
    """The lines, with ends that are within `gap` of each other moved to one point."""
    points, owners = shapely.get_coordinates(lines, return_index=True)
    lasts = np.cumsum(np.bincount(owners)) - 1
    ends = np.concatenate([np.append(0, lasts[:-1] + 1), lasts])
    places, place_of = np.unique(points[ends], axis=0, return_inverse=True)
    nearest = KDTree(places).query(places, NEIGHBOURS, distance_upper_bound=gap)[1]
    first, rank = np.nonzero(nearest < len(places))
    groups = _groups(len(places), first, nearest[first, rank])
    met = places[np.unique(groups, return_index=True)[1][groups]]
    # A curve that is drawn in steps shorter than the gap is one long group, and stays as it is.
    long = np.isin(groups, groups[np.linalg.norm(met - places, axis=1) > 2 * gap])
    points[ends] = np.where(long[:, None], places, met)[place_of.ravel()]
    return list(shapely.linestrings(points, indices=owners))


def _ends(lines: Sequence[shapely.Geometry]) -> Floats:
    return shapely.get_coordinates([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])


def _bridges(lines: Sequence[shapely.Geometry], gap: float) -> list[shapely.Geometry]:
    """Short lines from each end that stops just short of another line, to a little beyond it."""
    if not lines:
        return []
    points, owners = shapely.get_coordinates(lines, return_index=True)
    segments = shapely.linestrings(np.stack([points[:-1], points[1:]], 1)[np.diff(owners) == 0])
    places, meeting = np.unique(_ends(lines), axis=0, return_counts=True)
    ends = shapely.points(places[meeting == 1])
    end, other = shapely.STRtree(segments).query(ends, "dwithin", gap)
    ways = shapely.shortest_line(ends[end], segments[other])
    start, foot = shapely.get_coordinates(ways).reshape(-1, 2, 2).transpose(1, 0, 2)
    apart = (start != foot).any(axis=1)
    return list(shapely.linestrings(np.stack([start, 3 * foot - 2 * start], axis=1)[apart]))


def _figures(lines: Sequence[shapely.Geometry]) -> list[shapely.Polygon]:
    """The faces that lines make where they cross or meet, joined wherever two share an edge."""
    faces = shapely.get_parts(shapely.polygonize(parts_of(shapely.union_all(lines))))
    if not len(faces):
        return []
    shells = shapely.get_exterior_ring(faces)
    groups = _groups(len(faces), *shapely.STRtree(shells).query(shells, "intersects"))
    order = np.argsort(groups, kind="stable")
    joined = np.split(shapely.polygons(shells)[order], np.flatnonzero(np.diff(groups[order])) + 1)
    parts = (part for each in joined for part in parts_of(shapely.union_all(each)))
    return [shapely.Polygon(part.exterior) for part in parts]


def narrowest_opening(lines: Sequence[shapely.Geometry]) -> str:
    """Words for a message: the two loose ends that are nearest to each other, if there are two."""
    ends = _ends(lines)
    if len(lines) < 2 and shapely.get_num_coordinates(lines).sum() < 4:
        return ""
    slip = 1e-4 * np.ptp(ends, axis=0).max()
    loose = ends[KDTree(ends).query(ends, 2)[0][:, 1] > slip]
    if len(loose) < 2:
        return ""
    gaps = KDTree(loose).query(loose, 2)[0][:, 1]
    return _gap_in_words(gaps.min(), loose[gaps.argmin()])
