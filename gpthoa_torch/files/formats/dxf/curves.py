"""The lines and fills of DXF entities as points, `(n, 3)`, in the coordinates of their block.

A curve is followed to within a `tolerance`. ezdxf's own paths would not do: they turn an arc into
Bézier curves, which are 3 cm off at a radius of 100 m.
"""

import math
from collections.abc import Callable
from itertools import compress, pairwise
from typing import Any

import numpy as np
import shapely
from ezdxf.entities.boundary_paths import ArcEdge, EllipseEdge, LineEdge, PolylinePath
from scipy.interpolate import BSpline

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_VERTICES

LONGEST_STEP = math.radians(3)  # of an arc, however small
STRAIGHT = 1e-9  # a bulge that is smaller makes no arc
MAX_FIT_POINTS = 2000  # of one spline, whose control points must be solved for
SPLINE_FRAME, TEXT_BOX = 16, 8  # flags: a vertex that is not drawn, and a gap in a hatch for text
OUTERMOST = 1  # the style of a hatch that stops at the first islands

LINES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "MLINE")
FILLS = ("HATCH", "MPOLYGON", "SOLID", "TRACE", "3DFACE")


def lines_of(entity: Any, tolerance: float) -> list[Floats]:
    """The lines of one of the `LINES`; none for a polyline that is a mesh."""
    dxf = entity.dxf
    match entity.dxftype():
        case "LINE":
            return [np.array([dxf.start.xyz, dxf.end.xyz])]
        case "LWPOLYLINE":
            points = _bulged(entity.get_points("xyb"), entity.closed, tolerance)
            return [_from_plane(entity, points, dxf.elevation)]
        case "POLYLINE" if entity.is_2d_polyline or entity.is_3d_polyline:
            drawn = [each.dxf for each in entity.vertices if not each.dxf.flags & SPLINE_FRAME]
            corners = [(*each.location.vec2, each.bulge) for each in drawn]
            points = _bulged(corners, entity.is_closed, tolerance)
            return [_from_plane(entity, points, dxf.elevation.z)]
        case "ARC" | "CIRCLE" as kind:
            angles = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
            points = _arc(dxf.center.vec2, abs(dxf.radius), *_span(*angles), tolerance)
            return [_from_plane(entity, points, dxf.center.z)]
        case "ELLIPSE":
            return [_ellipse(entity.construction_tool(), tolerance)]
        case "SPLINE":
            return [_spline(entity, entity.closed, tolerance)]
        case "MLINE":
            parts = (each for each in entity.virtual_entities() if each.dxftype() in LINES)
            return [line for each in parts for line in lines_of(each, tolerance)]
    return []


def rings_of(entity: Any, tolerance: float) -> list[Floats]:
    """The boundaries of one of the `FILLS`. A ring inside another is an island.

    A hatch's style may leave out the islands within islands, or all of them.
    """
    if entity.dxftype() not in ("HATCH", "MPOLYGON"):
        return [np.array([corner.xyz for corner in entity.wcs_vertices()])]
    rings = [
        _bulged(path.vertices, True, tolerance)
        if isinstance(path, PolylinePath)
        else _chained([_edge(edge, tolerance) for edge in path.edges])
        for path in entity.paths
        if not path.path_type_flags & TEXT_BOX
    ]
    if entity.dxftype() == "MPOLYGON":  # Its points are stored relative to an offset.
        rings = [ring + tuple(entity.dxf.offset_vector.vec2) for ring in rings]
    elif style := entity.dxf.hatch_style:
        areas = np.array(
            [shapely.make_valid(shapely.Polygon(r if len(r) > 2 else ())) for r in rings]
        )
        around = shapely.contains(areas, shapely.point_on_surface(areas)[:, None])
        depths = (around & (shapely.area(areas) > shapely.area(areas)[:, None])).sum(axis=1)
        rings = [*compress(rings, depths <= (style == OUTERMOST))]
    return [_from_plane(entity, ring, entity.dxf.elevation.z) for ring in rings]


def _from_plane(entity: Any, points: Floats, elevation: float) -> Floats:
    """Points `(n, 2)` in an entity's own plane, which is turned over if the entity was mirrored."""
    plane = entity.ocs()
    return points @ np.array([plane.ux.xyz, plane.uy.xyz]) + np.array(plane.uz.xyz) * elevation


def _span(start: float, end: float) -> tuple[float, float]:
    """The start and the sweep, in radians, of an arc that runs anticlockwise between degrees."""
    sweep = (end - start) % 360
    whole = min(sweep, 360 - sweep) < 1e-7 and abs(end - start) > 1
    return math.radians(start), math.tau if whole else math.radians(sweep)


