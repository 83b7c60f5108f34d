import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest

from gpthoa_torch import InputError
from gpthoa_torch.kernels import choose_backend, portable
from gpthoa_torch.kernels.machine.devices import is_slow_in_float64
from gpthoa_torch.kernels.selfcheck import disagreement
from tests.helpers import ROOT


def test_every_back_end_passes_the_self_check(backend):
    assert disagreement(backend) is None


def test_triton_kernels_compile_for_sm_80_and_sm_90(tmp_path):
    pytest.importorskip("triton")
    environment = os.environ | {
        "TRITON_INTERPRET": "0",
        "PYTHONPATH": str(ROOT),
        "TRITON_CACHE_DIR": str(tmp_path),
    }
    done = subprocess.run(
        [sys.executable, ROOT / "tests/kernels/compile_for_gpus.py"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert done.stderr.count("Compiling kernels") == 1
    compiled = {
        (name, target)
        for name, target, size in map(str.split, done.stdout.splitlines())
        if int(size) > 0
    }
    assert compiled == {
        (name, target)
        for name in (
            "_area_terms",
            "_compute",
            "_fill",
            "attempt",
            "follow_best",
            "recall",
            "_sort_keys",
            "paint",
            "paint_footprints",
            "weigh",
            "resultant",
            "gather_evidence",
            "pack_sensed",
            "choose_window",
            "reject_losers",
        )
        for target in ("80", "90")
    }


def wrong_numbers(stream, count):
    return 1 - portable.uniform(stream, count)


def compile_error(stream, count):
    raise RuntimeError("ptxas failed")


@pytest.mark.parametrize(
    ("kernel", "reason"), [(wrong_numbers, "disagrees"), (compile_error, "ptxas failed")]
)
def test_a_broken_triton_makes_auto_warn_and_use_torch(monkeypatch, kernel, reason):
    cuda = pytest.importorskip("gpthoa_torch.kernels.cuda")
    monkeypatch.setattr("gpthoa_torch.kernels.choose_device", lambda *_: "cuda:0")
    monkeypatch.setattr(cuda, "backend", lambda _: replace(portable.backend("cpu"), uniform=kernel))
    with pytest.warns(UserWarning, match=reason):
        assert choose_backend.__wrapped__("auto", "cuda").name == "torch"
    with pytest.raises(InputError, match=reason):
        choose_backend.__wrapped__("triton", "auto")


def test_with_no_c_compiler_auto_says_so_and_takes_the_faster_back_end(monkeypatch):
    cuda = pytest.importorskip("gpthoa_torch.kernels.cuda")
    on_cpu = portable.backend("cpu")  # It stands for a GPU that is slower than numba.
    monkeypatch.setattr("gpthoa_torch.kernels.choose_device", lambda *_: "cuda:0")
    monkeypatch.setattr(cuda, "backend", lambda _: replace(on_cpu, uniform=compile_error))
    monkeypatch.setattr(portable, "backend", lambda _: on_cpu)
    monkeypatch.setenv("CC", "no_such_compiler")
    for name, seconds in (("numba", {"numba": 1, "torch": 2}), ("torch", {"numba": 2, "torch": 1})):
        monkeypatch.setattr(
            "gpthoa_torch.kernels.seconds_for_a_batch", lambda each, s=seconds: s[each.name]
        )
        with pytest.warns(UserWarning, match=f"needs a C compiler.*using {name}"):
            assert choose_backend.__wrapped__("auto", "auto").name == name


@pytest.mark.parametrize(
    ("card", "threads", "is_slow"), [((8, 0), 64, False), ((7, 5), 2, False), ((7, 5), 16, True)]
)
def test_a_card_with_little_float64_loses_to_many_cores(monkeypatch, card, threads, is_slow):
    monkeypatch.setattr("torch.cuda.get_device_capability", lambda _: card)
    monkeypatch.setattr(
        "torch.cuda.get_device_properties", lambda _: SimpleNamespace(multi_processor_count=40)
    )
    monkeypatch.setattr("torch.get_num_threads", lambda: threads)
    assert is_slow_in_float64("cuda:0") == is_slow


def test_a_numba_that_lays_arrays_out_otherwise_is_refused(monkeypatch):
    from gpthoa_torch.kernels.jit import routines

    monkeypatch.setattr(routines, "ARRAY_FIELDS", routines.ARRAY_FIELDS[::-1])
    with pytest.raises(ImportError, match="lays arrays out"):
        routines.check_array_layout()
