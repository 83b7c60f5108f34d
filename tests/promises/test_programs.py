"""What was written against a release keeps working: Python, commands, keys and output columns."""

import json
import runpy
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
