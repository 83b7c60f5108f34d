import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from tensorboard.plugins.hparams import metadata

from gpthoa_torch.cli.launchers.launcher_setup import threads_per_job
from tests.cli.test_resume import launch
from tests.helpers import SMALL, assert_refused, events, rows, run_program, timeless

JOB = [*SMALL, "report.html=false"]
SWEEP = ["--multirun", *JOB, "params.vf_gpthoa.repulsion=0.5,2"]


@pytest.mark.parametrize(
    "launcher",
    [["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], ["hydra/launcher=submitit_local"]],
    ids=["joblib", "submitit"],
)
def test_every_launcher_gives_the_same_numbers(gpthoa, tmp_path, launcher):
    assert gpthoa(*SWEEP, "hydra.sweep.dir=serial")[0] == 0
    done = run_program(*SWEEP, *launcher, "hydra.sweep.dir=parallel", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(rows("serial/results.csv")) == 6
    assert timeless("parallel/results.csv") == timeless("serial/results.csv")
    assert rows("parallel/1/layouts.csv") == rows("serial/1/layouts.csv")


def test_a_failed_job_is_listed_and_costs_no_other(gpthoa):
    code, _, err = gpthoa(
        "--multirun",
        *JOB,
        "algorithm=de",
        "population=3,8",
        "site.cell=1,2",
        "hydra.sweep.dir=sweep",
    )
    assert code == 1
    assert "2 of 4 jobs" in err
    assert [(job["population"], job["state"]) for job in rows("sweep/jobs.csv")] == [
        ("3", "failed")
    ] * 2 + [("8", "finished")] * 2
    assert [
        (row["job"], row["population"], row["site.cell"]) for row in rows("sweep/results.csv")[::3]
    ] == [("2", "8", "1"), ("3", "8", "2")]
    assert "needs at least 4" in Path("sweep/report.html").read_text()
    assert Path("sweep/figures/sensitivity_site.cell.pdf").exists()
    content = events("sweep/3/tensorboard/bridge/de").PluginTagToContent("hparams")[
        metadata.SESSION_START_INFO_TAG
    ]
    assert (
        metadata.parse_session_start_info_plugin_data(content).hparams["site.cell"].number_value
        == 2
    )

    shutil.rmtree("sweep/2")
    assert gpthoa("collect=sweep")[0] == 0
    assert rows("sweep/jobs.csv")[2] == {
        "job": "2",
        "population": "8",
        "site.cell": "1",
        "state": "not started",
        "message": "",
    }
    assert len(rows("sweep/results.csv")) == 3


@pytest.mark.quick
def test_a_bug_in_one_job_costs_no_other(gpthoa, monkeypatch):
    monkeypatch.setattr("gpthoa_torch.algorithms.optimizers.gwo.promote", lambda *_: 1 / 0)
    assert gpthoa("--multirun", *JOB, "algorithm=gwo,de", "hydra.sweep.dir=sweep")[0] == 1
    assert [job["state"] for job in rows("sweep/jobs.csv")] == ["failed", "finished"]
    assert "ZeroDivisionError" in Path("sweep/0/traceback.txt").read_text()


@pytest.mark.parametrize(
    "launcher", [[], ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]], ids=["serial", "joblib"]
)
def test_a_stopped_sweep_resumes_and_skips_what_is_finished(gpthoa, launcher):
    sweep = ["--multirun", *JOB, "iterations=5,3000,3001"]
    process = launch(
        *sweep,
        *launcher,
        "hydra.sweep.dir=sweep",
        until=lambda: Path("sweep/1/tensorboard").exists() and Path("sweep/0/layouts.csv").exists(),
    )
    process.terminate()
    process.communicate()
    assert process.returncode == 128 + signal.SIGTERM
    assert [job["state"] for job in rows("sweep/jobs.csv")[:2]] == ["finished", "stopped"]
    first = Path("sweep/0/results.csv").stat().st_mtime_ns
    for override in ("iterations=5,6", "seed=1"):
        assert_refused(gpthoa("resume=sweep", override), override.partition("=")[0])
    assert gpthoa("resume=sweep", "hydra/launcher=basic", "seed=0")[0] == 0
    assert Path("sweep/0/results.csv").stat().st_mtime_ns == first
    gpthoa(*JOB, "iterations=3000", "hydra.run.dir=alone")
    assert rows("sweep/1/layouts.csv") == rows("alone/layouts.csv")
    assert len(rows("sweep/results.csv")) == 9


@pytest.mark.parametrize(
    ("name", "narrowed", "jobs"),
    [
        ("forces", ["params.vf_gpthoa.boundary=1", "params.vf_gpthoa.attraction=1"], 3),
        ("metropolis", ["params.vf_gpthoa.cooling=0.9"], 3),
        ("population", [], 5),
        ("nodes", [], 8),
    ],
)
def test_the_ready_sweeps_run(gpthoa, name, narrowed, jobs):
    assert (
        gpthoa(
            f"sweep={name}",
            *narrowed,
            "runs=1",
            "iterations=2",
            "report.html=false",
            "hydra.sweep.dir=sweep",
        )[0]
        == 0
    )
    assert len(rows("sweep/results.csv")) == len(rows("sweep/jobs.csv")) == jobs


def test_a_bad_key_stops_a_sweep_before_it_starts(gpthoa):
    assert_refused(gpthoa("--multirun", "colour=1,2"), "colour")
    assert_refused(gpthoa("--multirun", "seed=1,2", "hydra/launcher=cloud"), "hydra/launcher")


def test_parallel_jobs_share_the_threads(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 16)
    assert [
        threads_per_job(SimpleNamespace(_target_="joblib", n_jobs=jobs)) for jobs in (-1, 1, 5, 32)
    ] == [1, 16, 3, 1]


def test_a_sweep_keeps_to_its_own_jobs_and_one_version_of_its_inputs(gpthoa):
    Path("deck.wkt").write_text("POLYGON ((0 0, 60 0, 50 20, 0 20))")
    gpthoa("-m", *JOB, "seed=1,2", "hydra.sweep.dir=sweep/older")
    assert gpthoa("-m", *JOB, "site.file=deck.wkt", "seed=7,8", "hydra.sweep.dir=sweep")[0] == 0
    assert {row["seed"] for row in rows("sweep/results.csv")} == {"7", "8"}
    Path("sweep/0/results.csv").unlink()
    shutil.rmtree("sweep/1")
    Path("deck.wkt").write_text("POLYGON ((0 0, 90 0, 50 20, 0 20))")
    assert gpthoa("resume=sweep")[0] == 1
    assert len(rows("sweep/results.csv")) == 3
    assert "has changed" in rows("sweep/jobs.csv")[1]["message"]
