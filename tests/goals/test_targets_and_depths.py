"""Targets, lines and zones with depths of their own, against Shapely and brute force."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from gpthoa_torch import Fleet, Goal, InputError, Products, Site, deploy, purchase, read_site, score
from scripts.benchmarks.targets import by_highs, on_a_lattice, towns
from tests.helpers import rows

BOX = shapely.box(0, 0, 30, 10)


def disks(places, radii):
    return shapely.buffer(shapely.points(np.asarray(places)), radii, quad_segs=256)


def seen_times(shapes, depth):
    groups = itertools.combinations(shapes, depth)
    return shapely.union_all([shapely.intersection_all(group) for group in groups])


def covered(shapes, zone, depth, usual=1):
    parts = (BOX & zone, depth), (BOX - zone, usual)
    return sum((seen_times(shapes, k) & part).area for part, k in parts if k <= len(shapes)) / 300


@pytest.mark.parametrize("seed", range(6))
def test_a_zones_depth_overrules_the_fleets(seed):
    rng = np.random.default_rng(seed)
    zone, (depth, usual) = (
        shapely.Point(rng.uniform(0, [30, 10])).buffer(7),
        rng.permutation(3)[:2] + 1,
    )
    heavy = shapely.box(10, 0, 20, 10)
    site = Site.from_polygon(BOX, 0.1, priority=[{"shape": zone, "depth": depth}, (heavy, 3)])
    places = rng.uniform(0, [30, 10], (7, 2))
    found, shapes = score(site, Fleet([6], [7], positions=places, depth=usual)), disks(places, 6)
    exact = covered(shapes, zone, depth, usual)
    assert found["cr_exact"] == pytest.approx(exact, abs=2e-5)
    assert found["cr"] == pytest.approx(exact, abs=3e-3)
    extra = covered(shapely.intersection(shapes, heavy), zone, depth, usual)
    assert found["cr_exact_weighted"] == pytest.approx((exact + 2 * extra) * 0.6, abs=5e-5)
    worst = min(covered(np.delete(shapes, k), zone, depth, usual) for k in range(7))
    assert found["cr_after_failure"] == pytest.approx(worst, abs=2e-5)


@pytest.mark.parametrize("algorithm", ["area_ascent", "vf_gpthoa"])
def test_a_search_covers_a_deep_zone_twice(algorithm):
    zone = shapely.box(0, 0, 8, 10)
    site = Site.from_polygon(BOX, 0.5, priority=[{"shape": zone, "depth": 2}])
    found = deploy(site, Fleet([7.6], [4]), algorithm, iterations=150, population=30, bound=True)
    assert covered(disks(found.layout[0], 7.6), zone, 2) > 0.99
    assert found.metrics["cr_exact"] <= found.metrics["cr_bound"]


@pytest.mark.parametrize(("gap", "missed"), [(0, 0), (1e-3, 1)])
def test_a_line_is_missed_for_a_millimetre(gap, missed):
    site = Site(30, 10, targets=[[[1, 5], [19, 5]]])
    assert (
        score(site, Fleet([5], [2], positions=[[5, 5], [15 + gap, 5]]))["targets_missed"] == missed
    )


@pytest.mark.parametrize("seed", range(25))
def test_lines_among_walls_and_cameras_are_judged_as_close_points_are(seed):
    rng = np.random.default_rng(seed)
    line, wall = rng.uniform([10, 3], [20, 7], (2, 2)), rng.uniform([0, 0], [30, 10], (2, 2))
    places = rng.uniform([8, 0], [22, 10], (4, 2))
    fleet = Fleet([7], [4], positions=places, angles=[250], headings=rng.uniform(0, 360, 4))
    whole, points = (
        score(Site(30, 10, walls=[wall], targets=targets), fleet)["targets_missed"]
        for targets in ([line], np.linspace(*line, 2000))
    )
    assert whole == (points > 0)


def test_area_ascent_sees_each_target_to_its_own_depth():
    joint = shapely.LineString([(25, 0), (25, 10)])
    site = Site(30, 10, targets=[{"shape": [2, 2], "depth": 3}, {"shape": joint, "depth": 2}])
    found = deploy(site, Fleet([6], [7]), "area_ascent", iterations=60)
    shapes = disks(found.layout[0], 6.001)
    assert found.metrics["goal_met"] and found.metrics["cr_targets"] == 1
    assert shapely.contains_xy(shapes, 2, 2).sum() >= 3 and seen_times(shapes, 2).covers(joint)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5])
def test_orders_with_mixed_depths_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    posts, point = rng.uniform([2, 0], [28, 10], (5, 2)), rng.uniform([8, 2], [22, 8])
    zone, offer = shapely.box(*(x := rng.uniform(0, 22), 0, x + 8, 10)), {9: 100, 14: 170}
    site = Site.from_polygon(
        BOX,
        priority=[{"shape": zone, "depth": 2}],
        targets=[{"shape": point, "depth": 3}],
        mounts=posts[:, None].tolist(),
    )
    orders = sorted(
        (sum(offer.get(radius, 0) for radius in radii), radii)
        for radii in itertools.product([0, *offer], repeat=5)
        if (np.hypot(*(posts - point).T) <= radii).sum() >= 3
    )
    least = next(
        cost
        for cost, radii in orders
        if covered(disks(posts, radii)[np.nonzero(radii)], zone, 2) >= 0.9
    )
    found = purchase(site, Products([*offer], [*offer.values()]), Goal(coverage=0.9), iterations=8)
    assert found.metrics["goal_met"] and found.metrics["cost_bound"] <= found.cost == least


@pytest.mark.parametrize("seed", range(5))
def test_a_budget_for_targets_with_depths_wins_what_brute_force_does(seed):
    rng = np.random.default_rng(seed)
    posts, points = rng.uniform(0, [30, 10], (7, 2)), rng.uniform(0, [30, 10], (25, 2))
    weights, depths = rng.integers(1, 9, 25), rng.integers(1, 3, 25)
    targets = [
        {"shape": point, "weight": weight, "depth": depth}
        for point, weight, depth in zip(points, weights, depths, strict=True)
    ]
    apart, offer = np.linalg.norm(posts[:, None] - points, axis=2), {0: 0, 4: 2, 7: 3}
    best = max(
        weights[(apart <= np.array(radii)[:, None]).sum(axis=0) >= depths].sum()
        for radii in itertools.product(offer, repeat=7)
        if sum(map(offer.get, radii)) <= 8
    )
    site = Site(30, 10, targets=targets, mounts=posts[:, None].tolist())
    found = purchase(site, Products([4, 7], [2, 3]), Goal(budget=8), cover="targets").metrics
    assert found["cr_targets"] == pytest.approx(best / weights.sum())
    assert 0 <= found["cr_bound"] - found["cr_targets"] < 1e-5


@pytest.mark.parametrize(("sensors", "optimum"), [(10, 64), (15, 186), (20, 349)])
def test_free_positions_reach_the_proven_optima(sensors, optimum):
    found = on_a_lattice(sensors).metrics
    assert 400 * found["cr_targets"] == pytest.approx(optimum)
    assert optimum <= 400 * found["cr_bound"] < optimum + 0.01


def test_annealing_comes_near_highs_where_that_is_not_asked():
    points, weights = towns(1100, 1000)
    targets = [{"shape": each, "weight": w} for each, w in zip(points, weights, strict=True)]
    site = Site(1000, 1000, 10, targets=targets, mounts=points[:, None].tolist())
    found = purchase(site, Products([30], [1]), Goal(budget=12), cover="targets", iterations=10)
    assert (
        found.metrics["cr_targets"] * weights.sum() > 0.997 * by_highs(points, weights, 30, 12)[1]
    )


@pytest.mark.parametrize("mounts", [[], [[[0, 5], [30, 5]]]])
def test_a_purchase_may_be_for_its_targets_alone(mounts):
    site = Site(30, 10, targets=[[1, 5], [9, 5], [[20, 3], [20, 7]]], mounts=mounts)
    found = purchase(site, Products([4], [100]))  # The first two are exactly two radii apart.
    assert found.metrics["goal_met"] and found.cost == found.metrics["cost_bound"] == 200


@pytest.mark.parametrize("algorithm", ["ga", "vf_gpthoa", "vfa"])
def test_a_swarm_that_goes_by_targets_sees_more_of_them(algorithm):
    points = np.random.default_rng(0).uniform(0, [100, 60], (120, 2))
    site, fleet, shares = Site(100, 60, targets=points), Fleet([8, 6], [4, 4]), []
    for cover in ("area", "targets"):
        found = deploy(site, fleet, algorithm, cover=cover, iterations=100, population=30, runs=3)
        apart = np.linalg.norm(found.layout.numpy()[:, :, None] - points, axis=3)
        shares.append((apart <= fleet.radii[:, None]).any(axis=1).mean(axis=1))
        assert found.metrics["cr_targets"].tolist() == pytest.approx(shares[-1])
    assert found.history["cr_targets"][:, -1].tolist() == pytest.approx(shares[1])
    assert shares[1].mean() > 1.25 * shares[0].mean()


def test_goals_count_the_targets_under_that_cover():
    site, fleet = (
        Site(40, 10, targets=[[5, 5], [35, 5]]),
        Fleet([3], [2], positions=[[9, 5], [20, 5]]),
    )
    found = deploy(
        site,
        fleet,
        "de",
        cover="targets",
        goal=Goal(coverage=0.5),
        start_from="current",
        iterations=150,
    )
    assert found.metrics["goal_met"] and found.metrics["amd"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Site(9, 9, targets=[{"shape": [1, 1], "price": 2}]), "target 1: price: use"),
        (lambda: Site(9, 9, targets=[{"shape": [1, 1], "depth": 0}]), "target 1: depth"),
        (lambda: Site(9, 9, targets=[BOX]), "priority zone"),
        (lambda: deploy(Site(9, 9), Fleet([2]), cover="targets"), "has none"),
        (
            lambda: deploy(
                Site(9, 9, targets=[[1, 1]]), Fleet([2]), "area_ascent", cover="targets"
            ),
            "cover=targets",
        ),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_file_gives_targets_and_zones_and_the_plan_says_who_sees_each(gpthoa):
    parts = [
        (BOX, {}),
        (shapely.box(0, 0, 6, 10), {"role": "priority", "depth": 2}),
        (shapely.box(28, 0, 30, 2), {"role": "keep_out", "weight": 5}),
        (shapely.Point(20, 5), {"role": "target", "name": "=B1", "depth": "2", "colour": "red"}),
        (shapely.LineString([(12, 0), (12, 10)]), {"role": "target", "name": "J", "weight": 3}),
    ]
    features = [
        {"type": "Feature", "properties": own, "geometry": shape.__geo_interface__}
        for shape, own in parts
    ]
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    notes = "\n".join(read_site("a.geojson", crs="metres").notes)
    assert "its weight is not used" in notes and "colour" in notes
    Path("s.csv").write_text("id,x,y,radius\nA,12,5,9\nB,2,5,7\n")
    keys = "experiment=score", "site.file=a.geojson", "site.crs=metres", "sensors.file=s.csv"
    code, _, err = gpthoa(*keys, "hydra.run.dir=job")
    assert code == 3 and "=B1" in err
    found = [(each["name"], each["seen"], each["sensors"]) for each in rows("job/targets.csv")]
    assert found == [("'=B1", "0", "A"), ("J", "1", "A")]
    assert float(rows("job/details.csv")[0]["cr_targets"]) == 0.75


@pytest.mark.parametrize("limit", [0, 0.5])
def test_a_target_that_too_few_can_reach_does_not_turn_the_others_away(limit):
    """The second camera starts by facing off the site, where it has no gradient."""
    site = Site(80, 20, targets=[{"shape": [5, 5], "depth": 2}])
    fleet = Fleet([15], [2], angles=[90], positions=[[0, 0], [80, 20]], headings=[0, 0])
    found = deploy(site, fleet, "area_ascent", goal=Goal(max_move=limit), iterations=200)
    assert not found.metrics["goal_met"]
    assert found.metrics["cr_exact"].item() >= 0.999 * 2 * np.pi * 15**2 / 4 / 1600
