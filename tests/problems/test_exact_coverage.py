import numpy as np
import pytest
import shapely
import torch
from hypothesis import given
from hypothesis import strategies as st

from gpthoa_torch import Fleet, Goal, Site
from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.exact_coverage import ExactCoverage
from gpthoa_torch.problems.ranking import ranked_cost
from gpthoa_torch.world.site import deck_of
from tests import oracles
from tests.helpers import placement_of

BENT = shapely.box(0, 0, 40, 12) | shapely.box(28, 0, 40, 30)
SITES = [Site(40, 30), Site.from_polygon(BENT), Site.from_polygon(BENT - shapely.box(9, 0, 12, 12))]


def test_any_algorithm_can_minimize_it():
    fleet = Fleet([7], [3])
    problem = ExactCoverage(placement_of(deck_of(Site(30, 12)), fleet, choose_backend("numba")))
    engine = Engine(make_algorithm("de"), problem, 0, range(1), 20, 60)
    engine.advance(61)
    layout = engine.leader.position.view(3, 2).numpy()
    covered = oracles.covered_area(shapely.box(0, 0, 30, 12), layout, fleet.radii) / 360
    assert engine.leader.cost.item() == pytest.approx(1 - covered, abs=1e-5) and covered > 0.95


@pytest.mark.parametrize("site", SITES, ids=["rectangle", "polygon", "pieces"])
def test_the_compiled_confinement_is_the_tensors_confinement(site):
    rng, deck = np.random.default_rng(0), deck_of(site)
    fleet = Fleet([5], [9], positions=rng.uniform(0, (40, 12), (9, 2)), fixed=[True] + [False] * 8)
    problem = ExactCoverage(
        placement_of(deck, fleet, choose_backend("numba"), Goal(connected=True))
    )
    x = torch.tensor(rng.uniform(-5, 45, (1, 200, 9, 2)))
    settled = problem.settle(x.clone(), problem.origins(x[:, :1]))
    torch.testing.assert_close(settled, problem.placement.ground.confine(x), rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ["numba", "torch"])
def test_sensors_that_are_off_cover_nothing(name):
    rng, fleet = np.random.default_rng(1), Fleet([9, 4], [4, 4])
    area = placement_of(deck_of(Site(40, 30)), fleet, choose_backend(name, "cpu")).area
    layouts, on = rng.uniform(0, (40, 30), (6, 8, 2)), rng.random((6, 8)) < 0.6
    expected = [
        oracles.covered_area(shapely.box(0, 0, 40, 30), layout[own], fleet.radii[own]) / 1200
        for layout, own in zip(layouts, on, strict=True)
    ]
    assert area.shares(layouts, on)["cr_exact"] == pytest.approx(expected, abs=1e-5)


@given(st.integers(0, 10**6))
def test_the_ranked_cost_orders_by_the_gravest_violation_and_then_the_objective(seed):
    rng = np.random.default_rng(seed)
    objective = rng.uniform(-9, 9, 30)
    mild, grave = rng.random((2, 30)) * (rng.random((2, 30)) < 0.4) * [[1], [50]]
    cost = ranked_cost(torch.tensor(objective), [torch.tensor(mild), torch.tensor(grave)], 10)
    assert cost.argsort().tolist() == np.lexsort((objective, mild, grave)).tolist()
