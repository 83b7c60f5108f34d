from itertools import permutations

import numpy as np
import pytest

from gpthoa_torch import Fleet
from gpthoa_torch.plans.matching import match_optimally, moves


def test_the_matching_is_the_best_of_all_that_keep_each_type():
    fleet = Fleet([3, 5, 3, 5, 3, 3])
    starts, layouts = np.random.default_rng(0).uniform(0, 50, (2, 6, 6, 2))
    allowed = [
        list(order)
        for order in permutations(range(6))
        if (fleet.radii[list(order)] == fleet.radii).all()
    ]
    for start, layout, matched in zip(
        starts, layouts, match_optimally(starts, layouts, fleet), strict=True
    ):
        best = min(allowed, key=lambda order: np.linalg.norm(layout[order] - start, axis=1).sum())
        assert (matched == layout[best]).all()
        assert moves(start, matched) == pytest.approx(np.linalg.norm(matched - start, axis=1))
