import shutil
from pathlib import Path

import numpy as np
import pytest
from tensorboard.plugins.hparams import metadata

from tests.helpers import assert_refused, events, rows, timeless

SMALL = ["experiment=bench", "runs=2", "population=6", "evaluations=30", "hydra.run.dir=job"]


def test_a_variant_meets_every_scene_and_both_spheres_and_the_job_resumes(gpthoa):
    entrants = ["algorithm=[bold,vf_gpthoa]", "+variants.bold={algorithm:de,scale:0.9}"]
    code, out, _ = gpthoa(*SMALL, *entrants, "report.html=false", "log.tensorboard=false")
    assert code == 0 and "over 6 scenes" in out and "plain function: vf_gpthoa" in out
    results = timeless("job/results.csv")
    scenes = ["bridge", "sparse", "corner", "walls", "cameras", "depth_2"]
    assert [(row["case"], row["algorithm"]) for row in results[::2]] == [
        *((scene, name) for scene in scenes for name in ("bold", "vf_gpthoa")),
        ("sphere_centred", "bold"),
        ("sphere_shifted", "bold"),
    ]
    for row in results:
        assert bool(row["cr_exact"]) == (row["case"] in scenes) != bool(row["best"])
        assert 18 < int(row["evaluations"]) <= 30
    for table in ("details", "layouts"):
        assert {row["case"] for row in rows(f"job/{table}.csv")} == set(scenes)
    assert {row["case"] for row in rows("job/layouts.csv") if row["heading"]} == {"cameras"}
    for name, optimum in (("centred", 0), ("shifted", 37)):
        with np.load(f"job/data/sphere_{name}/bold/runs_0-1.npz") as record:
            errors = ((record["point/x"] - optimum) ** 2).sum(axis=1)
            assert record["figure/best"] == pytest.approx(errors)
    for case in ("sparse", "sphere_shifted"):
        shutil.rmtree(f"job/data/{case}")
    assert gpthoa("resume=job")[0] == 0
    assert timeless("job/results.csv") == results


def test_a_scene_on_the_map_joins_one_in_metres_and_keeps_its_own_keys(gpthoa):
    scene = (
        "+bench.catalogue.deck="
        "{site:{file:'example:deck.geojson',cell:2},sensors:{radii:[9],counts:[3]}}"
    )
    chosen = ["bench.scenes=[sparse,deck]", "algorithm=vf_gpthoa", "report.formats=[]"]
    assert gpthoa(*SMALL, scene, *chosen)[0] == 0
    layouts = rows("job/layouts.csv")
    assert {(row["case"], row["lat"] == "") for row in layouts} == {
        ("sparse", True),
        ("deck", False),
    }
    assert "forces come besides" in Path("job/report.html").read_text()
    record = events("job/tensorboard/sparse/vf_gpthoa").PluginTagToContent(metadata.PLUGIN_NAME)
    keys = metadata.parse_session_start_info_plugin_data(record[metadata.SESSION_START_INFO_TAG])
    assert keys.hparams["site.length"].number_value == 80


@pytest.mark.parametrize(
    ("override", "key"),
    [
        ("site.file=example:deck.geojson", "site.file"),
        ("sensors.file=example:sensors.csv", "sensors.file"),
        ("goal.coverage=0.9", "goal.coverage"),
        ("+vary.scale=[0.5,0.9]", "vary.scale"),
        ("evaluations=null", "evaluations"),
        ("bench.scenes=[moon]", "bench.scenes"),
        ("+bench.catalogue.bridge.site.length=-1", "bench.catalogue.bridge: site.length"),
    ],
)
def test_keys_that_make_no_sense_are_refused_by_name(gpthoa, override, key):
    assert_refused(gpthoa(*SMALL, "algorithm=de", override), key)
    assert not Path("job/data").exists()


def test_a_sweep_of_benches_is_collected(gpthoa, tmp_path):
    keys = ["bench.scenes=[sparse]", "algorithm=[ga,de]", "evaluations=80", "runs=2", "seed=0,1"]
    quiet = ["report.html=false", "log.tensorboard=false", "hydra.sweep.dir=sweep"]
    assert gpthoa("--multirun", "experiment=bench", *keys, *quiet)[0] == 0
    assert [row["case"] for row in rows(tmp_path / "sweep/results.csv")] == ["sparse"] * 8
