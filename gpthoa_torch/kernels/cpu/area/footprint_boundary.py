"""One footprint, as convex slices and as the pieces of its boundary.

Rays from the sensor divide it into wedges, each of which is blind or ends at one wall or at the
circle. Slices serve to test what lies inside the footprint, and pieces to integrate around it.
Directions are the pseudo-angles of `circle_arcs`.
"""

import math

from gpthoa_torch.kernels.cpu.area.circle_arcs import direction
from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.lookup.symbolic_perturbation import (
    COINCIDENT,
    HALF_ANGLE,
    INTO_WALLS,
    RADIUS,
    UNBOUNDED,
    WIDEST_SLICE,
)
from gpthoa_torch.kernels.lookup.touching import ON_WALL

# The rows of `slices`. With q the offset from X, Y, a slice is where q is left of A, right of B,
# and CURVED * q.q + N.q <= LIMIT. A and B are zero for a whole disk.
X, Y, AX, AY, BX, BY, CURVED, NX, NY, LIMIT, OWNER, LEFT, RIGHT, LOW, HIGH = range(15)
SLICE_ROWS = 15
# A piece is (kind, x, y, dx, dy, first, last, sign, pivot). A straight one is (x, y) + t (dx, dy)
# for t from first to last. On an arc, t is the tangent of half the angle from (dx, dy).
# `sign` is 1 if the footprint is on the left. For the edge of a shadow, `pivot` is the inverse of
# the distance to the corner that casts it, and otherwise 0.
KIND, ORIGIN_X, ORIGIN_Y, DX, DY, FIRST, LAST = range(7)
ARC, RAY, WALL, EDGE = 0.0, 1.0, 2.0, 3.0
PIECE_COLUMNS = 9
Piece = tuple[float, float, float, float, float, float, float, float, float]
OPEN, BLIND = -1, -2  # what a wedge ends at, if not at a wall


@inline
def _pseudo_angle(x: float, y: float) -> float:
    """The pseudo-angle of the vector (x, y): 0 along +x, 1 along +y, and up to 4 around."""
    t = x / (abs(x) + abs(y))
    return 1 - t if y >= 0 else 3 + t


@inline
def _between(pseudo_angle: float, start: float, end: float) -> bool:
    """Whether a pseudo-angle is in the range from `start` up to `end`, which may wrap past 4."""
    return (start <= pseudo_angle) ^ (pseudo_angle < end) ^ (start <= end)


@inline
def put(table: Array, row: int, values: tuple[float, ...]) -> None:
    """Write a tuple to the first columns of a table's row, without a temporary array."""
    for column in range(len(values)):
        table[row, column] = values[column]


@inline
def _add_ray(rays: Array, count: int, x: float, y: float) -> int:
    """Insert the ray through the offset (x, y) into the sorted `rays`, and return the new count.

    Its row is the pseudo-angle, the unit vector, and the inverse of the offset's length.
    """
    pseudo_angle = _pseudo_angle(x, y)
    inverse = 1 / math.sqrt(x * x + y * y)
    slot = count
    while slot and rays[slot - 1, 0] > pseudo_angle:
        for column in range(4):
            rays[slot, column] = rays[slot - 1, column]
        slot -= 1
    put(rays, slot, (pseudo_angle, x * inverse, y * inverse, inverse))
    return count + 1


