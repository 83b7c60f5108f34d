import numpy as np
import pytest
import torch

from gpthoa_torch import Fleet, Site, deploy, minimize
from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.search import Search
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.function import FunctionProblem
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.world.site import deck_of
from tests.helpers import placement_of

SCALES = 1e3 ** torch.linspace(0, 1, 10).double()
TURN = torch.tensor(np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0])


@pytest.mark.parametrize(
    ("turn", "params"), [(TURN, {}), (torch.eye(10).double(), {"full_up_to": 0})]
)
def test_cmaes_learns_an_ellipsoid_of_condition_a_million(turn, params):
    def ellipsoid(x):
        return ((x - 1) @ turn * SCALES).square().sum(-1)

    found = minimize(
        ellipsoid,
        [-5] * 10,
        [5] * 10,
        "cmaes",
        runs=9,
        population=10,
        evaluations=9000,
        params=params,
    )
    assert found.value.median() < 1e-8


def test_cmaes_finds_an_optimum_in_a_corner():
    found = minimize(lambda x: x.sum(-1), [2] * 4, [3] * 4, "cmaes", population=10, iterations=200)
    assert found.value == pytest.approx(8, abs=1e-6)


def test_the_gas_crossover_spreads_as_its_closed_form_says():
    problem = FunctionProblem(torch.sum, [-9] * 100, [9] * 100, choose_backend("torch", "cpu"))
    ga = make_algorithm("ga", {"crossover_rate": 1, "mixed_share": 1, "crossover_index": 2})
    ones = torch.ones(1, 400, 100).double()
    spread = ga.crossed(ones, -ones, Search(problem, 0, torch.tensor([0]), 400, 1)).abs()
    shares = [(spread < beta).double().mean().item() for beta in (0.7, 1, 1.5)]
    assert shares == pytest.approx([0.7**3 / 2, 0.5, 1 - 1.5**-3 / 2], abs=0.01)


def stepped(name, radii, places, **params):
    problem = GridCoverage(
        placement_of(
            deck_of(Site(60, 30, 0.1)),
            Fleet(radii, positions=places),
            choose_backend("torch", "cpu"),
        )
    )
    engine = Engine(make_algorithm(name, params), problem, 0, [0], 1, 1000)
    engine.advance(2)
    return engine.state.position.view(-1, 2).numpy()


def test_lloyd_moves_to_the_centroids_of_the_power_diagram():
    places, radii = np.array([(10.0, 10), (25, 20), (45, 8)]), np.array([20.0, 8, 14])
    points = np.mgrid[0.05:60:0.1, 0.05:30:0.1].reshape(2, -1).T
    owner = (np.square(points[:, None] - places).sum(-1) - radii**2).argmin(1)
    centroids = [points[owner == k].mean(0) for k in range(3)]
    assert stepped("lloyd", radii, places, reach=4, samples=50) == pytest.approx(
        np.array(centroids), abs=0.3
    )


def test_vfa_repels_within_its_threshold_and_attracts_past_it():
    def move(apart):
        places = [(20, 15), (20 + apart, 15)]
        return stepped("vfa", [5, 5], places, spacing=0.8, repulsion=0.1, attraction=0.2)[0, 0] - 20

    assert [move(4), move(10), move(13)] == pytest.approx([-0.1 * 25 / 4, 0.2 * 2, 0], abs=1e-5)


@pytest.mark.parametrize("name", ["pso", "ga", "cmaes", "vfa", "lloyd"])
def test_each_beats_random_search(name):
    found, floor = (
        deploy(Site(80, 30), Fleet([9, 6], [8, 8]), each, runs=2, population=20, iterations=150)
        .metrics["cr"]
        .mean()
        for each in (name, "random")
    )
    assert found > floor + 0.03
