"""A study that grows equals a fresh one, and takes no run that it would compute otherwise."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.experiments.code_digests import digests_behind
from tests.helpers import SMALL, assert_refused, rows, timeless

BARE = [*SMALL[1:], "report.html=false", "log.tensorboard=false"]
MINE = """
from dataclasses import dataclass
from gpthoa_torch import Algorithm

@dataclass(frozen=True)
class Mine(Algorithm):
    rate: float = 0.1
    def start(self, search):
        return search.scatter()
    def step(self, old, search):
        from reuse_helper import size
        jump = size * self.rate * search.random.normal(search.population, search.dim)
        return search.evaluate(search.leader.position + jump)
"""
OWN = ["+variants.mine._target_=reuse_mine.Mine", "algorithm=[mine,de]", "runs=2"]


@pytest.fixture
def computed(monkeypatch):
    """The (class, run) of each run that an engine begins at the job's population."""
    begun, usual = [], Engine.__init__

    def init(self, algorithms, problem, seed, runs, population, iterations):
        if population == 12 and isinstance(algorithms, list):
            begun.extend((type(a).__name__, run) for a, run in zip(algorithms, runs, strict=True))
        usual(self, algorithms, problem, seed, runs, population, iterations)

    monkeypatch.setattr(Engine, "__init__", init)
    return begun


@pytest.fixture
def write_code(gpthoa):
    def write(mine=MINE, size=10):
        Path("reuse_mine.py").write_text(mine)
        Path("reuse_helper.py").write_text(f"size = {size}\n")
        forget()

    def forget():  # as a new process would
        shutil.rmtree("__pycache__", ignore_errors=True)
        digests_behind.cache_clear()
        sys.modules.pop("reuse_mine", None)
        sys.modules.pop("reuse_helper", None)

    yield write
    forget()
    sys.path[:] = [each for each in sys.path if each != str(Path.cwd())]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_equal_results(one, other):
    for name in ("results.csv", "details.csv", "layouts.csv", "curves.csv"):
        assert timeless(f"{one}/{name}") == timeless(f"{other}/{name}"), name


def test_a_grown_study_equals_a_fresh_one_and_computes_only_what_is_new(gpthoa, computed):
    assert gpthoa(*BARE, "algorithm=[vf_gpthoa,de]", "runs=18", "hydra.run.dir=old")[0] == 0
    before, grown = contents("old"), ["algorithm=[gwo,vf_gpthoa,de]", "runs=20"]
    computed.clear()
    code, out, _ = gpthoa("project=old/project.yaml", *grown, "reuse=old", "hydra.run.dir=new")
    assert code == 0
    extra = [(name, run) for name in ("VFGPTHOA", "DE") for run in (18, 19)]
    assert computed == [("GWO", run) for run in range(20)] + extra
    assert "Reused 36 of 60 runs" in out
    assert "20 of gwo: no earlier run is of this algorithm" in out
    assert contents("old") == before
    shutil.rmtree("old")
    assert gpthoa("resume=new")[0] == gpthoa(*BARE, *grown, "hydra.run.dir=fresh")[0] == 0
    assert_equal_results("new", "fresh")


def test_runs_that_stop_early_and_a_wider_grid_merge_from_two_folders(gpthoa):
    keys = [*BARE, "algorithm=area_ascent", "params.area_ascent.stall=3", "iterations=60"]
    gpthoa(*keys, "runs=3", "params.area_ascent.shake=0.2", "hydra.run.dir=a")
    gpthoa(*keys, "runs=2", "+vary.shake=[0.9,0.5]", "batch=3", "hydra.run.dir=b")
    wide = [*keys, "runs=3", "+vary.shake=[0.2,0.5,0.7]"]
    assert "Reused 5 of 9" in gpthoa(*wide, "reuse=[a,b]", "hydra.run.dir=new")[1]
    gpthoa(*wide, "hydra.run.dir=fresh")
    assert len({row["stopped_at"] for row in rows("fresh/details.csv")}) > 1
    assert_equal_results("new", "fresh")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("seed=1", "seed"),
        ("iterations=26", "iterations"),
        ("params.de.scale=0.6", "the constant scale"),
        ("site.cell=2", "the site or the sensors"),
        ("sensing.depth=2", "sensing.depth"),
        ("relocation=identity", "relocation"),
        ("goal.min_spacing=1", "goal.min_spacing"),
        ("backend=torch", "backend"),
    ],
)
def test_another_setting_is_not_reused(gpthoa, change, reason):
    gpthoa(*BARE, "algorithm=de", "runs=1", "hydra.run.dir=old")
    out = gpthoa("project=old/project.yaml", change, "reuse=old")[1]
    assert "Reused 0 of 1" in out
    assert reason in out.partition("differ in")[2]


