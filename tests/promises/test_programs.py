"""What was written against a release keeps working: Python, commands, keys and output columns."""

import json
import runpy
import sys
from pathlib import Path

import pytest

from gpthoa_torch.algorithms import ALGORITHMS
from gpthoa_torch.settings import flatten
from tests.helpers import SMALL, rows

HERE = Path(__file__).parent
TINY = [*SMALL, "runs=1", "population=4", "iterations=2", "report.html=false"]
ON_FILES = ["site.file=example:deck.geojson", "sensors.file=example:sensors.csv"]


@pytest.mark.parametrize("program", sorted(HERE.glob("program_*.py")), ids=lambda path: path.stem)
def test_a_released_program_runs(program, monkeypatch):
    monkeypatch.setattr("gpthoa_torch.algorithms.ALGORITHMS", dict(ALGORITHMS))
    assert runpy.run_path(str(program))["walked"].value.isfinite()


def test_every_released_key_is_taken(gpthoa):
    """The stored job's settings hold every key of the first release, and every constant."""
    released = flatten(json.loads((HERE / "stored/format_1/job.json").read_text())["settings"])
    overrides = [f"{key}={json.dumps(value)}" for key, value in released.items()]
    assert len(overrides) > 130
    assert gpthoa(*overrides, "resume=null", "collect=null", "hydra.run.dir=job")[0] == 0
    taken = flatten(json.loads(Path("job/job.json").read_text())["settings"])
    assert {key: taken[key] for key in released} == released


@pytest.mark.parametrize(
    "command",
    [
        "experiment=exp1 matching.iterations=1",
        "experiment=exp2 algorithm=de",
        "experiment=cec2022 cec.functions=[1] cec.dims=[10]",
        "experiment=ablation",
        "experiment=pareto pareto.coverages=[0.1,0.2]",
        "experiment=fewest goal.coverage=0.3",
        "experiment=scaling scaling.sensors=[9] scaling.population=[] scaling.runs=[] "
        "scaling.cell=[2]",
        "experiment=example goal.coverage=0.5 iterations=20",
        "experiment=repair goal.coverage=0.5 iterations=20",
        "+variants.bold={algorithm:de,scale:0.9} algorithm=[bold,gwo]",
        "sensing.model=probabilistic relocation=identity",
    ],
)
def test_a_released_command_runs(gpthoa, command):
    assert gpthoa(*TINY, *command.split(), "hydra.run.dir=job")[0] == 0
    assert list(rows("job/results.csv")[0])[:3] == ["case", "algorithm", "run"]


def test_the_released_files_keep_their_columns_in_order(gpthoa):
    assert gpthoa("experiment=score", *ON_FILES, "hydra.run.dir=job")[0] == 0
    for name, columns in {
        "results.csv": "case algorithm run cr ce or amd cr_exact evaluations seconds",
        "details.csv": "case algorithm run amd_identity amd_optimal cr_weighted cr_exact_weighted "
        "longest_move components cut_off cr_start",
        "layouts.csv": "case algorithm run sensor radius start_x start_y x y lon lat",
        "holes.csv": "hole area lon lat",
        "plan.csv": "id radius fixed from_lon from_lat to_lon to_lat distance bearing leaves_deck "
        "crosses_hole crosses_keep_out component cut_off",
    }.items():
        assert list(rows(f"job/{name}")[0])[: len(columns.split())] == columns.split()
    for name in ("report.html", "plan.xlsx", "plan.geojson", "figures/map.pdf", "tables/plan.tex"):
        assert Path("job", name).stat().st_size
    assert all(Path("job", name).is_dir() for name in ("tensorboard", "inputs", "data"))


def test_the_released_sweep_commands_run(gpthoa):
    sweep = ["sweep=metropolis", *TINY, "params.vf_gpthoa.cooling=0.9", "hydra.sweep.dir=sweep"]
    for command in (sweep, ["collect=sweep"], ["resume=sweep"]):
        assert gpthoa(*command)[0] == 0
    assert [row["params.vf_gpthoa.temperature"] for row in rows("sweep/results.csv")] == [
        "1",
        "10",
        "100",
    ]
    assert {job["state"] for job in rows("sweep/jobs.csv")} == {"finished"}
    assert Path("sweep/2/results.csv").exists()


