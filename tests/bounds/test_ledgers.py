"""The parts of the proof, each against Shapely, and what happens without the margins."""

import numpy as np
import pytest
import shapely
import torch
from hypothesis import given
from hypothesis import strategies as st

from gpthoa_torch import Site
from gpthoa_torch.bounds import certificate, price_grid
from gpthoa_torch.bounds.best_cells import Movers, best_cells
from gpthoa_torch.bounds.demand import demands_of
from gpthoa_torch.bounds.hexagons import surplus
from gpthoa_torch.bounds.lattice import Lattice, disk_areas, interpolated
from gpthoa_torch.bounds.price_grid import PriceGrid, Sensors, Starts
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.fleet import no_sensors
from gpthoa_torch.world.site import deck_of

seeds = st.integers(0, 2**32)


def cells_of(lattice):
    x, y = np.indices(lattice.size) * lattice.step[:, None, None] + lattice.low[:, None, None]
    return shapely.box(x, y, x + lattice.step[0], y + lattice.step[1])


@given(seeds)
def test_a_polygons_share_of_each_cell_is_shapelys(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(-2, 12, (7, 2)).round(random.integers(0, 3))
    shape = shapely.multipoints(corners).convex_hull - shapely.Point(5, 4).buffer(1.5)
    lattice = Lattice.over(np.array([0.0, 1, 10, 8]), random.choice([1, 0.37]))
    expected = shapely.area(shapely.intersection(cells_of(lattice), shape)) / lattice.cell_area
    assert lattice.shares_in(shape) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("radius", [0.01, 0.5, 1.0, 2.3, 30.0])
def test_a_disks_area_in_each_cell_is_shapelys(radius):
    lattice = Lattice(np.array([-2.0, -2.1]), np.array([0.5, 0.7]), (8, 6))
    disk = shapely.Point(0, 0).buffer(radius, quad_segs=2048)
    expected = shapely.area(shapely.intersection(cells_of(lattice), disk))
    assert disk_areas(lattice, radius, (4, 3), "cpu").numpy() == pytest.approx(expected, abs=1e-6)


@given(seeds)
def test_no_convex_cell_leaves_a_disk_more_than_its_surplus(seed):
    random = np.random.default_rng(seed)
    sides, price = random.integers(3, 9), random.uniform(0, 1, 1)
    turns = (np.arange(sides) + random.normal(0, 0.03, sides)) * 2 * np.pi / sides
    rim = np.column_stack([np.cos(turns), np.sin(turns)])
    cells = shapely.polygons(np.linspace(1.5, 4.2, 200)[:, None, None] * rim)
    covered = shapely.area(shapely.intersection(cells, shapely.Point(0, 0).buffer(2, 256)))
    most = (covered - price * shapely.area(cells) - 0.05 * (sides - 6)).max()
    assert most <= surplus(np.array([2.0]), price, np.array([0.05])).item()


def worst_excess(seed, monkeypatch):
    """By how much an exhaustive search nets more than the ledger allows, at random prices.

    The lattice is very coarse and the prices are rough, so that every margin is needed.
    """
    monkeypatch.setattr(price_grid, "FEWEST_CELLS", 12)
    monkeypatch.setattr(price_grid, "CELLS_TO_A_RADIUS", 0.01)
    monkeypatch.setattr(price_grid, "PARTS", 1 + seed % 2)
    random = np.random.default_rng(seed)
    deck, radius = deck_of(Site(8, 6)), random.choice([0.3, 0.9, 1.7, 3.1])
    start, limit = random.uniform(0, [8, 6]), random.choice([None, 0.4, 1.5])
    starts = Starts(start[None, None], np.array([[limit or np.inf]]), np.array([[True]]))
    sensors = Sensors(np.array([radius]), np.pi * np.array([radius]) ** 2, 1, starts)
    scene = PriceGrid(deck, demands_of(Task(deck, no_sensors()))[0], sensors, "cpu")
    prices = random.uniform(0, 1, scene.coarse.size) ** 3
    toll = random.choice([0, 0.05, 0.4]) * radius
    ledger = certificate.certified(
        scene, torch.tensor(prices)[None], torch.tensor([toll]), slice(1)
    )
    cells = cells_of(scene.coarse).ravel()

    def net(places):
        disks = shapely.buffer(shapely.points(places), radius, quad_segs=24)  # a little too small
        earned = shapely.area(shapely.intersection(disks[:, None], cells)) @ prices.ravel()
        return earned - toll * np.hypot(*(places - start).T)

    best, spread = start, limit or 8
    for _ in range(5):
        places = np.vstack([best, best + random.uniform(-spread, spread, (40, 2))]).clip(0, [8, 6])
        lengths = np.hypot(*(places - start).T).clip(min=1e-12)[:, None]
        places = start + (places - start) * np.minimum((limit or 99) / lengths, 1)
        best, spread = places[net(places).argmax()], spread / 3
    return net(best[None]).item() - ledger.earnings.item()


def test_no_position_nets_more_than_its_ledger_allows(monkeypatch):
    assert max(worst_excess(seed, monkeypatch) for seed in range(60)) <= 0


def test_a_narrow_beam_loses_no_position(monkeypatch):
    monkeypatch.setattr(certificate, "BEAM", 1)
    assert max(worst_excess(seed, monkeypatch) for seed in range(20)) <= 0


def test_some_position_beats_the_ledger_without_the_margin_for_curvature(monkeypatch):
    monkeypatch.setattr(certificate, "curvature_margin", lambda prices, _: 0 * prices)
    assert any(worst_excess(seed, monkeypatch) > 1e-3 for seed in range(60))


@given(seeds)
def test_no_point_of_a_cell_nets_more_than_its_ceiling(seed):
    random, lattice = (
        np.random.default_rng(seed),
        Lattice(np.zeros(2), np.array([0.7, 1.1]), (4, 3)),
    )
    nodes, toll = (
        torch.tensor(random.normal(size=(1, 1, 5, 4))),
        torch.tensor([random.uniform(0, 2)]),
    )
    numbers = [0, *random.uniform(-1, 4, 2), random.choice([np.inf, 1.0, 2.0]), False]
    movers = Movers(*(torch.tensor([[[each]]]) for each in numbers))
    beam = best_cells([torch.nn.functional.max_pool2d(nodes, 2, 1)], lattice, movers, toll, 3)
    x, y = (each[..., None] + torch.tensor(random.uniform(size=2000)) for each in beam[:2])
    move = torch.hypot(0.7 * x - movers.x, 1.1 * y - movers.y)
    nets = interpolated(nodes, torch.tensor(0), x, y) - toll * move
    most = nets.masked_fill(move > movers.reach, -np.inf).amax(dim=-1)
    assert (most <= certificate.cell_ceilings(nodes, lattice, beam, movers, toll) + 1e-12).all()


def test_interpolation_gives_back_a_bilinear_function():
    x, y = torch.meshgrid(torch.arange(4.0), torch.arange(3.0), indexing="ij")
    at = torch.tensor([[0.0, 1.25, 3.0]]), torch.tensor([[2.0, 0.5, 1.75]])
    found = interpolated((1 + 2 * x - y + x * y)[None, None], torch.tensor([[0]]), *at)
    assert torch.allclose(found, 1 + 2 * at[0] - at[1] + at[0] * at[1])
