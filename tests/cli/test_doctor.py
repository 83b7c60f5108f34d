import re
from importlib.metadata import version
from types import SimpleNamespace

import pytest
import torch

from gpthoa_torch.cli import doctor
from gpthoa_torch.cli.doctor import inventory, main_job, processes
from gpthoa_torch.cli.doctor.processes import Failure, Target
from gpthoa_torch.cli.doctor.small_jobs import INPUT_FILES, SMALL_JOBS
from gpthoa_torch.version import VERSION
from tests.helpers import assert_refused

NUMBA, TORCH = Target("numba", "cpu"), Target("torch", "cpu")


def have(monkeypatch, *targets):
    machine = inventory.Machine(1, ["cpu: any"], list(targets), targets[0])
    monkeypatch.setattr(inventory, "machine", lambda: machine)


def test_version_is_the_packages(gpthoa):
    assert gpthoa("--version") == (0, f"gpthoa-torch {VERSION}\n", "")


def test_the_doctor_takes_no_keys(gpthoa):
    assert_refused(gpthoa("--doctor", "runs=3"), "runs=3", "--doctor")


def test_a_sound_installation_passes(gpthoa, monkeypatch, tmp_path):
    have(monkeypatch, NUMBA)
    monkeypatch.setattr(doctor, "SMALL_JOBS", {"fading": SMALL_JOBS["probabilistic sensing"]})
    monkeypatch.setattr(main_job, "_longest_affordable", lambda on: (9, main_job._measure(on, 9)))
    code, out, err = gpthoa("--doctor")
    assert (code, err) == (0, "")
    assert f"torch {version('torch')}," in out
    assert re.findall(r"^  ok +(.*?):", out, re.M) == [f"{NUMBA}", f"{NUMBA}, fading", f"{NUMBA}"]
    assert "extrapolated from 9 iterations" in out
    assert out.splitlines()[-1] == "Verdict: all is well. Jobs will use numba on cpu."
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("script", "finding"),
    [
        ("import os; os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("raise RuntimeError('ptxas failed')", "RuntimeError: ptxas failed"),
        (
            "import gpthoa_torch.kernels.cpu as cpu, dataclasses as d; sound = cpu.backend()\n"
            "cpu.backend = lambda: d.replace(sound, uniform=lambda *a: 1 - sound.uniform(*a))\n"
            + processes.SELF_CHECK,
            "its uniform kernel disagrees",
        ),
    ],
    ids=["crash", "error", "wrong numbers"],
)
def test_a_broken_back_end_fails_and_the_others_go_on(gpthoa, monkeypatch, script, finding):
    have(monkeypatch, NUMBA, TORCH)
    monkeypatch.setattr(processes, "SELF_CHECK", script)
    monkeypatch.setattr(main_job, "timed", lambda _: "timed")
    code, out, err = gpthoa("--doctor")
    assert (code, err) == (1, "gpthoa: --doctor: 1 of the checks failed\n")
    assert re.search(f"FAILED  numba on cpu: .*{finding}", out)
    assert re.findall(r"^  ok +(.*)", out, re.M) == ["torch on cpu: timed"]
    assert out.splitlines()[-1].startswith("Verdict: FAILED")


def test_each_model_of_gpu_is_checked_with_both_of_its_back_ends(monkeypatch):
    pytest.importorskip("triton")
    cards = [SimpleNamespace(name=name, major=8, minor=0, total_memory=2**35) for name in "AAB"]
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", cards.__len__)
    monkeypatch.setattr(torch.cuda, "get_device_properties", cards.__getitem__)
    machine = inventory.machine()
    assert machine.devices[1:] == [f"cuda:{k}: {x}, sm_80, 32 GiB" for k, x in enumerate("AAB")]
    on_gpus = [(name, f"cuda:{k}") for k in (0, 2) for name in ("triton", "torch")]
    assert (machine.targets, machine.preferred) == ([NUMBA, TORCH, *on_gpus], on_gpus[0])


@pytest.mark.parametrize(
    ("seconds", "tried"),
    [
        ([0.04, 6.0], [10, 1500]),
        ([2.0, 15.0], [10, 75]),
        ([40.0, 0.01, 1.5], [10, 10, 1500]),  # The first trial compiled.
        ([40.0, 40.0], [10, 10]),
    ],
)
def test_the_main_job_is_run_whole_if_time_allows(monkeypatch, seconds, tried):
    asked = []

    def measure(_, iterations):
        asked.append(iterations)
        return 99.0, seconds[len(asked) - 1], 0.9999

    monkeypatch.setattr(main_job, "_measure", measure)
    assert ("extrapolated" in main_job.timed(NUMBA)) == (tried[-1] < 1500)
    assert asked == tried


def test_a_poor_or_miscounted_coverage_fails(gpthoa, monkeypatch, tmp_path):
    gpthoa("runs=1", "iterations=2", "report.html=false", "hydra.run.dir=job")
    main_job.check_coverage(tmp_path / "job")
    layouts = tmp_path / "job/layouts.csv"
    layouts.write_text("".join(layouts.read_text().splitlines(keepends=True)[:-5]))
    with pytest.raises(Failure, match="run 0 reports"):
        main_job.check_coverage(tmp_path / "job")
    monkeypatch.setattr(main_job, "_measure", lambda *_: (1.0, 0.01, 0.98))
    with pytest.raises(Failure, match="should be over"):
        main_job.timed(NUMBA)


@pytest.mark.parametrize("kind", SMALL_JOBS)
def test_each_small_job_is_a_valid_one(gpthoa, monkeypatch, tmp_path, kind):
    for name, text in INPUT_FILES.items():
        (tmp_path / name).write_text(text)

    def accept(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("gpthoa_torch.experiments.job.JobRunner", accept)
    assert gpthoa(*SMALL_JOBS[kind].split())[::2] == (130, "gpthoa: interrupted\n")
