import json

import numpy as np
import pyproj
import pytest
import shapely
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.affinity import rotate

from gpthoa_torch import Fleet, Goal, InputError, Sensing, Site, covered_area, deploy, score
from gpthoa_torch.algorithms import ALGORITHMS
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.headings import arcs_of
from gpthoa_torch.world.site import deck_of
from tests.helpers import SMALL, assert_refused, rows

WALLS = [[(20, 0), (20, 14)], [(40, 6), (40, 20)]]
LINES = shapely.MultiLineString(WALLS)


def sees(place, heading, radius, angle, point, walls):
    dx, dy = np.subtract(point, place)
    off = (np.degrees(np.arctan2(dx, dy)) - heading + 180) % 360 - 180
    within = np.hypot(dx, dy) <= radius and (angle == 360 or abs(off) <= angle / 2)
    return within and not shapely.LineString([place, point]).crosses(walls)


def test_a_camera_faces_clockwise_from_the_y_axis():
    def seen(heading):
        fleet = Fleet([5], angles=[90], positions=[(0, 10)], headings=[heading])
        return score(Site(20, 20), fleet)["cr_exact"] * 400 / (25 * np.pi / 4)

    assert [seen(each) for each in (90, 0, 270, 450)] == pytest.approx([1, 0.5, 0, 1], abs=1e-6)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 2))
def test_holes_and_targets_agree_with_the_exact_area_and_rays_on_a_turned_site(seed, depth):
    rng = np.random.default_rng(seed)
    turn = rng.uniform(0, 360)
    outline, walls, pylon, places, targets = (
        rotate(shape, turn, origin=(0, 0))
        for shape in (
            shapely.box(0, 0, 60, 20),
            LINES,
            shapely.box(28, 8, 32, 12),
            shapely.MultiPoint(rng.uniform(0, (60, 20), (12, 2))),
            shapely.MultiPoint(rng.uniform(0, (27, 20), (9, 2))),
        )
    )
    places, targets = map(shapely.get_coordinates, (places, targets))
    site = Site.from_polygon(outline, walls=[walls], obstacles=[pylon], targets=targets)
    headings = rng.uniform(0, 360, 12)
    fleet = Fleet(
        [14, 9, 12],
        [4] * 3,
        angles=[80, 360, 250],
        positions=places,
        headings=headings,
        depth=depth,
    )
    figures, deck = score(site, fleet), deck_of(site)
    poses = np.column_stack([deck.frame.inward(places), arcs_of(deck, fleet, headings)])
    holes = sum(hole.area for hole in Plan(Task(deck, fleet), poses, poses).holes)
    assert site.area == pytest.approx(1200 - 16)
    assert 1 - holes / site.area == pytest.approx(figures["cr_exact"], abs=1e-4)
    given = torch.tensor(np.column_stack([places, headings]))
    assert covered_area(site, fleet, given) / site.area == pytest.approx(figures["cr_exact"])
    sensors = list(zip(places, headings, fleet.radii, fleet.angles, strict=True))
    counts = [
        sum(sees(*each, point, walls | pylon.boundary) for each in sensors) for point in targets
    ]
    assert figures["targets_missed"] == sum(count < depth for count in counts)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_turns_cameras_and_a_fixed_one_keeps_its_heading(name):
    places, headings = [(5 + 9 * k, 3) for k in range(6)], [200.0] * 6
    fleet = Fleet(
        [14, 6],
        [5, 1],
        angles=[90, 360],
        positions=places,
        headings=headings,
        fixed=[True] + [False] * 5,
    )
    site = Site(60, 20, walls=WALLS)
    found = deploy(site, fleet, name, population=20, iterations=8)
    assert found.headings[0, 0] == pytest.approx(200) and found.headings[0, 5].isnan()
    assert found.metrics["cr"] > 2 * found.metrics["cr_start"]
    again = Fleet(
        fleet.radii,
        angles=fleet.angles,
        positions=found.layout[0],
        headings=found.headings[0].nan_to_num(),
    )
    assert score(site, again)["cr_exact"] == pytest.approx(found.metrics["cr_exact"].item())


def test_only_sensors_of_one_range_and_angle_change_places():
    site, fleet = Site(60, 20), Fleet([12, 12], [4, 4], angles=[60, 200])
    dealt, kept = (
        deploy(site, fleet, "de", iterations=5, relocation=rule) for rule in ("optimal", "identity")
    )
    assert dealt.metrics["amd"] < kept.metrics["amd"]
    assert dealt.metrics["cr_exact"] == pytest.approx(kept.metrics["cr_exact"])


def test_cameras_see_each_target_twice_and_link_up_around_walls():
    targets = [(21, 1), (58, 18)]
    site = Site(60, 20, walls=WALLS, targets=targets, gateways=[(0, 0)])
    fleet = Fleet([10], [9], angles=[70], depth=2, radio_range=16, radio_through_walls=False)
    found = deploy(site, fleet, "area_ascent", goal=Goal(connected=True), iterations=60)
    assert found.metrics["goal_met"].all()
    places, headings = found.layout[0].numpy(), found.headings[0].numpy()
    for point in targets:
        assert (
            sum(sees(*each, 10, 70, point, LINES) for each in zip(places, headings, strict=True))
            >= 2
        )
    reached = [(0, 0)]
    for point in reached:
        reached += [
            each
            for each in map(tuple, places)
            if each not in reached and sees(each, 0, 16, 360, point, LINES)
        ]
    assert len(reached) == 10