@inline
def _face_walls(
    x: float, y: float, sensor: Array, walls: Array, nearby: Array, faces: Array, rays: Array
) -> tuple[int, int]:
    """List in `faces` the walls in a sensor's range, and in `rays` where the nearest may change.

    A face is a wall's normal, its distance, and the pseudo-angles of its ends within the disk. Rays
    go through those ends and through crossings of walls. Returns the numbers of faces and of rays,
    the second being -1 if `rays` is too small.
    """
    radius = sensor[RADIUS]
    seen = 0
    count = 0
    for wall in nearby:
        ax, ay = walls[wall, 0, 0] - x, walls[wall, 0, 1] - y
        bx, by = walls[wall, 1, 0] - x, walls[wall, 1, 1] - y
        if max(min(ax, bx), min(ay, by), -max(ax, bx), -max(ay, by)) > radius:
            continue
        if ax * by < ay * bx:
            ax, ay, bx, by = bx, by, ax, ay
        inverse = 1 / math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
        nx, ny = (by - ay) * inverse, (ax - bx) * inverse
        distance = nx * ax + ny * ay
        height = distance + sensor[INTO_WALLS]
        if not (distance >= ON_WALL and height < radius):
            continue
        half = math.sqrt(radius * radius - height * height)
        scale = height / distance
        first, last = scale * (nx * ay - ny * ax), scale * (nx * by - ny * bx)
        if first >= half or last <= -half:
            continue
        if count + seen + 4 > len(rays):
            return seen, -1
        if first < -half:
            ax, ay = height * nx + half * ny, height * ny - half * nx
        if last > half:
            bx, by = height * nx - half * ny, height * ny + half * nx
        count = _add_ray(rays, _add_ray(rays, count, ax, ay), bx, by)
        start, end = _pseudo_angle(ax, ay), _pseudo_angle(bx, by)
        if nx * (by - ay) - ny * (bx - ax) <= 0:
            continue
        for k in range(seen):
            sine = nx * faces[k, 1] - ny * faces[k, 0]
            if abs(sine) > COINCIDENT:
                along = (faces[k, 2] - height * (nx * faces[k, 0] + ny * faces[k, 1])) / sine
                if max(first, -half) < along < min(last, half):
                    px, py = height * nx - along * ny, height * ny + along * nx
                    if _between(_pseudo_angle(px, py), faces[k, 3], faces[k, 4]):
                        count = _add_ray(rays, count, px, py)
        put(faces, seen, (nx, ny, height, start, end))
        seen += 1
    return seen, count


@inline
def find_wedges(
    x: float,
    y: float,
    heading: float,
    sensor: Array,
    walls: Array,
    nearby: Array,
    faces: Array,
    rays: Array,
) -> int:
    """Divide a sensor's surroundings into wedges that each end at one wall, `OPEN` or `BLIND`.

    `rays` gets the first ray of each wedge, with its ending in the last column, and `faces` the
    walls. Returns the number of wedges: 0 for a whole disk, and -1 if `rays` is too small.
    """
    seen, count = _face_walls(x, y, sensor, walls, nearby, faces, rays)
    if count < 0:
        return -1
    start, end = 0.0, 5.0
    if sensor[HALF_ANGLE] > 0:
        ax, ay = math.cos(heading - sensor[HALF_ANGLE]), math.sin(heading - sensor[HALF_ANGLE])
        bx, by = math.cos(heading + sensor[HALF_ANGLE]), math.sin(heading + sensor[HALF_ANGLE])
        count = _add_ray(rays, _add_ray(rays, count, ax, ay), bx, by)
        start, end = _pseudo_angle(ax, ay), _pseudo_angle(bx, by)
    kept = 0
    around = rays[0, 0] + 4
    for k in range(count):
        following = rays[k + 1, 0] if k + 1 < count else around
        if following - rays[k, 0] < COINCIDENT:
            continue
        middle = (rays[k, 0] + following) / 2 % 4
        ending = OPEN
        if not (_between(middle, start, end) if start != end else sensor[HALF_ANGLE] > 1):
            ending = BLIND
        elif seen:
            dx, dy = direction(middle)
            nearest = 0.0
            for face in range(seen):
                if _between(middle, faces[face, 3], faces[face, 4]):
                    nearness = (faces[face, 0] * dx + faces[face, 1] * dy) / faces[face, 2]
                    if nearness > nearest:
                        ending = face
                        nearest = nearness
        if kept == 0 or rays[kept - 1, 4] != ending:
            put(rays, kept, (rays[k, 0], rays[k, 1], rays[k, 2], rays[k, 3], float(ending)))
            kept += 1
    if kept == 1 and rays[0, 4] == OPEN:
        return 0
    if kept > 1 and rays[0, 4] == rays[kept - 1, 4]:
        kept -= 1
        for column in range(4):
            rays[0, column] = rays[kept, column]
    return kept


@inline
def _depth(faces: Array, ending: int, dx: float, dy: float, radius: float) -> float:
    """How far a sensor sees along the unit vector (dx, dy), in a wedge with this `ending`."""
    if ending < 0:
        return radius if ending == OPEN else 0.0
    return faces[ending, 2] / (faces[ending, 0] * dx + faces[ending, 1] * dy)


