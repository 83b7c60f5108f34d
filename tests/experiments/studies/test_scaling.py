import sys
from pathlib import Path

import numpy as np
import pytest

from gpthoa_torch.experiments.memory import MemoryGauge
from gpthoa_torch.reporting.studies.scaling import exponent
from tests.helpers import assert_refused, rows


def test_each_size_varies_alone_and_the_deck_grows_with_the_fleet(gpthoa):
    sizes = [
        "scaling.sensors=[6,120]",
        "scaling.population=[4,8]",
        "scaling.runs=[1,3]",
        "scaling.cell=[]",
    ]
    assert (
        gpthoa(
            "experiment=scaling",
            *sizes,
            "runs=1",
            "iterations=2",
            "report.formats=[png]",
            "hydra.run.dir=job",
        )[0]
        == 0
    )
    assert [(row["case"], row["evaluations"]) for row in rows("job/results.csv")] == [
        ("sensors_6", "600"),
        ("sensors_120", "600"),
        ("population_4", "24"),
        ("population_8", "48"),
        ("runs_1", "600"),
        *[("runs_3", "600")] * 3,
    ]
    assert (
        350
        < max(
            float(row["start_x"]) for row in rows("job/layouts.csv") if row["case"] == "sensors_120"
        )
        <= 400
    )
    assert {path.stem for path in Path("job/figures").iterdir()} == {
        "scaling_sensors",
        "scaling_population",
        "scaling_runs",
    }


def test_large_cases_keep_the_batch_of_small_ones(gpthoa, monkeypatch):
    monkeypatch.setattr("gpthoa_torch.experiments.solvers.population.CPU_BATCH", 1)
    sizes = ["scaling.sensors=[6]", "scaling.runs=[2]", "scaling.population=[]", "scaling.cell=[]"]
    small = ["runs=2", "iterations=1", "report.html=false", "device=cpu", "hydra.run.dir=job"]
    assert gpthoa("experiment=scaling", *sizes, *small)[0] == 0
    assert len(list(Path("job/data/sensors_6").rglob("*.npz"))) == 1
    assert len(list(Path("job/data/runs_2").rglob("*.npz"))) == 2


def test_the_fit_finds_a_known_exponent():
    assert exponent([1, 4, 9], [3, 24, 81]) == pytest.approx(1.5)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_gauge_sees_a_known_allocation_and_forgets_earlier_ones():
    np.ones(300 * 2**20, np.uint8)
    gauge = MemoryGauge("cpu")
    np.ones(100 * 2**20, np.uint8)
    assert gauge.figures(1)["figure/added_mb"][0] == pytest.approx(100, abs=10)


def test_a_square_has_its_strips_area_and_the_rest_is_timed_apart(gpthoa):
    sizes = ["scaling.sensors=[30,120]", "scaling.runs=[]", "scaling.population=[]"]
    small = ["scaling.cell=[]", "runs=1", "iterations=1", "report.html=false", "hydra.run.dir=job"]
    code, out, _ = gpthoa("experiment=scaling", "scaling.shapes=[strip,square]", *sizes, *small)
    assert code == 0 and "square" in out
    details = rows("job/details.csv")
    assert [row["case"] for row in details] == [
        f"{axis}_{count}" for axis in ("sensors", "square") for count in (30, 120)
    ]
    assert all(float(row["seconds_after"]) > 0 for row in details)
    drops = [row for row in rows("job/layouts.csv") if row["case"] == "square_120"]
    for axis in ("start_x", "start_y"):
        assert 115 < max(float(row[axis]) for row in drops) <= (400 * 40) ** 0.5


def test_mounts_are_refused_and_not_dropped(gpthoa):
    assert_refused(gpthoa("experiment=scaling", "site.mounts=[[[5,5]]]"), "takes no site.mounts")
