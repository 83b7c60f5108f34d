import numpy as np
import pytest
import shapely
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from gpthoa_torch import Fleet, Goal, Site, deploy
from gpthoa_torch.plans.matching import match_optimally
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.routes import routes_on
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.ground import ground_of
from gpthoa_torch.world.site import deck_of
from tests import oracles


def maze(rng, clearance=None):
    """A deck with bays, holes and zones on whole metres, so that edges and corners line up."""
    boxes = [
        shapely.box(x, y, x + w, y + h)
        for x, y, w, h in rng.integers((0, -5, 1, 2), (55, 25, 8, 16), (6, 4))
    ]
    zone = shapely.Polygon(rng.uniform((10, 5), (50, 25), (3, 2)))
    outline = shapely.box(0, 0, 60, 30) - shapely.union_all(boxes[:5])
    return deck_of(Site.from_polygon(outline, keep_out=[boxes[5], zone], clearance=clearance))


@given(st.integers(0, 10**6))
def test_routes_lie_on_allowed_ground_are_shortest_and_are_matched_by_their_length(seed):
    rng = np.random.default_rng(seed)
    deck, fleet = maze(rng), Fleet([5, 3], [5, 4])
    ground = ground_of(deck, fleet, "cpu")
    start, layout = ground.confine(
        ground.spread(torch.tensor(rng.uniform(0, 1, (2, 9, 2))))
    ).numpy()
    matched = match_optimally(start[None], layout[None], fleet, None, routes_on(deck))[0]
    ground = deck.allowed.buffer(-1e-4, join_style="mitre")  # No way leads through a mere point.
    plan, lengths = (
        Plan(Task(deck, fleet), start, matched),
        oracles.shortest_ways(ground, start, matched),
    )
    lines = [shapely.LineString(route) for route in plan.routes]
    assert shapely.covers(deck.allowed, lines).all() and not np.any(list(plan.hazards.values()))
    np.testing.assert_allclose(
        [plan.distances, shapely.length(lines)], [lengths.diagonal()] * 2, atol=0.01
    )
    lengths[fleet.radii[:, None] != fleet.radii] = np.inf
    assert plan.distances.sum() == pytest.approx(
        lengths[linear_sum_assignment(lengths)].sum(), abs=0.03
    )


@pytest.mark.parametrize("name", ["area_ascent", "de"])
def test_moves_keep_the_clearance_and_their_piece_of_the_site(name):
    left, right = shapely.box(0, 0, 30, 20) - shapely.box(12, 0, 16, 14), shapely.box(35, 0, 60, 20)
    site = Site.from_polygon(left | right, clearance=1.5)
    for fleet in (Fleet([7], [9]), Fleet([7], [4], positions=[(3, 3), (4, 3), (5, 3), (50, 9)])):
        found = deploy(site, fleet, name, runs=2, iterations=30, population=10)
        assert torch.equal(found.start[..., 0] < 32, found.layout[..., 0] < 32)
        routes = Plan(
            Task(deck_of(site), fleet), found.start[0].numpy(), found.layout[0].numpy()
        ).routes
        assert fleet.positions is None or max(map(len, routes)) > 2
        assert (
            shapely.distance(
                [shapely.LineString(route) for route in routes], (left | right).boundary
            ).min()
            >= 1.5
        )


def test_the_cap_and_the_least_movement_go_by_the_route():
    # The far arm is 12 m away in a straight line, and 64 m around the bay.
    site = Site.from_polygon(shapely.box(0, 0, 40, 18) - shapely.box(0, 6, 34, 12))
    fleet = Fleet([4], [6], positions=[(4, 1 + k / 2) for k in range(6)])
    capped = deploy(site, fleet, "area_ascent", goal=Goal(max_move=20), iterations=60)
    assert capped.metrics["longest_move"] <= 20 and capped.layout[..., 1].max() <= 6
    found = deploy(site, fleet, "area_ascent", goal=Goal(coverage=0.46), iterations=100)
    lengths = oracles.shortest_ways(deck_of(site).allowed, fleet.positions, found.layout[0].numpy())
    assert found.metrics["goal_met"] and found.metrics["amd"] == pytest.approx(
        lengths.diagonal().mean(), abs=0.01
    )
    assert found.metrics["amd"] < 22


def test_a_start_off_the_ground_first_goes_straight_onto_it():
    deck = deck_of(Site.from_polygon(shapely.box(0, 0, 40, 20) - shapely.box(10, 0, 14, 15)))
    plan = Plan(
        Task(deck, Fleet([1, 1])), np.array([(-3.0, 5), (10, 5)]), np.array([(5.0, 17), (14, 5)])
    )
    np.testing.assert_allclose(plan.distances, [3 + 13, 10 + 4 + 10], atol=0.01)
    assert plan.enters.tolist() == [True, False] and not np.any(list(plan.hazards.values()))


def test_a_very_fine_outline_is_routed_by_fewer_corners(monkeypatch):
    monkeypatch.setattr("gpthoa_torch.plans.routes.MAX_CORNERS", 200)
    deck = deck_of(
        Site.from_polygon(
            shapely.box(0, 0, 60, 30) - shapely.Point(30, 15).buffer(10, quad_segs=300)
        )
    )
    plan = Plan(Task(deck, Fleet([1])), np.array([(10.0, 15)]), np.array([(50.0, 15)]))
    assert plan.distances[0] == pytest.approx(2 * 300**0.5 + 10 * np.pi / 3, abs=0.05)
    assert deck.allowed.covers(shapely.LineString(plan.routes[0]))
