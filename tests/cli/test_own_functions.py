"""A user's own functions by import path: in jobs, sweeps, tuning and the bench, and on a resume."""

import signal
import sys
from pathlib import Path

import pytest

from gpthoa_torch.experiments.batch import Batch
from tests.helpers import SMALL, assert_refused, events, rows, timeless

CODE = """
import torch
from dataclasses import dataclass
from gpthoa_torch import Algorithm

def west(layouts, weight=1.0): return weight * (60 - layouts.positions[..., 0].mean(-1))
def low(layouts): return layouts.positions[..., 1] - 18
def never(layouts): return layouts.cr + 1
def energy(layouts): return 3 * layouts.amd
def linear(distance, radius): return 1 - distance / radius
def broken(layouts): return open("no such file")

@dataclass(frozen=True)
class Pushed(Algorithm):
    def start(self, search): return search.scatter()
    def step(self, old, search): return search.evaluate(old.position + search.forces(old.position))
"""
OWN = ["fitness=posed.west", "constraints=[posed.low]", "+metrics.energy=posed.energy"]
QUIET = [*SMALL, "algorithm=ga", "report.html=false", "log.tensorboard=false"]


@pytest.fixture(autouse=True)
def _posed(gpthoa, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("posed.py").write_text(CODE)
    yield
    sys.modules.pop("posed", None)


def test_a_job_reports_and_ranks_by_the_fitness(gpthoa):
    keys = ["algorithm=[random,ga]", "sensing.model=posed.linear", "report.formats=[]"]
    assert gpthoa(*SMALL, *OWN, *keys, "hydra.run.dir=job")[0] == 0
    results = rows("job/results.csv")
    assert list(results[0])[-5:-3] == ["fitness", "energy"]
    assert all(float(row["energy"]) == pytest.approx(3 * float(row["amd"])) for row in results)
    assert {row["violation"] for row in rows("job/details.csv")} == {"0.0"}
    xs = [float(row["to_x"]) for row in rows("job/plan.csv")]
    assert 60 - sum(xs) / 9 == pytest.approx(max(float(row["fitness"]) for row in results))
    assert "ga & 1.00" in Path("job/tables/friedman.tex").read_text().replace("GA", "ga")
    logged = events("job/tensorboard/bridge/ga").Tags()["scalars"]
    assert {"leader/fitness", "leader/energy", "leader/violation"} <= set(logged)


def test_a_stopped_job_resumes_from_elsewhere_to_the_same_digits(gpthoa, monkeypatch):
    job = [*QUIET, *OWN, "sensing.model=posed.linear", "goal.min_spacing=2", "goal.max_move=30"]
    assert gpthoa(*job, "hydra.run.dir=whole")[0] == 0
    advance = Batch.advance
    with monkeypatch.context() as patched:
        patched.setattr(Batch, "advance", lambda batch: (advance(batch), signal.raise_signal(15)))
        assert gpthoa(*job, "hydra.run.dir=cut")[0] == 143
    monkeypatch.chdir("whole")
    code, out, _ = gpthoa("resume=../cut")
    assert code == 0 and "importing posed.west" in out
    assert timeless("../cut/results.csv") == timeless("results.csv")


def test_keyword_arguments_are_swept_and_tuning_goes_by_the_fitness(gpthoa):
    keys = ["fitness={_target_:posed.west,weight:0}", "+metrics.energy=posed.energy"]
    assert gpthoa("-m", *QUIET, *keys, "fitness.weight=1,2", "hydra.sweep.dir=sweep")[0] == 0
    table = rows("sweep/results.csv")
    assert float(table[3]["fitness"]) == pytest.approx(2 * float(table[0]["fitness"]))
    assert "energy" in Path("sweep/tables/summary.tex").read_text()
    tune = ["sweep=tune", "params.ga.mutations=interval(0.5,4)", "hydra.sweeper.n_trials=2"]
    code, out, _ = gpthoa(*tune, *QUIET, "fitness=posed.west", "hydra.sweep.dir=tuned")
    assert code == 0 and "Fitness" in out


def test_the_bench_and_vary_rank_by_the_fitness(gpthoa):
    bench = [
        "experiment=bench",
        "bench.scenes=[sparse]",
        "runs=2",
        "population=8",
        "evaluations=400",
    ]
    keys = ["algorithm=[pushed,ga]", "+variants.pushed._target_=posed.Pushed", "report.formats=[]"]
    code, out, _ = gpthoa(*bench, *keys, "fitness=posed.west", "hydra.run.dir=bench")
    assert code == 0 and "rank by Fitness" in out and "plain function: pushed" in out
    assert out.index("\nGA ") < out.index("\npushed ")
    code, out, _ = gpthoa(
        *QUIET, "fitness=posed.west", "+vary.mutations=[0,3]", "hydra.run.dir=job"
    )
    assert code == 0 and out.index("Fitness") < out.index("CR (%)")


@pytest.mark.parametrize(
    "study", ["experiment=pareto pareto.coverages=[0.5,0.7]", "experiment=fewest goal.coverage=0.7"]
)
def test_the_front_and_the_fewest_take_any_algorithm(gpthoa, study):
    assert gpthoa(*study.split(), *QUIET, "constraints=[posed.low]", "hydra.run.dir=job")[0] == 0
    assert "1" in {row["goal_met"] for row in rows("job/details.csv")}


def test_a_constraint_that_cannot_hold_exits_with_3(gpthoa):
    code, _, err = gpthoa(*QUIET, "constraints=[posed.never]")
    assert code == 3 and "constraints: a violation of 1." in err


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("fitness=nowhere.f", "fitness: cannot import nowhere"),
        ("fitness=posed.nothing", "has no nothing"),
        ("fitness=cr", "fitness: must be an import path"),
        ("fitness={_target_:posed.west,wait:1}", "fitness: cannot call posed.west"),
        ("fitness=posed.low", "fitness: must give one value"),
        ("sensing.model=fading", "sensing.model: must be boolean, probabilistic, an import path"),
        ("fitness=posed.west algorithm=area_ascent", "cannot go by your fitness"),
        ("fitness=posed.west experiment=pareto", "fitness: experiment=pareto has an objective"),
        ("+metrics.e=posed.energy experiment=cec2022", "metrics.e: needs sensors"),
        (
            "constraints=[posed.low] experiment=purchase products.radii=[9] "
            "products.prices=[1] goal.budget=2",
            "constraints: a purchase goes by",
        ),
    ],
)
def test_what_cannot_be_honoured_gets_one_line(gpthoa, keys, words):
    assert_refused(gpthoa(*QUIET, *keys.split()), words)


def test_a_functions_own_exception_keeps_its_traceback(gpthoa):
    with pytest.raises(RuntimeError, match="your own function, fitness") as caught:
        gpthoa(*QUIET, "fitness=posed.broken")
    assert isinstance(caught.value.__cause__, FileNotFoundError)
