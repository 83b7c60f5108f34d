import numpy as np
import pytest
import shapely
import torch
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from gpthoa_torch import Fleet, Goal, InputError, Sensing, Site, covered_area, deploy, score
from gpthoa_torch.algorithms import ALGORITHMS
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.deck import with_moves
from gpthoa_torch.world.ground import ground_of
from gpthoa_torch.world.site import deck_of
from tests import oracles


def surveyed(shape):
    """Turned, and moved to coordinates as large as a national grid's."""
    return affinity.translate(affinity.rotate(shape, 37, origin=(0, 0)), 512_345.678, 5_912_345.678)


def points(*pairs):
    return shapely.get_coordinates(surveyed(shapely.MultiPoint(pairs)))


OUTLINE = surveyed(
    (
        shapely.LineString([(0, 0), (30, 8), (60, 0)]).buffer(8, cap_style="flat")
        - shapely.box(27, 5, 33, 10)
    )
    | shapely.box(66, -6, 76, 4)
)
KEEP_OUT, HEAVY = surveyed(shapely.box(10, -20, 18, 6)), surveyed(shapely.box(45, -20, 55, 20))
SITE = Site.from_polygon(OUTLINE, keep_out=[KEEP_OUT], priority=[(HEAVY, 4)])
START = points(
    (14, 2), (-5, 0), (40, 5), (-8, -3), (-8, -3), (30, 7), (15, 3), (50, 2), (22, 5), (5, 1)
)
FLEET = Fleet([7, 6] * 5, positions=START, fixed=[True, True] + [False] * 8)


def assert_allowed(layouts):
    assert (layouts[:, :2].numpy() == START[:2]).all()
    assert shapely.covers(OUTLINE - KEEP_OUT, shapely.points(layouts[:, 2:].numpy())).all()


@pytest.mark.parametrize("name", ALGORITHMS)
def test_movable_sensors_end_on_allowed_ground_and_fixed_ones_stay(name):
    found = deploy(SITE, FLEET, name, runs=3, population=20, iterations=20)
    assert_allowed(found.layout)
    plain, heavy = (
        oracles.covered_area(shape, found.layout[0].numpy(), FLEET.radii)
        for shape in (OUTLINE, OUTLINE & HEAVY)
    )
    assert found.metrics["cr_exact"][0] == pytest.approx(plain / OUTLINE.area, abs=1e-5)
    assert found.metrics["cr_exact_weighted"][0] == pytest.approx(
        (plain + 3 * heavy) / (OUTLINE.area + 3 * (OUTLINE & HEAVY).area), abs=1e-5
    )
    assert found.metrics["cr_weighted"][0] == pytest.approx(
        found.metrics["cr_exact_weighted"][0].item(), abs=0.02
    )
    assert covered_area(SITE, FLEET, found.layout[0]) == pytest.approx(plain, abs=1e-2)


@pytest.mark.parametrize(
    ("goal", "met"),
    [(Goal(0.7), 1), (Goal(max_move=10), 1), (Goal(0.6, 12), 1), (Goal(max_move=3), 0)],
)
def test_goals_hold_on_shaped_ground_unless_the_ground_is_too_far(goal, met):
    found = deploy(SITE, FLEET, "area_ascent", runs=2, iterations=80, goal=goal)
    assert_allowed(found.layout)
    assert found.metrics["goal_met"].tolist() == [met] * 2
    assert not met or (found.layout - found.start).norm(dim=-1).max() <= (goal.max_move or np.inf)


@given(
    st.integers(0, 10**6),
    st.sampled_from([0.3, 1, 4]),
    st.sampled_from([torch.float32, torch.float64]),
)
def test_confining_lands_on_the_ground_and_near_the_nearest_point(seed, cell, dtype):
    rng = np.random.default_rng(seed)
    outline = shapely.union_all(
        shapely.buffer(
            shapely.points(rng.uniform(0, 60, (5, 2))), rng.uniform(4, 15, 5), quad_segs=2
        )
    )
    site = Site.from_polygon(
        outline, cell, [shapely.LineString(rng.uniform(0, 60, (3, 2))).buffer(0.4)]
    )
    before = rng.uniform(0, (site.length, site.width), (300, 2))
    after = (
        ground_of(with_moves(deck_of(site), "straight"), Fleet([1], [300]), "cpu")
        .confine(torch.tensor(before, dtype=dtype))
        .double()
        .numpy()
    )
    assert shapely.covers(deck_of(site).allowed, shapely.points(after)).all()
    assert (
        np.linalg.norm(after - before, axis=1)
        <= shapely.distance(deck_of(site).allowed, shapely.points(before)) + 3 * cell
    ).all()


def test_a_drop_is_uniform_over_the_allowed_ground():
    start = (
        deploy(
            SITE,
            Fleet([1], [500]),
            "hoa",
            runs=8,
            population=1,
            iterations=0,
            relocation="identity",
        )
        .start.numpy()
        .reshape(-1, 2)
    )
    allowed = OUTLINE - KEEP_OUT
    assert shapely.covers(allowed, shapely.points(start)).all()
    assert shapely.covers(HEAVY, shapely.points(start)).mean() == pytest.approx(
        (allowed & HEAVY).area / allowed.area, abs=0.025
    )


def test_a_diagonal_deck_in_survey_coordinates_has_the_same_grid_and_figures():
    layout = np.random.default_rng(0).uniform(0, (200, 40), (30, 2))
    site = Site.from_polygon(surveyed(shapely.box(0, 0, 200, 40)))
    assert deck_of(site).weights.shape == (200, 40)
    assert score(site, Fleet([9], [30], positions=points(*layout))) == pytest.approx(
        score(Site(), Fleet([9], [30], positions=layout)), rel=1e-9
    )


@pytest.mark.parametrize("name", ["area_ascent", "de"])
def test_a_lone_sensor_goes_to_the_priority_zone(name):
    site = Site.from_polygon(shapely.box(0, 0, 80, 20), priority=[(shapely.box(60, 4, 72, 16), 9)])
    layout = deploy(site, Fleet([5]), name, runs=3, iterations=60).layout[:, 0]
    assert (layout - torch.tensor([66, 10])).abs().max() < 1.6


def test_a_search_raises_probabilistic_coverage_and_area_ascent_refuses_it():
    fleet = Fleet([9], [16], sensing=Sensing())
    found = deploy(Site(80, 25), fleet, iterations=60, population=20)
    expected = (
        oracles.detection((80, 25), 1, found.layout[0].numpy(), fleet.radii, 0.6, 0.25) >= 0.8
    ).mean()
    assert found.metrics["cr"].item() == pytest.approx(expected)
    assert expected > found.metrics["cr_start"] + 0.15
    holes = Plan(
        Task(deck_of(Site(80, 25)), fleet), found.start[0].numpy(), found.layout[0].numpy()
    ).holes
    assert sum(hole.area for hole in holes) == pytest.approx(2000 * (1 - expected))
    with pytest.raises(InputError, match=r"sensing\.model"):
        deploy(Site(80, 25), fleet, "area_ascent")


def test_straight_moves_cross_to_a_part_of_the_site_that_has_none():
    site = Site.from_polygon(shapely.box(0, 0, 10, 10) | shapely.box(90, 0, 100, 10))
    found = deploy(
        site,
        Fleet([8, 8], positions=[(2, 2), (5, 5)]),
        "area_ascent",
        iterations=100,
        goal=Goal(0.9),
        moves="straight",
    )
    assert found.metrics["goal_met"].all()
