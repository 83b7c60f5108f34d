"""The *elements* of the set cover: pieces of ground and targets, and which views see each.

On posts the pieces are the faces that the footprints cut, which makes the choice exact and gives
a bound. Elsewhere they are the cells of a lattice, each judged by one point. Under `cover=targets`
there is no ground, and the targets have its shares.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array, hstack
from scipy.spatial import KDTree

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.candidates import lattice
from gpthoa_torch.world.footprints import shapes_of
from gpthoa_torch.world.mounts import Indices
from gpthoa_torch.world.sight import HALF_ANGLE, RADIUS, seen_by
from gpthoa_torch.world.target_sight import pieces_of, stretches_seen_by
from gpthoa_torch.world.targets import Stretches

POINTS_IN_A_FOOTPRINT, FEWEST_IN_A_FOOTPRINT = 90, 4
FEWEST_POINTS, MOST_POINTS = 3000, 300_000
MOST_SIGHTINGS = 3 * 10**7  # pairs of a view and a cell that it sees, which decide the memory
MOST_OVERLAPS = 120_000  # pairs of footprints; more would cut too many faces
MOST_FACES_IN_A_FOOTPRINT = 1500  # on average, for the search
MOST_PIECES = 500  # of one line
QUARTER = 48  # sides to a quarter of a circle


class Elements(NamedTuple):
    """The elements in the order of x. A target has no area."""

    points: Floats  # one in each
    shares: Floats  # (elements, 3): of the area, of the weighted area, and of the targets
    seen: csr_array  # (views, elements)
    depths: Indices  # how many views must see each

    def only(self, kept: Indices) -> "Elements":
        return Elements(self.points[kept], self.shares[kept], self.seen[:, kept], self.depths[kept])


def faces_of(task: Task, views: Floats) -> Elements | None:
    """The faces that the views' footprints cut the site into, or None if they would be too many.

    A footprint is taken a little too large, so no choice covers more than these elements say.
    """
    deck, tree = task.deck, KDTree(views[:, PLACE])
    if tree.count_neighbors(tree, 2 * views[:, RADIUS].mean()) > 2 * MOST_OVERLAPS:
        return None
    shapes = shapes_of(deck, views, QUARTER)
    edges = shapely.boundary(
        [*shapes, deck.outline, *deck.priority.values(), *deck.depths.values()]
    )
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(edges))))
    points = shapely.get_coordinates(shapely.point_on_surface(faces))
    (kept,) = shapely.contains_xy(deck.outline, points).nonzero()
    kept = kept[np.argsort(points[kept, 0], kind="stable")]
    points, rows = points[kept], []
    for shape in shapes:
        first, stop = np.searchsorted(points[:, 0], shape.bounds[::2])
        (inside,) = shapely.intersects_xy(shape, points[first:stop]).nonzero()
        rows.append((first + inside).astype(np.int32))
    starts = np.cumsum([0, *map(len, rows)])
    entries = np.ones(starts[-1], np.int8), np.concatenate(rows), starts
    seen = csr_array(entries, (len(views), len(points)))
    return _with_targets(task, views, points, shapely.area(faces[kept]), seen, are_final=True)


def thinned(faces: Elements) -> Elements:
    """The faces or, if a footprint has too many, a sample that stands for them all.

    Large faces and targets are kept. Small ones are taken at even steps of area along the deck.
    """
    areas, views = faces.shares[:, 0], faces.seen.shape[0]
    if faces.seen.nnz <= MOST_FACES_IN_A_FOOTPRINT * views:
        return faces
    step = (faces.seen @ areas).mean() / (MOST_FACES_IN_A_FOOTPRINT / 2)
    is_small = (areas > 0) & (areas < step)
    is_taken = np.diff((areas * is_small).cumsum() // step, prepend=0) > 0
    (kept,) = (is_taken | ~is_small).nonzero()
    shares = faces.shares * np.where(is_small, step / areas.clip(min=1e-300), 1)[:, None]
    return faces._replace(shares=shares).only(kept)


def cells_of(task: Task, views: Floats, least_area: float) -> Elements:
    """A lattice fine enough for a footprint of the `least_area`, as far as memory allows."""
    deck = task.deck
    in_sight = np.minimum(views[:, RADIUS] ** 2 * views[:, HALF_ANGLE], deck.area).sum()
    if in_sight / MOST_SIGHTINGS > least_area / FEWEST_IN_A_FOOTPRINT:
        raise InputError(
            "products: differ too much in range for a site of this size; leave out the longest or "
            "the shortest, or plan a part of the site"
        )
    each = max(
        min(least_area / POINTS_IN_A_FOOTPRINT, deck.area / FEWEST_POINTS),
        deck.length * deck.width / (10 * MOST_POINTS),
        deck.area / MOST_POINTS,
        in_sight / MOST_SIGHTINGS,
    )
    one_inside = shapely.get_coordinates(deck.outline.point_on_surface())
    points = np.vstack([lattice(deck.outline, math.sqrt(each)), one_inside])
    return _with_targets(
        task, views, points, np.ones(len(points)), seen_by(deck, views, points), are_final=False
    )


def parts_of_targets(task: Task, views: Floats, are_final: bool) -> Stretches:
    """The pieces that the views cut the targets into, if they `are_final`; of very many, a sample.

    For views that may yet slide, they are stretches, which one sensor must see whole.
    """
    targets = task.deck.targets
    if are_final:
        pieces = pieces_of(task.deck, views)
        counts = np.bincount(pieces.owners)[pieces.owners]
        kept = np.arange(len(counts)) % -(-counts // MOST_PIECES) == 0
        return Stretches(pieces.ends[kept], pieces.owners[kept])
    return targets.stretches(task.on_offer.radii.min())


def targets_of(task: Task, views: Floats, parts: Stretches) -> Elements:
    """The elements of these parts of the targets, in their order. They share a target's weight."""
    deck, owners, shares = task.deck, parts.owners, np.zeros((len(parts.owners), 3))
    if task.cover == "targets":
        weights = deck.targets.weights
        shares[:, :2] = (weights / weights.sum() / np.bincount(owners))[owners, None]
    else:
        shares[:, 2] = 1 / len(deck.targets) / np.bincount(owners)[owners]
    depths = deck.target_depths(task.fleet.depth)[owners]
    return Elements(parts.ends[:, 0], shares, stretches_seen_by(deck, views, parts).tocsr(), depths)


def _with_targets(
    task: Task, views: Floats, points: Floats, areas: Floats, seen: csr_array, are_final: bool
) -> Elements:
    """The elements of the site's targets, and of pieces of ground with these points and areas."""
    deck, weighted = task.deck, areas.copy()
    for weight, region in deck.priority.items():
        weighted[shapely.contains_xy(region, points)] *= weight
    shares = np.column_stack([areas / areas.sum(), weighted / weighted.sum(), 0 * areas])
    found = Elements(points, shares, seen, deck.depths_at(points, task.fleet.depth))
    if len(deck.targets):
        own = targets_of(task, views, parts_of_targets(task, views, are_final))
        found = Elements(
            np.vstack([points, own.points]),
            np.vstack([shares, own.shares]),
            hstack([seen, own.seen], format="csr"),
            np.append(found.depths, own.depths),
        )
    found = found.only(np.argsort(found.points[:, 0], kind="stable"))
    return found._replace(seen=found.seen.sorted_indices())
