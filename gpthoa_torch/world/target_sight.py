"""Which sensors see which targets. A line is cut wherever the answer can change along it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.sight import BEARING, HALF_ANGLE, RADIUS, seen_by
from gpthoa_torch.world.targets import Stretches

SHORTEST = 1e-6  # metres; a shorter piece of a line is only rounding


def stretches_seen_by(deck: Deck, views: Floats, stretches: Stretches) -> csr_array:
    """`(views, stretches)`: 1 where a view sees both ends of a stretch."""
    firsts, lasts = stretches.ends[:, 0], stretches.ends[:, 1]
    seen = seen_by(deck, views, firsts)
    return seen if np.array_equal(firsts, lasts) else seen.multiply(seen_by(deck, views, lasts))


def _cuts(segment: Floats, views: Floats, walls: Floats) -> Floats:
    """The shares of a segment, from 0 to 1, between which no view's sight of it changes."""
    length = float(np.hypot(*(segment[1] - segment[0])))
    x, y = (segment[1] - segment[0]) / length
    turn = np.array([[x, -y], [y, x]])  # onto axes along the segment and across it
    places, walls = (views[:, PLACE] - segment[0]) @ turn, (walls - segment[0]) @ turn
    (along, across), radii = places.T, views[:, RADIUS]
    near = (abs(across) <= radii) & (along >= -radii) & (along <= length + radii)
    places, views = places[near], views[near]
    half_chords = np.sqrt(views[:, RADIUS] ** 2 - places[:, 1] ** 2)
    # Sight also changes on these lines: walls, the sides of sectors, and the edges of shadows.
    origins, directions = [walls[:, 0]], [walls[:, 1] - walls[:, 0]]
    cameras = views[:, HALF_ANGLE] < np.pi
    for side in (-1, 1):
        rays = views[cameras, BEARING] + side * views[cameras, HALF_ANGLE]
        origins.append(places[cameras])
        directions.append(np.column_stack([np.cos(rays), np.sin(rays)]) @ turn)
    if len(walls) and len(places):
        corners, reach = walls.reshape(-1, 2), views[:, RADIUS].max()
        pairs = KDTree(places).sparse_distance_matrix(KDTree(corners), reach, output_type="ndarray")
        origins.append(places[pairs["i"]])
        directions.append(corners[pairs["j"]] - places[pairs["i"]])
    origin, direction = np.vstack(origins), np.vstack(directions)
    with np.errstate(all="ignore"):
        meetings = origin[:, 0] - origin[:, 1] * direction[:, 0] / direction[:, 1]
    cuts = np.concatenate([places[:, 0] - half_chords, places[:, 0] + half_chords, meetings])
    cuts = np.unique([0.0, *cuts[(cuts > SHORTEST) & (cuts < length - SHORTEST)]])
    return np.append(cuts[np.diff(cuts, prepend=-np.inf) > SHORTEST] / length, 1.0)


def pieces_of(deck: Deck, views: Floats) -> Stretches:
    """One point of each piece of a target that these views all see either whole or not at all."""
    segments, owners = deck.targets.stretches()
    points = [*segments[:, :1]]
    for k in np.flatnonzero(deck.targets.are_lines[owners]).tolist():
        cuts, (first, last) = _cuts(segments[k], views, deck.barriers), segments[k]
        points[k] = first + (cuts[:-1] + cuts[1:])[:, None] / 2 * (last - first)
    middles = np.vstack([np.zeros((0, 2)), *points])
    return Stretches(np.stack([middles] * 2, axis=1), np.repeat(owners, [*map(len, points)]))


class Sightings(NamedTuple):
    """How one layout sees the targets."""

    sensors: csr_array  # (targets, sensors): not 0 where the sensor sees any of the target
    depths: NDArray[np.int64]  # how many sensors see each target, where the fewest do
    vital: csr_array  # (targets, sensors): not 0 where a target that is seen needs that sensor
    missed: NDArray[np.bool_]


def sightings_of(deck: Deck, views: Floats, usual_depth: int) -> Sightings:
    count = len(deck.targets)
    if not count:
        none = csr_array((0, len(views)))
        return Sightings(none, np.zeros(0, np.int64), none, np.zeros(0, bool))
    pieces, needed = pieces_of(deck, views), deck.target_depths(usual_depth)
    seen, owners = stretches_seen_by(deck, views, pieces), pieces.owners
    counts = np.bincount(seen.indices, minlength=len(owners))
    depths = np.minimum.reduceat(counts, np.searchsorted(owners, np.arange(count)))

    def by_target(chosen: NDArray[np.bool_]) -> csr_array:
        (kept,) = chosen.nonzero()
        adding = csr_array((np.ones(len(kept)), (owners[kept], kept)), (count, len(owners)))
        return (adding @ seen.T).tocsr()

    is_tight = (counts == needed[owners]) & (depths >= needed)[owners]
    return Sightings(by_target(counts > 0), depths, by_target(is_tight), depths < needed)
