import numpy as np
import shapely

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.deck import with_moves
from gpthoa_torch.world.fleet import Fleet
from gpthoa_torch.world.site import Site, deck_of


def test_moves_are_flagged_for_what_they_cross():
    outline = shapely.box(0, 0, 40, 20) - shapely.box(8, 4, 12, 8) - shapely.box(25, 10, 30, 20)
    site = Site.from_polygon(outline, keep_out=[shapely.box(15, 2, 18, 6)])
    start, end = np.array(
        [
            [(5, 6), (13, 6)],
            [(20, 15), (35, 15)],
            [(14, 4), (20, 4)],
            [(0, 0), (40, 0)],
            [(-3, 3), (-3, 3)],
        ],
        float,
    ).swapaxes(0, 1)
    hazards = Plan(Task(with_moves(deck_of(site), "straight"), Fleet([1], [5])), start, end).hazards
    assert {key: np.flatnonzero(flags).tolist() for key, flags in hazards.items()} == {
        "crosses_hole": [0],
        "leaves_deck": [1],
        "crosses_keep_out": [2],
    }
