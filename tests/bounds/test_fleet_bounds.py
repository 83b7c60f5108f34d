"""Whole bounds against closed forms, exhaustive searches and the plans of `area_ascent`."""

import itertools

import numpy as np
import pytest
import shapely
import torch

from gpthoa_torch import Fleet, Goal, Sensing, Site, deploy
from gpthoa_torch.bounds import ascent, certificate, price_grid, proofs
from gpthoa_torch.bounds.fleets import FleetBounds, fewest_possible
from gpthoa_torch.bounds.lattice import corners_of
from gpthoa_torch.bounds.questions import least_travel
from gpthoa_torch.goals import with_goal
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.covered_area import CoveredArea
from gpthoa_torch.world.site import deck_of
from tests.conftest import needs_gpu


@pytest.fixture
def quick(monkeypatch):
    """Few steps on a coarse lattice, which leans on the margins more."""
    monkeypatch.setattr(ascent, "STEPS", 50)
    monkeypatch.setattr(price_grid, "FEWEST_CELLS", 100)
    monkeypatch.setattr(price_grid, "CELLS_TO_A_RADIUS", 4)
    monkeypatch.setattr(price_grid, "PARTS", 3)


def bounds_of(site, fleet, goal, device="cpu"):
    deck = deck_of(site)
    starts = np.zeros((len(fleet), 2)) if fleet.positions is None else fleet.positions
    return FleetBounds(with_goal(Task(deck, fleet), goal), device), deck.frame.inward(starts)[None]


def random_scene(random):
    """One to three sensors, on ground that may have a hole, a priority zone, a wall or a depth."""
    outline = shapely.Polygon([(0, 0), (13.3, 0.4), (12.9, 7.7), (6, 6.1), (0.2, 8.2)])
    has = random.uniform(size=6) < 0.4
    site = Site.from_polygon(
        outline - shapely.Point(7.3, 3.1).buffer(1.2) if has[0] else outline,
        priority=[(shapely.box(1, 1, 4.4, 5.2), random.choice([0.2, 5]))] * int(has[1]),
        keep_out=[shapely.box(9, 0, 11, 9)] * int(has[2]),
        walls=[[[5, 1], [5.5, 4]]] * int(has[3]),
    )
    count = random.integers(1, 4)
    radii = random.choice(
        [0.01, 0.4, 2.2, 3.7, 5.1, 40, 1e4], count, p=[0.1, 0.1] + [0.2] * 3 + [0.1] * 2
    )
    fleet = Fleet(
        radii.tolist(),
        positions=random.uniform([-3, -3], [16, 11], (count, 2)),
        fixed=[False, *(random.uniform(size=count - 1) < 0.4).tolist()],
        depth=2 if count > 1 and has[4] else 1,
    )
    return site, fleet


def many_layouts(deck, fleet, start, random):
    """Each sensor's start if it may stay, and places near it and all over, in every combination."""
    choices, tries = [], {1: 3000, 2: 50, 3: 14}[len(fleet)]
    for place, is_fixed in zip(start, fleet.fixed, strict=True):
        near = place + random.normal(size=(2 * tries, 2)) * random.uniform(0, 3, (2 * tries, 1))
        places = np.vstack([near, random.uniform(0, [deck.length, deck.width], (2 * tries, 2))])
        places = random.permutation(places[shapely.contains_xy(deck.passable, places)])[:tries]
        may_stay = is_fixed or shapely.contains_xy(deck.allowed, *place)
        choices.append([place] * int(may_stay) + ([] if is_fixed else [*places]))
    return np.array([*itertools.product(*choices)])


