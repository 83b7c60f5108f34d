"""Sensors, targets and mounts snapped as CAD snaps them: onto walls, faces, corners and edges."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
import shapely
import torch
from shapely.affinity import rotate, translate

from gpthoa_torch import Fleet, Goal, Products, Site, covered_area, deploy, purchase, score
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.purchasing.out_of_sight import unseen_ground
from gpthoa_torch.purchasing.terms import purchase_task
from gpthoa_torch.world.site import deck_of

pytestmark = [
    pytest.mark.filterwarnings("ignore:Sensors exactly on a wall"),
    pytest.mark.filterwarnings("error:.*is withheld"),
]
NEAR = 1e-6


class Scene:
    """A turned deck far from the origin, with a slanting wall that bends, and a turned pylon."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        turn, shift = rng.uniform(0, 360), rng.uniform(-1e5, 1e5, 2)
        wall = shapely.LineString(
            np.add(rng.uniform([6, -2], [14, 0]), [[0, 0], [2, 6], rng.uniform([-4, 8], [4, 13])])
        )
        pylon = rotate(shapely.box(21, 3.5, 24, 6.5), rng.uniform(0, 90))
        self.outline, self.wall, self.pylon = (
            translate(rotate(each, turn, origin=(0, 0)), *shift)
            for each in (shapely.box(0, 0, 30, 10), wall, pylon)
        )
        self.ground = self.outline - self.pylon

    def site(self, cell=1, **more):
        return Site.from_polygon(
            self.outline, cell, walls=[self.wall], obstacles=[self.pylon], **more
        )

    def snapped(self, count):
        """Points on the wall, the pylon and the outline in turn, a third of them at corners."""
        points = []
        for k in range(count):
            line = (self.wall, self.pylon.exterior, self.outline.exterior)[k % 3]
            corners = shapely.get_coordinates(line)
            point = line.interpolate(self.rng.uniform(0.2, 0.8), normalized=True).coords[0]
            points.append(self.rng.choice(corners[1:]) if self.rng.random() < 1 / 3 else point)
        return np.array(points)

    def footprint(self, place, radius):
        """The pylon's core hides what is behind it, and so does a wall that one is not on."""
        core = self.pylon.buffer(-NEAR, join_style="mitre").exterior
        seen = shapely.Point(place).buffer(radius, quad_segs=256)
        for line in (self.wall, core):
            corners = shapely.get_coordinates(line)
            for ends in pairwise(corners):
                if line is core or shapely.LineString(ends).distance(shapely.Point(place)) > NEAR:
                    first, last = (np.angle((end - place) @ [1, 1j]) for end in ends)
                    rays = first + np.linspace(0, (last - first + math.pi) % math.tau - math.pi, 5)
                    far = place + 200 * np.column_stack([np.cos(rays), np.sin(rays)])
                    seen -= shapely.MultiPoint([*ends, *far]).convex_hull
        return seen

    def sees(self, place, radius, point):
        ray = shapely.LineString([place, point])
        crossing = ray & self.wall
        crossing -= shapely.MultiPoint([place, point]).buffer(100 * NEAR)
        is_hidden = not crossing.is_empty or ray.intersects(self.pylon.buffer(-10 * NEAR))
        return ray.length <= radius and not is_hidden

    def share(self, footprints):
        return (shapely.union_all(footprints, grid_size=1e-7) & self.ground).area / self.ground.area


@pytest.mark.parametrize("seed", range(16))
def test_the_grid_the_exact_area_the_holes_and_shapely_agree(seed):
    scene = Scene(seed)
    places, targets, radii = scene.snapped(3), scene.snapped(6), scene.rng.uniform(5, 11, 3)
    site = scene.site(cell=0.2)
    for own in ([0], [1], [2], [0, 1, 2]):
        fleet = Fleet(radii[own], positions=places[own])
        expected = scene.share([scene.footprint(places[k], radii[k]) for k in own])
        figures, deck = score(site, fleet), deck_of(site)
        poses = deck.frame.inward(places[own])
        holes = sum(hole.area for hole in Plan(Task(deck, fleet), poses, poses).holes)
        assert figures["cr_exact"] == pytest.approx(expected, abs=1e-4)
        assert 1 - holes / site.area == pytest.approx(expected, abs=1e-4)
        assert figures["cr"] == pytest.approx(expected, abs=0.01)
        area = covered_area(site, fleet, torch.tensor(places[own]))
        assert area / site.area == pytest.approx(expected, abs=1e-4)
    far = Fleet([40], positions=shapely.get_coordinates(scene.ground.centroid))
    missed = sum(not scene.sees(far.positions[0], 40, point) for point in targets)
    assert score(scene.site(targets=targets), far)["targets_missed"] == missed


