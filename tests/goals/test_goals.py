import json
from pathlib import Path

import shapely

from tests.helpers import SMALL, assert_refused, rows

JOB = [*SMALL, "algorithm=area_ascent", "iterations=80", "report.formats=[]", "hydra.run.dir=job"]


def test_a_goal_out_of_reach_saves_the_best_plan_and_exits_with_3(gpthoa):
    code, _, err = gpthoa(*JOB, "goal.coverage=0.99", "goal.max_move=1")
    assert code == 3
    assert "goal not reached" in err.splitlines()[-1]
    assert len(rows("job/layouts.csv")) == 27
    assert all(
        float(row["longest_move"]) <= 1 and row["goal_met"] == "0"
        for row in rows("job/details.csv")
    )
    assert "not reached" in Path("job/report.html").read_text()


def test_along_the_front_more_coverage_takes_more_movement(gpthoa):
    assert gpthoa("experiment=pareto", *JOB, "pareto.coverages=[0.8,0.7,0.85,0.999]")[0] == 0
    front = [row for row in rows("job/results.csv") if row["run"] == "0"]
    assert [row["case"] for row in front] == ["goal_0.7", "goal_0.8", "goal_0.85", "goal_0.999"]
    assert all(float(row["cr_exact"]) >= float(row["case"][5:]) for row in front[:3])
    assert float(front[0]["amd"]) < float(front[1]["amd"]) < float(front[2]["amd"])


def test_the_fewest_disks_that_cover_a_square_are_found(gpthoa):
    # Four disks need a radius of 0.354 of the side, three need 0.504, and 2.46 have the area.
    square = ["site.length=100", "site.width=100", "sensors.radii=[36]", "sensors.counts=[1]"]
    code, out, _ = gpthoa("experiment=fewest", *JOB, *square, "goal.coverage=1")
    assert code == 0
    assert "4 sensors (4 of 36 m)" in out and "Fewer than 4 cannot" in out


def test_goals_that_make_no_sense_are_refused(gpthoa):
    assert_refused(gpthoa("algorithm=area_ascent", "goal.coverage=99"), "goal.coverage")
    assert_refused(
        gpthoa("algorithm=area_ascent", "goal.max_move=3", "relocation=gpthoa"), "relocation"
    )


def test_the_search_for_the_fewest_ends_when_no_fleet_can_reach_the_goal(gpthoa):
    def box(low, high, role):
        return {
            "properties": {"role": role},
            "geometry": shapely.box(low, 0, high, 20).__geo_interface__,
        }

    Path("deck.json").write_text(
        json.dumps({"features": [box(0, 60, "deck"), box(10, 50, "keep_out")]})
    )
    assert gpthoa("experiment=fewest", *JOB, "site.file=deck.json", "iterations=2")[0] == 3
    assert len({row["case"] for row in rows("job/results.csv")}) == 1