# The second release

QUIET = [*TINY, "log.tensorboard=false"]
BENCH = ["experiment=bench", "runs=2", "population=4", "evaluations=12", "report.html=false"]
HILL_CLIMB = """
from dataclasses import dataclass

from gpthoa_torch import Algorithm, Population, Search
from gpthoa_torch.algorithms.search import replace
from gpthoa_torch.checks import Positive


@dataclass(frozen=True)
class HillClimb(Algorithm[Population]):
    spread: Positive = 0.02

    def start(self, search: Search) -> Population:
        return search.scatter()

    def step(self, old: Population, search: Search) -> Population:
        noise = search.random.normal(search.population, search.dim)
        new = search.evaluate(old.position + self.spread * search.span * noise)
        return replace(old, new, new.cost < old.cost)
"""


def column(path, key):
    """Its different values, in order."""
    return list(dict.fromkeys(row[key] for row in rows(path)))


def assert_columns(path, released):
    assert list(rows(path)[0])[: len(released.split())] == released.split()


def test_every_key_of_the_second_release_is_taken(gpthoa):
    """A stored job's settings hold them all, but for the bench's, and three that are no keys."""
    settings = json.loads((HERE / "stored/format_2/long/job.json").read_text())["settings"]
    for name in ("code_folder", "legacy_reading", "bench"):
        del settings[name]
    released = flatten(settings) | {"runs": 1, "iterations": 2}
    overrides = [f"{key}={json.dumps(value)}" for key, value in released.items()]
    assert len(overrides) > 180
    assert gpthoa(*overrides, "variants={}", "vary={}", "hydra.run.dir=job")[0] == 0
    taken = flatten(json.loads(Path("job/job.json").read_text())["settings"])
    assert {key: taken[key] for key in released} == released


@pytest.mark.parametrize(
    "command",
    [
        "algorithm=[pso,ga,cmaes,random,vfa,lloyd] start_from=current objective=cr "
        "sensors.angles=[90,120] sensing.depth=2 site.walls=[[[5,10],[35,10]]] moves=straight "
        "sensors.radio_through_walls=false site.clearance=0.5",
        "algorithm=area_ascent iterations=10 goal.connected=true goal.min_spacing=2 "
        "goal.max_move=60 site.gateways=[[0,10]] site.targets=[[30,10]]",
        "experiment=scaling scaling.shapes=[strip,square] scaling.sensors=[9] "
        "scaling.population=[] scaling.runs=[] scaling.cell=[]",
    ],
)
def test_a_command_of_the_second_release_runs(gpthoa, command):
    assert gpthoa(*QUIET, *command.split(), "hydra.run.dir=job")[0] == 0
    assert_columns("job/results.csv", "case algorithm run")


def test_the_bench_runs_on_its_own_scenes_and_an_added_one(gpthoa):
    scenes = ["bridge", "sparse", "corner", "walls", "cameras", "depth_2", "yard"]
    command = [
        f"bench.scenes=[{','.join(scenes)}]",
        "+bench.catalogue.yard={site:{length:90}}",
        "bench.catalogue.sparse.site.length=70",
        *("bench.sphere.dim=3", "bench.sphere.bound=10", "bench.sphere.shift=3"),
        *("algorithm=[bold,gwo]", "+variants.bold={algorithm:de,scale:0.9}"),
    ]
    assert gpthoa(*BENCH, *command, "log.tensorboard=false", "hydra.run.dir=job")[0] == 0
    results = rows("job/results.csv")
    assert set(scenes) == {row["case"] for row in results if row["cr_exact"]}
    assert len({row["case"] for row in results if row["best"]}) == 2
    assert column("job/results.csv", "evaluations") == ["12"]


