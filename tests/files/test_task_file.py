import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely

from gpthoa_torch import Fleet, Site, read_products, read_sensors, read_site
from gpthoa_torch.defaults import PACKAGE
from gpthoa_torch.files.jobs.task_file import load_task, save_task
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.site import deck_of
from tests.helpers import SMALL, rows

EXAMPLE = PACKAGE / "example"


def assert_same(ours, theirs, where):
    """Every attribute, however deep, is equal to the last digit."""
    if isinstance(ours, shapely.Geometry):
        assert ours.wkb == theirs.wkb, where
    elif isinstance(ours, np.ndarray) and ours.dtype != object:
        np.testing.assert_array_equal(ours, theirs, where, strict=True)
    elif isinstance(ours, list | tuple | np.ndarray):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair, where)
    elif isinstance(ours, dict):
        assert_same([*ours.items()], [*theirs.items()], where)
    elif type(ours).__module__.startswith("gpthoa_torch"):
        for name in (each for each in vars(ours) if not each.startswith("_")):
            assert_same(getattr(ours, name), getattr(theirs, name), f"{where}.{name}")
    else:
        assert ours == theirs, where


def tasks(folder):
    (folder / "grid.csv").write_text("x,y,radius\n585010,4511005,6\n")
    (folder / "feet.wkt").write_text(shapely.box(0, 0, 300, 40).wkt)
    (folder / "map.wkt").write_text(shapely.box(585000, 4511000, 585060, 4511020).wkt)
    (folder / "prices.csv").write_text("name,radius,price,stock\nA,7,1.5,\nB,9,2,3\n")
    for site, table in [("deck", "sensors"), ("pylons", "cameras"), ("railings", None)]:
        site = read_site(EXAMPLE / f"{site}.geojson")
        fleet = read_sensors(EXAMPLE / f"{table}.csv", site) if table else Fleet([5], [2])
        yield Task(deck_of(site), fleet, None if table else read_products(folder / "prices.csv"))
    yield Task(deck_of(read_site(folder / "feet.wkt", units="ft")), Fleet([5]))
    site = read_site(folder / "map.wkt", crs="EPSG:32618")
    yield Task(deck_of(site), read_sensors(folder / "grid.csv", site, crs="EPSG:26918"))
    yield Task(deck_of(Site(30, 10, clearance=1, walls=[[[3, 0], [3, 5]]])), Fleet([5], depth=1))


def test_a_task_comes_back_to_the_last_digit(tmp_path):
    for task in tasks(tmp_path):
        save_task(tmp_path / "task.json", task)
        assert_same(task, load_task(tmp_path / "task.json"), "task")


def test_a_resumed_job_reads_no_file_again_and_says_what_it_began_with(gpthoa):
    files = ["site.file=example:deck.geojson", "sensors.file=example:sensors.csv"]
    assert gpthoa(*SMALL, *files, "runs=1", "report.html=false", "hydra.run.dir=job")[0] == 0
    plan, job = rows("job/plan.csv"), json.loads(Path("job/job.json").read_text())
    assert job["format"] == 4 and job["versions"].keys() >= {"gpthoa-torch", "torch", "numba"}
    shutil.rmtree("job/inputs")
    job["settings"]["site"]["file"] = job["settings"]["sensors"]["file"] = "/nowhere"
    job["versions"]["torch"] = "1.0"
    Path("job/job.json").write_text(json.dumps(job))
    Path("job/plan.csv").unlink()
    code, out, _ = gpthoa("resume=job")
    assert code == 0 and "began with torch 1.0" in out and rows("job/plan.csv") == plan


@pytest.mark.parametrize("text", ["", "[]", '{"format": 4, "site": {}}'])
def test_a_damaged_task_is_named_and_can_be_read_again(gpthoa, text):
    assert gpthoa(*SMALL, "runs=1", "report.html=false", "hydra.run.dir=job")[0] == 0
    Path("job/task.json").write_text(text)
    code, _, err = gpthoa("resume=job")
    assert code == 1 and "task.json: is damaged; delete it" in err
    Path("job/task.json").unlink()
    assert gpthoa("resume=job")[0] == 0
