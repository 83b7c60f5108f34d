"""A post or a bearing as CAD draws it: a block, or a small circle with a cross or a fill."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gpthoa_torch.files.input.features import Feature
from gpthoa_torch.world.mounts import POST_SIZE

CROSS_SIZE = 2 * POST_SIZE  # metres; the lines that mark a centre may reach beyond its circle


def symbols_as_points(features: Sequence[Feature], unit: float) -> dict[Feature, list[Feature]]:
    """The features with each symbol as one point, and for each those that it stands for.

    `unit` is the metres in one unit of the drawing.
    """
    # A block that is inserted on a layer is its point, and its own lines are no rails.
    inserted = {
        each.layer for each in features if each.origin == "insertion" or each.of_kind("Point")
    }
    features = [
        each
        for each in features
        if each.origin != "symbol" or each.layer not in inserted or each.of_kind("Point")
    ]
    shapes = np.array([shapely.GeometryCollection(each.parts) for each in features])
    sizes = np.ptp(shapely.bounds(shapes).reshape(-1, 2, 2), axis=1).max(axis=1) * unit
    is_round = [
        size <= POST_SIZE and any(part.area or part.is_closed for part in each.parts)
        for each, size in zip(features, sizes, strict=True)
    ]
    (small,) = (sizes <= CROSS_SIZE).nonzero()
    boxes = shapely.envelope(shapes[small])
    first, second = small[shapely.STRtree(boxes).query(boxes, "intersects")]
    is_drawn = (sizes[first] > 0) | (sizes[second] > 0)  # Two bare points stay two.
    links = coo_array((is_drawn, (first, second)), (len(features),) * 2).tocsr()
    links.eliminate_zeros()
    groups: dict[int, list[int]] = {}
    for k, group in enumerate(connected_components(links, directed=False)[1].tolist()):
        groups.setdefault(group, []).append(k)
    found: dict[Feature, list[Feature]] = {}
    for members in groups.values():
        own, rings = [features[k] for k in members], [k for k in members if is_round[k]]
        is_cross = len(own) == 2 and shapely.crosses(own[0].parts[0], own[1].parts[0])
        if rings or is_cross:
            points = [each for each in own if each.of_kind("Point")]
            centre = shapely.GeometryCollection([*shapes[rings or members]]).envelope.centroid
            found[points[0] if points else replace(own[0], parts=[centre])] = own
        else:
            found |= {each: [each] for each in own}
    return dict(sorted(found.items(), key=lambda item: item[0].number))
