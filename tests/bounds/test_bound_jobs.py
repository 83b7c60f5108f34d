import re
from pathlib import Path

import pytest

from gpthoa_torch.bounds import ascent, fleets
from gpthoa_torch.reporting.plan.bound_words import at_least, at_most
from tests.helpers import SMALL, rows

JOB = [*SMALL, "algorithm=area_ascent", "hydra.run.dir=job", "log.tensorboard=false"]
BARE = [*JOB, "report.html=false"]
RAIL = ["site.length=60", "site.width=12", "site.mounts=[[[0,0],[60,0]]]", "iterations=4"]
OFFER = ["experiment=purchase", "products.radii=[9,14]", "products.prices=[100,190]", *BARE[-3:]]


@pytest.fixture(autouse=True)
def short_ascent(monkeypatch):
    monkeypatch.setattr(ascent, "STEPS", 60)


def test_the_summary_the_report_and_the_map_set_the_plan_beside_its_bound(gpthoa):
    code, out, _ = gpthoa(*JOB, "goal.coverage=0.7", "bound=true", "report.formats=[png]")
    assert code == 0
    pairs = list(zip(rows("job/details.csv"), rows("job/results.csv"), strict=True))
    assert all(0.6 < float(one["amd_bound"]) / float(other["amd"]) <= 1 for one, other in pairs)
    words = re.search(r"No plan can move less than [\d.]+ m on average", out)[0]
    assert words in Path("job/report.html").read_text()
    page = Path("job/plan.html").read_text()
    assert words in page
    assert '"prices":{"image":"data:image/png' in page


def test_a_finished_job_gets_its_bounds_on_a_resume_and_proves_them_once(gpthoa, monkeypatch):
    gpthoa(*BARE, "goal.max_move=2")
    assert "cr_bound" not in rows("job/details.csv")[0]
    assert gpthoa("resume=job", "bound=true")[0] == 0
    first = [row["cr_bound"] for row in rows("job/details.csv")]
    gaps = [
        float(a) - float(b["cr_exact"]) for a, b in zip(first, rows("job/results.csv"), strict=True)
    ]
    assert 0 <= min(gaps) <= max(gaps) < 0.02
    monkeypatch.setattr(fleets, "by_prices", None)
    assert gpthoa("resume=job", "bound=true")[0] == 0
    assert [row["cr_bound"] for row in rows("job/details.csv")] == first


@pytest.mark.parametrize(
    ("keys", "is_proved"),
    [
        (["goal.coverage=0.99"], True),  # Disks cannot tile.
        (["goal.coverage=0.85", "goal.max_move=0.5"], False),
        (["goal.coverage=0.85", "goal.max_move=0.5", "bound=true"], True),
        (["goal.coverage=0.88", "iterations=0", "bound=true"], False),
    ],
)
def test_a_missed_goal_is_called_impossible_only_when_that_is_proved(gpthoa, keys, is_proved):
    code, _, err = gpthoa(*BARE, "runs=1", *keys)
    assert code == 3
    assert "goal not reached" in err
    assert ("impossible" in err) == is_proved


def test_a_case_with_no_sensors_says_why_it_has_no_bound(gpthoa):
    keys = ["cec.functions=[1]", "cec.dims=[10]", "algorithm=de", "runs=1", "iterations=2"]
    code, out, _ = gpthoa("experiment=cec2022", *keys, "bound=true", "report.html=false")
    assert code == 0
    assert "bound is left out: it is for sensors on a site" in out


def test_each_point_of_a_front_has_its_bound(gpthoa):
    keys = ["experiment=pareto", "pareto.coverages=[0.7,0.8]", "runs=1", "report.formats=[svg]"]
    assert gpthoa(*JOB, *keys, "bound=true")[0] == 0
    low, high = (float(row["amd_bound"]) for row in rows("job/details.csv"))
    assert 0 < low < high
    assert "the least possible" in Path("job/figures/pareto.svg").read_text()


def test_a_purchase_on_a_rail_is_bounded_by_what_the_rail_can_see(gpthoa):
    assert gpthoa(*OFFER, *RAIL, "goal.coverage=0.9")[0] == 0
    row = rows("job/details.csv")[0]
    assert 0.7 < float(row["cost_bound"]) / float(row["cost"]) <= 1  # By area alone it is 0.5.


def test_a_budget_gets_a_bound_on_the_coverage(gpthoa):
    code, out, _ = gpthoa(*OFFER, *RAIL, "goal.budget=380", "bound=true")
    assert code == 0
    assert "No purchase within the budget can cover more than" in out
    gap = float(rows("job/details.csv")[0]["cr_bound"]) - float(
        rows("job/results.csv")[0]["cr_exact"]
    )
    assert 0 <= gap < 0.02


def test_a_bound_is_rounded_so_that_it_stays_true():
    assert at_least(2.339) == "2.33"
    assert at_most(0.97271) == "97.28%"
    assert at_most(0.989991, below=0.99) == "98.9991%"


def test_a_scored_layout_off_the_mounts_does_not_beat_its_bound(gpthoa):
    Path("s.csv").write_text("x,y,radius\n10,10,8\n30,10,8\n")
    assert gpthoa(*BARE, "experiment=score", "sensors.file=s.csv", RAIL[2], "bound=true")[0] in (
        0,
        3,
    )
    assert float(rows("job/details.csv")[0]["cr_bound"]) >= float(
        rows("job/results.csv")[0]["cr_exact"]
    )


def test_a_plan_that_full_posts_force_past_its_longest_move_gets_no_bound(gpthoa):
    Path("s.csv").write_text("x,y,radius\n7,-1,8\n7,-1,8\n")
    keys = ["sensors.file=s.csv", "site.mounts=[[[7,8]],[[30,8]]]", "goal.max_move=10"]
    code, out, _ = gpthoa(*BARE, *keys, "bound=true")
    assert code == 3
    assert "no bound, since it breaks goal.max_move" in out


def test_dropped_sensors_must_reach_a_mount_and_the_bound_knows_it(gpthoa):
    assert gpthoa(*BARE, RAIL[2], "goal.coverage=0.2", "runs=1", "bound=true")[0] == 0
    ratio = float(rows("job/details.csv")[0]["amd_bound"]) / float(
        rows("job/results.csv")[0]["amd"]
    )
    assert 0.8 < ratio <= 1
