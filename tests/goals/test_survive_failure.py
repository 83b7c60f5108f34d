from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

from gpthoa_torch import Fleet, Goal, Site, deploy
from tests import oracles
from tests.goals.listing import constraints_of
from tests.helpers import SMALL, rows


def survives(layout, fleet, gateways=(), walls=()):
    delivering, lost = oracles.cut_off_by_each_loss(layout, 2 * fleet.radii, gateways, walls)
    return len(delivering) == len(fleet) and not lost.any()


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 3, 4, 9, 25, 160]), st.integers(0, 2))
def test_the_listed_links_outlast_any_loss_and_hold_if_the_layout_does(seed, sensors, gateways):
    rng = np.random.default_rng(seed)
    side = rng.uniform(3, 9) * sensors**0.5
    layout, points = rng.uniform(0, side, (sensors, 2)), rng.uniform(0, side, (gateways, 2))
    fleet = Fleet(rng.choice([6.0, 9], sensors))
    site = Site(side, side, gateways=points)
    ends, lengths, limits = constraints_of(site, fleet, Goal(survive_failure=True), layout)
    graph = np.zeros((sensors + 1, sensors + 1), bool)
    graph[*ends.clip(max=sensors).T] = True
    nodes = np.arange(sensors + bool(gateways))
    for lost in range(-1, sensors):
        left = nodes[nodes != lost]
        assert connected_components(graph[np.ix_(left, left)], directed=False)[0] <= 1
    if sensors < 100:
        assert (lengths <= limits).all() == survives(layout, fleet, points)


def test_a_sparse_fleet_survives_at_little_cost_and_alike_in_any_batch():
    fleet = Fleet([10, 8, 6], [10] * 3)
    job = {"algorithm": "area_ascent", "goal": Goal(survive_failure=True), "iterations": 60}
    found = deploy(Site(), fleet, runs=3, **job)
    assert all(survives(layout, fleet) for layout in found.layout.numpy())
    assert found.metrics["cr_exact"].min() > 0.74 and not found.metrics["critical_sensors"].any()
    assert torch.equal(found.layout[:1], deploy(Site(), fleet, **job).layout)


@pytest.mark.parametrize("moving", [{}, {"coverage": 0.6}, {"max_move": 60}])
def test_it_combines_with_the_other_goals_gateways_and_walls(moving):
    gateways, walls = [(0, 15)], [[(30, 0), (30, 18)], [(50, 12), (50, 30)]]
    site = Site(80, 30, gateways=gateways, targets=[(75, 28)], walls=walls)
    places = [(20, 25), *((25 + 3 * (k // 2), 20 + k % 2) for k in range(17))]
    fixed = [True] + [False] * 17
    fleet = Fleet([8, 7], [9, 9], positions=places, fixed=fixed, radio_through_walls=False)
    goal = Goal(survive_failure=True, connected=True, min_spacing=4, **moving)
    found = deploy(site, fleet, "area_ascent", goal=goal, runs=2, iterations=120)
    assert found.metrics["goal_met"].all()
    for layout in found.layout.numpy():
        assert survives(layout, fleet, gateways, walls) and pdist(layout).min() >= 4


def test_a_fleet_that_cannot_survive_exits_with_3_and_the_reason(gpthoa):
    Path("chain.csv").write_text("id,x,y,r,fixed\nA,5,9,5,1\nB,14,9,5,0\nC,23,9,5,1\n")
    job = [*SMALL, "algorithm=area_ascent", "sensors.file=chain.csv", "report.formats=[]"]
    code, out, err = gpthoa(*job, "goal.survive_failure=true", "hydra.run.dir=job")
    assert code == 3 and "NOT MET" in out
    assert "goal.survive_failure: the loss of sensor B would cut off 1" in err
    figures = {(row["critical_sensors"], row["worst_cut_off"]) for row in rows("job/details.csv")}
    assert figures == {("1", "1")}
    assert [row["loss_cuts_off"] for row in rows("job/plan.csv")] == ["0", "1", "0"]
