import math
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.plugins.hparams import metadata

from tests import oracles
from tests.helpers import SMALL, assert_refused, events, rows, run_program, timeless


@pytest.mark.quick
def test_the_figures_can_be_recomputed_from_the_saved_layouts(gpthoa):
    code, out, _ = gpthoa(*SMALL, "algorithm=[vf_gpthoa,hoa]", "hydra.run.dir=job")
    assert code == 0
    assert "backend" in out and "VF-GPTHOA" in out
    results, layouts = rows("job/results.csv"), rows("job/layouts.csv")
    assert ",".join(layouts[0]) == "case,algorithm,run,sensor,radius,start_x,start_y,x,y"
    assert len(results) == 6
    for result in results:
        sensors = [
            row
            for row in layouts
            if (row["algorithm"], row["run"]) == (result["algorithm"], result["run"])
        ]
        table = np.array(
            [
                [float(row[key]) for key in ("radius", "start_x", "start_y", "x", "y")]
                for row in sensors
            ]
        )
        depth = oracles.depth((60, 20), 1, table[:, 3:], table[:, 0])
        expected = {
            "cr": (depth > 0).mean(),
            "or": (depth > 1).mean(),
            "ce": (depth > 0).sum() / (math.pi * (4 * 64 + 5 * 25)),
            "amd": np.linalg.norm(table[:, 3:] - table[:, 1:3], axis=1).mean(),
        }
        assert {key: float(result[key]) for key in expected} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("batch", ["null", 1])
def test_tensorboard_has_one_run_with_curves_images_and_hyperparameters(gpthoa, batch):
    gpthoa(*SMALL, f"batch={batch}", "hydra.run.dir=job")
    (file,) = Path("job/tensorboard").rglob("events.*")
    board = events(file.parent)
    for key in ("cr", "ce", "or", "amd"):
        curve = board.Scalars(f"leader/{key.upper()}")
        assert [point.step for point in curve] == [0, 10, 20, 25]
        assert curve[-1].value == pytest.approx(
            np.mean([float(row[key]) for row in rows("job/results.csv")])
        )
    assert board.Scalars("leader/evaluations")[0].value == 12
    assert len(board.Scalars("leader/CR_exact")) == 4
    assert [image.step for image in board.Images("picture/bridge/vf_gpthoa")] == [0, 10, 25]
    session = metadata.parse_session_start_info_plugin_data(
        board.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    )
    assert session.hparams["population"].number_value == 12
    assert session.hparams["sensors"].number_value == 9
    assert session.hparams["site.length"].number_value == 60
    assert not {"cec.dims", "matching.iterations", "params.de.scale"} & set(session.hparams)


def test_another_process_with_more_runs_and_one_thread_gives_the_same_rows(gpthoa, tmp_path):
    gpthoa("iterations=20", "runs=2", "hydra.run.dir=two")
    assert (
        run_program(
            "iterations=20", "hydra.run.dir=twenty", cwd=tmp_path, OMP_NUM_THREADS="1"
        ).returncode
        == 0
    )
    assert timeless("two/results.csv") == timeless("twenty/results.csv")[:2]
    assert rows("two/layouts.csv") == rows("twenty/layouts.csv")[:120]


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("sensors.radii=[-1,8,6]", "sensors.radii"),
        ("sensors.radii=[nan,8,6]", "sensors.radii"),
        ("sensors.counts=[1,2]", "sensors.counts"),
        ("sensors.counts=[0,0,0]", "sensors.counts"),
        ("sensors.counts=[1.5,2,3]", "sensors.counts"),
        ("site.colour=red", "site.colour"),
        ("+colour=red", "colour"),
        ("algorithm=bees", "bees"),
        ("algorithm=[]", "algorithm"),
        ("algorithm=hoa,gpthoa", "--multirun"),
        ("experiment=exp9", "exp9"),
        ("site.cell=0.01", "site.cell"),
        ("site=3", "site"),
        ("runs=0", "runs"),
        ("--runs=3", "runs=VALUE"),
        ("runs", "runs"),
        ("runs=${nothing}", "runs"),
        ("~runs", "runs"),
        ("device=tpu", "device"),
        ("device=cuda:99", "device"),
        ("params.vf_gpthoa.cooling=2", "params.vf_gpthoa.cooling"),
        pytest.param(
            "device=cuda",
            "device",
            marks=pytest.mark.skipif(torch.cuda.is_available(), reason="has a GPU"),
        ),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_files(gpthoa, tmp_path, override, named):
    assert_refused(gpthoa(override), named)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("argument", ["--help", "runs=-1"])
def test_help_and_config_errors_do_not_import_torch(tmp_path, argument):
    imported = {
        line.split("|")[-1].strip()
        for line in run_program(
            argument, cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1"
        ).stderr.splitlines()
    }
    assert "hydra" in imported
    assert "torch" not in imported