def _arc(centre: Any, radius: float, start: float, sweep: float, tolerance: float) -> Floats:
    step = min(LONGEST_STEP, math.sqrt(8 * tolerance / radius)) if radius else math.tau
    steps = math.ceil(abs(sweep) / step)
    _check_size(steps)
    angles = np.linspace(start, start + sweep, steps + 1)
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * radius + tuple(centre)
    return np.vstack([points[:-1], points[:1]]) if sweep == math.tau else points


def _bulged(corners: Any, closed: bool, tolerance: float) -> Floats:
    """A polyline from its corners (x, y, bulge). A bulge is the tangent of a quarter of an arc."""
    table = np.array(corners, float).reshape(-1, 3)
    table = np.vstack([table, table[:1]]) if closed else table
    if not table[:, 2].any():
        return table[:, :2]
    pieces, count = [table[:1, :2]], 0
    for (*here, bulge), (*there, _) in pairwise(table.tolist()):
        if abs(bulge) > STRAIGHT and here != there:
            start, end = complex(*here), complex(*there)
            centre = (start + end) / 2 + 1j * (end - start) * (1 / bulge - bulge) / 4
            radius, angle = abs(start - centre), float(np.angle(start - centre))
            arc = _arc((centre.real, centre.imag), radius, angle, 4 * math.atan(bulge), tolerance)
            pieces.append(arc[1:-1])
            _check_size(count := count + len(arc))
        pieces.append(np.array([there]))
    return np.vstack(pieces)


def _ellipse(ellipse: Any, tolerance: float) -> Floats:
    """An ezdxf `ConstructionEllipse`, which is an arc of the unit circle stretched by its axes."""
    axes = np.array([ellipse.major_axis.xyz, ellipse.minor_axis.xyz])
    span = _span(math.degrees(ellipse.start_param), math.degrees(ellipse.end_param))
    circle = _arc((0, 0), 1, *span, tolerance / np.linalg.norm(axes, axis=1).max())
    return circle @ axes + ellipse.center.xyz


def _spline(entity: Any, closed: bool, tolerance: float) -> Floats:
    """A spline or a hatch's spline edge, by its control points or else by its fit points."""
    fitted = not len(entity.control_points)
    if fitted and len(entity.fit_points) > MAX_FIT_POINTS:
        raise ValueError(f"a spline has over {MAX_FIT_POINTS:,} fit points")
    if fitted and closed and not np.array_equal(entity.fit_points[0], entity.fit_points[-1]):
        entity.fit_points = [*entity.fit_points, entity.fit_points[0]]
    spline = entity.construction_tool()
    controls, knots = np.array([each.xyz for each in spline.control_points]), spline.knots()
    weights = np.reshape(spline.weights() or np.ones(len(controls)), (-1, 1))
    weighted = BSpline(knots, np.hstack([controls * weights, weights]), spline.degree)

    def curve(times: Floats) -> Floats:
        values = weighted(times)
        return values[:, :3] / values[:, 3:]

    spans = np.unique(knots[spline.degree : len(controls) + 1])
    return _followed(curve, np.unique(np.linspace(spans[:-1], spans[1:], 5)), tolerance)


def _followed(curve: Callable[[Floats], Floats], times: Floats, tolerance: float) -> Floats:
    """Points of a curve at `times`, and at as many more between them as its chords need."""
    while True:
        points, middles = curve(times), (times[:-1] + times[1:]) / 2
        astray = np.linalg.norm(curve(middles) - (points[:-1] + points[1:]) / 2, axis=1) > tolerance
        finer = np.union1d(times, middles[astray])
        if len(finer) == len(times):
            return points
        _check_size(len(times := finer))


def _edge(edge: Any, tolerance: float) -> Floats:
    """One edge of a hatch's boundary, in the hatch's plane."""
    if isinstance(edge, LineEdge):
        return np.array([tuple(edge.start), tuple(edge.end)])
    if isinstance(edge, ArcEdge):
        points = _arc(edge.center, edge.radius, *_span(edge.start_angle, edge.end_angle), tolerance)
    elif isinstance(edge, EllipseEdge):
        points = _ellipse(edge.construction_tool(), tolerance)[:, :2]
    else:
        return _spline(edge, False, tolerance)[:, :2]
    return points if edge.ccw else points[::-1]


def _chained(edges: list[Floats]) -> Floats:
    """One ring from edges that follow each other. Some programs write an edge backwards."""
    chain = edges[:1]
    for edge in edges[1:]:
        forwards, backwards = np.linalg.norm(edge[[0, -1]] - chain[-1][-1], axis=1)
        chain.append((edge if forwards <= backwards else edge[::-1])[1:])
    return np.vstack([np.zeros((0, 2)), *chain])


def _check_size(vertices: int) -> None:
    if vertices > MAX_VERTICES:
        raise ValueError(f"one curve needs over {MAX_VERTICES:,} vertices; check site.units")