@pytest.mark.parametrize("seed", range(5))
def test_no_plan_beats_a_fleets_bounds(seed):
    """The fixed sensors alone are a plan, and so is the free one at any of some snapped places."""
    scene = Scene(seed)
    places, radii = scene.snapped(3), [9, 7, 6]
    fleet = Fleet(radii, positions=places, fixed=[True, True, False])
    fixed = [*map(scene.footprint, places[:2], radii)]
    ends = [
        each for each in scene.snapped(30) if scene.ground.buffer(NEAR).covers(shapely.Point(each))
    ]
    shares = np.array([scene.share([*fixed, scene.footprint(each, 6)]) for each in ends])
    brief = {"population": 4, "iterations": 20, "bound": True}
    found = deploy(scene.site(), fleet, "area_ascent", **brief).metrics
    assert found["cr_bound"] >= max(shares.max() - 1e-4, found["cr_exact"])
    goal = Goal(coverage=float(np.median(shares)) - 1e-4)
    found = deploy(scene.site(), fleet, "area_ascent", goal=goal, moves="straight", **brief).metrics
    moves = np.hypot(*(ends - places[2]).T)[shares >= goal.coverage + 1e-4] / 3
    assert not found["amd_bound"] > min(moves.min(), found["amd"])


@pytest.mark.parametrize("seed", range(8))
def test_no_order_beats_a_purchases_bounds(seed):
    scene, offer = Scene(seed), Products([7, 13], [100, 230])
    posts, target, fitting = (
        scene.snapped(4),
        scene.snapped(2)[seed % 2],
        scene.rng.integers(0, 90, 4),
    )
    seen = [[scene.footprint(post, radius) for radius in offer.radii] for post in posts]
    orders = []
    for kinds in product((None, 0, 1), repeat=4):
        if own := [(post, kind) for post, kind in enumerate(kinds) if kind is not None]:
            cost = sum(offer.prices[kind] + fitting[post] for post, kind in own)
            watched = any(scene.sees(posts[post], offer.radii[kind], target) for post, kind in own)
            orders.append((cost, scene.share([seen[post][kind] for post, kind in own]), watched))
    costs, shares, watched = np.transpose(orders)
    mounts = [{"shape": [post], "price": price} for post, price in zip(posts, fitting, strict=True)]
    site, goal = scene.site(mounts=mounts, targets=[target]), Goal(0.6 * shares.max())
    found = purchase(site, offer, goal, runs=1, iterations=3)
    least = costs[(shares >= goal.coverage + 1e-4) & (watched > 0)].min(initial=math.inf)
    assert found.metrics["cost_bound"] <= least or least == math.inf
    unseen = unseen_ground(purchase_task(deck_of(site), offer, goal)).area / site.area
    assert shares.max() - 1e-4 <= 1 - unseen <= shares.max() + 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_ground_that_is_called_unseen_is_seen_from_nowhere_on_a_rail(seed):
    scene = Scene(seed)
    rail = shapely.LineString(scene.snapped(3)[[0, 2]])
    deck = deck_of(scene.site(mounts=[rail]))
    unseen = unseen_ground(purchase_task(deck, Products([9], [1]), Goal(0.9)))
    stops = shapely.get_coordinates(rail.segmentize(0.2))
    stops = stops[~shapely.contains_xy(scene.pylon, stops)]
    seen = shapely.union_all([scene.footprint(each, 9) for each in stops], grid_size=1e-7)
    assert (shapely.transform(unseen, deck.frame.outward) & seen).area < 1e-3
    assert unseen.area > 0.8 * (scene.ground - seen).area


WALLED = Site(30, 10, walls=[[[12.7, -1.2], [17.6, 11.1]]])


def test_a_fixed_sensor_on_a_slanting_wall_sees_both_sides_and_the_user_is_told():
    fleet = Fleet([9, 6], positions=[(14.66, 3.72), (2, 5)], fixed=[True, False], ids=["W", "F"])
    with pytest.warns(UserWarning, match=r"exactly on a wall: 1 \(W\)"):
        found = deploy(WALLED, fleet, "area_ascent", goal=Goal(0.6), iterations=10, bound=True)
    assert found.metrics["amd"] == found.metrics["amd_bound"] == 0
    alone = Fleet([9], positions=[(14.66, 3.72)])
    assert score(WALLED, alone)["cr_exact"] == pytest.approx(score(Site(30, 10), alone)["cr_exact"])


def test_a_target_on_a_wall_is_seen_from_both_sides():
    posts = [[[8, 5]], {"shape": [[24, 5]], "price": 500}]
    site = Site(30, 10, walls=[[(15.7, 3.2), (16.9, 7.6)]], targets=[(15.82, 3.64)], mounts=posts)
    found = purchase(site, Products([12], [100]), Goal(0.3), runs=1, iterations=2)
    assert found.cost == found.metrics["cost_bound"] == 100


def test_a_target_on_a_pylon_is_seen_from_its_own_face():
    pylon = rotate(shapely.box(14, 4, 16, 6), 17)
    target = pylon.exterior.interpolate(0.5).coords[0]  # on the east face
    site = Site(30, 10, obstacles=[pylon], targets=[target])
    east, west = (score(site, Fleet([12], positions=[(x, 5)])) for x in (24, 8))
    assert (east["targets_missed"], west["targets_missed"]) == (0, 1)
