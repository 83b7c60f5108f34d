"""A user's own fitness, constraints, metrics and sensing, against plain NumPy."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import shapely
import torch
from scipy.spatial.distance import pdist
from shapely.affinity import rotate, translate

from gpthoa_torch import (
    Algorithm,
    Fleet,
    Goal,
    InputError,
    Products,
    Sensing,
    Site,
    check_algorithm,
    deploy,
    minimize,
    purchase,
    score,
)
from gpthoa_torch.algorithms import ALGORITHMS
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.layouts import Layouts, PoseBatch
from gpthoa_torch.world.site import deck_of
from tests import oracles
from tests.helpers import placement_of

SITE, FLEET = Site(40, 16), Fleet([7, 5], [3, 4])
BRIEF = {"runs": 2, "population": 16, "iterations": 40}
POPULATIONS = [name for name in ALGORITHMS if name != "area_ascent"]


def near_home(layouts):
    return layouts.cr - 0.02 * layouts.amd


def below(layouts):
    return layouts.positions[..., 1] - 13


@pytest.mark.parametrize("name", POPULATIONS)
def test_every_algorithm_goes_by_the_fitness_and_reports_that_of_the_plan(name):
    found = deploy(SITE, FLEET, name, fitness=near_home, start_from="current", **BRIEF)
    moves = (found.layout - found.start).norm(dim=-1).mean(dim=-1)
    torch.testing.assert_close(found.metrics["fitness"], found.metrics["cr"] - 0.02 * moves)
    assert (found.metrics["fitness"] >= found.metrics["cr_start"] - 2e-3).all()
    assert (found.history["fitness"][:, :-1].diff() >= 0).all()
    assert found.best_run == found.metrics["fitness"].argmax()
    plain = deploy(SITE, FLEET, name, **BRIEF).metrics
    assert found.metrics["amd_identity"].mean() < plain["amd_identity"].mean()


def test_the_coverage_as_a_fitness_is_the_plain_problem():
    own, plain = (
        deploy(SITE, FLEET, "de", fitness=f, **BRIEF) for f in (lambda each: each.cr, None)
    )
    torch.testing.assert_close(own.layout, plain.layout)


def test_layouts_show_what_a_deployment_does_on_a_turned_site_with_cameras_and_a_wall():
    outline, wall, zone = (
        translate(rotate(each, 70, origin=(0, 0)), 585e3, 4511e3)
        for each in (
            shapely.box(0, 0, 40, 16),
            shapely.LineString([(20, 0), (20, 11)]),
            shapely.box(0, 0, 9, 9),
        )
    )
    site, seen = Site.from_polygon(outline, priority=[(zone, 3)], walls=[wall]), []
    fleet = Fleet([9, 5], [3, 2], angles=[90, 360])

    def fitness(layouts):
        seen.append(layouts)
        layouts.positions.zero_()  # That must harm nothing.
        return layouts.cr_weighted

    found = deploy(site, fleet, "de", fitness=fitness, relocation="identity", runs=1, iterations=9)
    final = seen[-1]._batch
    fresh = PoseBatch(final.placement, seen[0]._batch.grid, final.poses.float(), final.starts)
    final, fresh = Layouts(final), Layouts(fresh)  # as the plan's figures, and as in the search
    for layouts, tolerance in ((final, 1e-9), (fresh, 4e-3)):
        expected = {"positions": found.layout, "starts": found.start, "headings": found.headings}
        expected |= {
            key: found.metrics[key] for key in ("cr", "cr_weighted", "cr_exact", "ce", "amd")
        }
        for key, values in (expected | {"overlap": found.metrics["or"]}).items():
            torch.testing.assert_close(
                getattr(layouts, key)[:, 0], values, atol=tolerance, rtol=0, equal_nan=True
            )
    assert final.radii.tolist() == fleet.radii.tolist() and final.site.area == site.area


def test_matching_neither_worsens_a_fitness_nor_breaks_a_constraint():
    """Both tell apart sensors of one type: they ask for the starts' order reversed."""
    fleet = Fleet([5], [3], positions=[(5, 8), (20, 8), (35, 8)])

    def reversed_order(layouts):
        return layouts.positions[..., 0].diff(dim=-1) + 8

    for own in (
        {"constraints": reversed_order},
        {"fitness": lambda each: -reversed_order(each).sum(-1)},
    ):
        found = deploy(SITE, fleet, "lshade", **own, **BRIEF)
        assert (found.layout[:, 0, 0] > found.layout[:, 2, 0] + 15).all()
        assert (found.metrics["amd"] > found.metrics["amd_optimal"]).all()
        torch.testing.assert_close(found.history["amd"][:, -1], found.metrics["amd"])
    alike = deploy(SITE, fleet, "lshade", constraints=below, **BRIEF).metrics
    assert torch.equal(alike["amd"], alike["amd_optimal"])


