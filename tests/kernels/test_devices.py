"""GPUs that are listed but cannot be used, or are nearly full. None is real."""

from types import SimpleNamespace

import pytest
import torch

from gpthoa_torch import Fleet, Goal, Site, covered_area
from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.variations import Variation
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.batch import solve
from gpthoa_torch.experiments.cases import CoverageCase
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.experiments.solvers.population import PopulationSolver, population_solvers
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.machine.devices import choose_device
from gpthoa_torch.settings import Budget
from gpthoa_torch.world.site import deck_of
from scripts.benchmarks import launches
from tests.helpers import SMALL, assert_refused, placement_of

OLD_CARD = "CUDA error: no kernel image is available\nCompile with `TORCH_USE_CUDA_DSA` to debug."


@pytest.fixture
def two_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    choose_backend.cache_clear()
    yield
    choose_backend.cache_clear()


def test_a_gpu_that_fails_at_first_use_is_named_with_the_reason(gpthoa, two_gpus, monkeypatch):
    def fail(device):
        raise RuntimeError(OLD_CARD)

    monkeypatch.setattr("gpthoa_torch.kernels.machine.devices._first_use", fail)
    assert_refused(gpthoa(*SMALL, "device=cuda"), "device", "no kernel image")
    with pytest.warns(UserWarning, match="no kernel image is available.; using the CPU"):
        code, out, _ = gpthoa(*SMALL, "report.html=false")
    assert code == 0 and "device cpu, backend numba" in out


@pytest.mark.skipif(torch.cuda.is_available(), reason="has a GPU")
def test_the_first_use_really_touches_the_device(two_gpus):
    with pytest.raises(InputError, match="cuda:0 does not work"):
        choose_device("cuda")


def test_jobs_take_the_gpus_in_turn(two_gpus, monkeypatch):
    monkeypatch.setattr("gpthoa_torch.kernels.machine.devices._first_use", lambda _: None)
    asked = ["auto", "auto", "cuda", "cuda:0", "cpu"]
    assert [choose_device(device, turn) for turn, device in enumerate(asked)] == [
        "cuda:0",
        "cuda:1",
        "cuda:0",
        "cuda:0",
        "cpu",
    ]


def test_batches_on_a_gpu_follow_its_free_memory(monkeypatch):
    problem = SimpleNamespace(
        backend=SimpleNamespace(device="cuda:0"), lower=torch.zeros(120), objection=None
    )
    entry = PopulationSolver(
        SimpleNamespace(problem=problem),
        "de",
        Budget(9999, 0, 100, 5, None, "cuda", "auto", None),
        [Variation(make_algorithm("de"))],
    )
    sizes = []
    for free in (0, 2**28, 2**29):
        monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _, free=free: (free, 2**34))
        sizes.append(entry.batch_size())
    assert sizes[0] == 1 and sizes[2] // 2 == sizes[1] < 2**28 / (20 * 4 * 12_000)


def test_nan_is_refused_on_any_device(monkeypatch):
    monkeypatch.setattr(torch.Tensor, "is_cpu", False)
    with pytest.raises(InputError, match="finite"):
        covered_area(Site(), Fleet([5]), torch.full((1, 2), torch.nan))


def test_auto_gives_the_cpu_to_an_entry_that_would_wait_for_the_host():
    cuda = pytest.importorskip("gpthoa_torch.kernels.cuda")

    def entry(name="area_ascent", device="auto", goal=None, angles=None):
        fleet, gpu = Fleet([8], [9], angles=angles), cuda.backend("meta")
        relocator = Relocator(placement_of(deck_of(Site(60, 20)), fleet, gpu, goal), "optimal", 0)
        budget = Budget(1, 0, 4, 5, None, device, "auto", None)
        return population_solvers(
            CoverageCase("site", {}, relocator), name, make_algorithm(name), budget
        )[0]

    for stays in (entry(), entry("de", angles=[90]), entry(device="cuda", goal=Goal(0.9))):
        assert (stays.problem.backend.device, stays.note) == ("meta", None)
    for moved in (entry(goal=Goal(0.5)), entry(angles=[90])):
        assert "area_ascent runs on the CPU, since" in moved.note
        assert solve([moved], every=1)[0].figures["cr_exact"] > 0.3


@pytest.mark.parametrize("sensors", [60, 600])
def test_an_iteration_of_area_ascent_makes_few_launches_and_waits_for_nothing(sensors):
    """On meta tensors, which have no values to wait for."""
    cuda = pytest.importorskip("gpthoa_torch.kernels.cuda")
    counts = launches.count("area_ascent", cuda.backend("meta"), sensors)
    assert counts["triton"] >= 10 and counts.total() <= 400