def test_walls_cut_radio_only_if_asked():
    def cut_off(through):
        fleet = Fleet([5, 5], positions=[(18, 5), (22, 5)], radio_through_walls=through)
        return score(Site(60, 20, walls=WALLS), fleet)["cut_off"]

    assert (cut_off(True), cut_off(False)) == (0, 1)


def test_a_route_goes_around_a_wall():
    deck, start, end = (
        deck_of(Site(60, 20, walls=WALLS)),
        np.array([[17.0, 10]]),
        np.array([[23.0, 10]]),
    )
    plan = Plan(Task(deck, Fleet([5])), start, end)
    assert plan.distances[0] == pytest.approx(10, abs=0.01) and not plan.hazards["crosses_wall"][0]


def test_probabilistic_sensing_stops_at_a_wall_and_takes_no_depth():
    fleet = Fleet([6], positions=[(19.9, 7)], sensing=Sensing())
    walled, free = (score(Site(60, 20, walls=walls), fleet)["cr"] for walls in (WALLS, ()))
    assert walled / free == pytest.approx(0.5, abs=0.04)
    with pytest.raises(InputError, match="depth: has no meaning"):
        Fleet([6, 6], sensing=Sensing(), depth=2)


def test_a_plan_gives_true_bearings_that_read_back(gpthoa, tmp_path):
    east, north = 650_000, 300_000  # grid north is three degrees off true north here
    shapes = {
        None: shapely.box(east, north, east + 60, north + 20),
        "wall": shapely.LineString([(east + 20, north), (east + 20, north + 9)]),
    }
    features = [
        {"type": "Feature", "properties": {"role": role}, "geometry": shape.__geo_interface__}
        for role, shape in shapes.items()
    ]
    (tmp_path / "deck.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    (tmp_path / "cameras.csv").write_text(
        "id,x,y,radius,FOV (deg),heading,fixed\n"
        f"A,{east + 2},{north + 9},15,90,80,yes\nB,{east + 50},{north + 2},15,90,170,no\n"
        f"C,{east + 30},{north + 9},6,,,no\n"
    )
    site = ["site.file=deck.json", "site.crs=EPSG:27700", "report.html=false"]
    assert (
        gpthoa(*site, "sensors.file=cameras.csv", "runs=1", "iterations=9", "hydra.run.dir=a")[0]
        == 0
    )
    a, b, c = rows("a/plan.csv")
    assert (float(a["heading"]), float(a["turn"]), a["heading_north"]) == (80, 0, "true north")
    assert (170 + float(b["turn"])) % 360 == pytest.approx(float(b["heading"])) and not c["heading"]
    grid = pyproj.Proj("EPSG:27700")
    convergence = grid.get_factors(*grid(east, north, inverse=True)).meridian_convergence
    assert float(rows("a/layouts.csv")[0]["heading"]) == pytest.approx(80 - convergence, abs=0.01)
    assert gpthoa(*site, "experiment=score", "sensors.file=a/plan.csv", "hydra.run.dir=b")[0] == 0
    first, again = (float(rows(f"{each}/results.csv")[0]["cr_exact"]) for each in "ab")
    assert again == pytest.approx(first, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["sensors.angles=[0,90]"], "sensors.angles"),
        (["sensors.angles=[90,361]"], "sensors.angles"),
        (["sensors.angles=[90]"], "sensors.angles: has 1 entries"),
        (["sensing.depth=10"], "sensing.depth: 10 is more than the 9 sensors"),
        (["sensing.depth=2", "sensing.model=probabilistic"], "sensing.depth"),
        (["site.walls=[[[1,2]]]"], "site.walls: wall 1 must be a line"),
        (["site.walls=[[1,2],[3,4]]"], "site.walls: wall 1 must be a line"),
        (["site.file=point.json"], "the role wall must be a line"),
        (["sensors.file=wide.csv"], "row 2: angle"),
        (["sensors.file=blind.csv"], "row 2: a fixed camera needs a heading"),
    ],
)
def test_what_has_no_meaning_is_refused(gpthoa, tmp_path, keys, words):
    shapes = {None: shapely.box(0, 0, 60, 20), "wall": shapely.Point(5, 5)}
    features = [
        {"type": "Feature", "properties": {"role": role}, "geometry": shape.__geo_interface__}
        for role, shape in shapes.items()
    ]
    (tmp_path / "point.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    (tmp_path / "wide.csv").write_text("x,y,radius,angle\n5,5,8,400\n")
    (tmp_path / "blind.csv").write_text("x,y,radius,angle,fixed\n5,5,8,40,yes\n")
    assert_refused(gpthoa(*SMALL, *keys), words)