def wrong_sides(seed, monkeypatch):
    """The bounds of a random scene that some layout of an exhaustive search beats."""
    monkeypatch.setattr(price_grid, "PARTS", 1 + seed % 2)
    random = np.random.default_rng(seed)
    site, fleet = random_scene(random)
    deck, limit = deck_of(site), random.choice([None, 1.3, 4.0])
    start = deck.frame.inward(fleet.positions)
    layouts = many_layouts(deck, fleet, start, random)
    moves = np.linalg.norm(layouts - start, axis=2)
    is_within = (moves <= (limit or np.inf)).all(axis=1)
    if not is_within.any():
        limit, is_within = None, ~is_within
    shares = CoveredArea(deck, fleet, choose_backend("numba", "cpu")).shares(layouts[is_within])
    least = np.min([*shares.values()], axis=0)
    coverage = float(np.clip(random.choice([0.9, 0.999]) * least.max(), 1e-12, 1))
    bounds, starts = bounds_of(site, fleet, Goal(coverage, limit))
    wrong = [
        name
        for demand, (name, covered) in zip(bounds.demands, shares.items(), strict=True)
        if not next(bounds.most_coverage(demand, starts)).bound >= covered.max()
    ]
    shortest = moves[is_within][least >= coverage - 1e-9].mean(axis=1).min()
    return wrong + ["amd"] * (not next(bounds.least_amd(starts)).bound <= shortest)


@pytest.mark.parametrize("seed", range(24))
def test_no_layout_of_an_exhaustive_search_beats_a_bound(quick, monkeypatch, seed):
    assert not wrong_sides(seed, monkeypatch)


