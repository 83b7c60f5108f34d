import math

import numpy as np
import pytest
import shapely
import torch

from gpthoa_torch import Fleet, Goal, Site, covered_area, deploy
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.world.site import deck_of
from tests import oracles
from tests.algorithms.stepping import steps
from tests.helpers import placement_of

BRIDGE, SIXTY = Site(), Fleet([10, 8, 6], [20, 20, 20])


def ascend(site, fleet, **options):
    return deploy(site, fleet, "area_ascent", **{"runs": 3, "iterations": 150} | options)


def test_a_lone_climber_takes_nesterovs_steps_up_the_area():
    radii = np.array([5.0, 5, 4])
    site = shapely.box(0, 0, 14, 10)

    def gradient(x):
        nudges = 1e-3 * np.eye(6).reshape(6, 3, 2)
        return (
            np.reshape(
                [
                    oracles.covered_area(site, x + nudge, radii)
                    - oracles.covered_area(site, x - nudge, radii)
                    for nudge in nudges
                ],
                (3, 2),
            )
            / 2e-3
        )

    problem = GridCoverage(
        placement_of(deck_of(Site(14, 10)), Fleet(radii), choose_backend("numba"))
    )
    step = next(steps("area_ascent", problem=problem, climbers=1, steps=3))
    x, velocity = step.old.position[0], 0
    for _ in range(3):
        ahead = np.clip(x + 0.9 * velocity, 0, (14, 10))
        moved = np.clip(ahead + 0.06 * gradient(ahead), 0, (14, 10))
        x, velocity = moved, moved - x
    np.testing.assert_allclose(step.new.position[0], x, atol=2e-3)


def test_it_covers_the_bridge_and_stops_there():
    found = ascend(BRIDGE, SIXTY)
    assert found.metrics["cr_exact"].tolist() == pytest.approx([1] * 3, abs=1e-9)
    assert found.metrics["evaluations"].max() < 2000
    assert oracles.covered_area(
        shapely.box(0, 0, 200, 40), found.layout[0].numpy(), SIXTY.radii
    ) == pytest.approx(8000, abs=1e-3)


def test_a_large_fleet_gets_as_far_as_a_small_one_in_as_many_iterations():
    small, large = (
        ascend(Site(200 * k, 40), Fleet([10, 8, 6], [15 * k] * 3), runs=runs, iterations=50)
        for k, runs in ((1, 6), (10, 1))
    )
    assert large.metrics["cr_exact"].mean() > small.metrics["cr_exact"].mean() - 1e-3


def test_runs_with_patches_are_the_same_alone():
    together, alone = (
        ascend(Site(600, 40), Fleet([10, 8, 6], [45] * 3), runs=2, iterations=25, batch=batch)
        for batch in (2, 1)
    )
    assert torch.equal(together.layout, alone.layout)


def test_runs_that_stop_at_different_times_are_the_same_alone():
    together, alone = (
        ascend(Site(60, 30), Fleet([10, 8, 6], [4, 4, 5]), runs=6, iterations=60, batch=batch)
        for batch in (6, 1)
    )
    assert len(set(together.metrics["evaluations"].tolist())) > 1
    assert torch.equal(together.layout, alone.layout)
    assert torch.equal(together.metrics["evaluations"], alone.metrics["evaluations"])


# The least radius with which n equal disks cover the unit square (Nurmela and Ostergard, 2000).
@pytest.mark.parametrize(
    ("count", "radius"),
    [
        (1, 0.70711),
        (2, 0.55902),
        (3, 0.50390),
        (4, 0.35356),
        (5, 0.32617),
        (7, 0.27430),
        (12, 0.20228),
    ],
)
@pytest.mark.parametrize("side", [1, 500])
def test_it_finds_the_known_coverings_of_a_square(count, radius, side):
    found = ascend(
        Site(side, side, side / 20), Fleet([1.005 * radius * side], [count]), iterations=400
    )
    assert found.metrics["cr_exact"].min() > 1 - 1e-9


@pytest.mark.parametrize(
    ("site", "fleet"),
    [
        (BRIDGE, Fleet([10, 8, 6], [8, 8, 8])),
        (Site(41, 41), Fleet([10], [4])),
        (Site(21, 21), Fleet([10])),
    ],
)
def test_disks_that_can_lie_apart_waste_nothing(site, fleet):
    found = ascend(site, fleet)
    assert (found.metrics["cr_exact"] * site.area).tolist() == pytest.approx(
        [fleet.disk_area] * 3, rel=1e-7
    )
    assert found.steps[-1] < 150


def test_one_sensor_wider_than_the_deck_goes_to_its_middle_line():
    strip = 2 * (5 * math.sqrt(75) + 100 * math.asin(0.5))
    assert (ascend(Site(50, 10), Fleet([10])).metrics["cr_exact"] * 500).tolist() == pytest.approx(
        [strip] * 3, rel=1e-7
    )


def test_a_coverage_goal_is_met_with_the_least_move():
    # A disk of radius 12 covers a 2 x 20 m deck from anywhere within 12 of all four corners.
    found = ascend(Site(20, 2), Fleet([12]), goal=Goal(coverage=1), runs=5, iterations=300)
    corners = shapely.buffer(shapely.points([(0, 0), (20, 0), (0, 2), (20, 2)]), 12, quad_segs=256)
    least = shapely.distance(
        shapely.points(found.start[:, 0].numpy()), shapely.intersection_all(corners)
    )
    assert least.max() > 1
    np.testing.assert_allclose(found.metrics["amd"], least, atol=0.02)


def test_the_papers_coverage_takes_a_fraction_of_its_movement():
    metrics = ascend(BRIDGE, SIXTY, goal=Goal(coverage=0.9707)).metrics
    assert ((metrics["cr_exact"] >= 0.9707) & (metrics["cr_exact"] < 0.972)).all()
    assert metrics["amd"].max() < 4


@pytest.mark.parametrize("goal", [Goal(max_move=4), Goal(0.85, 6), Goal(max_move=0)])
def test_no_sensor_moves_past_the_cap(goal):
    found = ascend(BRIDGE, SIXTY, goal=goal, iterations=60)
    assert (found.layout - found.start).norm(dim=-1).max() <= goal.max_move
    gain = found.metrics["cr_exact"] - covered_area(BRIDGE, SIXTY, found.start) / 8000
    assert (gain > 0.02).all() if goal.max_move else (gain.abs() < 1e-12).all()
    assert found.metrics["goal_met"].all()


def test_autograd_differentiates_the_area():
    layouts = torch.tensor(
        np.random.default_rng(0).uniform(0, 12, (2, 3, 4, 2)), requires_grad=True
    )
    assert torch.autograd.gradcheck(
        lambda x: covered_area(Site(14, 10), Fleet([3, 4], [2, 2]), x), layouts
    )
