import gc
import os
import sys

import pytest
import torch
from hypothesis import HealthCheck, Phase, settings

from gpthoa_torch.__main__ import COLLECT_EVERY
from gpthoa_torch.kernels import choose_backend
from tests.quick_interpreter import patch_once_for_each_launch
from tests.quick_tier import quick_tier

GPU = torch.cuda.is_available()
if not GPU:
    os.environ["TRITON_INTERPRET"] = "1"
    patch_once_for_each_launch()
gc.set_threshold(COLLECT_EVERY)
# Or each of the many programs that the tests start would compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers already fill the cores, and spinning threads would only fight over them.
    os.environ["OMP_WAIT_POLICY"] = "passive"
    torch.set_num_threads(1)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # Shrinking a seed gains nothing, and takes minutes.
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=10)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests of `make quick`")


def pytest_configure(config):
    if config.getoption("quick"):
        settings.load_profile("quick")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        items[:] = quick_tier(items)


needs_gpu = pytest.mark.skipif(not GPU, reason="needs a CUDA device")
interpreted = pytest.mark.skipif(
    GPU or sys.platform != "linux", reason="Triton's interpreter stands in for a GPU, on Linux"
)


@pytest.fixture(
    params=[
        ("torch", "cpu"),
        ("numba", "cpu"),
        pytest.param(("triton", "cpu"), marks=interpreted),
        pytest.param(("torch", "cuda"), marks=needs_gpu),
        pytest.param(("triton", "cuda"), marks=needs_gpu),
    ],
    ids="-".join,
)
def backend(request):
    if request.param == ("triton", "cpu"):  # Its self-check is slow, and has a test of its own.
        from gpthoa_torch.kernels import cuda

        return cuda.backend("cpu")
    return choose_backend(*request.param)


@pytest.fixture
def gpthoa(tmp_path, monkeypatch, capsys):
    """Run the program in this process, from an empty folder. Returns (exit code, out, err)."""
    from gpthoa_torch.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gpthoa", *map(str, arguments)])
        monkeypatch.setenv("HYDRA_FULL_ERROR", "0")
        try:
            main()
            code = 0
        except SystemExit as stop:
            code = stop.code
        return (code, *capsys.readouterr())

    return run
