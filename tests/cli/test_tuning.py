import json
import shlex
import shutil
from pathlib import Path
from statistics import fmean

import pytest
import yaml
from hydra.errors import MissingConfigException

from gpthoa_torch.cli.messages import explain
from gpthoa_torch.reporting.objective import Objective
from tests.helpers import SMALL, assert_refused, rows, timeless

JOB = [*SMALL, "log.tensorboard=false", "report.html=false"]
TUNE = ["sweep=tune", *JOB, "hydra.sweep.dir=sweep"]


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("gpthoa_torch.reporting.studies.sweep.sensitivity", lambda *_: [])


def mean(job, key="cr_exact"):
    return fmean(float(row[key]) for row in rows(f"{job}/results.csv"))


def advised(out):
    return shlex.split(out.rpartition("Overrides to use: ")[2].splitlines()[0])


def sweepers_best():
    return yaml.safe_load(Path("sweep/optimization_results.yaml").read_text())["best_value"]


def test_tuning_improves_on_a_poor_setting_on_fresh_seeds_and_resumes(gpthoa):
    trials = ["hydra.sweeper.n_trials=4", "hydra.sweeper.sampler.n_startup_trials=2"]
    code, out, err = gpthoa(*TUNE, *trials)
    assert (code, err) == (0, "")
    figures = [mean(f"sweep/{number}") for number in range(4)]
    assert sweepers_best() == pytest.approx(max(figures))

    poor = [f"params.vf_gpthoa.{key}" for key in ("repulsion=0.1", "attraction=0.1", "boundary=10")]
    for name, setting in {"poor": poor, "tuned": advised(out)}.items():
        assert gpthoa(*JOB, *setting, "seed=1", f"hydra.run.dir={name}")[0] == 0
    assert mean("tuned") > mean("poor") + 0.01
    assert f"{100 * max(figures):.4f}" in out
    assert f"{100 * mean('tuned'):.4f}" in out

    before = timeless("sweep/results.csv")
    shutil.rmtree("sweep/3")  # It is proposed again only if the finished jobs return their figures.
    code, again, _ = gpthoa("resume=sweep")
    assert (code, advised(again)) == (0, advised(out))
    assert timeless("sweep/results.csv") == before
    assert sweepers_best() == pytest.approx(max(figures))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*TUNE, "objective=beauty"], ["objective", "beauty", "cr_exact"]),
        ([*TUNE, "objective=best"], ["objective", "best"]),
        ([*TUNE, "objective=amd", "hydra.sweeper.direction=maximize"], ["direction", "minimize"]),
        ([*TUNE, "algorithm=de"], ["nothing to tune"]),
        (["-m", *JOB, "seed=1,2", "objective=beauty"], ["objective", "beauty"]),
        ([*JOB, "objective=beauty"], ["objective", "beauty"]),
    ],
)
def test_a_wrong_aim_is_refused_before_any_trial(gpthoa, arguments, words):
    assert_refused(gpthoa(*arguments), *words)
    assert not list(Path().rglob("*.json"))


def test_a_failed_trial_is_never_the_best(gpthoa):
    ranges = ["algorithm=de", "population=3,8", "objective=amd", "hydra.sweeper.n_trials=4"]
    code, out, err = gpthoa(*(each for each in TUNE if each != "population=12"), *ranges)
    jobs = {job["state"]: job["job"] for job in rows("sweep/jobs.csv")}
    assert set(jobs) == {"failed", "finished"}
    assert code == 1
    assert "did not finish" in err
    assert advised(out) == ["population=8"]
    assert sweepers_best() == pytest.approx(mean(f"sweep/{jobs['finished']}", "amd"))


def test_a_trial_that_misses_its_goal_is_never_the_best_though_it_moves_least(gpthoa):
    goal = ["algorithm=area_ascent", "goal.coverage=0.75", "goal.max_move=0.1,60"]
    code, out, _ = gpthoa(*TUNE, *goal, "hydra.sweeper.n_trials=4")
    jobs = {job["state"]: f"sweep/{job['job']}" for job in rows("sweep/jobs.csv")}
    assert mean(jobs["goal missed"], "amd") < mean(jobs["finished"], "amd")
    assert (code, advised(out)) == (0, ["goal.max_move=60"])
    assert sweepers_best() == pytest.approx(mean(jobs["finished"], "amd"))


def test_when_every_trial_fails_none_is_named(gpthoa):
    code, out, err = gpthoa(*TUNE, "objective=cr_weighted", "hydra.sweeper.n_trials=1")
    assert code == 1
    assert "no trial finished well" in err
    assert "cr_weighted" in json.loads(Path("sweep/0/status.json").read_text())["message"]
    assert "Overrides" not in out
    assert not Path("sweep/optimization_results.yaml").exists()


def test_runs_that_miss_the_goal_do_not_flatter_a_job(tmp_path):
    (tmp_path / "results.csv").write_text("case,algorithm,run,amd\na,b,0,1\na,b,1,4\na,b,2,6\n")
    (tmp_path / "details.csv").write_text(
        "case,algorithm,run,goal_met\na,b,0,0\na,b,1,1\na,b,2,1\n"
    )
    assert Objective("amd").mean_in(tmp_path) == 5
    assert Objective("goal_met").mean_in(tmp_path) == pytest.approx(2 / 3)


def test_a_missing_extra_is_named():
    line, code = explain(MissingConfigException("", "hydra/sweeper/optuna", ["basic"]))
    assert code == 2
    assert "gpthoa-torch[tune]" in line
