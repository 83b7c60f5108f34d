"""What a sensor's loss costs, and sensors with radios of their own."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path

from gpthoa_torch import (
    Fleet,
    Goal,
    Products,
    Sensing,
    Site,
    deploy,
    purchase,
    read_products,
    read_sensors,
    score,
)
from gpthoa_torch.plans import losses
from gpthoa_torch.plans.network import Network
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.site import deck_of
from tests.helpers import rows


def after_the_worst_loss(places, radii, length, width):
    shapes = shapely.buffer(shapely.points(np.asarray(places)), radii, quad_segs=256)
    left = (shapely.union_all(np.delete(shapes, k)) for k in range(len(shapes)))
    return min((each & shapely.box(0, 0, length, width)).area for each in left) / length / width


@pytest.mark.parametrize("walls", [[], [[[50, 0], [70, 25]]]])
def test_a_large_fleet_loses_in_rounds_what_it_loses_one_by_one(monkeypatch, walls):
    places = np.random.default_rng(0).uniform(0, [300, 30], (200, 2))
    task = Task(deck_of(Site(300, 30, 0.1, walls=walls)), Fleet([3, 5], [100, 100]))
    in_rounds = Plan(task, places, places).coverage_lost
    monkeypatch.setattr(losses, "FEW", 200)
    assert in_rounds == pytest.approx(Plan(task, places, places).coverage_lost, abs=1e-10)
    monkeypatch.setattr(losses, "MOST_ROUNDS", 1)
    assert in_rounds == pytest.approx(Plan(task, places, places).coverage_lost, abs=5e-5)


def test_a_loss_under_probabilistic_sensing_is_that_of_scoring_without_it():
    site, places = Site(30, 10), np.random.default_rng(1).uniform(0, [30, 10], (6, 2))

    def figures(own):
        return score(site, Fleet([7], [len(own)], positions=own, sensing=Sensing()))

    worst = min(figures(np.delete(places, k, 0))["cr"] for k in range(6))
    assert figures(places)["cr_after_failure"] == pytest.approx(worst)


@pytest.mark.parametrize("algorithm", ["area_ascent", "de"])
def test_a_search_keeps_a_coverage_after_any_loss(algorithm):
    site, fleet, goal = Site(60, 12), Fleet([12, 7], [2, 4]), Goal(coverage_after_failure=0.85)
    plain, found = (
        deploy(site, fleet, algorithm, goal=each, iterations=60, population=20)
        for each in (None, goal)
    )
    assert plain.metrics["cr_after_failure"] < 0.85 and found.metrics["goal_met"]
    assert after_the_worst_loss(found.layout[0], fleet.radii, 60, 12) > 0.85 - 1e-5


def test_a_purchase_bears_the_loss_of_an_existing_sensor_too():
    site, old = Site(60, 12, mounts=[[[0, 6], [60, 6]]]), Fleet([20], positions=[[15, 6]])
    goal = Goal(coverage=0.98, coverage_after_failure=0.8)
    found = purchase(site, Products([10], [100]), goal, old, iterations=5, runs=1)
    assert found.metrics["goal_met"] and found.cost <= 400
    assert after_the_worst_loss(found.fleet.positions, found.fleet.radii, 60, 12) > 0.8 - 1e-5


def test_targets_that_must_outlast_a_failure_are_seen_twice():
    site = Site(40, 10, targets=[[5, 5], [35, 5]])
    goal = Goal(coverage_after_failure=1)
    assert purchase(site, Products([4], [1]), goal, cover="targets", iterations=3).cost == 4


def test_hops_are_the_shortest_paths_to_a_gateway():
    rng = np.random.default_rng(0)
    places, ranges = rng.uniform(0, [200, 40], (400, 2)), rng.uniform(4, 14, 400)
    points, reach = np.vstack([places, [[0, 20], [150, 0]]]), np.append(ranges, [99, 99])
    linked = np.linalg.norm(points[:, None] - points, axis=2) <= np.minimum.outer(reach, reach)
    hops = shortest_path(linked, unweighted=True, indices=[400, 401]).min(axis=0)[:400]
    found = Network(places, ranges, points[400:], np.zeros((0, 2, 2))).hops
    assert found.tolist() == np.nan_to_num(hops, posinf=0).tolist() and found.max() > 5


def test_matching_never_swaps_sensors_whose_radios_differ():
    site = Site(40, 10, gateways=[[0, 5]], targets=[[39, 5]])
    fleet = Fleet([6, 6], [2, 2], radio_range=[6, 18])
    found = deploy(site, fleet, "area_ascent", goal=Goal(connected=True), runs=4, iterations=60)
    for layout in found.layout.numpy():
        network = Network(
            layout, np.array([6, 6, 18, 18]) + 1e-8, np.array([[0, 5]]), np.zeros((0, 2, 2))
        )
        assert not network.component.any()


def test_a_purchase_takes_the_product_whose_radio_reaches(tmp_path):
    (tmp_path / "p.csv").write_text(
        "name,range,price,Radio range (ft)\nA,11,100,20\nB,11,120,100\n"
    )
    site = Site(40, 8, gateways=[[0, 4]], mounts=[[[x, 4]] for x in (10, 20, 30)])
    offer = read_products(tmp_path / "p.csv")
    assert purchase(site, offer, Goal(coverage=0.99), iterations=3).counts == {"A": 2}
    assert purchase(site, offer, Goal(0.99, connected=True), iterations=3).counts == {"B": 2}


@pytest.mark.parametrize("radio", [[], ["site.gateways=[[0,5]]"]])
def test_radios_are_spoken_of_only_if_the_user_has(gpthoa, radio):
    Path("s.csv").write_text("id,x,y,radius\nA,5,5,5\nB,14,5,5\nC,36,5,5\n")
    keys = "experiment=score", "site.length=40", "site.width=10", "sensors.file=s.csv"
    out = gpthoa(*keys, *radio, "hydra.run.dir=job")[1].partition("Report:")[0]
    assert (
        ("radio" in out.lower()) == ("radio range of 10 m" in " ".join(out.split())) == bool(radio)
    )
    assert ('"radio link"' in Path("job/plan.html").read_text()) == bool(radio)
    plan = rows("job/plan.csv")
    assert [each["hops"] for each in plan] == (["1", "2", ""] if radio else [""] * 3)
    assert plan[2]["cut_off"] == "1" and 0.18 < float(plan[2]["coverage_lost"]) < 0.19


def test_a_camera_that_looks_steeply_down_is_warned_of(tmp_path):
    header = "id,x,y,range,HFOV,heading,Height (m),Tilt,VFOV\n"
    (tmp_path / "c.csv").write_text(
        header + "steep,5,5,25,80,0,6,60,50\nflat,9,5,25,80,0,4,20,50\n"
    )
    (warning,) = (
        each for each in read_sensors(tmp_path / "c.csv", Site(40, 40)).notes if "tilted" in each
    )
    assert "steep" in warning and "from 0.5 m to 8.6 m" in warning
