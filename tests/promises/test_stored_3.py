"""What the third release stored opens whole. Beside each job stand its results if never stopped."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import rows

STORED = Path(__file__).parent / "stored/format_3"


def resume(gpthoa, folder):
    """Go on, and check that what was finished stands and what was begun is built upon."""
    shutil.copytree(STORED / folder, folder)
    (path,) = Path(folder).rglob("*.checkpoint.npz")
    finished = {each: each.read_bytes() for each in Path(folder).rglob("runs_?-?.npz")}
    begun = dict(np.load(path))
    begun["curve/evaluations"] = (
        begun["curve/evaluations"] + 1000
    )  # A fresh run would not repeat it.
    np.savez(path, **begun)
    assert gpthoa(f"resume={folder}")[0] == 0
    assert finished and all(each.read_bytes() == content for each, content in finished.items())
    done = np.load(str(path).replace(".checkpoint", ""))["curve/evaluations"]
    assert done[0, 0] == begun["curve/evaluations"][0, 0] and not path.exists()
    results, whole = rows(f"{folder}/results.csv"), rows(STORED / f"{folder}_never_stopped.csv")
    assert list(results[0])[: len(whole[0])] == list(whole[0])
    # Another processor rounds differently, so the runs that go on may end elsewhere.
    for ours, theirs in zip(results, whole, strict=True):
        assert (ours["case"], ours["run"]) == (theirs["case"], theirs["run"])
        assert float(ours["cr_exact"]) == pytest.approx(float(theirs["cr_exact"]), abs=0.05)
    return results, whole


def test_a_purchase_on_files_resumes(gpthoa):
    results, whole = resume(gpthoa, "purchase")
    assert (results[0]["cost"], results[0]["cr_exact"]) == (whole[0]["cost"], whole[0]["cr_exact"])
    details, plan = rows("purchase/details.csv"), rows("purchase/plan.csv")
    assert all(row["goal_met"] == "1" and float(row["cost_bound"]) > 0 for row in details)
    assert [plan[0][key] for key in ("id", "product", "mount")] == ["007", "existing", "Lamp 1"]
    total = sum(float(row["total"]) for row in rows("purchase/purchase.csv"))
    assert total == min(float(row["cost"]) for row in results)


def test_a_fleet_on_mounts_resumes_and_gets_its_bounds(gpthoa):
    results, _ = resume(gpthoa, "mounts")
    for result, row in zip(results, rows("mounts/details.csv"), strict=True):
        assert row["goal_met"] == "1" and 0 < float(row["amd_bound"]) <= float(result["amd"])


def test_a_search_for_the_fewest_resumes(gpthoa):
    resume(gpthoa, "fewest")


def test_a_sweep_of_budgets_resumes(gpthoa):
    """One job is finished, one is in its second run, and one has not begun."""
    results, whole = resume(gpthoa, "sweep")
    assert [row["cost"] for row in results] == [row["cost"] for row in whole]
    assert [job["state"] for job in rows("sweep/jobs.csv")] == ["finished"] * 3