def test_a_changed_file_and_a_damaged_record_are_not_reused(gpthoa):
    Path("s.csv").write_text("x,y,radius\n5,5,8\n9,9,5\n")
    keys = [*BARE[:4], *BARE[-2:], "algorithm=de", "runs=2"]
    gpthoa(*keys, "sensors.file=s.csv", "hydra.run.dir=old")
    shutil.copy("s.csv", "same.csv")
    assert "Reused 2 of 2" in gpthoa(*keys, "sensors.file=same.csv", "reuse=old")[1]
    Path("s.csv").write_text("x,y,radius\n5,5,8\n9,9.5,5\n")
    assert "Reused 0 of 2" in gpthoa(*keys, "sensors.file=s.csv", "reuse=old")[1]
    (record,) = Path("old").rglob("runs_*.npz")
    record.write_bytes(record.read_bytes()[:-9])
    assert "damaged" in gpthoa(*keys, "sensors.file=same.csv", "reuse=old")[1]
    assert_refused(gpthoa(*keys, "reuse=nowhere"), "reuse", "nowhere")
    assert_refused(gpthoa(*keys, "-m", "seed=1,2", "reuse=nowhere"), "reuse", "nowhere")


def test_changed_code_is_not_reused_even_in_a_module_that_it_imports(gpthoa, write_code):
    write_code()
    gpthoa(*BARE, *OWN, "hydra.run.dir=old")
    assert "Reused 4 of 4" in gpthoa(*BARE, *OWN, "reuse=old")[1]
    assert "the constant rate" in gpthoa(*BARE, *OWN, "params.mine.rate=0.2", "reuse=old")[1]
    write_code(size=20)
    out = gpthoa(*BARE, *OWN, "reuse=old")[1]
    assert "Reused 2 of 4" in out
    assert "2 of mine: the earlier runs differ in the code in reuse_helper" in out


def test_a_resume_keeps_the_constants_and_warns_of_changed_code(gpthoa, write_code):
    write_code()
    gpthoa(*BARE, *OWN, "batch=1", "hydra.run.dir=job")
    assert (
        json.loads(Path("job/job.json").read_text())["settings"]["variants"]["mine"]["rate"] == 0.1
    )
    before = timeless("job/results.csv")
    assert "Warning" not in gpthoa("resume=job")[1]
    Path("job/data/bridge/mine/runs_1-1.npz").unlink()
    write_code(MINE.replace("0.1", "0.9"))
    assert "the code in reuse_mine has changed" in gpthoa("resume=job")[1]
    assert timeless("job/results.csv") == before


def test_a_sweep_grows_from_its_project_file(gpthoa, computed):
    keys = [*BARE, "algorithm=de", "runs=2", "report.formats=[]"]
    gpthoa(*keys, "-m", "params.de.scale=0.4,0.6", "hydra.sweep.dir=old")
    computed.clear()
    wider = ["params.de.scale=0.4,0.5,0.6", "reuse=old", "hydra.sweep.dir=new"]
    assert gpthoa("project=old/project.yaml", *wider)[0] == 0
    assert computed == [("DE", 0), ("DE", 1)]
    assert timeless("new/2/results.csv") == timeless("old/1/results.csv")
    assert gpthoa("project=old/project.yaml", "reuse=old", "hydra.sweep.dir=same")[0] == 0
    assert rows("same/results.csv") == rows("old/results.csv")
