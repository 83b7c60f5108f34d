from collections import Counter
from itertools import combinations

import numpy as np
import pytest
import shapely

from gpthoa_torch import Fleet, Goal, InputError, Site, deploy, score

POSTS = [(x, y) for x in (5, 17, 31, 44, 55) for y in (-1, 7)]
QUICK = {"iterations": 120, "population": 10, "runs": 2}


def test_a_fleet_takes_the_best_posts_one_to_each():
    site = Site(60, 12, mounts=[[post] for post in POSTS])
    found = deploy(site, Fleet([9], [3]), "area_ascent", **QUICK)
    best = max(
        score(Site(60, 12), Fleet([9] * 3, positions=own))["cr_exact"]
        for own in combinations(POSTS[1::2], 3)
    )
    assert found.metrics["cr_exact"].max() == pytest.approx(best)
    crowd = deploy(site, Fleet([9], [10]), "area_ascent", **QUICK).layout[0]
    assert Counter(map(tuple, crowd.tolist())) == Counter(POSTS)
    with pytest.raises(InputError, match="room for 10 sensors, and 11"):
        deploy(site, Fleet([9], [11]), "area_ascent")


def test_mounts_may_lie_in_a_keep_out_zone_beside_the_deck_or_on_a_wall():
    mounts = [
        shapely.LineString([(0, -2), (25, -2)]),
        shapely.box(30, 5, 36, 7),
        shapely.LineString([(50, 0), (50, 12)]),
    ]
    deck = shapely.box(0, 0, 60, 12)
    site = Site.from_polygon(
        deck, keep_out=[shapely.box(0, 2, 60, 10)], walls=mounts[2:], mounts=mounts
    )
    found = deploy(site, Fleet([10], [5]), "area_ascent", **QUICK)
    assert found.metrics["goal_met"].all()
    for layout in found.layout.numpy():
        gaps = shapely.distance(shapely.points(layout)[:, None], mounts)
        assert gaps.min(axis=1).max() < 1e-3
        assert set(gaps.argmin(axis=1)) == {0, 1, 2}


def test_where_movement_counts_a_sensor_that_need_not_move_stays():
    site = Site(60, 12, mounts=[[[0, 6], [60, 6]]])
    fleet = Fleet([17, 17], positions=[[15, 3], [15, 9]])
    found = deploy(site, fleet, "area_ascent", goal=Goal(coverage=0.9), **QUICK)
    moved = (found.layout != found.start).any(dim=2)
    assert moved.sum(dim=1).tolist() == [1, 1]
    assert found.layout[moved][:, 1].tolist() == [6, 6]
    capped = deploy(site, fleet, "area_ascent", goal=Goal(max_move=5), **QUICK)
    assert np.allclose(capped.metrics["longest_move"], 5, atol=0.5)
    assert capped.metrics["goal_met"].all()


def test_sensors_on_posts_exactly_a_radio_range_apart_may_stay_there():
    posts = [[10.0, 5], [30 + 4e-15, 5], [50, 5]]
    site = Site(60, 10, mounts=[[each] for each in [*posts, [20, 5], [40, 5]]])
    goal = Goal(coverage=0.9, connected=True)
    found = deploy(site, Fleet([10], [3], positions=posts), "area_ascent", goal=goal, iterations=20)
    assert found.metrics["goal_met"].tolist() == [1]
    assert found.layout[0].tolist() == posts
