"""What a release stored opens whole. Nothing under `stored/` is ever to be edited."""

import math
import shutil
from itertools import combinations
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


# Format 2. Beside each folder stand its finished rows, and the results of a job never stopped.


def marked_curves(folder):
    """Shift the curves in the copied checkpoints, which a run begun afresh would not repeat."""
    curves = {}
    for path in Path(folder).rglob("*.checkpoint.npz"):
        arrays = dict(np.load(path))
        arrays["curve/cr"] = arrays["curve/cr"] - 2**-10
        np.savez(path, **arrays)
        curves[str(path).replace(".checkpoint", "")] = {
            key: arrays[key] for key in ("curve/cr", "curve/amd", "curve/evaluations")
        }
    return curves


def resume_format_2(gpthoa, folder, tolerance=0.04):
    """Go on, check all that holds for any job, and return its rows with the never-stopped ones."""
    stored = STORED / "format_2"
    shutil.copytree(stored / folder, folder)
    begun = marked_curves(folder)
    assert begun and gpthoa(f"resume={folder}")[0] == 0
    assert not list(Path(folder).rglob("*.checkpoint.npz"))
    results, whole = rows(f"{folder}/results.csv"), rows(stored / f"{folder}_never_stopped.csv")
    released = list(whole[0])
    assert list(results[0])[: len(released)] == released

    finished = rows(stored / f"{folder}_finished.csv")
    kept = [{key: row[key] for key in released} for row in results]
    assert finished and [row for row in kept if row in finished] == finished
    for path, curves in begun.items():
        with np.load(path) as done:
            for key, curve in curves.items():
                np.testing.assert_array_equal(done[key][:, : curve.shape[1]], curve)

    # Another processor rounds differently, so the runs that go on may end elsewhere. But each runs
    # to the end that it was set, even if it has long stopped gaining or had not begun.
    pairs = list(zip(results, whole, strict=True))
    for ours, theirs in pairs:
        for key in set(released) - {"cr", "ce", "or", "amd", "cr_exact", "seconds"}:
            assert ours[key] == theirs[key], key
        assert float(ours["cr_exact"]) == pytest.approx(float(theirs["cr_exact"]), abs=tolerance)
    return pairs


def numbers(table, *keys):
    return np.array([[float(row[key]) for key in keys] for row in table])


def test_a_job_with_goals_on_files_resumes_and_meets_them(gpthoa):
    for ours, theirs in resume_format_2(gpthoa, "goals"):
        assert float(ours["cr_exact"]) >= 0.8
        assert float(ours["amd"]) == pytest.approx(float(theirs["amd"]), rel=0.2)
    details = numbers(rows("goals/details.csv"), "goal_met", "cut_off", "targets_missed")
    assert details.tolist() == [[1, 0, 0]] * 2
    for run in "01":
        layout = [row for row in rows("goals/layouts.csv") if row["run"] == run]
        places, radii = numbers(layout, "x", "y") - (585000, 4511000), numbers(layout, "radius")
        assert places[0] == pytest.approx((5, 9), abs=1e-6)
        assert not any(14 < x < 18 and y < 12 for x, y in places)  # the keep-out zone
        # The file's metres are those of a map, and differ a little from the ground's.
        assert min(math.dist(*pair) for pair in combinations(places, 2)) > 3 * 0.999
        for target in ((48, 3), (25, 21)):
            assert (np.hypot(*(places - target).T) < radii[:, 0] * 1.001).any()
    assert [row["id"] for row in rows("goals/plan.csv")] == ["007", *"BCDEFG"]


def test_a_job_with_a_longest_move_resumes_and_keeps_to_it(gpthoa):
    resume_format_2(gpthoa, "max_move")
    assert [row["goal_met"] for row in rows("max_move/details.csv")] == ["1"] * 4
    layouts = rows("max_move/layouts.csv")
    moves = numbers(layouts, "x", "y") - numbers(layouts, "start_x", "start_y")
    assert 4.9 < np.hypot(*moves.T).max() < 5 + 1e-6


def test_a_job_of_cameras_among_walls_resumes(gpthoa):
    resume_format_2(gpthoa, "cameras", tolerance=0.08)
    plan = rows("cameras/plan.csv")
    assert numbers(plan[:1], "to_x", "to_y", "heading")[0] == pytest.approx((1, 1, 45))
    assert numbers(plan[:5], "angle")[:, 0] == pytest.approx([90, 90, 90, 120, 120])
    assert numbers(plan[:5], "from_heading")[:, 0] == pytest.approx([45, 0, 200, 90, 300])
    assert {row["crosses_wall"] for row in plan} == {"0"}


def test_a_job_that_varies_constants_resumes(gpthoa):
    """Each algorithm's checkpoint holds runs of two settings."""
    assert len(resume_format_2(gpthoa, "vary")) == 12


def test_a_job_of_the_six_newer_algorithms_resumes(gpthoa):
    """CMA-ES is there twice, with a full and a diagonal covariance."""
    assert len(resume_format_2(gpthoa, "algorithms", tolerance=0.08)) == 14


def test_a_stalled_ascent_runs_to_the_end_that_it_was_set(gpthoa):
    """One run is finished, one is at iteration 20 of 400, and one has not begun."""
    assert [ours["evaluations"] for ours, _ in resume_format_2(gpthoa, "long")] == ["16008"] * 3


def test_a_sweep_of_stalled_ascents_runs_to_the_end_that_it_was_set(gpthoa):
    """One job is finished, one is at iteration 20 of 400, and one has not begun."""
    assert [ours["evaluations"] for ours, _ in resume_format_2(gpthoa, "sweep")] == ["16008"] * 6
    assert [job["state"] for job in rows("sweep/jobs.csv")] == ["finished"] * 3