def at_the_nodes_alone(nodes, lattice, beam, movers, toll):
    """The best of the lattice's own points, in place of `cell_ceilings`."""
    nets = []
    for k, value in enumerate(corners_of(nodes, movers.layer, beam.column, beam.row)):
        x, y = (beam.column + k // 2) * lattice.step[0], (beam.row + k % 2) * lattice.step[1]
        move = torch.hypot(x - movers.x, y - movers.y)
        nets.append((value - toll * move).masked_fill(move > movers.reach, -np.inf))
    return torch.stack(nets).amax(dim=0)


def test_that_search_beats_a_bound_once_the_margins_are_taken_out(quick, monkeypatch):
    monkeypatch.setattr(certificate, "curvature_margin", lambda prices, _: 0 * prices)
    monkeypatch.setattr(certificate, "cell_ceilings", at_the_nodes_alone)
    assert any(wrong_sides(seed, monkeypatch) for seed in range(24))


@pytest.mark.parametrize("seed", range(8))
def test_no_plan_of_the_search_beats_its_bound(quick, seed):
    random = np.random.default_rng(100 + seed)
    site, fleet = random_scene(random)
    goal = Goal(coverage=0.35) if seed % 2 else Goal(max_move=1.7)
    found = deploy(site, fleet, "area_ascent", goal=goal, iterations=30, bound=True).metrics
    if found.get("amd_bound", torch.tensor(np.nan)).isfinite():
        assert found["amd_bound"] <= found["amd"]
    else:
        assert found["cr_exact"] <= found["cr_bound"]
        assert found.get("cr_exact_weighted", 0) <= found.get("cr_bound_weighted", 0)


@pytest.mark.parametrize(("x", "inset"), [(0.3137, 2.0), (-5.21, 2.6), (1.0, 2.99)])
def test_one_disk_that_must_move_in_from_an_edge_has_a_closed_form(x, inset):
    cut_off = 9 * np.arccos(inset / 3) - inset * np.sqrt(9 - inset**2)
    goal = Goal(coverage=(9 * np.pi - cut_off) / 200)
    bounds, starts = bounds_of(Site(20, 10), Fleet([3], positions=[[x, 5.013]]), goal)
    assert 0.75 * (inset - x) < next(bounds.least_amd(starts)).bound <= inset - x


def test_fixed_sensors_are_counted_with_their_own_footprints(quick):
    fleet = Fleet(
        [4, 4, 2],
        positions=[[5, 5], [5, 5], [15, 5]],
        fixed=[True] * 2 + [False],
        angles=[90, 90, 360],
        headings=[0, 0, 0],
    )
    bounds, starts = bounds_of(Site(20, 10), fleet, Goal())
    assert next(bounds.most_coverage(bounds.demands[0], starts)).bound == pytest.approx(
        8 * np.pi / 200, rel=1e-4
    )


@pytest.mark.parametrize(("each", "ceiling"), [(13, 0.973), (14, 0.993)])
def test_disks_cannot_tile_the_bridge(each, ceiling):
    bounds, _ = bounds_of(Site(), Fleet([10, 8, 6], [each] * 3), Goal())
    assert ceiling - 0.001 < bounds.most_coverage_anywhere(bounds.demands[0]) <= ceiling


@pytest.mark.parametrize("spacing", [1.5, 3**0.5, 1.85, 2.0])
def test_a_hexagonal_layout_comes_near_the_bound_and_stays_under_it(spacing):
    places = [
        ((k + row % 2 / 2) * spacing, row * spacing * 0.75**0.5)
        for k in range(20)
        for row in range(20)
    ]
    corner = np.max(places, axis=0)
    site, fleet = Site(*(corner + 0.8)), Fleet([1.0], [400])
    covered = shapely.union_all(
        shapely.buffer(shapely.points(np.array(places) + 0.4), 1, quad_segs=64)
    )
    share = (covered & shapely.box(0, 0, *(corner + 0.8))).area / np.prod(corner + 0.8)
    bounds, _ = bounds_of(site, fleet, Goal())
    assert share - 1e-12 <= bounds.most_coverage_anywhere(bounds.demands[0]) < share + 0.04


def test_the_fewest_possible_passes_the_sum_of_areas_and_not_a_known_cover(quick):
    # Ten disks of radius 5 cover a strip 6 wide and 80 long, and seven have its area.
    assert (
        7
        < fewest_possible(
            with_goal(Task(deck_of(Site(80, 6)), Fleet([5])), Goal(coverage=1)), 7, "cpu"
        )
        <= 10
    )


def test_a_runs_bound_is_the_same_alone_in_a_batch_and_on_any_threads(quick, monkeypatch):
    bounds, _ = bounds_of(Site(40, 12), Fleet([5, 3], [5, 4]), Goal(coverage=0.8))
    starts = np.random.default_rng(0).uniform(0, [40, 12], (3, 9, 2))
    together, threads = [each.bound for each in bounds.least_amd(starts)], torch.get_num_threads()
    monkeypatch.setattr(proofs, "CPU_BATCH", 1)
    try:
        torch.set_num_threads(3 - min(threads, 2))
        assert [each.bound for each in bounds.least_amd(starts)] == together
    finally:
        torch.set_num_threads(threads)
    assert len(set(together)) == 3


def test_a_bound_needs_no_gradients_to_be_on(quick):
    bounds, starts = bounds_of(Site(20, 10), Fleet([3], positions=[[0, 5]]), Goal(coverage=0.13))
    with torch.inference_mode():
        assert next(bounds.least_amd(starts)).bound > 1


def test_probabilistic_sensing_gets_no_bound_and_a_reason():
    fleet = Fleet([4], [3], sensing=Sensing())
    with pytest.warns(UserWarning, match="judged on grid points"):
        assert "cr_bound" not in deploy(Site(20, 8), fleet, "de", iterations=2, bound=True).metrics


def test_the_ascent_and_the_last_evaluation_keep_to_their_device(quick, monkeypatch):
    monkeypatch.setattr(ascent, "STEPS", 2)
    bounds, starts = bounds_of(
        Site(20, 10), Fleet([3, 2], positions=[[0, 5], [4, 4]]), Goal(0.1, 2)
    )
    (sensors, counts), demand = bounds._from(starts), bounds.demands[0]
    question = least_travel(demand.total, counts, 0.9)
    scene = price_grid.PriceGrid(bounds.deck, demand, sensors, "meta")
    prices, toll = ascent.good_prices(scene, question, slice(1), with_toll=True)
    assert question(certificate.certified(scene, prices, toll, slice(1))).device.type == "meta"


@needs_gpu
def test_a_gpu_proves_what_the_cpu_does():
    scene = Site(20, 10), Fleet([3], positions=[[0, 5]]), Goal(coverage=0.13)
    found = [bounds_of(*scene, device) for device in ("cpu", "cuda")]
    on_cpu, on_gpu = (next(bounds.least_amd(starts)).bound for bounds, starts in found)
    assert on_gpu == pytest.approx(on_cpu, rel=0.02)
