import os
import subprocess
import sys
from dataclasses import replace

import pytest

from gpthoa_torch import InputError
from gpthoa_torch.kernels import choose_backend, portable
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
        assert choose_backend.__wrapped__("auto", "auto").name == "torch"
    with pytest.raises(InputError, match=reason):
        choose_backend.__wrapped__("triton", "auto")


def test_a_numba_that_lays_arrays_out_otherwise_is_refused(monkeypatch):
    from gpthoa_torch.kernels.jit import routines

    monkeypatch.setattr(routines, "ARRAY_FIELDS", routines.ARRAY_FIELDS[::-1])
    with pytest.raises(ImportError, match="lays arrays out"):
        routines.check_array_layout()