@pytest.mark.parametrize("scale", [1e-24, 1, 1e33])
def test_any_scale_ranks_alike_and_nan_is_the_worst(scale):
    def fitness(layouts):
        return scale * (layouts.cr - 2).where(layouts.positions[..., 0, 0] < 20, math.nan)

    found = deploy(
        SITE, FLEET, "ga", fitness=fitness, constraints=lambda each: scale * below(each), **BRIEF
    )
    assert found.metrics["goal_met"].all() and (found.layout[..., 1] <= 13).all()
    assert (found.layout[:, 0, 0] < 20).all() and (found.metrics["cr"] > 0.8).all()


def test_a_run_is_the_same_in_any_batch_and_under_vary():
    own = {"fitness": near_home, "goal": Goal(max_move=9, connected=True), **BRIEF}
    together = deploy(SITE, FLEET, "de", vary={"scale": [0.3, 0.6]}, **own)
    apart = deploy(SITE, FLEET, "de", params={"scale": 0.6}, batch=1, **own)
    assert torch.equal(together.layout[2:], apart.layout)


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ({"fitness": lambda each: each.cr.mean()}, "fitness: must give one value for each layout"),
        ({"fitness": lambda each: each.positions[..., 0].sum(1)}, r"got shape \(4, 7\)"),
        ({"fitness": lambda each: each.cr / each.cr.max()}, "fitness: its value .* changes with"),
        ({"fitness": lambda each: None}, "fitness: must return numbers, got NoneType"),
        ({"fitness": lambda a, b: a}, "fitness: must take just the layouts"),
        ({"constraints": [below, lambda each: each.cr > 0.5]}, r"constraints\[1\]: .*a - b"),
        ({"metrics": {"m": lambda each: each.amd - each.amd.mean(0)}}, "metrics.m: its value"),
        ({"metrics": {"cr": near_home}}, "metrics.cr: needs a new name"),
        ({"fitness": near_home, "algorithm": "area_ascent"}, "cannot go by your fitness"),
        ({"constraints": below, "algorithm": "area_ascent"}, "cannot go by your constraints"),
    ],
)
def test_a_wrong_function_is_refused_before_the_search(own, words):
    with pytest.raises(InputError, match=words):
        deploy(SITE, FLEET, **own, iterations=10**7)


