"""What Python, Hydra, the libraries and the system do otherwise than one would think."""

import argparse
import logging
import sqlite3
import threading
import traceback
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from hydra.core.override_parser.overrides_parser import OverridesParser
from packaging.requirements import Requirement
from threadpoolctl import threadpool_info, threadpool_limits

from gpthoa_torch import Algorithm, Fleet, Population, Site, deploy
from gpthoa_torch.cli.arguments import for_hydra
from gpthoa_torch.kernels.machine.worker_process import can_fork
from tests.helpers import ROOT, SMALL, run_program

TUNE = ["sweep=tune", *SMALL, "log.tensorboard=false", "report.html=false", "hydra.sweep.dir=sweep"]


def test_it_starts_where_argparse_checks_each_help_as_in_python_3_14(gpthoa, monkeypatch, request):
    usual = argparse.ArgumentParser._add_action

    def checked(parser, action):
        if action.help:
            parser._get_formatter()._expand_help(action)
        return usual(parser, action)

    monkeypatch.setattr(argparse.ArgumentParser, "_add_action", checked)
    # Hydra's help leaves a handler on this test's output, which later tests would write to.
    monkeypatch.setattr(logging.root, "handlers", [])
    request.addfinalizer(partial(logging.root.setLevel, logging.root.level))
    assert gpthoa("--cfg", "job")[0] == 0
    assert "Install or Uninstall shell completion" in gpthoa("--hydra-help")[1]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"\\server\share\deck.dxf", r"\\server\share\deck.dxf"),
        (r"\\\\server\\share\\deck.dxf", r"\\server\share\deck.dxf"),
        (r"\\server\Brücke (2)\deck.dxf", r"\\server\Brücke (2)\deck.dxf"),
        ("\\\\server\\a (1)\\", "\\\\server\\a (1)\\"),
        (r"\\one\a.dxf,\\two\b.dxf", [r"\\one\a.dxf", r"\\two\b.dxf"]),
    ],
)
def test_a_network_path_keeps_its_backslashes(typed, meant):
    once = for_hydra(f"site.file={typed}")
    assert for_hydra(once) == once  # as a sweep is resumed
    value = OverridesParser.create().parse_overrides([once])[0].value()
    assert getattr(value, "list", value) == meant


def test_cmaes_keeps_blas_to_one_thread(monkeypatch):
    from gpthoa_torch.algorithms.optimizers import cmaes

    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen, factor = set(), cmaes.dpotrf
    monkeypatch.setattr(cmaes, "dpotrf", lambda matrix: seen.update(threads()) or factor(matrix))
    with threadpool_limits(2, "blas"):
        deploy(Site(40, 20), Fleet([5], [3]), "cmaes", iterations=3, population=8, device="cpu")
        assert (seen, threads()) == ({1}, {2})


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/pod/job", {"pod/cpu.max": "100000 100000", "pod/job/cpu.max": "max 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 6),
        ("3:cpu:/docker/a", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 6),
    ],
)
def test_a_containers_quota_limits_the_threads(monkeypatch, tmp_path, membership, files, cores):
    from gpthoa_torch.kernels import choose_backend
    from gpthoa_torch.kernels.machine import cpu_quota

    for name, text in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cpu_quota, "MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(cpu_quota, "CONTROL_GROUPS", tmp_path)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    threads = [6]
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads[-1])
    monkeypatch.setattr(torch, "set_num_threads", threads.append)
    cpu_quota.keep_to_quota.cache_clear()
    choose_backend.__wrapped__("torch", "cpu")
    assert threads[-1] == cores


def test_the_gis_extra_asks_for_a_pyogrio_that_reads_kml():
    (line,) = (
        each for each in (ROOT / "pyproject.toml").read_text().splitlines() if "gis =" in each
    )
    assert "0.11.1" not in Requirement(line.split('"')[1]).specifier


def test_a_tuning_sweep_keeps_its_trials_in_sqlite(tmp_path):
    storage = f"sqlite:///{tmp_path}/trials.db"
    keys = [f"hydra.sweeper.storage={storage}", "hydra.sweeper.study_name=a"]
    done = run_program(*TUNE, *keys, "hydra.sweeper.n_trials=2", "iterations=2", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    with closing(sqlite3.connect(tmp_path / "trials.db")) as base:
        assert base.execute("select state from trials").fetchall() == [("COMPLETE",)] * 2


def test_a_storage_that_cannot_be_opened_is_named(tmp_path):
    done = run_program(*TUNE, "hydra.sweeper.storage=sqlite:///no/such/folder.db", cwd=tmp_path)
    err = done.stderr
    assert (done.returncode, len(err.splitlines())) == (1, 1)
    assert "hydra.sweeper.storage: cannot be opened" in err


def test_a_result_that_shows_late_on_a_network_file_system_is_kept(monkeypatch, tmp_path):
    from submitit import AutoExecutor

    from gpthoa_torch.cli.launchers import slurm, waiting

    result, log = tmp_path / "result.pkl", tmp_path / "log"
    paths = SimpleNamespace(result_pickle=result, stderr=log, stdout=log)
    job = SimpleNamespace(job_id="1", paths=paths, done=lambda: True, exception=lambda: None)
    job._results_timeout_s = 15
    monkeypatch.setattr(slurm, "queued", set)
    monkeypatch.setattr(AutoExecutor.__mro__[1], "map_array", lambda *_: [job])
    threading.Timer(1, result.touch).start()
    with waiting.waiting_for_every_job(tmp_path):
        assert AutoExecutor.map_array(SimpleNamespace(cluster="slurm"), None, [], [], [0]) == [job]


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


@pytest.mark.skipif(not can_fork(), reason="workers are forked")
@pytest.mark.parametrize("error", [KeyError("lost"), Unpicklable("lost", "too")], ids=repr)
def test_an_exception_in_a_worker_shows_the_users_frames(monkeypatch, error):
    parent = Path("/proc/self").resolve()

    @dataclass(frozen=True)
    class Faulty(Algorithm[Population]):
        def start(self, search):
            return search.scatter()

        def step(self, old, search):
            if Path("/proc/self").resolve() != parent:
                raise error  # the user's line
            return old

    monkeypatch.setattr("gpthoa_torch.algorithms.worker_pool.WORTH_A_FORK", 0)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    monkeypatch.setattr(torch, "set_num_threads", lambda _: None)
    with pytest.raises((KeyError, RuntimeError), match="lost") as raised:
        deploy(Site(), Fleet([9], [60]), Faulty, runs=4, iterations=50, device="cpu")
    assert "raise error  # the user's line" in "".join(traceback.format_exception(raised.value))
