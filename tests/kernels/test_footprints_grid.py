from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from gpthoa_torch import Sensing, Site
from gpthoa_torch.kernels.interface import FootprintModel, ForceLaw, Scene
from gpthoa_torch.kernels.portable.grid.disks import Grid
from gpthoa_torch.world.sensing import table_of
from gpthoa_torch.world.site import deck_of
from tests import oracles
from tests.algorithms.test_every_algorithm import fake_cuda  # noqa: F401

RIM = 4e-4  # cells: one this close to a footprint's outline may fall either way
LAW = ForceLaw(0.866, 1.3, 0.5, 2, 3, 1)
SENSING = Sensing(0.4, 0.2, 0.7)
seeds = st.integers(0, 2**32)


def example(seed, count=2):
    """Crossing, upright and level walls, with sensors on one, in line with one and at a corner."""
    rng = np.random.default_rng(seed)
    shape = (rng.choice([7, 33, 50]), rng.choice([5, 40, 63, 64, 150]))
    cell, sensors = rng.choice([1.0, 0.37, 2.5]), rng.integers(5, 20)
    size = np.array(shape) * cell
    radii = cell * rng.choice([0.3, 2.7, 8.0, 15.0, 35.2], sensors, p=[0.1, 0.1, 0.3, 0.3, 0.2])
    angles = np.radians(rng.choice([30, 90, 180, 200, 300, 360], sensors))
    walls = np.round(rng.uniform(-0.1, 1.1, (5, 2, 2)) * size * 8) / 8
    walls[1, 1, 0], walls[2, 1, 1], walls[3, 0] = walls[1, 0, 0], walls[2, 0, 1], walls[0, 1]
    layouts = rng.uniform(-0.1, 1.1, (count, sensors, 3)) * [*size, 400]
    layouts[0, :4, :2] = [*walls[:2].mean(1), walls[0, 1], 1.25 * walls[2, 0] - walls[2, 1] / 4]
    layouts[0, :, 2] = radii * rng.integers(-8, 8, sensors) * np.pi / 4
    if rng.random() < 0.2:
        angles[:] = 2 * np.pi
    sight = FootprintModel(angles, walls[: rng.choice([0, 5, 5, 5])], int(rng.integers(1, 4)))
    weights = rng.choice([0, 1, 2.5], shape) if rng.random() < 0.5 else np.ones(shape)
    border = deck_of(Site(*size, cell)).border
    scene = Scene(float(cell), weights.astype(np.float32), radii, border, None, sight)
    return scene, layouts[..., : 2 + sight.directional].astype(np.float32).astype(np.float64)


def probabilistic(scene):
    return replace(
        scene, fading=table_of(SENSING, scene.radii), sight=scene.sight._replace(depth=1)
    )


def on(backend, layouts):
    return torch.tensor(np.array(layouts), dtype=torch.float32, device=backend.device)


def seen(scene, layout):
    """By brute force, the cells that each sensor surely sees, and those that it may see."""
    shape, optics = scene.weights.shape, (scene.radii, *scene.sight[:2])
    return [oracles.rays(shape, scene.cell, layout, *optics, s * scene.cell) for s in (-RIM, RIM)]


def square(radii, degrees, walls=(), depth=1):
    deck = deck_of(Site(21, 21))
    sight = FootprintModel(np.radians(degrees), np.array(walls, float).reshape(-1, 2, 2), depth)
    return Scene(1.0, deck.weights, np.array(radii, float), deck.border, None, sight)