def test_a_functions_own_exception_passes_through():
    with pytest.raises(ZeroDivisionError) as caught:
        deploy(SITE, FLEET, fitness=lambda each: 1 // 0)
    assert caught.traceback[-1].name == "<lambda>"


def test_metrics_reach_every_method():
    metrics = {"east": lambda each: each.positions[..., 0].amax(-1)}
    found = deploy(SITE, FLEET, "area_ascent", metrics=metrics, **BRIEF)
    assert torch.equal(found.history["east"][:, -1], found.layout[..., 0].amax(-1))
    bought = purchase(SITE, Products([12], [1]), Goal(0.9), metrics=metrics, runs=1, iterations=1)
    assert bought.metrics["east"] == bought.fleet.positions[:, 0].max()
    assert score(SITE, bought.fleet, metrics=metrics)["east"] == bought.metrics["east"]


@pytest.mark.parametrize("name", POPULATIONS)
def test_every_algorithm_takes_every_goal_and_says_truly_whether_it_is_met(name):
    site = Site(40, 16, gateways=[(0, 8)], targets=[(30, 8)])
    goal = Goal(coverage=0.6, max_move=14.1, connected=True, min_spacing=3)
    found = deploy(site, Fleet([8], [6]), name, goal=goal, **BRIEF)
    for start, layout, met in zip(
        found.start.numpy(), found.layout.numpy(), found.metrics["goal_met"], strict=True
    ):
        assert np.hypot(*(layout - start).T).max() <= 14.1
        assert met == (
            len(oracles.delivering(layout, [16] * 6, [(0, 8)])[0]) == 6
            and pdist(layout).min() >= 3
            and np.hypot(*(layout - (30, 8)).T).min() <= 8
            and oracles.covered_area(shapely.box(0, 0, 40, 16), layout, [8] * 6) >= 0.6 * 640 - 1e-4
        )
    assert found.metrics["goal_met"].any()


def test_a_population_keeps_to_mounts_survives_a_failure_and_moves_least():
    rail = Site(40, 16, mounts=[[[0, 5.3], [40, 9.1]]])
    found = deploy(rail, Fleet([8], [5]), "ga", goal=Goal(survive_failure=True), **BRIEF)
    assert found.metrics["goal_met"].all() and not found.metrics["critical_sensors"].any()
    torch.testing.assert_close(found.layout[..., 1], 5.3 + found.layout[..., 0] * 3.8 / 40)
    pair = Fleet([6, 6], positions=[[4, 5], [8, 5]])
    own, best = (
        deploy(Site(24, 10), pair, name, goal=Goal(0.8), population=20, iterations=150).metrics
        for name in ("lshade", "area_ascent")
    )
    assert own["cr_exact"] >= 0.8 - 1e-9 and own["amd"] == pytest.approx(best["amd"], rel=0.01)


PROFILES = {
    "gaussian": lambda d, r: torch.exp(-((d / r) ** 2)),
    "ring": lambda d, r: ((d > 2) & (d < 0.9 * r)) * 0.6,
    "elfes": lambda d, r: torch.exp(-0.5 * (d - r / 2).clamp(min=0) ** 0.5),
}


@pytest.mark.parametrize("walls", [[], [[[20.3, 0], [24, 11]]]], ids=len)
@pytest.mark.parametrize("profile", PROFILES.values(), ids=PROFILES)
def test_an_own_profile_agrees_with_brute_force(backend, profile, walls):
    rng = np.random.default_rng(0)
    radii, layouts = rng.uniform(4, 12, 9), rng.uniform(0, (70, 30), (2, 9, 2))
    fleet = Fleet(radii, sensing=Sensing(profile=profile, threshold=0.7))
    problem = GridCoverage(placement_of(deck_of(Site(70, 30, walls=walls)), fleet, backend))
    found = problem.metrics.cr(torch.tensor(layouts, device=backend.device).float()).tolist()
    for layout, share in zip(layouts, found, strict=True):
        distances = np.linalg.norm(oracles.cell_centres((70, 30), 1)[:, :, None] - layout, axis=-1)
        chances = profile(torch.tensor(distances), torch.tensor(radii)).numpy()
        chances = chances * oracles.rays((70, 30), 1, layout, radii, None, np.array(walls))
        expected = (1 - (1 - chances).prod(axis=-1) >= 0.7).mean()
        assert expected > 0.03 and share == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        (lambda d, r: r - d, "must give chances from 0 to 1, got 4.9"),
        (lambda d, r: d.mean(0), "must give a chance for each distance"),
        (lambda d: d, "must take just a distance and a radius"),
    ],
)
def test_a_wrong_profile_is_refused(profile, words):
    with pytest.raises(InputError, match=f"sensing.model: {words}"):
        deploy(SITE, Fleet([5], sensing=Sensing(profile=profile)))


@dataclass(frozen=True)
class Pushed(Algorithm):
    def start(self, search):
        return search.scatter()

    def step(self, old, search):
        torch.testing.assert_close(
            -100 * search.layouts(old.position).cr, old.cost.double(), atol=1e-4, rtol=0
        )
        return search.evaluate(old.position + 0.2 * search.forces(old.position, attraction=0.5))


def test_an_own_algorithm_has_the_layouts_and_the_forces():
    check_algorithm(Pushed)
    pushed, still = (
        deploy(SITE, FLEET, each, **BRIEF).metrics["cr"] for each in (Pushed, "random")
    )
    assert (pushed > still + 0.03).all()
    with pytest.raises(InputError, match=r"search\.layouts needs sensors on a site"):
        minimize(lambda x: x.sum(-1), [0], [1], Pushed)
