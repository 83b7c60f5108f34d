from pathlib import Path

import numpy as np
import pytest
import shapely
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist, pdist

from gpthoa_torch import Fleet, Goal, Site, deploy, score
from tests import oracles
from tests.goals.listing import constraints_of
from tests.helpers import SMALL, assert_refused, rows

BENT = shapely.box(0, 0, 80, 20) | shapely.box(60, 0, 80, 70)
POINTS = {"gateways": [(0, 10)], "targets": [(80, 70), (80, 0), (0, 20)]}


@given(st.integers(0, 10**6), st.integers(0, 2))
def test_delivered_coverage_agrees_with_shapely_and_a_plain_search(seed, gateways):
    rng = np.random.default_rng(seed)
    layout, radii, points = (
        rng.uniform(0, (80, 30), (12, 2)),
        rng.choice([5.0, 8], 12),
        rng.uniform(0, (80, 20), (gateways + 3, 2)),
    )
    figures = score(
        Site.from_polygon(BENT, gateways=points[3:], targets=points[:3]),
        Fleet(radii, positions=layout),
    )
    networks = oracles.delivering(layout, 2 * radii, points[3:])
    assert figures["cut_off"] == 12 - len(networks[0])
    shares = [
        oracles.covered_area(BENT, layout[own], radii[own]) / BENT.area if own else 0
        for own in networks[:1]
    ]
    assert figures["cr_delivered"] == pytest.approx(shares[0], abs=1e-5)
    assert figures["targets_missed"] == (cdist(points[:3], layout) > radii).all(axis=1).sum()


@pytest.mark.parametrize("sensors", [2, 40, 400])
def test_the_constraints_of_a_network_are_its_least_spanning_tree(sensors):
    rng = np.random.default_rng(sensors)
    layout, ranges = (
        rng.uniform(0, 300, (sensors, 2)) + 900 * rng.integers(0, 2, (sensors, 1)),
        rng.choice([12.0, 20], sensors),
    )
    ends, _, _ = constraints_of(
        Site(1200, 1200, 10), Fleet(ranges / 2), Goal(connected=True), layout
    )
    costs = cdist(layout, layout) / np.minimum.outer(ranges, ranges)
    assert costs[*ends.T].sum() == pytest.approx(minimum_spanning_tree(costs).sum())


@pytest.mark.parametrize("moving", [{}, {"coverage": 0.6}, {"max_move": 95}])
def test_all_the_goals_hold_together(moving):
    site = Site.from_polygon(BENT, keep_out=[shapely.box(30, 0, 36, 9)], **POINTS)
    places = [(70, 30), *((20 + 3 * (k // 2), 15) for k in range(15))]
    fleet = Fleet([8, 7], [8, 8], positions=places, fixed=[True] + [False] * 15)
    found = deploy(
        site,
        fleet,
        "area_ascent",
        goal=Goal(connected=True, min_spacing=9, **moving),
        runs=2,
        iterations=80,
    )
    assert found.metrics["goal_met"].all() and (found.metrics["cr_delivered"] > 0.6).all()
    for layout in found.layout.numpy():
        assert oracles.delivering(layout, 2 * fleet.radii, POINTS["gateways"]) == [list(range(16))]
        assert (cdist(POINTS["targets"], layout) <= fleet.radii).any(axis=1).all()
        assert pdist(layout).min() >= 9 and layout[0].tolist() == [70, 30]


def test_a_sparse_fleet_is_connected_at_little_cost_and_alike_in_any_batch():
    job = {
        "site": Site(),
        "fleet": Fleet([10, 8, 6], [6] * 3),
        "algorithm": "area_ascent",
        "goal": Goal(connected=True),
        "iterations": 60,
    }
    found = deploy(**job, runs=3)
    assert (found.metrics["components"] == 1).all() and found.metrics["cr_exact"].min() > 0.45
    assert torch.equal(found.layout[:2], deploy(**job, runs=2, batch=1).layout)


def test_what_is_not_delivered_is_said_with_its_cure_and_a_miss_exits_with_3(gpthoa):
    job = [
        *SMALL,
        "report.formats=[]",
        "sensors.radio_range=4",
        "site.gateways=[[0,10]]",
        "site.targets=[[60,20]]",
    ]
    code, out, _ = gpthoa(*job, "hydra.run.dir=plain")
    assert (
        code == 0
        and "delivers only" in out
        and "goal.connected=true" in Path("plain/report.html").read_text()
    )
    code, _, err = gpthoa(
        *job, "algorithm=area_ascent", "goal.connected=true", "hydra.run.dir=short"
    )
    assert code == 3 and "goal.connected: sensors cut off" in err
    assert {row["goal_met"] for row in rows("short/details.csv")} == {"0"}


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("site.gateways=[[0,90]]", "gateway at (0, 90)"),
        ("site.targets=[[-9,5]]", "target at (-9, 5)"),
        ("site.gateways=[0,5]", "site.gateways"),
        ("goal.min_spacing=30", "goal.min_spacing: at most"),
        ("goal.min_spacing=11", "radio range"),
        ("site.clearance=10", "site.clearance"),
    ],
)
def test_what_cannot_be_met_is_refused(gpthoa, override, named):
    assert_refused(gpthoa(*SMALL, "algorithm=area_ascent", "goal.connected=true", override), named)


def test_fixed_sensors_exactly_in_range_do_not_keep_the_moves_from_being_the_least():
    places, fixed = [(10, 10), (20, 10), (25, 10), (25, 10)], [True, True, False, False]
    fleet = Fleet([6], [4], positions=places, fixed=fixed, radio_range=10)
    goal = Goal(coverage=0.1, connected=True)
    found = deploy(Site(60, 20), fleet, "area_ascent", goal=goal, iterations=20)
    assert found.metrics["goal_met"] and found.metrics["amd"] == 0


def test_a_crowd_of_near_neighbours_does_not_hide_one_that_is_too_near():
    layout = np.array([(10.0, 10), *[(12.2, 10)] * 12, (10, 11)])
    fleet = Fleet([3], [14], positions=layout, fixed=[False] + [True] * 13)
    ends, _, _ = constraints_of(Site(30, 20), fleet, Goal(min_spacing=2), layout)
    assert [0, 13] in ends.tolist()