@pytest.fixture
def examples(backend):
    """The examples to try on a back end: a fifth of them for Triton's slow interpreter."""
    slow = (backend.name, backend.device) == ("triton", "cpu")
    return lambda count: map(example, range(3, 3 + count // (5 if slow else 1)))


def test_coverage_and_overlap_equal_a_count_of_rays(backend, examples):
    for scene, layouts in examples(25):
        assert_counts_rays(backend, scene, layouts)


def test_a_large_fleet_among_many_walls_equals_a_count_of_rays(backend):
    rng = np.random.default_rng(0)
    walls = rng.uniform(0, 21, (20, 1, 2)) + rng.normal(0, 2, (20, 2, 2))
    scene = square([9] + [1.4] * 69, rng.choice([120, 250, 360], 70), walls)
    assert_counts_rays(backend, scene, rng.uniform(0, 21, (1, 70, 3)))


def assert_counts_rays(backend, scene, layouts):
    grid, bounds = backend.grid(scene), [seen(scene, layout) for layout in layouts]
    for least, kernel in enumerate([grid.covered, grid.overlapped], scene.sight.depth):
        for both, count in zip(bounds, kernel(on(backend, layouts)).tolist(), strict=True):
            low, high = (scene.weights[each.sum(2) >= least].sum() for each in both)
            assert low <= count <= high


@settings(max_examples=20)
@given(seeds)
def test_the_holes_of_a_float64_layout_are_the_cells_with_too_few_rays(seed):
    scene, layouts = example(seed)
    holes = Grid(scene, "cpu").holes(torch.tensor(layouts)).view(2, len(scene.weights), -1)
    for layout, found in zip(layouts, holes[..., :-1].numpy(), strict=True):
        most, fewest = (
            (each.sum(2) < scene.sight.depth) & (scene.weights > 0) for each in seen(scene, layout)
        )
        assert (fewest <= found).all() and (found <= most).all()


def test_a_chance_of_detection_counts_only_inside_the_footprint(backend, examples):
    for scene, layouts in examples(9):
        assert_multiplies_chances(backend, scene, layouts[:1])


def assert_multiplies_chances(backend, scene, layouts):
    centres = oracles.cell_centres(scene.weights.shape, scene.cell)[:, :, None]
    past = np.linalg.norm(centres - layouts[0, :, :2], axis=-1) - SENSING.certain * scene.radii
    chance = np.exp(-SENSING.decay * past.clip(0))
    low, high = (
        scene.weights[1 - (1 - chance * each).prod(2) >= SENSING.threshold + 5 * slack].sum()
        for each, slack in zip(seen(scene, layouts[0]), (RIM, -RIM), strict=True)
    )
    assert low <= backend.grid(probabilistic(scene)).covered(on(backend, layouts)).item() <= high


def test_a_room_leaks_at_no_corner_and_the_cells_on_its_walls_are_seen(backend):
    def room(*corners):
        walls = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1) + 10.5
        grid = backend.grid(square([30], [360], walls))
        return grid.covered(on(backend, [[[10.5, 10.5]]])).item()

    assert room((-3, -3), (3, -3), (3, 3), (-3, 3)) == 49
    assert room((0, -3), (3, 0), (0, 3), (-3, 0)) == 25


def test_a_sensor_on_a_wall_sees_both_sides_and_one_beside_it_only_its_own(backend):
    grid = backend.grid(square([30], [360], [[(0, 8), (21, 8)]]))
    layouts = on(backend, [[[9, 8]], [[9, 8.00001]], [[9, 7.99999]]])
    assert grid.covered(layouts).tolist() == [21 * 21, 21 * 13, 21 * 8]


def test_forces_are_those_on_disks_with_the_sectors_areas_and_centroids(backend, examples):
    for scene, layouts in examples(9):
        assert_pushes_equivalent_disks(backend, scene, layouts)


def assert_pushes_equivalent_disks(backend, scene, layouts):
    layout, (angles, _, depth) = layouts[1], scene.sight
    heading = layout[:, 2] / scene.radii if scene.sight.directional else 0 * angles
    fan = heading[:, None] + angles[:, None] * (np.arange(2000) - 999.5) / 2000
    lever = 2 / 3 * np.column_stack([np.cos(fan).mean(1), np.sin(fan).mean(1)])
    centres = layout[:, :2] + lever * scene.radii[:, None]
    radii = scene.radii * np.sqrt(angles / (2 * np.pi))
    pulls = [
        oracles.attraction(
            (each.sum(2) < depth) & (scene.weights > 0), scene.cell, centres, radii, 1.3 + slack
        )
        for each in seen(scene, layout)
        for slack in (-2e-5, 2e-5)
    ]
    force = 2 * oracles.repulsion(centres, radii, 0.866 / depth**0.5) + 3 * pulls[0]
    turn = lever[:, 0] * force[:, 1] - lever[:, 1] * force[:, 0]
    expected = np.column_stack([force, turn])[:, : layout.shape[1]]
    found = backend.grid(scene).forces(on(backend, layouts), LAW._replace(boundary=0))[1].cpu()
    clear = np.ptp(pulls, axis=0).max(axis=1) == 0
    np.testing.assert_allclose(found.numpy()[clear], expected[clear], rtol=1e-3, atol=0.03)


def test_a_camera_turns_toward_bare_ground_and_a_whole_disk_does_not_turn(backend):
    scene = square([8, 3], [90, 360])
    scene = replace(scene, weights=scene.weights * (np.arange(21) >= 10))
    layout = [[[5, 10, 0], [3, 11, 1]], [[16, 10, 8 * np.pi], [3, 11, 1]]]
    turn = backend.grid(scene).forces(on(backend, layout), ForceLaw(0.866, 2, 0.5, 0, 1, 0))[..., 2]
    assert turn.sign().tolist() == [[1, 0], [-1, 0]]


@pytest.mark.parametrize(
    "variant", [lambda scene: scene, probabilistic], ids=["boolean", "probabilistic"]
)
def test_a_layouts_results_do_not_depend_on_its_batch(backend, variant):
    scene = square([9, 6, 6], [360, 90, 250], [[(3, 8), (17, 11)]])
    count = 2 if backend.name == "triton" else 9
    layouts = np.random.default_rng(0).uniform(0, 21, (count, 3, 3))
    grid, layouts = backend.grid(variant(scene)), on(backend, layouts)
    for kernel in (grid.covered, lambda x: grid.forces(x, LAW)):
        assert torch.equal(kernel(layouts)[1:], torch.cat([kernel(x[None]) for x in layouts[1:]]))


@pytest.mark.parametrize(
    "variant", [lambda scene: scene, probabilistic], ids=["boolean", "probabilistic"]
)
@pytest.mark.usefixtures("fake_cuda")
def test_the_torch_path_never_waits_for_the_device(variant):
    scene, layouts = example(3)
    grid, x = Grid(variant(scene), "cuda:0"), torch.empty(layouts.shape, device="cuda:0")
    results = grid.covered(x), grid.overlapped(x), grid.forces(x, LAW)
    assert [each.shape for each in results] == [(2,), (2,), layouts.shape]
    assert all(each.is_cuda for each in results)
