import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from gpthoa_torch.plans.network import spanning_forest


@given(st.integers(0, 10**6))
def test_radio_components_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    layout, ranges = rng.uniform(0, 80, (30, 2)), rng.choice([8.0, 14, 25], 30)
    _, expected = connected_components(cdist(layout, layout) <= np.minimum.outer(ranges, ranges))
    found, _ = spanning_forest(layout, ranges)
    assert (np.equal.outer(found, found) == np.equal.outer(expected, expected)).all()
    assert (np.diff(np.bincount(found)) <= 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_large_network_with_piles_and_ties_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    layout = rng.uniform(-50, 500, (1100, 2)).clip(0).round(-(seed % 2))
    layout[:150] = layout[150]
    ranges = rng.choice([10.0, 20, 30], len(layout))
    linked = cdist(layout, layout) <= np.minimum.outer(ranges, ranges)
    count, expected = connected_components(linked)
    found, parent = spanning_forest(layout, ranges)
    assert (np.equal.outer(found, found) == np.equal.outer(expected, expected)).all()
    tree = np.eye(len(layout), dtype=bool)[parent]
    assert linked[tree].all() and connected_components(tree)[0] == count > 1
