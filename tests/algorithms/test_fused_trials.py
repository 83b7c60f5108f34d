"""The fused primitive against the plain steps: compute, confine, score and keep, one by one."""

import numpy as np
import pytest
import shapely
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from gpthoa_torch import Fleet, InputError, Sensing, Site
from gpthoa_torch.algorithms import ALGORITHMS, make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.search import Population, Rows, Search
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.world.site import deck_of
from tests.helpers import placement_of

SWITCHES = [
    {"follow": False},
    {"greedy": False},
    {"ranges": "text"},
    {"good_point_set": False},
    {"perturb": False},
    {"perturbation": "product"},
    {"perturbation": "additive"},
    {"metropolis": False},
    {"early_freedom": 1.0, "late_freedom": 2.0},
    {"forces": False},
    {"keep_push": False},
    {"pushed_share": 1.0},
]
SETTINGS = [(name, {}) for name in ALGORITHMS if name != "area_ascent"]
SETTINGS += [("vf_gpthoa", switch) for switch in SWITCHES]
SETTINGS += [("de", {"crossover_rate": 0.0}), ("hoa", {"greedy": False})]
NOTCHED = shapely.Polygon([(0, 0), (130, 4), (126, 70), (60, 22), (0, 40)])
SITES = {
    "deck": Site(150, 20),
    "deep": Site(40, 90),
    "outline": Site.from_polygon(NOTCHED, priority=[(shapely.box(10, 5, 40, 20), 3)]),
    "pieces": Site.from_polygon(shapely.box(0, 0, 120, 30), keep_out=[shapely.box(50, -1, 60, 31)]),
}


def problem_on(site, fleet, backend, fused=True):
    problem = GridCoverage(placement_of(deck_of(SITES[site]), fleet, backend))
    assert problem.fused
    problem.fused = problem.fused if fused else None
    return problem


def fleet_of(rng):
    """Some sensors of two ranges, which may fade, and may have places with a few of them fixed."""
    counts, options = rng.integers(1, 20, 2), {}
    if rng.random() < 0.3:
        options["sensing"] = Sensing(0.5, 0.2, 0.6)
    if rng.random() < 0.3:
        options["positions"] = rng.uniform(6, 18, (counts.sum(), 2))
        options["fixed"] = (np.arange(counts.sum()) % 3 == 1).tolist()
    return Fleet(rng.uniform(4, 16, 2).tolist(), counts.tolist(), **options)


@pytest.fixture
def exact_roots(monkeypatch):
    """Torch's own roots are not correctly rounded, and one last digit can change a whole search."""

    def root(x):
        return x.copy_(x.double().sqrt())

    monkeypatch.setattr(torch.Tensor, "sqrt_", root)


@pytest.fixture
def fusing(backend):
    if not backend.trials:
        pytest.skip("the torch back end takes the plain steps")
    return backend


def assert_same_search(algorithm, site, fleet, backend, seed, population, iterations):
    engines = [
        Engine(algorithm, problem_on(site, fleet, backend, fused), seed, [4, 1], population, 30)
        for fused in (True, False)
    ]
    for _ in range(iterations + 1):
        for engine in engines:
            engine.advance()
        fused, plain = (engine.snapshot() for engine in engines)
        for key in plain:
            np.testing.assert_array_equal(fused[key], plain[key], err_msg=key)


@pytest.mark.parametrize(("name", "switches"), SETTINGS, ids=str)
@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_every_algorithm_and_switch_takes_the_same_steps(exact_roots, name, switches, seed):
    rng = np.random.default_rng([seed, SETTINGS.index((name, switches))])
    site, fleet, population = rng.choice(list(SITES)), fleet_of(rng), int(rng.integers(4, 70))
    algorithm = make_algorithm(name, switches)
    assert_same_search(algorithm, site, fleet, choose_backend("numba"), seed, population, 12)


@pytest.mark.parametrize(
    ("name", "switches", "site"),
    [
        ("vf_gpthoa", {}, "pieces"),
        ("vf_gpthoa", {"keep_push": False, "greedy": False, "perturb": False}, "outline"),
        ("de", {}, "deck"),
    ],
    ids=str,
)
def test_so_does_every_back_end(fusing, exact_roots, name, switches, site):
    fleet = Fleet([9, 5], [2, 2])
    assert_same_search(make_algorithm(name, switches), site, fleet, fusing, 7, 4, 2)


def started(backend, population=4):
    problem = problem_on("deck", Fleet([9, 5], [3, 2]), backend)
    search = Search(problem, 0, torch.arange(2, device=backend.device), population, 5)
    return search, search.scatter()


def test_a_trial_reads_the_other_members_as_they_were(fusing):
    search, old = started(fusing, 300 if fusing.name == "numba" else 4)
    before = old.position.clone()
    others = torch.arange(search.population, device=fusing.device).roll(1).expand(2, -1)
    moved = search.propose(
        lambda a, b: (a + b) * 0.5, Rows(old.position, others), old.position[:, :1]
    )
    new = search.attempt(old, moved, keep="all")
    assert torch.equal(new.position, (before.roll(1, dims=1) + before[:, :1]) * 0.5)
    assert torch.equal(new.cost, search.problem.cost(new.position))


def test_a_kept_plane_is_used_only_while_its_layout_stands(fusing):
    (search, old), law = started(fusing), ForceLaw(0.866, 1.3, 0.5, 1, 1, 1)
    members, forces = torch.tensor([[3, 0], [1, 2]], device=fusing.device), search.problem.forces
    forces(Rows(old.position, members), law, search.planes)
    new = search.attempt(old, old.position * 0.9, keep="all")
    new.position[0, 3] += 1
    points = Rows(new.position, members)
    fresh = forces(points, law)
    assert torch.equal(forces(points, law, search.planes), fresh)
    search.planes.of(new.position)[1].zero_()
    same = (forces(points, law, search.planes) == fresh).flatten(2).all(-1)
    assert same.tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize("kernels", ["numba", "torch"])
def test_mistakes_are_named(kernels):
    problem = GridCoverage(placement_of(deck_of(Site()), Fleet([9], [3]), choose_backend(kernels)))
    search = Search(problem, 0, torch.arange(2), 4, 5)
    old = search.scatter()
    with pytest.raises(InputError, match=r"attempt takes points of shape \(2, 4, 6\)"):
        search.attempt(old, search.propose(torch.abs, old.position[:, :3]))
    with pytest.raises(InputError, match="keep must be one of better, no_worse, all"):
        search.attempt(old, old.position + 1, keep="best")
    with pytest.raises(IndexError):
        search.attempt(old, old.position[:, :1] + 1, members=torch.tensor([[0], [4]]))


def test_a_population_that_is_a_slice_is_still_right():
    search, old = started(choose_backend("numba"))
    half = Population(old.position[:, ::2], old.cost[:, ::2])
    new = search.attempt(half, search.leader.position.expand(-1, 2, -1), keep="no_worse")
    assert torch.equal(new.cost, search.leader.cost.expand(-1, 2))


def test_a_step_of_the_papers_method_takes_few_launches():
    cuda = pytest.importorskip("gpthoa_torch.kernels.cuda")
    from scripts.benchmarks.launches import count

    assert count("vf_gpthoa", cuda.backend("meta")).total() <= 25
