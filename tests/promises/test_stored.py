"""What a release stored opens whole. Nothing under `stored/` is ever to be edited."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import rows

STORED = Path(__file__).parent / "stored"


def test_a_job_of_every_algorithm_resumes(gpthoa):
    """Of each algorithm's two runs, one is finished and the other is at a checkpoint."""
    shutil.copytree(STORED / "format_1", "job")
    assert gpthoa("resume=job")[0] == 0
    results, finished = rows("job/results.csv"), rows("job/finished.csv")
    assert [row for row in results if row["run"] == "0"] == finished
    assert [row["algorithm"] for row in results if row["run"] == "1"] == [
        row["algorithm"] for row in finished
    ]
    assert not list(Path("job").rglob("*.checkpoint.npz"))


def resume(gpthoa, folder):
    """Go on, and check that what was finished stands and what was begun is built upon."""
    shutil.copytree(STORED / "format_1_files", ".", dirs_exist_ok=True)
    (path,) = Path(folder).rglob("*.checkpoint.npz")
    checkpoint, finished = dict(np.load(path)), rows(f"{folder}/results.csv")
    assert gpthoa(f"resume={folder}")[0] == 0
    results, whole = rows(f"{folder}/results.csv"), rows(f"{folder}_never_stopped.csv")
    assert finished and results[: len(finished)] == finished
    done = np.load(str(path).replace(".checkpoint", ""))
    for key in ("curve/cr", "curve/amd", "curve/evaluations"):
        assert (done[key][:, : checkpoint[key].shape[1]] == checkpoint[key]).all()
    # Another processor rounds differently, so the runs that go on may end elsewhere.
    for ours, theirs in zip(results, whole, strict=True):
        assert (list(ours), ours["evaluations"]) == (list(theirs), theirs["evaluations"])
        assert float(ours["cr_exact"]) == pytest.approx(float(theirs["cr_exact"]), abs=0.04)


def test_a_job_on_files_that_stopped_half_way_resumes(gpthoa):
    resume(gpthoa, "job")
    plan = rows("job/plan.csv")
    assert [(row["id"], row["fixed"], row["from_x"]) for row in plan[:2]] == [
        ("007", "1", "585004.5"),
        ("B", "0", "585008.0"),
    ]
    assert len(plan) == 7
    for row in plan:
        move = [float(row[f"to_{axis}"]) - float(row[f"from_{axis}"]) for axis in "xy"]
        assert float(row["distance"]) == pytest.approx(np.hypot(*move), abs=1e-6)


def test_a_sweep_on_files_that_stopped_half_way_resumes(gpthoa):
    resume(gpthoa, "sweep")
    assert [job["state"] for job in rows("sweep/jobs.csv")] == ["finished"] * 3
    starts = [
        [(row["start_x"], row["start_y"]) for row in rows(f"sweep/{job}/layouts.csv")]
        for job in range(3)
    ]
    assert starts[0] == starts[1] == starts[2]
