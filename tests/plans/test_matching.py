from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from gpthoa_torch import Fleet
from gpthoa_torch.plans.matching import match_optimally, match_with_proof
from gpthoa_torch.plans.routes import distances
from tests.helpers import SMALL, rows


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
        assert distances(start, matched) == pytest.approx(np.linalg.norm(matched - start, axis=1))


def awkward(rng, count=200):
    a, b = rng.uniform(0, 300, (2, count, 2))
    some = rng.random((count, 1)) < 0.5
    return {
        "even": (a, b),
        "edges": (a, (1.5 * b - 75).clip(0, 300)),
        "line": (a * [1, 0], b * [1, 0]),
        "depot": (0 * a, b),
        "pile": (a, b * some),
        "two piles": (0 * a, 0 * b + 7),
        "ties": (a // 50 * 50, b // 50 * 50),
        "half stay": (a, np.where(some, a, b)),
        "all stay": (a, a),
        "shuffled": (a, rng.permutation(a)),
        "short moves": (a, a + b / 10 - 15),
    }


@pytest.mark.parametrize("cap", [None, 25.0])
@pytest.mark.parametrize("kind", awkward(np.random.default_rng(0)))
def test_a_large_fleet_ends_within_the_gap_that_it_proves(kind, cap, monkeypatch):
    monkeypatch.setattr("gpthoa_torch.plans.matching.EXACT", 20)
    for seed in range(3):
        start, layout = awkward(np.random.default_rng(seed))[kind]
        (matched,), (excess,) = match_with_proof(start[None], layout[None], Fleet([5], [200]), cap)
        table, limit = cdist(start, layout), cap or np.inf
        best = table[linear_sum_assignment(table + 1e6 * (table > limit))]
        found = distances(start, matched)
        assert sorted(matched.tolist()) == sorted(layout.tolist())
        assert (found > limit).sum() == (best > limit).sum()
        assert found.sum() - best.sum() - 1e-5 <= excess <= 1e-3 * best.sum() + 1e-5
        assert cap or not found[distances(start, layout) == 0].any()


def test_only_a_large_fleet_reports_a_gap(gpthoa, monkeypatch):
    job = [*SMALL, "sensors.counts=[40,5]", "report.html=false"]
    assert gpthoa(*job, "hydra.run.dir=small")[0] == 0
    monkeypatch.setattr("gpthoa_torch.plans.matching.EXACT", 20)
    code, out, _ = gpthoa(*job, "hydra.run.dir=large")
    assert code == 0 and "Matching" in out
    for exact, near in zip(rows("small/details.csv"), rows("large/details.csv"), strict=True):
        assert set(near) - set(exact) == {"matching_gap"}
        over = float(near["amd_optimal"]) / float(exact["amd_optimal"]) - 1
        assert -1e-12 <= over <= float(near["matching_gap"]) <= 1e-3
