"""What holds for every algorithm in the registry."""

import ctypes
import dataclasses
import sys
from pathlib import Path

import pytest
import shapely
import torch
from torch._subclasses.fake_tensor import DataDependentOutputException, FakeTensorMode

from gpthoa_torch import Fleet, InputError, Site, check_algorithm, deploy, minimize
from gpthoa_torch.algorithms import ALGORITHMS, make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.kernels import choose_backend, portable
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.world.site import deck_of
from tests.conftest import needs_gpu
from tests.helpers import placement_of

SITE, FLEET = Site(61, 23), Fleet([8, 5], [4, 5])
every = pytest.mark.parametrize("name", ALGORITHMS)
general = pytest.mark.parametrize(
    "name",
    [name for name in ALGORITHMS if name not in ("vf_gpthoa", "area_ascent", "vfa", "lloyd")],
)


def place(name, **options):
    return deploy(
        SITE,
        FLEET,
        name,
        **{"population": 21, "iterations": 15, "runs": 2, "device": "cpu"} | options,
    )


@every
def test_a_constant_has_its_default_in_conf_alone(name):
    constants = dataclasses.fields(ALGORITHMS[name])
    assert [each.name for each in constants] == list(CONSTANTS[name])
    assert all(each.default is dataclasses.MISSING for each in constants)


@general
def test_it_stays_in_bounds_and_counts_its_evaluations(name):
    lower, upper, seen = torch.tensor([-3.0, 2, 5]).double(), torch.tensor([1.0, 9, 5]).double(), []

    def objective(x):
        seen.append(x)
        return (x - 20).square().sum(-1)

    found = minimize(
        objective, lower, upper, name, runs=2, population=21, iterations=30, device="cpu"
    )
    assert all(((lower <= points) & (points <= upper)).all() for points in seen)
    points = torch.cat(seen[3:], dim=1)  # Three calls try the objective out.
    assert (
        found.evaluations.tolist()
        == [points.shape[1]] * 2
        == [make_algorithm(name).evaluations(21, 30)] * 2
    )
    assert torch.equal(found.value, objective(points).amin(dim=1))
    assert torch.equal(found.value, objective(found.x))


@general
def test_it_converges_on_a_shifted_bowl(name):
    found = minimize(
        lambda x: (x - 1.5).square().sum(-1),
        [-10] * 4,
        [10] * 4,
        name,
        runs=5,
        population=40,
        iterations=150,
    )
    assert (found.history.diff(dim=1) <= 0).all()
    # LCA hardly moves after its first few iterations; see its docstring.
    gain = {"lca": 0.8, "random": 0.2}.get(name, 0.02)
    assert found.value.median() < found.history[:, 0].median() * gain


@general
def test_it_is_never_worse_than_its_start(name):
    start = torch.tensor([[0.3, -0.2], [0.1, 0.7]]).double()

    def needles(x):
        return (x[..., None, :] - start).abs().sum(-1).amin(-1).sign()

    found = minimize(needles, [-1] * 2, [1] * 2, name, runs=2, batch=1, iterations=3, start=start)
    assert torch.equal(found.x, start)


@every
def test_sensors_that_cover_all_stay_where_they_are(name):
    places = [(5.1 + 10 * i, 5.9 + 11.3 * j) for i in range(6) for j in range(2)]
    fleet = Fleet([8.5], [12], positions=places)
    found = deploy(SITE, fleet, name, population=21, iterations=3, start_from="current")
    assert (found.metrics["amd"], found.metrics["cr_exact"]) == (0, 1)


@every
def test_it_passes_the_check_of_the_protocol(name):
    assert check_algorithm(name) is None


@general
def test_nan_is_never_the_best(name):
    def objective(x):
        return torch.where(x[..., 0] < 0.5, torch.nan, x.square().sum(-1))

    found = minimize(objective, [-1] * 2, [1] * 2, name, runs=3, population=30, iterations=25)
    assert found.value.isfinite().all()
    assert (found.x[:, 0] >= 0.5).all()
    hopeless = minimize(
        lambda x: x.sum(-1) * torch.nan, [-1] * 2, [1] * 2, name, population=30, iterations=5
    )
    assert hopeless.value.isposinf().all()
    assert hopeless.x.isfinite().all()


@every
def test_a_seed_fixes_the_result_and_runs_and_seeds_differ(name):
    first, again, other = (
        place(name, seed=seed, relocation="identity").layout for seed in (0, 0, 1)
    )
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert not torch.equal(first[0], first[1])