def test_vary_names_its_settings_and_keeps_the_columns_of_a_plain_job(gpthoa):
    vary = ["+vary.repulsion=[0.25,4]", "+vary.cooling=[0.5]"]
    assert gpthoa(*QUIET, *vary, "hydra.run.dir=job")[0] == 0
    assert [(row["algorithm"], float(row["repulsion"])) for row in rows("job/results.csv")] == [
        ("vf_gpthoa repulsion=0.25 cooling=0.5", 0.25),
        ("vf_gpthoa repulsion=4.0 cooling=0.5", 4),
    ]
    assert_columns(
        "job/details.csv",
        "case algorithm run amd_identity amd_optimal longest_move components cut_off cr_start "
        "cr_delivered targets_missed cr_exact_start",
    )
    assert_columns("job/layouts.csv", "case algorithm run sensor radius start_x start_y x y")


def test_an_own_algorithm_runs_by_its_import_path(gpthoa, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("promised_climb.py").write_text(HILL_CLIMB)
    job = ["+variants.mine={_target_:promised_climb.HillClimb,spread:0.01}", *QUIET]
    bench = ["+variants.mine._target_=promised_climb.HillClimb", *BENCH, "bench.scenes=[sparse]"]
    try:
        for folder, command in {"job": job, "bench": [*bench, "log.tensorboard=false"]}.items():
            assert gpthoa(*command, "algorithm=[mine,ga]", f"hydra.run.dir={folder}")[0] == 0
            assert column(f"{folder}/results.csv", "algorithm") == ["mine", "ga"]
        assert gpthoa("resume=job")[0] == 0
    finally:
        sys.modules.pop("promised_climb", None)


def test_tuning_runs_and_retests_its_best_trial(gpthoa):
    tune = ["sweep=tune", "algorithm=de", "params.de.scale=interval(0.1,1)", "objective=cr"]
    assert gpthoa(*tune, *QUIET, "hydra.sweeper.n_trials=2", "hydra.sweep.dir=sweep")[0] == 0
    assert [job["state"] for job in rows("sweep/jobs.csv")] == ["finished"] * 2
    assert all(0.1 <= float(row["params.de.scale"]) <= 1 for row in rows("sweep/results.csv"))
    assert list(Path("sweep/fresh").rglob("results.csv")) and Path("sweep/report.html").exists()


def test_the_files_of_a_job_with_goals_keep_their_columns_in_order(gpthoa):
    goals = ["goal.coverage=0.5", "goal.connected=true", "goal.min_spacing=2", "iterations=10"]
    assert gpthoa(*QUIET, *ON_FILES, "algorithm=area_ascent", *goals, "hydra.run.dir=job")[0] == 0
    assert_columns(
        "job/details.csv",
        "case algorithm run amd_identity amd_optimal cr_weighted cr_exact_weighted longest_move "
        "goal_met components cut_off cr_start cr_delivered targets_missed cr_exact_start",
    )
    assert_columns(
        "job/layouts.csv", "case algorithm run sensor radius start_x start_y x y lon lat"
    )
    assert_columns(
        "job/plan.csv",
        "id radius fixed from_lon from_lat to_lon to_lat distance bearing leaves_deck "
        "crosses_hole crosses_keep_out component cut_off via",
    )


def test_the_files_of_cameras_keep_their_columns_in_order(gpthoa):
    brief = ["runs=1", "population=4", "iterations=3", "goal.coverage=0.3", "report.html=false"]
    assert gpthoa("experiment=cameras", *brief, "hydra.run.dir=job")[0] == 0
    assert_columns(
        "job/details.csv",
        "case algorithm run amd_identity amd_optimal longest_move goal_met components cut_off "
        "cr_start cr_delivered targets_missed cr_exact_start",
    )
    assert_columns(
        "job/layouts.csv",
        "case algorithm run sensor radius start_x start_y x y lon lat angle heading",
    )
    assert_columns(
        "job/plan.csv",
        "id radius fixed from_lon from_lat to_lon to_lat distance bearing leaves_deck "
        "crosses_hole crosses_keep_out crosses_wall component cut_off via angle from_heading "
        "heading turn heading_north",
    )
