import numpy as np

from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.projector import projector_of
from gpthoa_torch.world.site import deck_of
from tests.helpers import placement_of


def constraints_of(site, fleet, goal, layout):
    """What the goal lists for a layout: each constraint's two ends, its length and its limit."""
    projector = projector_of(placement_of(deck_of(site), fleet, choose_backend("numba"), goal))
    listed = projector.new_lists(1)
    projector.tightened(listed, layout[None, None].copy(), np.tile(layout, 3)[None])
    found = listed.constraints[0, : listed.ends[0, -1]]
    found = found[found["limit"] != 0]
    ends = np.column_stack([found["first"], found["second"]])
    points = np.vstack([layout, deck_of(site).gateways])
    return ends, np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1), found["limit"]