@inline
def _add_slice(slices: Array, at: int, shape: tuple[float, ...], a: float, b: float) -> int:
    """Write a slice and its bounding box to column `at` of `slices`, and return the next column.

    `shape` holds the rows from `X` to `OWNER`. `a` and `b` are the lengths of its straight sides.
    """
    for row in range(len(shape)):
        slices[row, at] = shape[row]
    x, y, ax, ay, bx, by = shape[:6]
    bulge = a * shape[CURVED]
    slices[LEFT, at] = x - max(0.0, -a * ax, -b * bx, bulge * ((ay >= 0) & (by <= 0)))
    slices[RIGHT, at] = x + max(0.0, a * ax, b * bx, bulge * ((ay <= 0) & (by >= 0)))
    slices[LOW, at] = y - max(0.0, -a * ay, -b * by, bulge * ((ax <= 0) & (bx >= 0)))
    slices[HIGH, at] = y + max(0.0, a * ay, b * by, bulge * ((ax >= 0) & (bx <= 0)))
    return at + 1


@inline
def trace(
    x: float,
    y: float,
    radius: float,
    owner: float,
    faces: Array,
    rays: Array,
    count: int,
    slices: Array,
    sliced: int,
    pieces: Array,
    traced: int,
) -> tuple[int, int]:
    """Turn a footprint's `count` wedges into convex slices and pieces of boundary.

    They are appended to the `sliced` columns of `slices` and the `traced` rows of `pieces`. Returns
    those two counts as they then stand.
    """
    circle = (1.0, 0.0, 0.0, radius * radius, owner)
    if count == 0:
        put(pieces, traced, (ARC, x, y, 1.0, 0.0, -UNBOUNDED, UNBOUNDED, 1.0, 0.0))
        whole = (x, y, 0.0, 0.0, 0.0, 0.0, *circle)
        return _add_slice(slices, sliced, whole, radius, radius), traced + 1
    for k in range(count):
        following = k + 1 if k + 1 < count else 0
        ending = int(rays[k, 4])
        before = int(rays[k - 1 if k else count - 1, 4])
        ax, ay, bx, by = rays[k, 1], rays[k, 2], rays[following, 1], rays[following, 2]
        came = _depth(faces, before, ax, ay, radius)
        a = _depth(faces, ending, ax, ay, radius)
        if abs(a - came) > COINCIDENT:
            pivot = 0.0 if min(ending, before) == BLIND else rays[k, 3]
            sign = math.copysign(1.0, a - came)
            put(pieces, traced, (RAY, x, y, ax, ay, min(a, came), max(a, came), sign, pivot))
            traced += 1
        if ending >= 0:
            nx, ny = faces[ending, 0], faces[ending, 1]
            height = faces[ending, 2]
            b = _depth(faces, ending, bx, by, radius)
            first, last = a * (nx * ay - ny * ax), b * (nx * by - ny * bx)
            px, py = x + height * nx, y + height * ny
            put(pieces, traced, (WALL, px, py, -ny, nx, first, last, 1.0, 0.0))
            triangle = (x, y, ax, ay, bx, by, 0.0, nx, ny, height, owner)
            sliced, traced = _add_slice(slices, sliced, triangle, a, b), traced + 1
        elif ending == OPEN:
            width = (rays[following, 0] - rays[k, 0]) % 4
            # The sum and the turned difference of the ends both lie along the middle.
            way = 1.0 if width < 2 else -1.0
            mx, my = way * (ax + bx) + (by - ay), way * (ay + by) + (ax - bx)
            inverse = 1 / math.sqrt(mx * mx + my * my)
            mx, my = mx * inverse, my * inverse
            cosine, sine = mx * bx + my * by, abs(mx * by - my * bx)
            last = sine / (1 + cosine) if cosine > 0 else (1 - cosine) / sine
            put(pieces, traced, (ARC, x, y, mx, my, -last, last, 1.0, 0.0))
            traced += 1
            parts = int(width / WIDEST_SLICE) + 1
            for part in range(1, parts + 1):
                cx, cy = direction(rays[k, 0] + width * part / parts) if part < parts else (bx, by)
                sliced = _add_slice(slices, sliced, (x, y, ax, ay, cx, cy, *circle), a, a)
                ax, ay = cx, cy
    return sliced, traced
