from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from gpthoa_torch import Sensing, Site
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.interface import ForceLaw, Scene
from gpthoa_torch.kernels.lookup.neighbour_bins import neighbourhood
from gpthoa_torch.world.sensing import table_of
from gpthoa_torch.world.site import deck_of
from tests import oracles

RIM = 2e-4  # metres: a cell this close to a circle may fall either way in float32


@st.composite
def scenes(draw):
    """Odd, wide and masked grids; tiny and huge disks; sensors on edges, off site and stacked."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = (
        draw(st.sampled_from([1, 7, 16, 33, 90])),
        draw(st.sampled_from([1, 5, 40, 63, 64, 65, 126, 150])),
    )
    cell = draw(st.sampled_from([1.0, 0.37, 2.5]))
    size, count = np.array(shape) * cell, draw(st.integers(1, 20))
    radii = cell * rng.choice(
        [0.3, 1.0, 2.7, 8.0, 9.9, 35.2, 400.0], count, p=[0.15, 0.15, 0.25, 0.2, 0.15, 0.08, 0.02]
    )
    weights = rng.choice([0, 1, 2.5], shape) if draw(st.booleans()) else np.ones(shape)
    weights[0, 0] = 1
    layouts = rng.uniform(-0.15, 1.15, (2, count, 2))
    layouts[0] = layouts[0].clip(0, 1)
    layouts[:, -1] = layouts[:, 0]
    return Scene(cell, weights.astype(np.float32), radii, deck_of(Site(*size, cell)).border), (
        layouts * size
    ).astype(np.float32).astype(np.float64)


def on(backend, layouts):
    return torch.tensor(layouts, dtype=torch.float32, device=backend.device)


def plain(site, radii):
    return Scene(site.cell, deck_of(site).weights, np.array(radii, float), deck_of(site).border)


@given(scenes())
def test_coverage_and_overlap_equal_a_brute_force_count(backend, example):
    scene, layouts = example
    grid = backend.grid(scene)
    for least, kernel in enumerate([grid.covered, grid.overlapped], 1):
        for layout, count in zip(layouts, kernel(on(backend, layouts)).tolist(), strict=True):
            low, high = (
                scene.weights[
                    oracles.depth(scene.weights.shape, scene.cell, layout, scene.radii + slack)
                    >= least
                ].sum()
                for slack in (-RIM, RIM)
            )
            assert low <= count <= high


def test_a_cell_exactly_on_the_rim_is_covered(backend):
    # Gauss's circle problem: 81 lattice points lie within 5 of the origin, 12 of them at 5.
    assert (
        backend.grid(plain(Site(21, 21), [5])).covered(on(backend, [[[10.5, 10.5]]])).item() == 81
    )


@given(scenes())
def test_repulsion_and_attraction_equal_their_definitions(backend, example):
    scene, layouts = example
    forces = (
        backend.grid(scene)
        .forces(on(backend, layouts), ForceLaw(0.866, 1.3, 0.5, 2, 3, 0))
        .cpu()
        .numpy()
    )
    for layout, force in zip(layouts, forces, strict=True):
        pulls = []
        for slack in (-RIM, RIM):
            holes = (
                oracles.depth(scene.weights.shape, scene.cell, layout, scene.radii + slack) == 0
            ) & (scene.weights > 0)
            pulls += [
                oracles.attraction(
                    holes, scene.cell, layout, scene.radii, 1.3 + s / scene.radii.min()
                )
                for s in (-RIM, RIM)
            ]
        clear = np.ptp(pulls, axis=0).max(axis=1) == 0
        expected = 2 * oracles.repulsion(layout, scene.radii, 0.866) + 3 * pulls[0]
        np.testing.assert_allclose(force[clear], expected[clear], rtol=1e-3, atol=0.02)


def test_the_nearest_edge_repels_inside_half_the_radius(backend):
    layout = [[[1, 20], [50, 38], [99.5, 20], [50, 0], [30, 20]]]
    force = backend.grid(plain(Site(100, 40), [10] * 5)).forces(
        on(backend, layout), ForceLaw(0.866, 1.3, 0.5, 0, 0, 2)
    )
    np.testing.assert_allclose(
        force[0].cpu(), [[8, 0], [0, -6], [-9, 0], [0, 10], [0, 0]], atol=1e-4
    )


@pytest.mark.parametrize("size", [(900, 40), (200, 200), (30, 900)])
def test_the_neighbour_window_misses_nobody_in_a_large_spread_fleet(backend, size):
    rng = np.random.default_rng(0)
    radii, layout = rng.choice([10.0, 8.0, 6.0], 300), rng.uniform(0, size, (300, 2))
    force = backend.grid(plain(Site(*size), radii)).forces(
        on(backend, layout[None]), ForceLaw(0.866, 1.3, 0.5, 1, 0, 0)
    )
    np.testing.assert_allclose(force[0].cpu(), oracles.repulsion(layout, radii, 0.866), atol=0.02)


def test_holes_pull_across_blocks_of_sensors_and_words_of_rows(backend):
    rng = np.random.default_rng(1)
    radii, layout = rng.choice([9.0, 6.0, 2.5], 70), rng.uniform(0, (170, 140), (70, 2))
    scene = plain(Site(170, 140), radii)
    force = backend.grid(scene).forces(on(backend, layout[None]), ForceLaw(0.866, 2, 0.5, 0, 1, 0))
    holes = oracles.depth(scene.weights.shape, 1, layout, radii) == 0
    expected = oracles.attraction(holes, 1, layout, radii, 2)
    np.testing.assert_allclose(force[0].cpu(), expected, rtol=1e-3, atol=0.02)


def test_a_pile_of_sensors_is_felt_through_a_window_of_128(backend):
    grid = backend.grid(plain(Site(2000, 40), [1] * 200))
    force = grid.forces(on(backend, np.full((1, 200, 2), 20.0)), ForceLaw(0.5, 1.3, 0.5, 1, 0, 0))
    assert force[0, [0, 100, 199], 0].tolist() == [-127, 1, 127]


@given(
    scenes(),
    st.sampled_from(
        [
            Sensing(0.6, 0.25, 0.8),
            Sensing(0, 0.05, 0.99),
            Sensing(0.3, 3, 0.1),
            Sensing(1, 0, 0.5),
        ]
    ),
)
def test_probabilistic_sensing_equals_a_brute_force_product(backend, example, fading):
    scene, layouts = example
    counts = (
        backend.grid(replace(scene, fading=table_of(fading, scene.radii)))
        .covered(on(backend, layouts))
        .tolist()
    )
    for layout, count in zip(layouts, counts, strict=True):
        low, high = (
            scene.weights[
                oracles.detection(
                    scene.weights.shape,
                    scene.cell,
                    layout,
                    scene.radii,
                    fading.certain,
                    fading.decay,
                    slack,
                )
                >= fading.threshold - slack
            ].sum()
            for slack in (-RIM, RIM)
        )
        assert low <= count <= high


def test_cells_under_the_threshold_attract(backend):
    scene = replace(plain(Site(30, 20), [7, 5]), fading=table_of(Sensing(), np.array([7.0, 5])))
    layout = np.array([[3.2, 9.1], [12.4, 8.3]])
    holes = oracles.detection((30, 20), 1, layout, scene.radii, 0.6, 0.25) < 0.8
    force = backend.grid(scene).forces(
        on(backend, layout[None]), ForceLaw(0.866, 1.3, 0.5, 0, 1, 0)
    )
    np.testing.assert_allclose(
        force[0].cpu(), oracles.attraction(holes, 1, layout, scene.radii, 1.3), atol=1e-3
    )


def test_a_pile_is_felt_across_a_band_as_the_portable_back_end_feels_it(backend):
    rng = np.random.default_rng(2)
    scene = plain(Site(120, 120), [3] * 450)
    layout = rng.uniform(0, 120, (1, 450, 2))
    layout[0, :400] = rng.normal((60, 48), 1.5, (400, 2))
    law = ForceLaw(0.866, 1.3, 0.5, 1, 0, 0)
    assert neighbourhood(scene, 0.866, 1.3).bands.number == 5
    expected = choose_backend("torch", backend.device).grid(scene).forces(on(backend, layout), law)
    assert not np.allclose(
        expected[0].cpu(), oracles.repulsion(layout[0], scene.radii, 0.866), atol=1
    )
    torch.testing.assert_close(
        backend.grid(scene).forces(on(backend, layout), law), expected, atol=0.02, rtol=1e-4
    )


def test_each_layout_may_have_its_own_weights(backend):
    grid, rng = backend.grid(plain(Site(50, 20), [6, 4, 4, 6])), np.random.default_rng(0)
    layouts, laws = on(backend, rng.uniform(0, 20, (3, 4, 2))), rng.uniform(0, 2, (4, 3))
    together = grid.forces(
        layouts, ForceLaw(0.866, 1.3, *torch.tensor(laws, device=backend.device))
    )
    for k, law in enumerate(laws.T.tolist()):
        assert torch.equal(
            together[k], grid.forces(layouts[k : k + 1], ForceLaw(0.866, 1.3, *law))[0]
        )


@settings(max_examples=8)
@given(
    st.integers(0, 10**6),
    st.sampled_from([9, 70]),
    st.sampled_from([None, Sensing(0.6, 0.25, 0.8)]),
)
def test_only_a_layout_that_has_lost_is_stopped_early_and_never_a_tie(backend, seed, rows, fading):
    rng = np.random.default_rng(seed)
    scene = plain(Site(150, rows), rng.choice([4.0, 9.5, rows / 2 + 8], 16))
    scene = replace(scene, fading=fading and table_of(fading, scene.radii))
    scene = replace(scene, weights=rng.choice([0, 1, 0.3], scene.weights.shape).astype(np.float32))
    count = 2 if backend.name == "triton" else 200
    layouts = on(backend, rng.uniform(0, (rng.uniform(70, 130), rows), (count, 16, 2)))
    grid = backend.grid(scene)
    grid.worth_probing, exact = 0, grid.covered(layouts)
    whole = float(scene.weights.sum())
    for needed in (
        exact,
        exact + on(backend, rng.normal(0, 0.05 * whole, count)),
        exact * 0 + whole,
    ):
        found = grid.covered(layouts, needed)
        stopped = found.isneginf()
        assert torch.equal(found[~stopped], exact[~stopped])
        assert (exact[stopped] < needed[stopped]).all()


def test_a_layout_that_leaves_an_end_bare_is_stopped_early(backend):
    grid = backend.grid(plain(Site(150, 20), [9] * 5))
    grid.worth_probing = 0
    layouts = on(backend, np.random.default_rng(0).uniform(0, (90, 20), (5, 5, 2)))
    stopped = grid.covered(layouts, on(backend, np.full(5, 2900))).isneginf()
    assert stopped.sum() >= (0 if backend.name == "torch" else 4)
