import numpy as np
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from gpthoa_torch import Fleet, Site
from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.worker_pool import engine_pool
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.machine.worker_process import can_fork
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.world.site import deck_of
from tests.helpers import placement_of


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["vf_gpthoa", "hoa", "de", "lshade", "ssoa"]),
    st.sampled_from([0, 100]),
)
def test_stopping_early_changes_no_result(seed, name, temperature):
    """Few cells and wide disks make ties common."""
    rng = np.random.default_rng(seed)
    deck = deck_of(Site(rng.integers(100, 300), rng.choice([1, 3, 70])))
    fleet = Fleet([rng.uniform(6, 40)], [rng.integers(3, 30)])
    algorithm = make_algorithm(name, {"temperature": temperature} if name == "vf_gpthoa" else {})
    engines = []
    for early in (True, False):
        problem = GridCoverage(placement_of(deck, fleet, choose_backend("numba")))
        if not early:
            problem.fused = None
            problem.cost_under = lambda x, _, problem=problem: problem.cost(x)
        engines.append(Engine(algorithm, problem, seed, range(2), 20, 40))
        engines[-1].advance(41)
    quick, full = (engine.snapshot() for engine in engines)
    assert all(np.array_equal(quick[key], full[key]) for key in full)


def test_a_team_saves_and_restores_what_one_engine_would(monkeypatch):
    monkeypatch.setattr("gpthoa_torch.algorithms.worker_pool.MOST", 500)
    monkeypatch.setattr("gpthoa_torch.algorithms.worker_pool.FEWEST", 1)
    monkeypatch.setattr("gpthoa_torch.algorithms.worker_pool.WORTH_A_FORK", 0)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    monkeypatch.setattr(torch, "set_num_threads", lambda _: None)
    problem = GridCoverage(
        placement_of(deck_of(Site(60, 30)), Fleet([10, 8, 6], [4, 4, 5]), choose_backend("numba"))
    )
    job = ([make_algorithm("area_ascent")] * 6, problem, 0, range(6), 20, 60)
    engine, pool, resumed = Engine(*job), engine_pool(*job), engine_pool(*job)
    while len(engine.search.runs) == 6 and not engine.finished:
        engine.advance()
        pool.advance(1)
    assert len(pool.rows) > 2 and len(pool.workers) == can_fork() and not engine.finished
    resumed.restore(pool.snapshot())
    for _ in range(2):
        one, several = engine.snapshot(), resumed.snapshot()
        assert all(np.array_equal(one[key], several[key]) for key in one)
        engine.advance(60)
        resumed.advance(60)
