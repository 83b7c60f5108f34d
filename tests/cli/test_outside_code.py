import re
import shutil
import sys
from dataclasses import dataclass

import pytest
import torch

from gpthoa_torch import Algorithm, InputError, Population, check_algorithm
from gpthoa_torch.algorithms import ALGORITHMS, make_algorithm
from tests.helpers import ROOT, SMALL, assert_refused, rows, run_program, timeless

EXAMPLE = re.search(
    r"```python\n(.*?)```", (ROOT / "docs/adding-an-algorithm.md").read_text(), re.S
)[1]
QUIET = [*SMALL, "report.html=false", "log.tensorboard=false", "algorithm=mine"]


@pytest.fixture(autouse=True)
def own_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "hill_climb.py").write_text(EXAMPLE)
    (tmp_path / "flat.py").write_text(
        EXAMPLE.replace(
            "* noise)", "* noise[:, :1])\n        return Population(new.position[0], new.cost[0])"
        )
    )
    (tmp_path / "broken.py").write_text("1 / 0")
    yield
    for name in ("hill_climb", "flat"):
        sys.modules.pop(name, None)


def test_the_manuals_algorithm_runs_under_joblib_and_resumes_from_elsewhere(
    tmp_path, gpthoa, monkeypatch
):
    keys = ["+variants.mine._target_=hill_climb.HillClimb", "+vary.spread=[0.01,0.05]", "seed=0,1"]
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=sweep"]
    done = run_program("--multirun", *QUIET, *keys, *launcher, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    job = tmp_path / "sweep/1"
    before = timeless(job / "results.csv")
    assert {row["spread"] for row in before} == {"0.01", "0.05"}
    shutil.rmtree(max((job / "data/bridge").iterdir()))
    (job / "results.csv").unlink()
    monkeypatch.chdir(job)
    code, out, _ = gpthoa(f"resume={job}")
    assert code == 0 and "outside code: importing hill_climb.HillClimb" in out.splitlines()[0]
    assert timeless(job / "results.csv") == before


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("nowhere.Thing", "variants.mine._target_: cannot import nowhere"),
        ("broken.Thing", "ZeroDivisionError"),
        ("hill_climb.Thing", "hill_climb.py has no Thing"),
        ("HillClimb", "must be an import path"),
        ("pathlib.Path", "Path is no subclass"),
        ("gpthoa_torch.Algorithm", "lacks start and step"),
        ("flat.HillClimb", "HillClimb.step must return"),
    ],
)
def test_a_wrong_target_gets_one_line(gpthoa, target, words):
    assert_refused(gpthoa(*QUIET, f"+variants.mine._target_={target}"), words)


@dataclass(frozen=True)
class Faulty(Algorithm):
    fault: str

    def start(self, search):
        search.tables["memory"] = 0.9
        return search.scatter()

    def step(self, old, search):
        x = old.position * 0.9
        if self.fault == "search.random":
            x = x + torch.rand_like(x)
        if self.fault == "in a batch":
            x = x.mean(0, keepdim=True).repeat(len(x), 1, 1)
        if self.fault == "after a resume":
            x = x * search.tables.get("memory", 1)
        new = search.evaluate(x[:, :5] if self.fault == "evaluations" else x)
        return Population(new.position + 99, new.cost) if self.fault == "bounds" else new


@pytest.mark.parametrize(
    "fault", ["search.random", "in a batch", "after a resume", "bounds", "evaluations"]
)
def test_the_check_names_each_breach_of_the_protocol(fault):
    with pytest.raises(InputError, match=fault):
        check_algorithm(Faulty(fault))


def test_a_job_says_when_its_plan_covers_less_than_the_sensors_do_now(gpthoa, tmp_path):
    places = (f"{5 + 10 * i},{5 + 10 * j},7.2\n" for i in range(6) for j in range(2))
    (tmp_path / "full.csv").write_text("x,y,radius\n" + "".join(places))
    keys = [*QUIET, "algorithm=de", "sensors.file=full.csv"]
    assert "covers less than the sensors do" in " ".join(gpthoa(*keys)[1].split())
    _, out, _ = gpthoa(*keys, "start_from=current", "hydra.run.dir=kept")
    assert "covers less" not in out and {row["amd"] for row in rows("kept/results.csv")} == {"0.0"}


def test_a_users_own_name_outranks_a_baseline_that_came_later(gpthoa, monkeypatch):
    keys = ["+variants.ga.algorithm=de", "algorithm=[ga,de]", "hydra.run.dir=job"]
    assert gpthoa(*QUIET, *keys)[0] == 0
    figures = [row["cr_exact"] for row in rows("job/results.csv")]
    assert figures[:3] == figures[3:]
    monkeypatch.setitem(ALGORITHMS, "pso", Faulty)
    assert make_algorithm("pso", {"fault": "none"}) == Faulty("none")
