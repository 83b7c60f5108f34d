from pathlib import Path

import numpy as np
import pytest
from tensorboard.plugins.hparams import metadata

from tests.cli.test_resume import launch
from tests.helpers import SMALL, assert_refused, events, rows, timeless

VARY = ["+vary.repulsion=[0.5,2]", "+vary.cooling=[0.5,0.9,0.99]"]


def test_a_killed_job_gives_each_setting_the_figures_of_its_own_job(gpthoa):
    job = [*SMALL, "iterations=200", "report.formats=[]"]
    process = launch(
        *job,
        *VARY,
        "batch=5",
        "checkpoint_seconds=0",
        "hydra.run.dir=job",
        until=lambda: list(Path("job/data").rglob("runs_[45]-*.checkpoint.npz")),
    )
    process.kill()
    process.communicate()
    assert gpthoa("resume=job", "batch=4", "checkpoint_seconds=30")[0] == 0
    results = timeless("job/results.csv")
    assert len(results) == 18 and len({row["algorithm"] for row in results}) == 6
    for first in (3, 6):
        setting = [
            f"params.vf_gpthoa.{key}={results[first][key]}" for key in ("repulsion", "cooling")
        ]
        gpthoa(*job, *setting, "report.html=false", f"hydra.run.dir={first}")
        for ours, alone in zip(results[first:], timeless(f"{first}/results.csv"), strict=False):
            assert alone.items() <= (ours | {"algorithm": "vf_gpthoa"}).items()
    board = events(f"job/tensorboard/bridge/{results[6]['algorithm']}")
    session = metadata.parse_session_start_info_plugin_data(
        board.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    )
    assert session.hparams["params.vf_gpthoa.cooling"].number_value == 0.99
    assert board.Scalars("leader/CR")[-1].value == pytest.approx(
        np.mean([float(row["cr"]) for row in results[6:9]])
    )
    assert Path("job/report.html").read_text().count("<img") == 6


def test_it_combines_with_multirun_and_with_algorithms_that_lack_the_constant(gpthoa):
    sweep = [
        "-m",
        *SMALL,
        "report.html=false",
        "algorithm=[de,gwo]",
        "+vary.scale=[0.4,0.8]",
        "seed=1,2",
    ]
    assert gpthoa(*sweep, "hydra.sweep.dir=sweep")[0] == 0
    assert [(row["seed"], row["scale"]) for row in rows("sweep/results.csv")[::3]] == [
        (seed, scale) for seed in "12" for scale in ("0.4", "0.8", "")
    ]
    assert Path("sweep/figures/sensitivity_scale.png").exists()


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["+vary.colour=[1]"], "vary.colour: unknown"),
        (["+vary.cooling=[]"], "vary.cooling: must not be empty"),
        (["+vary.cooling=[0.5,2]"], "vary.cooling: must be"),
        (["+vary.cooling=[1,1.0]"], "twice"),
        (
            [f"+vary.{name}={list(range(30))}" for name in ("repulsion", "attraction", "boundary")],
            "27,000 settings",
        ),
        (["experiment=fewest", "+vary.shake=[1]"], "fewest"),
    ],
)
def test_what_cannot_vary_is_refused_before_any_work(gpthoa, tmp_path, overrides, named):
    assert_refused(gpthoa(*overrides), named)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
