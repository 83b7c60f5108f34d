import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from gpthoa_torch.plans.network import Network
from tests import oracles

NO_GATEWAYS, NO_WALLS = np.zeros((0, 2)), np.zeros((0, 2, 2))


@given(st.integers(0, 10**6))
def test_radio_components_and_links_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    layout, ranges = rng.uniform(0, 80, (30, 2)), rng.choice([8.0, 14, 25], 30)
    linked = cdist(layout, layout) <= np.minimum.outer(ranges, ranges)
    _, expected = connected_components(linked)
    network = Network(layout, ranges, NO_GATEWAYS, NO_WALLS)
    found = network.component
    assert (np.equal.outer(found, found) == np.equal.outer(expected, expected)).all()
    assert (np.diff(np.bincount(found)) <= 0).all()
    drawn = {frozenset(map(tuple, ends)) for ends in [*network.links, *network.spare_links]}
    assert drawn == {
        frozenset(map(tuple, layout[ends])) for ends in np.argwhere(np.tril(linked, -1))
    }


@pytest.mark.parametrize("seed", range(6))
def test_a_large_network_with_piles_and_ties_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    layout = rng.uniform(-50, 500, (1100, 2)).clip(0).round(-(seed % 2))
    layout[:150] = layout[150]
    ranges = rng.choice([10.0, 20, 30], len(layout))
    linked = cdist(layout, layout) <= np.minimum.outer(ranges, ranges)
    count, expected = connected_components(linked)
    network = Network(layout, ranges, NO_GATEWAYS, NO_WALLS)
    found, parent = network.component, network._forest[1]
    assert (np.equal.outer(found, found) == np.equal.outer(expected, expected)).all()
    tree = np.eye(len(layout), dtype=bool)[parent]
    assert linked[tree].all() and connected_components(tree)[0] == count > 1


@pytest.mark.parametrize("few", [1000, 0], ids=["by pairs", "by the k-d tree"])
@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(0, 2), st.integers(0, 2))
def test_what_each_loss_cuts_off_agrees_with_brute_force(few, seed, sensors, gateways, walls):
    rng = np.random.default_rng(seed)
    layout, ranges = rng.uniform(0, (80, 40), (sensors, 2)), rng.choice([14.0, 18, 25], sensors)
    layout[: sensors // 8] = layout[0]
    site = rng.uniform(0, (80, 40), (gateways, 2)), rng.uniform(0, (80, 40), (walls, 2, 2))
    delivering, lost = oracles.cut_off_by_each_loss(layout, ranges, *site)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpthoa_torch.plans.network.FEW", few)
        network = Network(layout, ranges, *site)
        assert np.flatnonzero(network.component == 0).tolist() == delivering.tolist()
        assert network.cut_off_by.tolist() == lost.tolist()


def test_a_huge_pile_on_a_long_chain_needs_no_list_of_all_its_links():
    layout = np.zeros((60_000, 2))
    layout[:30_000, 0] = np.arange(30_000, 0, -1)
    network = Network(layout, np.ones(60_000), np.array([[30_001.0, 0]]), NO_WALLS)
    assert network.cut_off_by.tolist() == [*range(59_999, 29_999, -1), *[0] * 30_000]