@every
@pytest.mark.parametrize("kernels", ["numba", "torch"])
def test_a_run_is_the_same_alone_and_in_a_batch(name, kernels):
    assert torch.equal(
        place(name, runs=5, backend=kernels).layout[:3],
        place(name, runs=3, batch=1, backend=kernels).layout,
    )


@every
def test_a_run_is_the_same_on_one_thread_or_two(name):
    threads, layouts = torch.get_num_threads(), []
    try:
        for count in (1, 2):
            torch.set_num_threads(count)
            # Large enough that torch does split its work, and odd so that the split is uneven.
            layouts.append(
                deploy(
                    Site(),
                    Fleet([10, 8, 6], [20, 20, 21]),
                    name,
                    runs=7,
                    population=101,
                    iterations=6,
                    device="cpu",
                ).layout
            )
    finally:
        torch.set_num_threads(threads)
    assert torch.equal(*layouts)


@every
def test_the_smallest_population_works_and_a_smaller_one_is_refused(name):
    least = ALGORITHMS[name].smallest_population
    assert (place(name, population=least).metrics["cr"] > 0.3).all()
    with pytest.raises(InputError, match="population"):
        place(name, population=least - 1)


@every
def test_a_restored_engine_goes_on_as_if_never_stopped(name):
    problem = GridCoverage(placement_of(deck_of(SITE), FLEET, choose_backend("numba")))
    whole, resumed = (
        Engine(make_algorithm(name, {}), problem, 0, range(3), 21, 12) for _ in range(2)
    )
    for _ in range(7):
        whole.advance()
    resumed.restore(whole.snapshot())
    for engine in (whole, resumed):
        while not engine.finished:
            engine.advance()
    assert torch.equal(whole.leader.position, resumed.leader.position)
    assert (whole.evaluations == resumed.evaluations).all()


@pytest.fixture
def fake_cuda():
    """Indexing asks for CUDA's device guard, which a CPU build lacks: lend it meta's."""
    if torch.cuda.is_available():
        with FakeTensorMode():
            yield
        return
    if sys.platform != "linux":
        pytest.skip("the device guards are found by their Linux name")
    library = ctypes.CDLL(str(Path(torch.__file__).parent / "lib" / "libc10.so"))
    guards = (ctypes.c_void_p * 15).in_dll(library, "_ZN3c104impl26device_guard_impl_registryE")
    before, guards[1] = guards[1], guards[14]
    with FakeTensorMode():
        yield
    guards[1] = before


@every
@pytest.mark.parametrize(
    "site",
    [SITE, Site.from_polygon(shapely.Polygon([(0, 0), (60, 5), (30, 25)]))],
    ids=["deck", "polygon"],
)
def test_a_whole_step_runs_on_fake_cuda_with_no_host_sync(name, site, fake_cuda):
    engine = Engine(
        make_algorithm(name, {}),
        GridCoverage(placement_of(deck_of(site), FLEET, portable.backend("cuda:0"))),
        0,
        range(2),
        21,
        10,
    )
    for _ in range(2):
        engine.advance()
    assert all(tensor.is_cuda for tensor in (*engine.state, *engine.search.leader))
    with pytest.raises(DataDependentOutputException):
        engine.search.leader.cost.sum().item()


def test_a_step_with_patches_runs_on_fake_cuda_with_no_host_sync(fake_cuda):
    problem = GridCoverage(
        placement_of(deck_of(Site(600, 40)), Fleet([8], [110]), portable.backend("cuda:0"))
    )
    engine = Engine(make_algorithm("area_ascent", {"steps": 2}), problem, 0, range(2), 4, 30)
    engine.advance()
    engine.search.begin(19)  # This step has patches, and moves the cuts.
    assert all(tensor.is_cuda for tensor in engine.algorithm.step(engine.state, engine.search))


@needs_gpu
@every
def test_on_a_real_gpu_a_step_does_not_wait_and_the_result_is_good(name):
    engine = Engine(
        make_algorithm(name, {}),
        GridCoverage(placement_of(deck_of(SITE), FLEET, choose_backend("triton", "cuda"))),
        0,
        range(2),
        21,
        10,
    )
    for mode in ("default", "default", "error"):
        torch.cuda.set_sync_debug_mode(mode)
        try:
            engine.advance()
        finally:
            torch.cuda.set_sync_debug_mode("default")
    on_gpu, on_cpu = (
        place(name, runs=10, device=device).metrics["cr"].mean().item()
        for device in ("cuda", "cpu")
    )
    assert on_gpu == pytest.approx(on_cpu, abs=0.04)
